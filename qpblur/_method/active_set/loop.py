"""The active-set loop: choose a method for each subproblem, from what its first direction shows.

Swaps make hundreds of changes in a few rounds, but only where curvature keeps the steps short. The
path makes one change for each half solve, and makes few that are not needed. The projected search
is the slowest, and always descends.
"""

from __future__ import annotations

from ..._kkt.breakdown import NegativeCurvature
from .. import tuning
from ..kernels import Budget, Schedule
from ..local.descent import stiffen_rows
from ..stages import ACTIVE_SET, Steps
from ..workspace import Workspace
from .methods import descend, follow_path, swap


class ActiveSetLoop:
    """Solves the subproblems of one attempt.

    A `warm` one may use the path and the solver's history. A `brief` one gives up where the
    search would be needed, unless few changes are left, since the crash is then quicker.
    """

    def __init__(self, space: Workspace, work: float, warm: bool, brief: bool) -> None:
        self._space, self._warm, self._brief = space, warm, brief
        self._budget = Budget(space.lu, work)
        self._path_budget = Budget(space.lu, space.warm_work()) if warm else self._budget
        self._searching, self._on_path = space.settings.pivoting == "single", False
        self._first = True

    def minimize(self, schedule: Schedule) -> Steps[bool]:
        """Solve one subproblem. Returns False if the attempt is to be abandoned."""
        space, first, self._first = self._space, self._first, False
        space.sub.regularize(schedule.delta, schedule.mu)
        if not self._searching:
            try:
                changes_left = yield from self._swap_or_follow_path(schedule, first)
            except NegativeCurvature:
                if first and self._warm and stiffen_rows(space, schedule):
                    return (yield from self.minimize(schedule))
                changes_left = 1  # only the search can deal with it
            if not changes_left or (self._brief and changes_left > tuning.NEARLY_THERE):
                return not changes_left
            self._searching = True
        return (yield from descend(space, schedule, self._budget))

    def only_descend(self) -> None:
        """Swaps could lead back to a saddle point that has just been left."""
        self._searching = True

    def _swap_or_follow_path(self, schedule: Schedule, first: bool) -> Steps[int]:
        """Returns 0 at the solution, and otherwise about how many changes are left to make."""
        space, history, began = self._space, self._space.history, self._space.lu.work
        yield ACTIVE_SET
        # The path's first piece lies along the first direction, so that need not be found.
        if path_begun := self._warm and first and space.is_flat():
            blocked = space.path.begin(False)
        else:
            space.sub.find_direction()
            if not (self._warm and (blocked := space.sub.count_violations())):
                return (yield from swap(space, self._budget, self._brief, self._warm, began))
        if self._on_path or self._prefers_path(blocked):
            history.note_swaps(history.swaps_failed and space.is_flat())  # else try them next time
        else:
            if path_begun:
                space.sub.find_direction()
            left = yield from swap(space, self._budget, self._brief, self._warm, began)
            history.note_swaps(left > 0)
            if not left or not (space.is_flat() or self._affords_path(blocked)):
                return left
            yield ACTIVE_SET
            path_begun = False
        if not path_begun:
            space.path.begin(False)
        left = yield from follow_path(space, schedule, self._path_budget)
        self._on_path = not left
        return left

    def _prefers_path(self, blocked: int) -> bool:
        """Without curvature a step overshoots wildly, so `blocked` can far exceed the changes."""
        failed = self._space.history.swaps_failed
        if self._space.is_flat():
            return failed or blocked <= tuning.FEW_CHANGES
        return failed and self._affords_path(blocked)

    def _affords_path(self, blocked: int) -> bool:
        return self._path_budget.covers(blocked * self._space.path.piece_work())
