"""One major iteration: pose the subproblem, and adjust it until its step leads somewhere better."""

from __future__ import annotations

import math
from enum import Enum

import numpy as np
from qpblur_backends import Floats

from .._result import ActiveSet, WarmStart
from . import tuning
from .acceptance import Filter
from .derivatives import Slopes
from .elastic import Elastic, infeasibility_slope
from .hessians import Hessians
from .iterate import Iterate
from .kernels import Check, Errors
from .program import Point, Program
from .search import Found, search
from .start import settle_units
from .subproblems import Failure, Shape, Step, Subproblems
from .trust import Trust


class Outcome(Enum):
    MOVED = "a step was taken"
    STATIONARY = "the point passes the check, and the next step is negligible"
    INFEASIBLE = "no step lessens the violation"
    DOUBTFUL = "steps are refused, and the differences have not been examined"
    STUCK = "no step was acceptable"


class Major:
    """It owns the iterate `now`, the `trust` in the model, and the stay in `elastic` mode."""

    def __init__(
        self, program: Program, subproblems: Subproblems, hessians: Hessians, tolerance: float
    ) -> None:
        self._program, self._subproblems, self._hessians = program, subproblems, hessians
        self._tolerance, self._filter = tolerance, Filter(program)
        self._at_start = True
        self._interior: Point | None = None
        self._negligible = math.sqrt(tolerance)
        self._check = Check(program, tolerance)
        self.elastic: Elastic | None = None

    def begin(
        self, point: Point, slopes: Slopes, y: Floats | None, sides: ActiveSet | None, radius: float
    ) -> None:
        """Without multipliers the Hessian lacks the rows' curvature, so σ stands in for it."""
        known = y is not None or self._program.is_linearly_constrained()
        self._program.units.move_to(point.x)
        point = self._program.weigh_rows(point, slopes)
        self._place(point, slopes, np.zeros(self._program.m) if y is None else y, sides)
        self._program.units.note_start(self.now.errors.typical)
        self.trust = Trust(0 if known else tuning.FIRST_SIGMA * self.now.scale(), radius)
        self.elastic = None
        self._filter.begin(point)
        self._hessians.quasi_newton.begin(self.now.scale())

    def take_over(
        self, point: Point, slopes: Slopes, y: Floats | None, sides: ActiveSet | None
    ) -> None:
        """From the crash, whose point is off all the bounds."""
        self._program.units.end_lift(point.x)
        self.begin(point, slopes, y, sides, tuning.FIRST_RADIUS)
        self._interior = self.now.point
        if y is not None:
            self.trust = Trust(tuning.FINISHING_SIGMA * self.now.scale(), tuning.FIRST_RADIUS)

    def _place(
        self, point: Point, slopes: Slopes, y: Floats, sides: ActiveSet | None, *move: float
    ) -> None:
        self.now = self.checked(point, slopes, y, sides, *move)

    def checked(
        self, point: Point, slopes: Slopes, y: Floats, sides: ActiveSet | None, *move: float
    ) -> Iterate:
        return Iterate(point, slopes, y, sides, self._errors(point, slopes, y), *move)

    def _errors(self, point: Point, slopes: Slopes, y: Floats) -> Errors:
        program = self._program
        errors = self._check.errors(point, slopes, y, program.units, None)
        if (noise := program.derivatives.noise) is None:
            return errors
        noise = np.concatenate([noise[1:], self._slope_errors(point, y, errors)])
        return self._check.errors(point, slopes, y, program.units, noise)

    def _slope_errors(self, point: Point, y: Floats, errors: Errors) -> Floats:
        size = self._program.smooth_sizes(point.x)
        terms = errors.terms * size / self._program.units.size
        values = np.concatenate(((point.f,), np.abs(point.g) + errors.row_terms))
        return self._program.derivatives.errors(values, y, terms, size)

    def has_exact_hessian(self) -> bool:
        return self._hessians.exact is not None

    def take_slopes_again(self, forget: bool) -> None:
        """With `forget`, the method begins anew from them."""
        point, slopes, y, sides, _, *move = self.now
        if self._program.derivatives.estimated:
            slopes = self._program.slopes(point) or slopes
        if (curvature := self._program.derivatives.curvature()) is not None:
            self._program.units.note_curvature(curvature)
        if forget:
            slopes = settle_units(self._program, point, slopes)
            self.begin(point, slopes, None, None, tuning.FIRST_RADIUS)
        else:
            self._place(point, slopes, y, sides, *move)
            self.trust = Trust(self.trust.sigma, max(self.trust.radius, tuning.SHORTEST))
            self._filter.clear()

    def iterate(self, may_move: bool = True) -> Outcome:
        """A negligible last step stands for the next one, which then need not be found."""
        now, refusals, unsolved, insisted = self.now, 0, 0, False
        derivatives = self._program.derivatives
        if now.errors.error <= 1 and now.length == 1 and now.size <= self._negligible:
            return Outcome.STATIONARY
        self._hessians.evaluate(now.point.x, now.y * (not self.elastic or self.elastic.curved))
        for _ in range(tuning.MOST_TRIES):
            now = self.now
            step = self._solve(now, now.errors.error <= 1)
            if isinstance(step, Failure):
                unsolved += step is Failure.UNSOLVED
                self._mend(step, may_widen=not refusals)
            elif self._is_stationary(step):
                if step.lands and now.point is self._interior:
                    self._land(step)
                return Outcome.STATIONARY
            elif not may_move:
                break
            elif (stalled := self._is_stalled(step)) and self.elastic and not insisted:
                self._hessians.evaluate(now.point.x, self.elastic.last_resorts(now))
                insisted = True
            elif stalled and infeasibility_slope(self._program, now) <= tuning.FLAT:
                return Outcome.INFEASIBLE
            elif self._take(step):
                return Outcome.MOVED
            else:
                refusals, unsolved = refusals + 1, unsolved + (not step.finished)
                if refusals > 1 and derivatives.estimated and derivatives.noise is None:
                    return Outcome.DOUBTFUL
            hopeless = self.trust.radius < tuning.LEAST_RADIUS or unsolved > tuning.MOST_UNSOLVED
            if hopeless or self._subproblems.late() or self._subproblems.exhausted():
                break
        return Outcome.STUCK

    def _solve(self, now: Iterate, passes: bool) -> Step | Failure:
        damped = self.elastic or self._hessians.exact  # quasi-Newton terms damp themselves
        weight = self.elastic.weight if self.elastic else None
        shape = Shape(self.trust.radius, self.trust.sigma if damped else 0, weight)
        self._subproblems.pose(now.point, now.slopes, self._hessians.current(), shape)
        start = None if now.active_set is None else WarmStart(None, now.y, now.active_set)
        return self._subproblems.solve(start, now, passes)

    def _mend(self, failure: Failure, may_widen: bool) -> None:
        if self.elastic or failure is Failure.UNSOLVED:
            self.trust.ease(self._scale())
        elif not (failure is Failure.TOO_NARROW and may_widen and self._widen()):
            self.elastic = Elastic(self._program, self.now)
            sigma = tuning.ELASTIC_SIGMA * self.elastic.penalty(self.now.point.g)
            self.trust = Trust(sigma, self.trust.radius)
            self._hessians.evaluate(self.now.point.x, 0 * self.now.y)

    def _widen(self) -> bool:
        linear = self._program.is_linearly_constrained()
        return self._enlarge_signed_sizes() or self.trust.widen(linear)

    def _enlarge_signed_sizes(self) -> bool:
        """If the first rows cannot be met, blame the sizes of variables that may change sign.

        Their start says least about them, since it may be near zero by chance.
        """
        program, first, self._at_start = self._program, self._at_start, False
        signed = (program.lower < 0) & (program.upper > 0)
        if not (first and signed.any()) or program.units.given:
            return False
        program.units.end_lift(self.now.point.x)
        program.units.resize(np.where(signed, tuning.SIGNED, 1))
        self.begin(self.now.point, self.now.slopes, None, None, self.trust.radius)
        return True

    def _leave_elastic_mode(self) -> None:
        self._hessians.quasi_newton.begin(self.now.scale())
        self.elastic = None
        self._filter.clear()

    def _scale(self) -> float:
        penalty = self.elastic.penalty(self.now.point.g) if self.elastic else 0
        return max(self.now.scale(), tuning.ELASTIC_SCALE * penalty)

    def _is_stationary(self, step: Step) -> bool:
        """Whether the step is negligible, and the point passes with its multipliers or its own.

        A step that promises much is taken all the same, since it may lead off a saddle point.
        """
        now, noise = self.now, self._program.derivatives.noise
        if now.errors.primal > 1 and step.size > tuning.IDLE_STEP:
            return False
        if step.size > self._negligible:
            gain = abs(step.slope) + 0.5 * max(-step.curvature, 0)
            if noise is not None:
                blur = self._slope_errors(now.point, now.y, now.errors)
                gain -= noise[0] + blur @ np.abs(step.d)
            if gain > self._tolerance * now.errors.objective:
                return False
        errors = self._errors(now.point, now.slopes, step.y)
        if errors.error <= 1 or (step.size < tuning.IDLE_STEP and errors.dual < now.errors.dual):
            sides = step.active_set if step.finished else now.active_set
            self.now = Iterate(now.point, now.slopes, step.y, sides, errors, 0, step.size)
        return self.now.errors.error <= 1

    def _land(self, step: Step | Failure) -> None:
        """The crash's point passes while still off its bounds. Whole steps take it there exactly.

        Their gains are too small for the filter to see. If they do not pass soon, that point stays.
        """
        passed, program = self.now, self._program
        for _ in range(tuning.LANDING_STEPS):
            if isinstance(step, Failure) or not step.finished:
                break
            if not (slopes := program.slopes(end := program.at(step.end))):
                break
            self._place(end, slopes, step.y, step.active_set, 1, step.size)
            if self.now.errors.error <= 1:
                return
            self._hessians.evaluate(end.x, step.y)
            self.trust = Trust(self.trust.sigma / tuning.LANDING_FALL, self.trust.radius)
            step = self._solve(self.now, True)
        self.now = passed

    def _is_stalled(self, step: Step) -> bool:
        gains = self.elastic is None or self.elastic.steer(self.now, step, self.trust.radius)
        return not gains and self.now.errors.primal > 1

    def _take(self, step: Step) -> bool:
        """Move along the step if that leads to an acceptable point. Otherwise trust it less."""
        test = (self.elastic or self._filter).admit
        self._filter.prepare(self.now)
        if (found := search(self._program, self._subproblems, self.now, step, test)) is None:
            return False
        if isinstance(found, Found):
            self._move(step, found)
            return True
        self.trust.shrink(found * step.size if step.finished else self.trust.radius)
        if not step.finished:
            self.trust.ease(self._scale())
        return False

    def _move(self, step: Step, found: Found) -> None:
        old, elastic, (point, slopes, length, _) = self.now, self.elastic, found
        if self.trust.radius == math.inf:  # nothing that was learnt holds so far away
            self.begin(point, slopes, None, step.active_set, tuning.FIRST_RADIUS)
            return
        self._at_start = False
        missing, y = self._missing_curvature(step, found), step.y
        if self._hessians.exact and not elastic:
            y = old.y + length * (y - old.y)
        self._learn(old, found, y, step.size)
        self._place(point, slopes, y, step.active_set, length, length * step.size)
        self._adjust_sizes(old, step)
        self.trust.learn(step.size, length, missing, self._scale())
        if self._hessians.exact and not elastic and _is_as_modelled(old, step, point):
            self.trust.believe()
        if elastic and elastic.is_over(old.point, step, point):
            self._leave_elastic_mode()

    def _learn(self, old: Iterate, found: Found, y: Floats, size: float) -> None:
        """From the change in the Lagrangian's slopes."""
        (point, slopes, length, _), units = found, self._program.units
        change = slopes.of_lagrangian(y) - old.slopes.of_lagrangian(y)
        seen = np.abs(change)
        if self._program.derivatives.noise is not None:
            seen -= 2 * self._slope_errors(point, y, old.errors)
        if not self._hessians.exact and (not self.elastic or self.elastic.curved):
            cautious = length < 1 or not y.any()
            self._hessians.quasi_newton.learn(point.x - old.point.x, change, cautious)
        units.note_change(seen, max(length * size, tuning.IDLE_STEP))
        if (curvature := self._program.derivatives.curvature()) is not None:
            units.note_curvature(curvature)
        units.end_lift(point.x)

    def _adjust_sizes(self, old: Iterate, step: Step) -> None:
        program, errors = self._program, self.now.errors
        if (factors := program.units.enlarge_small(errors, step.d)) is not None:
            program.units.move_to(self.now.point.x)
            self._hessians.quasi_newton.resize(factors)
        if program.derivatives.estimated and not program.derivatives.rough:
            change = np.abs(self.now.slopes.gradient - old.slopes.gradient) * program.units.size
            noise = self._slope_errors(old.point, 0 * old.y, errors) * program.units.size
            typical = tuning.STEEP * errors.typical * self.now.size
            program.singular.note_steep(change > typical + 2 * noise)

    def _missing_curvature(self, step: Step, found: Found) -> float:
        """The σ that would have made the model exact at the point that was found."""
        old, new, length = self.now.point, found.on_line, found.length
        if new.violation == math.inf or not step.square:
            return 0
        modelled = step.rows_at(old, length)
        if self.elastic:
            rows = self.elastic.penalty(new.g) - self.elastic.penalty(modelled)
        else:
            rows = float(self._hessians.y @ (modelled - new.g))
        change = new.f - old.f - length * step.slope + rows - 1e-13 * abs(old.f)  # less rounding
        if (noise := self._program.derivatives.noise) is not None:
            change -= noise[0] + np.abs(step.y) @ noise[1:]
        return (2 * change / length**2 - step.curvature) / step.square


def _is_as_modelled(before: Iterate, step: Step, new: Point) -> bool:
    """Whether a whole step found f quadratic and the rows linear, to within rounding."""
    old = before.point
    modelled = old.f + step.slope + 0.5 * step.curvature
    if abs(new.f - modelled) > 1e-12 * (abs(old.f) + abs(new.f)) or step.size < tuning.SHORTEST:
        return False
    return bool(
        (
            np.abs(new.g - step.rows)
            <= 1e-12 * (before.errors.row_terms + np.abs(old.g) + np.abs(new.g))
        ).all()
    )
