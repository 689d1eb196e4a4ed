"""The K of one pattern, with all that depends on the pattern alone."""

from __future__ import annotations

from qpblur_backends import Backend

from .._input.matrices import Dense, Matrix
from .guard import Guard
from .kernels import Model, System, is_coupled, suits_dense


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
