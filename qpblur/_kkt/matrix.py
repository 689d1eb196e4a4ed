"""K as a backend sees it."""

from __future__ import annotations

from qpblur_backends import Flags, Floats, Signs, SymmetricMatrix
from qpblur_backends._matrix import DenseMatrix

from .dense import DenseStorage
from .sparse import SparseStorage
from .storage import Storage


def backend_matrix(storage: Storage, keep: Flags, shift: Floats, signs: Signs) -> SymmetricMatrix:
    """A view of the storage, and of vectors that belong to the caller."""
    shared = {"size": storage.size, "keep": keep, "shift": shift, "signs": signs, "version": 0}
    matrix: SymmetricMatrix
    if isinstance(storage, DenseStorage):
        matrix, (lines, diagonal) = DenseMatrix.__new__(DenseMatrix), storage.arrays
        vars(matrix).update(shared, lines=lines, diagonal=diagonal, coupled=storage.coupled)
    elif isinstance(storage, SparseStorage):
        matrix, (indptr, indices, data) = SymmetricMatrix.__new__(SymmetricMatrix), storage.triangle
        vars(matrix).update(shared, indptr=indptr, indices=indices, data=data)
    return matrix
