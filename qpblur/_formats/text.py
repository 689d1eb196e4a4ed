"""What the text formats share: numbers, entries with their lines, bounds and refusals."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Container, Iterator, Sequence
from itertools import count

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .._inputs import uncrossed
from .._matrices import Matrix
from .._problem import Problem
from .files import FormatError

INTEGER = "integer variables are not supported"
QUADRATIC_ROWS = "quadratic constraints are not supported"
ORDERED_SETS = "special ordered sets are not supported"
INDICATORS = "indicator constraints are not supported"


class UnmetBounds(FormatError):
    """No value lies between two bounds."""


def number(text: str, *, infinite: bool = False) -> float:
    try:
        value = float(text)
    except ValueError:
        try:
            value = float(with_e(text))
        except ValueError:
            value = math.nan
    if value != value or "_" in text:
        if "," in text:
            raise FormatError(f"{text!r} has a comma; write numbers with a decimal point alone")
        raise FormatError(f"{text!r} is not a number")
    if not infinite and math.isinf(value):
        raise FormatError(f"the coefficient {text!r} is infinite")
    return value


def with_e(text: str) -> str:
    """Fortran writes its exponents with a D."""
    return text.replace("D", "e").replace("d", "e")


class Entries:
    """A matrix's entries, with the line of each."""

    def __init__(self) -> None:
        self.rows, self.columns, self.lines = array("q"), array("q"), array("q")
        self.values = array("d")

    def add(self, row: int, column: int, value: float, line: int = 0) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)
        self.lines.append(line)

    def summed(self, shape: tuple[int, int]) -> sp.csc_array[np.float64]:
        places = np.array(self.rows), np.array(self.columns)
        return sp.csc_array((np.array(self.values), places), shape)

    def matrix(self, shape: tuple[int, int], hint: str = "") -> sp.csc_array[np.float64]:
        """For a format in which no entry may be given twice."""
        if (matrix := self.summed(shape)).nnz < len(self.rows):
            places = np.array(self.rows) * shape[1] + np.array(self.columns)
            _, first = np.unique(places, return_index=True)
            again = np.setdiff1d(np.arange(len(places)), first)[0]
            raise FormatError(f"this entry was given before{hint}", self.lines[again])
        return matrix


def met_bounds(
    lower: Floats, upper: Floats, place: Callable[[int], tuple[str, int]]
) -> tuple[Floats, Floats]:
    """Refuse bounds that no value meets. `place` gives an item's name and line."""
    unmet = (lower >= 1e20) | (upper <= -1e20)
    if not unmet.any():
        lower, upper = uncrossed(lower, upper)
    if (bad := np.flatnonzero(unmet | (lower > upper))).size:
        name, line = place(k := int(bad[0]))
        cause = f"no value lies between the bounds {lower[k]} and {upper[k]} of {name!r}"
        raise UnmetBounds(cause, line)
    return lower, upper


def written(value: float) -> str:
    """The shortest text that reads as this value."""
    if math.isinf(value):
        return "1e30" if value > 0 else "-1e30"
    return repr(value).removesuffix(".0")


def names_of(problem: Problem) -> tuple[Sequence[str], Sequence[str]]:
    """Those of the variables and of the rows, which are numbered if they have none."""
    return (
        problem.variable_names or [f"x{j}" for j in range(problem.n)],
        problem.row_names or [f"r{i}" for i in range(problem.m)],
    )


def unused(stem: str, taken: Container[str]) -> str:
    return next(name for k in count() if (name := f"{stem}_{k}" if k else stem) not in taken)


def lower_triangle(H: Matrix) -> Iterator[tuple[int, int, float]]:
    """Each stored entry's row, column and value, by columns."""
    starts, rows, values = (part.tolist() for part in H.compressed()[:3])
    for j in range(H.shape[1]):
        yield from (
            (rows[p], j, values[p]) for p in range(starts[j], starts[j + 1]) if rows[p] >= j
        )
