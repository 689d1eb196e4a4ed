"""The two ways in which a problem holds a matrix. Both are trusted, and never change."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from qpblur_backends import Floats, Indices

from . import kernels

CELLS_PER_ENTRY = 4  # of a dense matrix, for which its loops cost what indexed ones do
FREE_CELLS = 2000  # further ones, which cost less than an ordering and an analysis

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

    def columns(self) -> NDArray[np.intp]:
        """Each entry's."""
        return lines_of(self.indptr)

    def compressed(self) -> Csc:
        return self

    def expanded(self) -> Floats:
        return kernels.expand(self)

    def native(self) -> Any:
        """In the library's type that needs no conversion."""
        return self.to_scipy()

    def to_scipy(self) -> sp.csc_array[np.float64]:
        parts = frozen(self.data.view()), frozen(self.indices.view()), frozen(self.indptr.view())
        return sp.csc_array(parts, self.shape)

    def equals(self, other: Matrix) -> bool:
        if self is other or isinstance(other, Dense):
            return self is other
        return kernels.equal(self.data, other.data) and self.same_pattern(other)

    def same_pattern(self, other: Csc) -> bool:
        return self is other or (
            self.shape == other.shape
            and kernels.equal(self.indptr, other.indptr)
            and kernels.equal(self.indices, other.indices)
        )


class Dense:
    """A C-ordered array, of which `entries` are not zero. Its columns are compressed on demand."""

    __slots__ = "_compressed", "array", "entries", "shape"

    def __init__(self, array: Floats, entries: int) -> None:
        self.array, self.entries, self.shape = array, entries, array.shape
        self._compressed: Csc | None = None

    def compressed(self) -> Csc:
        self._compressed = self._compressed or Csc(*kernels.compress(self.array), self.shape)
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
            and kernels.equal(self.array, other.array)
        )


Matrix: TypeAlias = Csc | Dense


def frozen(array: Array) -> Array:
    array.setflags(False)  # type: ignore[call-arg]  # the keyword form takes three times as long
    return array


@lru_cache(maxsize=8)
def zero_matrix(rows: int, columns: int) -> Csc:
    return Csc(np.zeros(columns + 1, np.intc), np.empty(0, np.intc), np.empty(0), (rows, columns))


def is_dense(cells: float, entries: float) -> bool:
    return cells <= CELLS_PER_ENTRY * entries + FREE_CELLS and cells <= kernels.LARGEST_INDEX


def stacked(top: Matrix, bottom: Matrix) -> Matrix:
    """As `assembled`, with less overhead for two dense matrices."""
    if type(top) is Dense and type(bottom) is Dense:
        return Dense(np.concatenate((top.array, bottom.array)), top.entries + bottom.entries)
    return assembled([[top], [bottom]])


def assembled(blocks: Sequence[Sequence[Matrix]]) -> Matrix:
    """From rows of blocks. If any block is dense, the whole stays so unless it is mostly zeros."""
    parts = [part for row in blocks for part in row if all(part.shape)]
    shape = sum(row[0].shape[0] for row in blocks), sum(part.shape[1] for part in blocks[0])
    if not parts:
        return zero_matrix(*shape)
    if parts[0].shape == shape:
        return parts[0]
    entries = sum(part.entries for part in parts)
    if is_dense(shape[0] * shape[1], entries) and any(type(part) is Dense for part in parts):
        rows = [np.concatenate([part.expanded() for part in row], 1) for row in blocks]
        return Dense(np.concatenate(rows), entries)
    return from_scipy(
        sp.block_array([[part.to_scipy() for part in row] for row in blocks], format="csc")
    )


def from_scipy(tidy: Any) -> Csc:
    kernels.require_indexable("a matrix", tidy.shape, len(tidy.indices))
    return Csc(tidy.indptr.astype(np.intc), tidy.indices.astype(np.intc), tidy.data, tidy.shape)


def lines_of(indptr: Any, dtype: type = np.intp) -> NDArray[Any]:
    """For each entry of a compressed matrix, the row or column that holds it."""
    return np.arange(len(indptr) - 1, dtype=dtype).repeat(indptr[1:] - indptr[:-1])
