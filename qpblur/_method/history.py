"""What a solver's earlier solves have shown about the ones to come."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from qpblur_backends import Floats

from .. import _tuning as tuning

if TYPE_CHECKING:
    from .workspace import Workspace


class History:
    """
    Attributes
    ----------
    cold_work : float
        What the last solve by the crash alone cost, or zero.
    swaps_failed : bool
        Whether swaps diverged in the last re-solve that tried them.
    cancellation : float
        What was left of that in the last solution that was found again from zero.
    farkas : ndarray or None
        The last proof of infeasibility, until its rows are next met.
    violation_space : Workspace or None
        The problem of least violation that was solved with it.
    """

    def __init__(self) -> None:
        self.cold_work, self.swaps_failed = 0.0, False
        self.cancellation = 0.0
        self.farkas: Floats | None = None
        self.violation_space: Workspace | None = None
        self._blocked, self._needs_crash = 0, math.inf

    def note_blocked(self, blocked: int) -> None:
        """A warm start is being tried, whose first direction this many indices block."""
        self._blocked = blocked

    def note_start_dropped(self) -> None:
        """One was not, so nothing was learnt. The next gets a better chance."""
        self._blocked, self._needs_crash = 0, tuning.FORGETTING * self._needs_crash

    def note_swaps(self, failed: bool) -> None:
        self.swaps_failed = failed

    def note_crash(self, work: float, warm: bool) -> None:
        if warm and self._blocked:
            self._needs_crash = tuning.LIKE_LAST_CRASH * self._blocked
        if not (warm and self.cold_work):
            self.cold_work = work

    def note_cancellation(self, cancellation: float) -> None:
        self.cancellation = cancellation

    def note_no_crash(self) -> None:
        self._needs_crash = math.inf

    def expects_crash(self, blocked: int) -> bool:
        """Whether the last re-solve needed the crash, from a start not much worse than this."""
        return blocked > self._needs_crash

    def note_infeasible(self, farkas: Floats, violation_space: Workspace) -> None:
        self.farkas, self.violation_space = farkas, violation_space

    def forget_infeasibility(self) -> None:
        self.farkas = self.violation_space = None
