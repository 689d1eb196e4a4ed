"""The matrix that a backend is given."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intc]
Flags: TypeAlias = NDArray[np.uint8]
Signs: TypeAlias = NDArray[np.int8]


class SymmetricMatrix:
    """A sparse symmetric matrix whose pattern is fixed and whose values change.

    Most backends need only `upper` or `full`. The matrix is the stored triangle plus
    ``diag(shift)``, with the rows and columns outside `keep` replaced by those of the identity,
    signed as `signs`. Right-hand sides are zero there.

    Attributes
    ----------
    size : int
        The number of rows.
    indptr, indices, data : ndarray
        The upper triangle by columns, sorted, with every diagonal entry stored.
    shift : ndarray
    keep : ndarray of uint8
    signs : ndarray of int8
        The sign that each pivot has in exact arithmetic, in any order; 0 where it is unknown.
    version : int
        Changes whenever anything but `shift` does.
    """

    def __init__(self, indptr: Indices, indices: Indices, data: Floats, positive: int) -> None:
        self.size = size = len(indptr) - 1
        self.indptr, self.indices, self.data = indptr, indices, data
        self.shift: Floats = np.zeros(size)
        self.keep: Flags = np.empty(size, np.uint8)
        self.keep.fill(1)
        self.signs: Signs = self.keep.astype(np.int8)
        self.signs[positive:] = -1
        self.version = 0

    @classmethod
    def _viewing(cls, fields: dict[str, Any]) -> SymmetricMatrix:
        """With these attributes, whose arrays belong to the caller."""
        matrix = cls.__new__(cls)
        matrix.__dict__ = fields
        return matrix

    def mark_changed(self) -> None:
        """Tell the backend to read the values, the set and the signs again."""
        self.version += 1

    def values(self) -> Floats:
        """Return the upper triangle's entries, in the order of `indices`."""
        values, diagonal = self.data.copy(), self.indptr[1:] - 1
        values[diagonal] += self.shift
        if not self.keep.all():
            values *= self.keep[self.indices] & np.repeat(self.keep, np.diff(self.indptr))
            left_out = self.keep == 0
            values[diagonal[left_out]] = np.where(self.signs[left_out] < 0, -1.0, 1.0)
        return values

    def upper(self) -> sp.csc_array[np.float64]:
        """Return the upper triangle. Zeros stay stored, so its pattern never changes."""
        shape = self.size, self.size
        return sp.csc_array((self.values(), self.indices.copy(), self.indptr.copy()), shape)

    def full(self) -> sp.csc_array[np.float64]:
        """Return both triangles, without stored zeros."""
        upper = self.upper()
        return sp.csc_array(upper + sp.triu(upper, 1, format="csc").T)

    def layout(self, *, mirrored: bool) -> tuple[Indices, Indices, Indices]:
        """Return the lower triangle's columns, or with `mirrored` the whole matrix's.

        The three arrays are the column starts, the rows, and each entry's place in `values`.
        """
        places = np.arange(1, len(self.indices) + 1, dtype=np.intc)
        upper = sp.csc_array((places, self.indices, self.indptr), (self.size, self.size))
        part = sp.csc_array(upper.T + sp.triu(upper, 1) if mirrored else upper.T)
        part.sort_indices()
        return part.indptr.astype(np.intc), part.indices.astype(np.intc), part.data - 1


class DenseMatrix(SymmetricMatrix):
    """K = [H A'; A 0] in dense storage. The triangle is built only for a backend that reads it.

    Attributes
    ----------
    lines : ndarray
        For each variable its row of H, if H is `coupled`, and its column of A. Then the rows of A.
    diagonal : ndarray
        H's. The lines hold zeros in its place.
    """

    lines: Floats
    diagonal: Floats
    coupled: bool

    def _columns(self) -> Iterator[tuple[Any, Any]]:
        """Each column of the triangle, as its rows and its entries."""
        n, length = len(self.diagonal), self.size - len(self.diagonal) * (not self.coupled)
        for j in range(n):
            above = j * self.coupled
            yield (
                np.append(np.arange(above), j),
                np.append(self.lines[j * length : j * length + above], self.diagonal[j]),
            )
        for i, row in enumerate(self.lines[n * length :].reshape(-1, n)):
            yield np.append(np.arange(n), n + i), np.append(row, 0)

    def __getattr__(self, name: str) -> Any:
        if name not in ("indptr", "indices", "data"):
            raise AttributeError(name)
        rows, entries = zip(*self._columns())
        self.indptr = np.cumsum([0, *map(len, rows)], dtype=np.intc)
        self.indices, self.data = np.concatenate(rows).astype(np.intc), np.concatenate(entries)
        return getattr(self, name)

    def mark_changed(self) -> None:
        self.version += 1
        self.__dict__.pop("data", None)
