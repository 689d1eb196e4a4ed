"""Read an AMPL .nl file that holds a quadratic program."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._input.problem import Problem
from .._result import WarmStart
from .files import NotQuadratic
from .kernels import Expressions, Source
from .nl_header import Header, split
from .nl_segments import Segments


class Model(NamedTuple):
    problem: Problem
    start: WarmStart | None


def load(data: bytes, path: Path) -> Problem:
    return read_model(*split(data), path).problem


def read_model(header: Header, source: Source, path: Path) -> Model:
    reader = Reader(header, source, path)
    reader.read()
    with np.errstate(all="ignore"):  # `Problem` refuses what has overflowed
        return Model(reader.problem(), reader.start())


class Reader(Segments):
    def __init__(self, header: Header, source: Source, path: Path) -> None:
        self.expressions = Expressions(source, header.n)
        super().__init__(header, source, path, self.expressions)
        self.constants = np.zeros(header.m + 1)  # of the rows, and then of the objective
        self.products: list[tuple[float, Any, Any]] = []

    def add(self, row: int | None, tree: Any) -> None:
        if row is None:
            return
        is_objective = row == self.header.m
        if self.expressions.degree(tree) > 1 + is_objective:
            fault = "not quadratic" if is_objective else "nonlinear, which a QP's cannot be"
            term = self.expressions.describe(tree, self.variable)
            raise NotQuadratic(f"it is {fault}: it has {term}")
        self.constants[row], terms, products = self.expressions.expand(tree)
        for j, value in terms.items():
            self.linear.add(row, j, value)
        self.products += products

    def problem(self) -> Problem:
        n, m, (variable_names, row_names) = self.header.n, self.header.m, self.names()
        linear, whole = self.linear_terms(), self.multiplied_out()
        H = sp.csc_array(whole[:n, :n])
        return Problem(
            H if H.nnz else None,
            (linear[[m]] + whole[[n], :n]).toarray(),
            linear[:m],
            *self.row_bounds(self.constants[:m]),
            *self.variable_bounds(),
            offset=float(self.constants[m] + whole[n, n] / 2),
            variable_names=variable_names,
            row_names=row_names,
            maximize=self.maximize,
        )

    def multiplied_out(self) -> sp.csr_array[np.float64]:
        """The Hessian of the products in x and a last variable, which stands for one."""
        expand, left, right = self.expressions.expand, Factors(), Factors()
        for _, one, other in self.products:
            left.add(first := expand(one))
            right.add(first if other is one else expand(other))
        weights = np.array([weight for weight, _, _ in self.products])[:, None]
        half = left.matrix(self.header.n).multiply(weights).T @ right.matrix(self.header.n)
        return sp.csr_array(half + half.T)


class Factors:
    """Linear expressions, as the rows of a matrix whose last column holds their constants."""

    def __init__(self) -> None:
        self._starts, self._columns = [0], list[int]()
        self._values, self._constants = list[float](), list[float]()

    def add(self, expanded: tuple[float, dict[int, float], object]) -> None:
        self._constants.append(expanded[0])
        self._columns += expanded[1]
        self._values += expanded[1].values()
        self._starts.append(len(self._columns))

    def matrix(self, n: int) -> Any:
        parts = np.array(self._values), np.array(self._columns, int), np.array(self._starts)
        constants = sp.csr_array(np.array(self._constants)[:, None])
        return sp.hstack([sp.csr_array(parts, (len(self._constants), n)), constants], format="csr")
