"""The state of one solve: its best point, its crash, its counts and how it ended."""

from __future__ import annotations

import sys
from typing import NamedTuple

from qpblur_backends import Backend, Floats

from .._input.starts import Start
from .._result import Certificate, Status
from .._settings import Settings
from . import tuning
from .crash.loop import Crash
from .kernels import Budget, Iterate, Measure
from .presolve.reduction import Reduction
from .workspace import Workspace

EPSILON = sys.float_info.epsilon


class Candidate(NamedTuple):
    """A point that may have to serve as the answer, and the stage that it came from."""

    measure: Measure
    snapshot: bytes
    source: str


def _rank(measure: Measure) -> tuple[bool, float, float]:
    """Between points that are both at rounding, the tolerances decide."""
    return measure.error > 1, max(measure.merit, tuning.ROUNDED_MERIT), measure.error


def re_solve_goal(settings: Settings) -> float:
    return max(tuning.RE_SOLVE_DIGITS * min(settings.eps_abs, settings.eps_rel) / EPSILON, 1)


class Verdict(NamedTuple):
    """A proof that there is no solution, and the point to report with it."""

    status: Status
    message: str
    certificate: Certificate | None = None
    point: Start | None = None


class Run:
    """The attempts read it, and report to it through its methods.

    Attributes
    ----------
    warm : bool
        Whether the iterate began at a start that is worth trying.
    last_resorts : bool
        Whether to try the last resorts.
    bias_goal : float
        The residual, in roundings, at which x is accurate enough. In a re-solve it follows the
        tolerances, since δ and μ are then already low enough for the weakest curvature.
    ended : bool
        Whether nothing more is to be tried.
    solution : Measure or None
        That of the iterate, once the BCL loop has brought it within the tolerances.
    best : Candidate or None
        The best other point so far.
    feasible : ndarray or None
        A feasible x, if the diagnosis has found one.
    budget : Budget or None
        That of the last resort that is under way.
    rounded_attempts : int
        The attempts that only rounding kept from the tolerances.
    """

    def __init__(self, space: Workspace, start: Start | None, last_resorts: bool = True) -> None:
        self.last_resorts = last_resorts
        self.bias_goal = re_solve_goal(space.settings) if start and space.schedule else 1.0
        self.space, self.warm, self.ended = space, start is not None, False
        self.solution: Measure | None = None
        self.best: Candidate | None = None
        self.verdict: Verdict | None = None
        self.crash: Crash | None = None
        self.diagnosed, self.rounded_attempts, self.subproblems = False, 0, 0
        self._saddles, self._has_solution = 0, False
        self.feasible: Floats | None = None
        self._auxiliary: Run | None = None
        self._work_before, self._first_round = space.lu.work, 0.0
        self.budget: Budget | None = None
        self._earlier_points: list[tuple[Start, str]] = []
        space.load(start)
        self._start = space.point.snapshot() if start else None

    def backends(self) -> list[Backend]:
        """Those in use now, with the auxiliary problem's."""
        return [self.space.guard.backend, *(self._auxiliary.backends() if self._auxiliary else ())]

    def count_subproblem(self) -> None:
        self.subproblems += 1

    def count_saddle(self) -> int:
        self._saddles += 1
        return self._saddles

    def begin_auxiliary(self, space: Workspace, start: Start | None, last_resorts: bool) -> Run:
        """A run on a problem that is known to have a solution, whose work counts towards this."""
        self._auxiliary = Run(space, start, last_resorts)
        self._auxiliary.expect_solution()
        return self._auxiliary

    def begin_crash(self, fix_big_costs: bool = False, reduction: Reduction | None = None) -> Crash:
        self.crash = Crash(self.space, self._start, fix_big_costs, reduction)
        return self.crash

    def offer(self, measure: Measure, source: str = "bcl") -> None:
        """Keep the iterate, which has just been measured, if it is the best so far."""
        if self.best is None or _rank(measure) < _rank(self.best.measure):
            self.best = Candidate(measure, self.space.point.snapshot(), source)

    def best_so_far(self, point: Iterate) -> Candidate:
        """Of the kept point, the start, the iterate and the crash's point. `point` is scratch."""
        found = []
        for snapshot in filter(None, (self._start, self.space.point.snapshot())):
            point.restore(snapshot)
            found.append(Candidate(self.space.measure_of(point), snapshot, "bcl"))
        if self.crash is not None and self.crash.point.started:
            for everything in False, True:
                self.crash.guess(point, everything)
                found.append(Candidate(self.space.measure_of(point), point.snapshot(), "crash"))
        return min([self.best, *found] if self.best else found, key=lambda c: _rank(c.measure))

    def keep_best(self) -> Candidate:
        self.best = self.best_so_far(Iterate(self.space.model))
        return self.best

    def accept(self, measure: Measure) -> None:
        self.solution, self.ended = measure, True

    def reopen(self) -> None:
        """Look for a better solution. This one stays the best point meanwhile."""
        self.offer(self.space.measure())
        self.solution, self.ended = None, False

    def conclude(self, verdict: Verdict) -> None:
        self.verdict, self.ended = verdict, True

    def end(self) -> None:
        self.ended = True

    def expect_solution(self) -> None:
        self._has_solution = self.diagnosed = True

    def mark_diagnosed(self) -> None:
        self.diagnosed = True

    def note_feasible(self, x: Floats) -> None:
        self.feasible = x

    def note_rounding(self) -> None:
        """An attempt got as close as double precision lets it. Another may have smaller terms."""
        self.rounded_attempts += 1

    def last_resort_work(self) -> float:
        """A few times what the run had spent when this was first asked."""
        self._first_round = self._first_round or self.space.lu.work - self._work_before
        return max(tuning.LAST_RESORT_SHARE * self._first_round, tuning.LEAST_LAST_RESORT)

    def return_to_start(self) -> None:
        if self._start is None:
            self.space.point.load(None, None, None)
        else:
            self.space.point.restore(self._start)
        self.space.point.settle(False)

    def return_to_best(self) -> None:
        self.space.point.restore(self.keep_best().snapshot)
        self.space.point.settle(False)

    def turn_to_factors(self) -> None:
        """Iterating has stalled. Its best point is a start, if it came near enough."""
        self.space.choice.turn_to_factors()
        self._begin_again()
        if self.best and self.best.measure.merit < tuning.USEFUL_MERIT:
            self.return_to_best()
            self.warm = True

    def turn_to_iterating(self) -> bool:
        """The factors do not fit. Returns whether iterating is left to try."""
        if turned := self.space.choice.give_up_factors():
            self._begin_again()
        return turned

    def _begin_again(self) -> None:
        """A proof that one way could not find, the other may."""
        self.space.forget_method()
        self.return_to_start()
        self.crash = self.budget = None
        self.diagnosed = self._has_solution

    def restart_from_best(self) -> None:
        """Begin a last resort from the best point."""
        self.return_to_best()
        self.warm, self.crash, self._start = True, None, None
        self.budget = Budget(self.space.lu, self.last_resort_work())

    def restart_under_scales(self, method: str) -> None:
        """Begin a last resort from cold. Each earlier round's best point is ranked anew."""
        space, best = self.space, self.keep_best()
        space.point.restore(best.snapshot)
        x, y, _, sides = space.point.export()
        self._earlier_points.append((Start(x, y, sides), best.source))
        space.rescale(method)
        self.warm, self.crash, self.best, self._start = False, None, None, None
        for point, source in self._earlier_points:
            space.point.load(*point)
            self.offer(space.measure(), source)
        space.load(None)
        self.budget = Budget(space.lu, self.last_resort_work())
