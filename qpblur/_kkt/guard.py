"""A solver's hold on its backend: whose factors it has, and which of its errors to recover from."""

from __future__ import annotations

from typing import Any, NoReturn
from weakref import WeakValueDictionary

import numpy as np
from qpblur_backends import (
    Backend,
    Builtin,
    Cost,
    FactorizationError,
    Floats,
    Indices,
    SymmetricMatrix,
)
from qpblur_backends._ldl.kernels import Solves

from .._input.caller import from_signal_handler
from . import choice
from .breakdown import BackendFailure
from .kernels import Counts

# By the identity of a backend instance that the user gave, the guard that used it last.
_last_users: WeakValueDictionary[int, Guard] = WeakValueDictionary()


class Guard:
    """`direct` has the compiled solves of the last factors, if the backend adds nothing to them."""

    def __init__(self, setting: str | Backend, counts: Counts | None = None) -> None:
        self.backend, self.counts = choice.first_backend(setting), counts or Counts()
        self._replaceable, self.shared = setting == "auto", not isinstance(setting, str)
        self.direct: Solves | None = None
        self._plain = False
        self._counter: Guard | None = None
        self._analysed: SymmetricMatrix | None = None
        self._ordered: SymmetricMatrix | None = None  # ahead of its analysis

    def holds_factors(self) -> bool:
        """False once another solver has used the same backend instance."""
        return not self.shared or _last_users.get(id(self.backend)) is self

    def factor(self, matrix: SymmetricMatrix) -> Cost | None:
        """Factor the matrix, after analysing it if the backend does not know its pattern."""
        if self.shared and not self.holds_factors():
            self._analysed, _last_users[id(self.backend)] = None, self
        backend: Any = self.backend
        self.direct = None
        try:
            if self._analysed is not matrix:
                self._analyse(matrix)
            backend.factor(matrix)
            if self._plain:
                self.direct = backend._factor
            return self.backend.cost()
        except Exception as error:
            self.blame(error)

    def _analyse(self, matrix: SymmetricMatrix) -> None:
        backend, self._analysed = self.backend, None
        backend.analyse(matrix)
        self.counts.orderings += self._ordered is not matrix
        self._analysed, self._ordered = matrix, None
        self._plain = isinstance(backend, Builtin) and backend._solves_as_written()

    def foresee(self, matrix: SymmetricMatrix, *, ordering: bool, dear: float = 0) -> Cost:
        """What the built-in backend would spend on the matrix. An ordering is kept for its use."""
        assert isinstance(self.backend, Builtin)
        if ordering and self._ordered is not matrix:
            self._ordered = matrix
            self.counts.orderings += 1
        return self.backend._foresee(matrix, ordering, dear)

    def is_own_builtin(self) -> bool:
        return not self.shared and isinstance(self.backend, Builtin)

    def has_order(self, matrix: SymmetricMatrix) -> bool:
        return self.is_own_builtin() and self._analysed is matrix

    def analysis_of(self, matrix: SymmetricMatrix) -> tuple[Indices, Cost]:
        """The built-in backend's elimination order, and the cost of the whole factor."""
        assert isinstance(self.backend, Builtin)
        if self._analysed is not matrix:
            self._analyse(matrix)
        return self.backend._order, self.backend._analysis.cost

    def suggest(self, matrix: SymmetricMatrix, order: Indices) -> None:
        """Spare the built-in backend an ordering."""
        assert isinstance(self.backend, Builtin)
        self.backend._suggest(matrix, order)
        self._ordered = matrix

    def release(self) -> None:
        self.backend.release()
        self._analysed = self._ordered = self.direct = None

    def inverse_pivots(self, size: int) -> Floats:
        try:
            return np.ascontiguousarray(self.backend.inverse_pivots(), float).reshape(size)
        except Exception as error:
            self.blame(error)

    def inertia(self) -> tuple[int, int] | None:
        try:
            return self.backend.inertia()
        except Exception as error:
            self.blame(error)

    def negative_pivots(self, matrix: SymmetricMatrix) -> int:
        """Of the matrix just factored. If the backend cannot tell, the built-in one is asked."""
        if inertia := self.inertia():
            return inertia[1]
        self._counter = self._counter or Guard("builtin")
        self._counter.factor(matrix)
        return self._counter.negative_pivots(matrix)

    def counts_own_pivots(self) -> bool:
        return self._counter is None

    def start_pivoting(self) -> bool:
        """Move to a factorization that pivots. Returns whether there was one to move to."""
        if not self.backend.start_pivoting():
            if self.backend.pivoting or not self._replaceable:
                return False
            self.backend.release()
            self.backend = choice.pivoting_backend()
        self._analysed = None
        return True

    def blame(self, error: Exception) -> NoReturn:
        """Turn the backend's own failure into a breakdown, and let any other error pass.

        Our backends fail by `FactorizationError` alone. A user's may raise anything.
        """
        ours = type(self.backend).__module__.startswith("qpblur_backends.")
        if not isinstance(error, FactorizationError) and (
            ours or isinstance(error, MemoryError) or from_signal_handler(error)
        ):
            raise error
        cause = f"the {self.backend.name} backend raised {type(error).__name__}: {error}"
        raise BackendFailure(cause) from error
