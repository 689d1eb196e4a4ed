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
        self.header, self.source, self.parser = header, source, parser
        self.within: int | None = None  # the row or the objective that is being read
        n, m, columns, rows = header.n, header.m, _names(path, ".col"), _names(path, ".row")
        # Names that were left by another model would mislead.
        self.columns = columns if columns and len(columns) == n else None
        self.rows = rows if rows and len(rows) in (m, m + header.objectives) else None
        self.linear, self.entries, self.seen = Entries(), 0, {key: set[int]() for key in "COJG"}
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

    def title(self, i: int) -> str:
        return f"{'constraint' if i < self.header.m else 'objective'} {self.row(i)!r}"

    def read(self) -> None:
        try:
            self._read_segments()
        except FormatError as error:
            place = "" if self.within is None else f"{self.title(self.within)}: "
            raise type(error)(f"{place}{error}", self.source.line()) from None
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
            self.within = None
        header, trees = self.header, len(self.seen["C"]) + len(self.seen["O"])
        whole = header.entries, header.m + header.objectives, 2
        if header.n and (self.entries, trees, len(self.bounds)) != whole:
            raise FormatError("it holds less, or more, than its header counts; is it truncated?")

    def index(self, count: int, key: str) -> int:
        """That of a segment, which may come only once."""
        if (index := self.source.index(count)) in self.seen[key]:
            raise FormatError(f"segment {key}{index} was given before")
        self.seen[key].add(index)
        return index

    @abstractmethod
    def add(self, row: int | None, tree: Any) -> None:
        """Take a row's tree. The objective follows the rows, and further ones have None."""

    def constraint(self, key: str) -> None:
        i = self.within = self.index(self.header.m, key)
        self.add(i, self.parser.read())

    def objective(self, key: str) -> None:
        k, sense = self.index(self.header.objectives, key), self.source.integer()
        self.within = self.header.m + k
        self.maximize |= k == 0 and sense != 0
        self.add(None if k else self.header.m, self.parser.read())

    def definition(self, key: str) -> None:
        index, count, _ = (self.source.integer() for _ in range(3))
        self.parser.define(index, self.source.pairs(count, index))

    def terms(self, key: str) -> None:
        header = self.header
        i = self.index(header.m if key == "J" else header.objectives, key)
        self.entries += (count := max(self.source.integer(), 0))
        if key == "J" or i == 0:
            self.source.add_row(self.linear, i if key == "J" else header.m, count, header.n)
        else:
            self.source.pairs(count, header.n)

    def limits(self, key: str) -> None:
        self.bounds[key] = np.empty((2, self.header.m if key == "r" else self.header.n))
        if other := self.source.bounds(self.bounds[key]):
            i, kind = other
            if kind == "5" and key == "r":
                raise FormatError(f"{self.title(i)}: complementarity is not supported")
            raise FormatError(f"{kind!r} is not a kind of bound" if kind else TRUNCATED)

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
