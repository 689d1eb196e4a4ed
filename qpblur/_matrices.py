"""The two ways in which a problem holds a matrix. Both are trusted, and never change."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats, Indices

from . import _checks

COMPRESSED = sp.csc_array, sp.csc_matrix

Array = TypeVar("Array", Floats, Indices)


class Csc(NamedTuple):
    """Sorted columns without duplicates. SciPy's classes cost too much to build for small data."""

    indptr: Indices
    indices: Indices
    data: Floats
    shape: tuple[int, int]

    @property
    def entries(self) -> int:
        return len(self.data)

    def compressed(self) -> Csc:
        return self

    def expanded(self) -> Floats:
        return _checks.expand(self)

    def native(self) -> Any:
        """In the library's type that needs no conversion."""
        return self.to_scipy()

    def to_scipy(self) -> sp.csc_array[np.float64]:
        parts = frozen(self.data.view()), frozen(self.indices.view()), frozen(self.indptr.view())
        return sp.csc_array(parts, self.shape)

    def equals(self, other: Matrix) -> bool:
        if self is other or isinstance(other, Dense):
            return self is other
        return _checks.equal(self.data, other.data) and self.same_pattern(other)

    def same_pattern(self, other: Matrix) -> bool:
        return self is other or (
            isinstance(other, Csc)
            and self.shape == other.shape
            and _checks.equal(self.indptr, other.indptr)
            and _checks.equal(self.indices, other.indices)
        )

    def with_values_of(self, value: Any) -> Csc | None:
        """For a matrix in this very pattern, which needs no checking and no copy."""
        if isinstance(value, COMPRESSED):
            given = Csc(value.indptr, value.indices, value.data, value.shape)
            if self.same_pattern(given) and given.data.dtype == np.float64:
                data = given.data.copy()
                return (
                    Csc(self.indptr, self.indices, data, self.shape)
                    if data.shape == self.data.shape
                    else None
                )
        return None


class Dense:
    """A C-ordered array, of which `entries` are not zero. Its columns are compressed on demand."""

    __slots__ = "_compressed", "array", "entries", "shape"

    def __init__(self, array: Floats, entries: int) -> None:
        self.array, self.entries, self.shape = array, entries, array.shape
        self._compressed: Csc | None = None

    def compressed(self) -> Csc:
        self._compressed = self._compressed or Csc(*_checks.compress(self.array), self.shape)
        return self._compressed

    def expanded(self) -> Floats:
        return self.array

    def native(self) -> Any:
        return frozen(self.array.view())

    def to_scipy(self) -> sp.csc_array[np.float64]:
        return self.compressed().to_scipy()

    def equals(self, other: Matrix) -> bool:
        return (
            isinstance(other, Dense)
            and self.shape == other.shape
            and _checks.equal(self.array, other.array)
        )


Matrix: TypeAlias = Csc | Dense


def frozen(array: Array) -> Array:
    array.setflags(False)  # type: ignore[call-arg]  # the keyword form takes three times as long
    return array


@lru_cache(maxsize=8)
def zero_matrix(rows: int, columns: int) -> Csc:
    return Csc(np.zeros(columns + 1, np.intc), np.empty(0, np.intc), np.empty(0), (rows, columns))
