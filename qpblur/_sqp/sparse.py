"""Gather a user's matrices into one pattern, so that the solver keeps its ordering.

SciPy and NumPy drop entries that happen to be zero, so the pattern is the union of all seen so far.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats, Indices

from .._input.matrices import Csc, lines_of
from .kernels import add_up, sort_entries

Entries = tuple[Indices, Indices]  # rows and columns
SMALL = 150  # entries; to store them all costs less than one change of pattern


class Triplets(NamedTuple):
    """From a modelling tool. Its `entries` are the same object each time, and may repeat."""

    entries: Entries
    data: Floats


class Gatherer:
    """Adds up parts, each given with its first row. It remembers where their entries went."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape, self._full = shape, shape[0] * shape[1] <= SMALL
        self._indptr = np.arange(shape[1] + 1, dtype=np.intc) * (shape[0] * self._full)
        self._indices = np.arange(self._indptr[-1], dtype=np.intc) % max(shape[0], 1)
        self._structure: list[Any] | None = None

    def matrix(self, values: Floats) -> Csc:
        return tuple.__new__(Csc, (self._indptr, self._indices, values, self._shape))

    def gather(self, parts: Sequence[tuple[int, Any]]) -> Csc:
        return self.matrix(self._sum(parts))

    def _sum(self, parts: Sequence[tuple[int, Any]]) -> Floats:
        if self._full and not (parts and type(parts[0][1]) is Triplets):
            whole = np.zeros(self._shape, order="F")
            for first, part in parts:
                whole[first : first + part.shape[0]] += (
                    part if type(part) is np.ndarray else part.toarray()
                )
            return whole.ravel("F")
        described = [_describe(part) for _, part in parts]
        if (structure := [structure for structure, _ in described]) != self._structure:
            self._take_in([_entries(part, first) for first, part in parts])
            self._structure = structure
        return add_up([values for _, values in described], self._places, len(self._indices))

    def _take_in(self, entries: list[Entries]) -> None:
        """Grow the pattern by these, and note their places."""
        known = self._indices, lines_of(self._indptr, np.intc)
        rows, columns = map(np.concatenate, zip(*entries, known))
        indptr, indices, self._places = sort_entries(rows, columns, self._shape)
        if len(indices) > len(self._indices):
            self._indptr, self._indices = indptr, indices
        self._full = len(indices) == self._shape[0] * self._shape[1]


class SymmetricGatherer(Gatherer):
    """Gives the sum's symmetric part, with its whole diagonal stored, at the places `diagonal`."""

    def __init__(self, n: int) -> None:
        super().__init__((n, n))
        self._note_symmetry()

    def gather(self, parts: Sequence[tuple[int, Any]]) -> Csc:
        values = self._sum(parts)
        return self.matrix(0.5 * (values + values[self._mirror]))

    def _take_in(self, entries: list[Entries]) -> None:
        before, each = self._indices, np.arange(self._shape[0], dtype=np.intc)
        super()._take_in([*entries, *(pair[::-1] for pair in entries), (each, each)])
        if self._indices is not before:
            self._note_symmetry()

    def _note_symmetry(self) -> None:
        columns = lines_of(self._indptr, np.intc)
        self._mirror = sort_entries(columns, self._indices, self._shape)[2].astype(np.intp)
        self.diagonal = np.flatnonzero(columns == self._indices)


def _describe(part: Any) -> tuple[Any, Floats]:
    """Something that is equal for equal structures, and the values in the order of `_entries`."""
    if type(part) is Triplets:
        return id(part.entries), part.data
    if isinstance(part, np.ndarray):
        stored = part != 0
        return stored.tobytes(), part[stored]
    values = np.ascontiguousarray(part.data[: part.indptr[-1]], float)
    return (part.format, part.indptr.tobytes(), part.indices.tobytes()), values


def _entries(part: Any, first_row: int) -> Entries:
    if type(part) is Triplets:
        rows, columns = part.entries
    elif isinstance(part, np.ndarray):
        rows, columns = np.array(np.nonzero(part), np.intc)
    else:
        major = lines_of(part.indptr, np.intc)
        minor = part.indices[: len(major)].astype(np.intc, copy=False)
        rows, columns = (major, minor) if part.format == "csr" else (minor, major)
    return rows + first_row, columns


def combined_rows(weights: Floats, part: Any, n: int) -> Any:
    if type(part) is Triplets:
        return np.bincount(part.entries[1], weights[part.entries[0]] * part.data, n)
    return weights @ part.reshape(-1, n)


def checked_matrix(name: str, value: Any, shape: tuple[int, int]) -> Any:
    """A NumPy array, or a SciPy array by rows or by columns, of this shape."""
    matrix = value
    if type(value) is not np.ndarray and sp.issparse(value):
        matrix = matrix if matrix.ndim == 2 else matrix.reshape(1, -1)
        matrix = matrix if matrix.format in ("csr", "csc") else matrix.tocsr()
    else:
        matrix = real_array(name, value)
        if matrix.ndim < 2 and 1 in shape and matrix.size == shape[0] * shape[1]:
            matrix = matrix.reshape(shape)
    if matrix.shape != shape:
        raise ValueError(f"{name} has shape {matrix.shape}, but must have shape {shape}")
    return matrix


def real_array(name: str, value: Any) -> Floats:
    """A copy, since a function may hand back the same array every time."""
    try:
        array = np.array(value)
        if value is not None and array.dtype.kind in "biufO":
            return array.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must be an array of real numbers, not {value!r:.60}")
