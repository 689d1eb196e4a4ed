"""The segments of an .nl file's body, apart from what its expressions become."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .._result import WarmStart
from .files import INTEGER, ORDERED_SETS, FormatError, decode, read_bytes
from .kernels import TRUNCATED, Entries, Parser, Source
from .nl_header import Header
from .text import met_bounds, summed

SET_SUFFIXES = "sos", "sosno"
FLOAT_SUFFIX = 4  # a bit of a suffix's kind


def _names(path: Path, suffix: str) -> list[str] | None:
    stub = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    if not (beside := stub.with_suffix(suffix)).is_file():
        return None
    return [name for line in decode(read_bytes(beside)).splitlines() if (name := line.strip())]


class Segments(ABC):
    """Names come from the .col and .row files beside `path`. The first objective is used."""

    def __init__(self, header: Header, source: Source, path: Path, parser: Parser) -> None:
        self.header, self.source, self.parser, self.within = header, source, parser, ""
        n, m, columns, rows = header.n, header.m, _names(path, ".col"), _names(path, ".row")
        # Names that were left by another model would mislead.
        self.columns = columns if columns and len(columns) == n else None
        self.rows = rows if rows and len(rows) in (m, m + header.objectives) else None
        self.linear, self.entries, self.seen = Entries(), 0, set[tuple[str, int]]()
        self.maximize = False
        self.bounds: dict[str, Floats] = {"r": np.empty((2, 0))} if not m else {}
        self.guesses: dict[str, Floats] = {}

    def variable(self, j: int) -> str:
        return self.columns[j] if self.columns and 0 <= j < len(self.columns) else f"v{j}"

    def row(self, i: int) -> str:
        """The objectives follow the rows."""
        if self.rows and i < len(self.rows):
            return self.rows[i]
        return f"c{i}" if i < self.header.m else f"o{i - self.header.m}"

    def read(self) -> None:
        try:
            self._read_segments()
        except FormatError as error:
            raise type(error)(f"{self.within}{error}", self.source.line()) from None
        if not self.header.n:
            raise FormatError("the file defines no variables", 2)
        if (j := self.header.first_integer) is not None:
            raise FormatError(f"variable {self.variable(j)!r}: {INTEGER}", 7)

    def _read_segments(self) -> None:
        segments = {
            "C": self.constraint, "O": self.objective, "V": self.definition, "J": self.terms,
            "G": self.terms, "r": self.limits, "b": self.limits, "x": self.guess, "d": self.guess,
            "k": self.lengths, "K": self.lengths, "S": self.suffix, "F": self.function,
            "L": self.logical,
        }  # fmt: skip
        while key := self.source.key():
            if key not in segments:
                raise FormatError(f"found {key!r} where a segment should start")
            segments[key](key)
            self.within = ""
        header, trees = self.header, sum(key in "CO" for key, _ in self.seen)
        whole = header.entries, header.m + header.objectives, 2
        if header.n and (self.entries, trees, len(self.bounds)) != whole:
            raise FormatError("it holds less, or more, than its header counts; is it truncated?")

    def index(self, count: int, key: str) -> int:
        """That of a segment, which may come only once."""
        if (key, index := self.source.index(count)) in self.seen:
            raise FormatError(f"segment {key}{index} was given before")
        self.seen.add((key, index))
        return index

    @abstractmethod
    def add(self, row: int | None, tree: Any) -> None:
        """Take a row's tree. The objective follows the rows, and further ones have None."""

    def constraint(self, key: str) -> None:
        i = self.index(self.header.m, key)
        self.within = f"constraint {self.row(i)!r}: "
        self.add(i, self.parser.read())

    def objective(self, key: str) -> None:
        k, sense = self.index(self.header.objectives, key), self.source.integer()
        self.within = f"objective {self.row(self.header.m + k)!r}: "
        self.maximize |= k == 0 and sense != 0
        self.add(None if k else self.header.m, self.parser.read())

    def definition(self, key: str) -> None:
        index, count, _ = (self.source.integer() for _ in range(3))
        self.parser.define(index, self.source.pairs(count, index))

    def terms(self, key: str) -> None:
        header = self.header
        i = self.index(header.m if key == "J" else header.objectives, key)
        pairs = self.source.pairs(self.source.integer(), header.n)
        self.entries += len(pairs)
        for j, value in pairs if key == "J" or i == 0 else ():
            self.linear.add(i if key == "J" else header.m, j, value)

    def limits(self, key: str) -> None:
        source, found = self.source, []
        for i in range(self.header.m if key == "r" else self.header.n):
            if (kind := source.key()) == "5" and key == "r":
                raise FormatError(f"constraint {self.row(i)!r}: complementarity is not supported")
            if kind not in ("0", "1", "2", "3", "4"):
                raise FormatError(f"{kind!r} is not a kind of bound" if kind else TRUNCATED)
            lower = source.real() if kind in "024" else -math.inf
            found.append(
                (lower, source.real() if kind in "01" else lower if kind == "4" else math.inf)
            )
        self.bounds[key] = np.reshape(found, (-1, 2)).T.copy()

    def guess(self, key: str) -> None:
        values = np.zeros(self.header.n if key == "x" else self.header.m)
        for index, value in self.source.pairs(self.source.integer(), len(values)):
            values[index] = value if math.isfinite(value) else 0
        if values.any():
            self.guesses[key] = values

    def lengths(self, key: str) -> None:
        """Those of the Jacobian's columns, summed or not, which its entries imply."""
        for _ in range(self.source.integer()):
            self.source.integer()

    def suffix(self, key: str) -> None:
        source = self.source
        kind, count, name = source.integer(), source.integer(), source.name()
        if name in SET_SUFFIXES and count:
            raise FormatError(ORDERED_SETS)
        for _ in range(count):
            source.integer()
            (source.real if kind & FLOAT_SUFFIX else source.integer)()

    def function(self, key: str) -> None:
        *_, name = *(self.source.integer() for _ in range(3)), self.source.name()
        raise FormatError(f"the imported function {name!r} is not supported")

    def logical(self, key: str) -> None:
        raise FormatError("logical constraints are not supported")

    def start(self) -> WarmStart | None:
        return WarmStart(self.guesses.get("x"), self.guesses.get("d")) if self.guesses else None

    def linear_terms(self) -> sp.csc_array[np.float64]:
        """Of the rows, and then of the objective."""
        linear = summed(self.linear, (self.header.m + 1, self.header.n))
        linear.eliminate_zeros()
        return linear

    def names(self) -> tuple[list[str] | None, list[str] | None]:
        return self.columns, self.rows and self.rows[: self.header.m]

    def variable_bounds(self) -> tuple[Floats, Floats]:
        lower, upper = self.bounds["b"]
        return met_bounds(lower, upper, lambda j: (self.variable(j), 0))

    def row_bounds(self, constants: Any) -> tuple[Floats, Floats]:
        lower, upper = self.bounds["r"] - constants
        return met_bounds(lower, upper, lambda i: (self.row(i), 0))
