"""Read an AMPL .nl file that holds a nonlinear program."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .._nonlinear.description import Description, Functions
from .._nonlinear.kernels import Graph
from .._result import WarmStart
from .files import NotQuadratic
from .kernels import Nodes, Source
from .nl_header import Header
from .nl_reader import Model, read_model
from .nl_segments import Segments


def read_any(header: Header, source: Source, path: Path) -> Model | Program:
    """A QP, if the file holds one."""
    try:
        return read_model(header, source, path)
    except NotQuadratic:
        source.rewind()
    reader = Reader(header, source, path)
    reader.read()
    return Program(reader, path.name)


class Reader(Segments):
    """`trees` has the number of each row's tree, and then the objective's."""

    def __init__(self, header: Header, source: Source, path: Path) -> None:
        self.nodes, self.trees = Nodes(source, header.n), dict[int, int]()
        super().__init__(header, source, path, self.nodes)

    def add(self, row: int | None, tree: Any) -> None:
        number = self.nodes.close(tree)
        if row is not None:
            self.trees[row] = number


class Program:
    """Its `description` always minimizes; `sign` times that objective is the file's own."""

    def __init__(self, reader: Reader, name: str) -> None:
        self.name, self.n, self.m = name, reader.header.n, reader.header.m
        self.variable_names, self.row_names = reader.names()
        self.bounds, self.row_bounds = reader.variable_bounds(), reader.row_bounds(0)
        self.start: WarmStart | None = reader.start()
        self.sign, self._title = -1.0 if reader.maximize else 1.0, reader.title
        # The objective is the last row. Without one, its tree is the last, with a weight of zero.
        self._count = len(reader.nodes.roots)
        self._trees = np.array([reader.trees.get(i, self._count - 1) for i in range(self.m + 1)])
        self._weights = np.append(np.ones(self.m), self.sign * (self.m in reader.trees))
        self._graph = graph = Graph(self.n, reader.nodes, reader.trees.values())
        linear = sp.csr_array(reader.linear_terms())
        self._cost, self._A = self.sign * linear[[self.m]].toarray()[0], linear[: self.m]
        row_of = np.full(self._count, -1)
        row_of[list(reader.trees.values())] = list(reader.trees)
        rows, columns = row_of[graph.slope_pattern[0]], graph.slope_pattern[1]
        self._of_rows = np.flatnonzero((rows >= 0) & (rows < self.m))
        self._of_objective = np.flatnonzero(rows == self.m)
        self._objective_columns, fixed = columns[self._of_objective], self._A.tocoo()
        jacobian = np.r_[fixed.row, rows[self._of_rows]], np.r_[fixed.col, columns[self._of_rows]]
        functions = Functions(self._values, self._slopes, self._curvature)
        self.description = Description(self.m, functions, jacobian, graph.curvature_pattern)

    def _values(self, x: Floats) -> tuple[float, Floats]:
        trees = self._graph.values(x).take(self._trees)
        with np.errstate(all="ignore"):
            own = self._weights[-1] * trees[-1] if self._weights[-1] else 0
            return float(own + self._cost @ x), trees[:-1] + self._A @ x

    def _slopes(self, x: Floats) -> tuple[Floats, Floats]:
        entries, gradient = self._graph.slopes(), self._cost.copy()
        gradient[self._objective_columns] += self.sign * entries[self._of_objective]
        jacobian, linear = np.empty(self._A.nnz + len(self._of_rows)), self._A.nnz
        jacobian[:linear] = self._A.data
        entries.take(self._of_rows, out=jacobian[linear:], mode="clip")  # "raise" would buffer
        return gradient, jacobian

    def _curvature(self, x: Floats, v: Floats) -> Floats:
        weights = np.bincount(self._trees, self._weights * np.append(v, 1), self._count)
        return self._graph.curvature(weights.astype(float, copy=False))

    def rows_at(self, x: Floats) -> Floats:
        return self.description.values(x)[1]

    def undefined_at(self, x: Floats) -> str:
        """Name the first function that has no value there, or else no derivative."""
        (f, g), (gradient, jacobian) = self.description.values(x), self.description.slopes(x)
        with np.errstate(all="ignore"):
            sums = np.append(
                np.bincount(jacobian.entries[0], jacobian.data, self.m), gradient.sum()
            )
        values = np.append(g, f)
        lacks, bad = "value", ~(np.abs(values) < 1e100)
        if not bad.any():
            lacks, bad = "derivative", ~np.isfinite(sums)
        return f"{self._title(int(bad.argmax()))} has no finite {lacks}"
