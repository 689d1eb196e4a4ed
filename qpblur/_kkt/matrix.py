"""K as a backend sees it."""

from __future__ import annotations

from typing import Any

from qpblur_backends import Flags, Floats, Signs, SymmetricMatrix
from qpblur_backends._matrix import DenseMatrix


def backend_matrix(storage: Any, keep: Flags, shift: Floats, signs: Signs) -> SymmetricMatrix:
    """A view of a `Storage`, and of vectors that belong to the caller."""
    own = {"size": storage.size, "keep": keep, "shift": shift, "signs": signs, "version": 0}
    matrix: SymmetricMatrix = object.__new__(DenseMatrix if storage.dense else SymmetricMatrix)
    if storage.dense:
        (own["lines"], own["diagonal"]), own["coupled"] = storage.arrays, storage.coupled
    else:
        own["indptr"], own["indices"], own["data"] = storage.triangle
    vars(matrix).update(own)
    return matrix
