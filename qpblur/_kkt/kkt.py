"""The K of one pattern, with all that depends on the pattern alone."""

from __future__ import annotations

import zlib

from qpblur_backends import Backend, Indices

from .._input.matrices import Dense, Matrix
from .guard import Guard
from .kernels import Model, System, is_coupled, suits_dense

Order = tuple[int, Indices]  # a checksum of a pattern, and its elimination order


class Kkt:
    """It can pass from one user to the next, who then needs no analysis of their own.

    `backend` is the setting that the `guard` was made from. `load` brings the first values too.
    """

    def __init__(self, H: Matrix, A: Matrix, backend: str | Backend, guard: Guard) -> None:
        has_dense_form = backend == "auto" or backend == "builtin"
        self.model = Model(H, A, has_dense_form and suits_dense(H, A))
        self.guard, self.system = guard, System(self.model, guard)
        self._H, self._A = H, A

    def fits(self, H: Matrix, A: Matrix) -> bool:
        storage = self.model.storage
        for before, after in (self._H, H), (self._A, A):
            if storage.dense and type(after) is Dense:
                if before.shape != after.shape:
                    return False
            elif not before.compressed().same_pattern(after.compressed()):
                return False
        return not storage.dense or storage.coupled or not is_coupled(H)

    def load(self, H: Matrix, A: Matrix) -> None:
        """Take matrices that fit, under the model's present scales."""
        self._H, self._A = H, A
        self.model.load_matrices(H, A)
        self.system.lu.mark_values_stale()

    def order(self) -> Order | None:
        """The built-in backend's, if it has made one. It is far smaller than the analysis."""
        matrix = self.system.lu.matrix
        if self.model.storage.dense or not self.guard.has_order(matrix):
            return None
        return self._checksum(), self.guard.analysis_of(matrix)[0]

    def adopt(self, order: Order) -> None:
        """Spare the backend an ordering, if that one was made for this pattern."""
        usable = self.guard.is_own_builtin() and not self.model.storage.dense
        if usable and len(order[1]) == self.model.size and order[0] == self._checksum():
            self.guard.suggest(self.system.lu.matrix, order[1])

    def _checksum(self) -> int:
        matrix = self.system.lu.matrix
        return zlib.crc32(matrix.indices.data, zlib.crc32(matrix.indptr.data))
