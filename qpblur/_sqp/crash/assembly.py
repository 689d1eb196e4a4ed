"""Put the crash's K together: the Hessian, exact or quasi-Newton, and the rows' slopes."""

from __future__ import annotations

import numpy as np
from qpblur_backends import Floats
from qpblur_backends._threads import with_blas_threads

from ..._input.matrices import Csc
from ..._kkt.guard import Guard
from ..._kkt.kkt import Kkt
from ..._method.local.convexifier import Convexifier
from ..hessians import Hessians, LimitedMemory
from ..kernels import Barrier, Newton
from ..options import Options
from ..tuning import MEMORY
from . import tuning


class Assembly:
    """`memory` has the quasi-Newton pairs, if the Hessian is not exact."""

    def __init__(
        self, hessians: Hessians, barrier: Barrier, newton: Newton, options: Options
    ) -> None:
        self._hessians, self._barrier, self._newton = hessians, barrier, newton
        self._options, self._guard = options, Guard(options.backend)
        self.factorizations = 0
        self.kkt: Kkt | None = None
        self._H: Csc
        self.memory = LimitedMemory(barrier.sizes, int(options.memory or MEMORY))
        self.memory.begin(barrier.objective_unit)

    def load(self, x: Floats, jacobian: Csc, restoring: bool) -> None:
        """While `restoring`, there is no Hessian."""
        plus = minus = None
        if restoring:
            H = self._H._replace(data=np.zeros(self._H.entries))
        elif exact := self._hessians.exact_at(x, self._barrier.row_multipliers()):
            H = self._H = exact.shifted(None)
        else:
            diagonal, plus, minus = self.memory.terms()
            places = np.arange(len(x) + 1, dtype=np.intc)
            H = self._H = Csc(places, places[:-1], diagonal, (len(x), len(x)))
        if not (self.kkt and self.kkt.fits(H, jacobian)):
            self.kkt = Kkt(H, jacobian, self._options.backend, self._guard)
            self.kkt.system.lu.expect_signs(False)
            self.kkt.system.lu.count_pivots(True)
            self.convexifier = Convexifier(self.kkt.model, tuning.SHIFT_RISE)
        self.kkt.model.forget_scales()
        self.kkt.load(H, jacobian)
        self._newton.scale(self.kkt.system, restoring)
        if not self._hessians.exact:
            self.kkt.model.load_terms(plus, minus)

    def factor(self, delta: float, mu: float, sigma: float = 0) -> None:
        self.factorizations += 1
        sigmas = sigma * self.convexifier.shares() if sigma else None
        if (threads := self._options.threads) is None:
            self._newton.factor(delta, mu, sigmas)
            return
        with self._guard.backend.limit_threads(threads):
            with_blas_threads(threads, lambda: self._newton.factor(delta, mu, sigmas))
