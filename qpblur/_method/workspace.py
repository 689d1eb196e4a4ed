"""What the solver keeps between solves, and how much of it survives a change of the problem."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from qpblur_backends import Floats
from qpblur_backends._arrays import share_blocks

from .._input.problem import Problem
from .._input.starts import Start
from .._kkt import scaling
from .._kkt.breakdown import BackendFailure, Breakdown
from .._kkt.guard import Guard
from .._kkt.kernels import Counts, spread
from .._kkt.kkt import Kkt
from .._kkt.tuning import WIDEST_DRIFT, WIDEST_SPREAD
from .._settings import Settings
from . import tuning
from .history import History
from .iterative.choice import Choice
from .kernels import (
    Curvature,
    Iterate,
    Measure,
    Path,
    QuickSwaps,
    RoughSteps,
    Schedule,
    Search,
    Subproblem,
    iteration_work,
)
from .local.convexifier import Convexifier
from .verdicts.convexity import (
    CONVEX,
    NONCONVEX,
    TESTED,
    TOLERANCES,
    UNKNOWN,
    Convexity,
    ConvexityTest,
)
from .verdicts.zero_rows import without_rounding_rows


class Workspace:
    """The scaled problem, its KKT system and its iterate.

    Attributes
    ----------
    last : Start or None
        The point that the last solve returned.
    schedule : Schedule or None
        The δ and μ for a warm start, from the last optimal solve under these scales.
    history : History
        It starts afresh with each pattern.
    violation_space : Workspace or None
        The problem of least violation that gave the last proof of infeasibility.
    at_last_solution : bool
        Whether this solve began where the last one ended, on the same problem.
    last_measure : Measure or None
        The last solution's, if that point is the start and is known to fail the new problem. It
        gives the sizes of x and y, which saves measuring the start.
    new_matrices : bool
        Whether the last change was to H's sparse part or to A.
    indefinite : bool
        Whether this solve seeks a local minimizer.
    untried_faces : bool
        Whether the last second-order test ran out of budget.
    failure : str
        What the backend raised, if that was the cause of this solve's last breakdown.
    """

    def __init__(
        self, problem: Problem, settings: Settings, counts: Counts | None = None,
        kkt: Kkt | None = None,
    ) -> None:  # fmt: skip
        """A `kkt` that its last user has finished with brings its backend, and its analysis."""
        self.settings, self.guard = settings, kkt.guard if kkt else Guard(settings.backend, counts)
        self.counts = self.guard.counts
        self.last: Start | None = None
        self.schedule: Schedule | None = None
        self.failure = ""
        self.at_last_solution = self._unchanged = self.indefinite = self.untried_faces = False
        self.new_matrices = False
        self._ray: Floats | None = None
        self._measure: Measure | None = None
        self.last_measure: Measure | None = None
        self.convexity: Convexity = UNKNOWN
        self._proof_work = math.inf
        self._build(problem, kkt if kkt and kkt.fits(problem._base, problem._rows) else None)

    def _build(self, problem: Problem, kkt: Kkt | None = None) -> None:
        share_blocks(True)
        self.problem, self.history = problem, History()
        self.kkt = kkt or Kkt(problem._base, problem._rows, self.settings.backend, self.guard)
        self.model = model = self.kkt.model
        self.system = self.kkt.system
        self.lu, self.point = self.system.lu, Iterate(model, self.counts)
        self.sub = Subproblem(model, self.system, self.point)
        self.quick_swaps = QuickSwaps(self.sub)
        self.violation_space: Workspace | None = None
        self._convexity_test: ConvexityTest | None = None
        self.choice = Choice(self.settings, model, self.lu, self.guard)
        self._rough_steps: RoughSteps | None = None
        self._search: Search | None = None
        self._path: Path | None = None
        self._curvature: Curvature | None = None
        self._convexifier: Convexifier | None = None
        self.rescale(self.settings.scaling)

    @property
    def search(self) -> Search:
        self._search = self._search or Search(self.sub)
        return self._search

    @property
    def rough_steps(self) -> RoughSteps:
        if self._rough_steps is None or self._rough_steps.solver.rank != self.model.rank:
            self._rough_steps = RoughSteps(self.sub)
        return self._rough_steps

    @property
    def path(self) -> Path:
        self._path = self._path or Path(self.sub)
        return self._path

    @property
    def curvature(self) -> Curvature:
        self._curvature = self._curvature or Curvature(self.sub)
        return self._curvature

    @property
    def convexifier(self) -> Convexifier:
        self._convexifier = self._convexifier or Convexifier(self.model)
        return self._convexifier

    def rescale(self, method: str, boost: float = 1.0) -> None:
        """Choose new scales. The iterate must be loaded afterwards."""
        problem, model = self.problem, self.model
        scaling.rescale(model, problem, method, boost)
        self._load_terms()
        model.load_costs(problem.c)
        model.load_bounds(problem)
        self._objective_size = model.objective_size()
        self._holds_last, self.schedule = False, None
        self.lu.mark_values_stale()

    def _load_terms(self) -> None:
        H = self.problem._low_rank
        self.model.load_terms(H.plus if H else None, H.minus if H else None)
        if self.indefinite:
            self.model.distrust_curvature()

    def change(self, new: Problem) -> None:
        """Load what differs from the present problem, and mark what that makes stale."""
        old, self.problem, model = self.problem, new, self.model
        self._unchanged = False
        new_H, new_terms = not old._base.equals(new._base), old._low_rank is not new._low_rank
        new_values = new_H or not old._rows.equals(new._rows)
        self.new_matrices = new_values
        if new_H or new_terms:
            self.convexity = UNKNOWN
        if new_values:
            if not self.kkt.fits(new._base, new._rows):
                self._build(new)
                return
            self.kkt.load(new._base, new._rows)
        if new_values or new_terms:
            self._load_terms()
            self.lu.mark_terms_stale()
        if new.c is not old.c:
            model.load_costs(new.c)
        if new_bounds := (
            new.row_lower is not old.row_lower
            or new.row_upper is not old.row_upper
            or new.lower is not old.lower
            or new.upper is not old.upper
            or new.soft_l1 is not old.soft_l1
            or new.soft_l2 is not old.soft_l2
        ):
            model.load_bounds(new)
        self.point.follow_model(new_values or new_terms)
        drift, units = 1.0, model.units
        if units.follow(new, new_bounds, new.c is not old.c or new.soft_l1 is not old.soft_l1):
            drift = units.survey(new)
            model.load_units(units)
        if self._scales_are_stale(new_values, new_terms) or (
            drift > WIDEST_DRIFT and model.bounded + model.inequalities
        ):
            self.rescale(self.settings.scaling)

    def _scales_are_stale(self, new_values: bool, new_terms: bool) -> bool:
        model = self.model
        size, before = model.objective_size(), self._objective_size
        if size and not before / WIDEST_DRIFT < size < before * WIDEST_DRIFT:
            return True
        may_join = model.weighs_parts and (new_terms or (new_values and model.storage.dense))
        if may_join and not scaling.parts_of(model, self.problem).equals(model.units.parts):
            return True
        return new_values and spread(model) > WIDEST_SPREAD

    def set_tolerances(self, eps_abs: float, eps_rel: float) -> None:
        self.settings = replace(self.settings, eps_abs=eps_abs, eps_rel=eps_rel)
        self._measure = None

    def load(self, start: Start | None) -> None:
        """Put the iterate at a start. The last solution is still in place, with its products."""
        holding = self._holds_last and start is self.last
        if not holding:
            self.point.load(*(start or (None, None, None)))
        self.last_measure = self._measure if holding and not self.lu.ready else None
        self.point.settle(
            start is not None and start.sides is None, accurately=not self.last_measure
        )
        changed = holding and not self._unchanged
        if changed and self._measure and self._measure.is_far_from(self.point):
            self.last_measure = self._measure
        if self.schedule:
            self.schedule = self.schedule.restarted(not self.lu.ready)
        self.lu.favour_updates(start is not None)
        self.at_last_solution = self._unchanged and holding
        self._holds_last, self.failure, self._ray = False, "", None

    def return_to_last(self) -> None:
        """Put the iterate at the last result, if that came from another point."""
        if self.last and not self._holds_last:
            self.point.load(*self.last)
            self.point.settle(False)

    def measure(self) -> Measure:
        """Sharpen and measure the iterate."""
        if self.point.sharpen() or self._measure is None:
            self._measure = Measure(self.point, self.settings.eps_abs, self.settings.eps_rel)
        return self._measure

    def measure_of(self, point: Iterate) -> Measure:
        point.sharpen()
        return Measure(point, self.settings.eps_abs, self.settings.eps_rel)

    def is_convex(self) -> bool:
        if self.convexity is UNKNOWN or self.convexity is TESTED:
            self._test_convexity(self._shows_convexity, self._proof_work)
        return self.convexity is not NONCONVEX and self.convexity is not UNKNOWN

    def presume_indefinite(self) -> None:
        """Where only a sparse factorization could tell. It is for callers who will not ask."""
        self._proof_work = 0

    def test_convexity_within(self, work: float) -> None:
        """It stays unknown if it takes a factorization of more work."""
        if self.convexity is UNKNOWN:
            self._test_convexity(None, work)

    def _test_convexity(self, shown: Callable[[], bool] | None, work: float) -> None:
        test = self._convexity_test or ConvexityTest(TOLERANCES[self.settings.nonconvex])
        self.convexity = test.run(self.problem, shown, work)
        # Its factors are worth their memory only once H has been seen to change.
        self._convexity_test = test if self.last else None

    def note_curvature(self, negative: bool) -> None:
        """What Lanczos steps have found."""
        self.convexity = NONCONVEX if negative else TESTED

    def is_convex_but_for_rounding(self) -> bool:
        """Such an H is solved as an indefinite one is, and any local minimizer will do."""
        cleaned, test = without_rounding_rows(self.problem), ConvexityTest(TOLERANCES["refuse"])
        return cleaned is not None and test.run(cleaned, None) is not NONCONVEX

    def expect_curvature(self, convex: bool) -> None:
        """Tell the factorization which pivots H gives, and whether to count them."""
        self.indefinite = not convex
        self.lu.expect_signs(convex and self.convexity is CONVEX)
        self.lu.count_pivots(self.indefinite)
        if self.indefinite:
            self.model.distrust_curvature()

    def auxiliary(self, problem: Problem, settings: Settings) -> Workspace:
        """For another problem, whose work counts towards this one's. It iterates if this does."""
        if not self.choice.iterating:
            return Workspace(problem, settings, self.counts)
        settings = replace(settings, backend="iterative", threads=self.settings.threads)
        space = Workspace(problem, settings, self.counts)
        space.choice.follow(self.choice)
        return space

    def borrow_order(self, main: Workspace) -> None:
        """From a problem with the same rows and no entries off H's diagonal, if it has one."""
        sparse = not (self.model.storage.dense or main.model.storage.dense)
        if sparse and not main.model.storage.coupled and main.guard.has_order(main.lu.matrix):
            self.guard.suggest(self.lu.matrix, main.guard.analysis_of(main.lu.matrix)[0])

    def note_infeasibility(self, farkas: Floats | None, violation_space: Workspace | None) -> None:
        self.history.note_farkas(farkas)
        self.violation_space = violation_space

    def forget_method(self) -> None:
        """Drop what does not carry over between iterating and factoring."""
        self.violation_space = self.schedule = self.last_measure = self._rough_steps = None
        self.lu.mark_factors_stale()

    def note_untried_faces(self, untried: bool) -> None:
        self.untried_faces = untried

    def note_ray(self, direction: Floats) -> None:
        """Leave a scaled direction for the diagnosis to try."""
        self._ray = direction

    def take_ray(self) -> Floats | None:
        ray, self._ray = self._ray, None
        return ray

    def _shows_convexity(self) -> bool:
        """With nothing active, K is H + δI, so the solve's first factorization can show it."""
        model, schedule = self.model, self.schedule or Schedule(*tuning.REGULARIZATION)
        margin = TOLERANCES[self.settings.nonconvex] * model.least_diagonal()
        if not self.point.is_unconstrained() or schedule.delta > margin:
            return False
        self.lu.expect_signs(True)
        self.lu.count_pivots(False)
        self.sub.regularize(schedule.delta, schedule.mu)
        try:
            self.sub.select()
            return self.lu.border == 0 and self.guard.inertia() == (model.n, model.m)
        except Breakdown:
            return False

    def start_pivoting(self) -> bool:
        """Move to a factorization that pivots. Returns whether there was one to move to."""
        self.lu.mark_factors_stale()
        self.schedule = self.last_measure = None
        return self.guard.start_pivoting()

    def note(self, breakdown: Breakdown) -> None:
        self.failure = str(breakdown) if isinstance(breakdown, BackendFailure) else ""
        self.model.distrust_curvature()

    def keep_schedule(self, schedule: Schedule | None) -> None:
        self.schedule = schedule

    def keep_result(self, start: Start, optimal: bool) -> None:
        """An optimal point is the iterate itself."""
        self.last, self._holds_last, self._unchanged = start, optimal, True
        share_blocks(False)

    def iteration_work(self) -> float:
        """What one iteration of the crash costs: the unit of the budgets."""
        return iteration_work(self.lu)

    def warm_work(self) -> float:
        """What a warm start may cost before the crash would have been cheaper."""
        cold = tuning.COLD_LOCAL_SOLVE if self.indefinite else tuning.COLD_SOLVE
        return tuning.WARM_SHARE * cold * iteration_work(self.lu)

    def suits_quick_swaps(self) -> bool:
        """Whether the problem is small, and nothing asks for another way."""
        settings = self.settings
        return (
            self.lu.solve_work < tuning.QUICK_WORK
            and settings.pivoting == "block"
            and settings.regularization == "proximal"
            and self.history.farkas is None
            and not (self.model.l1_rows or self.model.l2_rows or self.choice.iterating)
        )

    def is_flat(self) -> bool:
        """Whether so few variables have curvature that the problem behaves like an LP."""
        return self.model.curved + self.model.l2_rows <= tuning.CURVED_ENOUGH * self.model.n
