"""The QP subproblems of one run, all solved by one `Solver`.

    minimize    ∇f'd + ½d'(H + σD)d
    subject to  g + Jd and x + d within their bounds,   |d| ≤ Δ·sizes

D holds the reciprocal squares of the variables' sizes. In elastic mode the rows are soft.
"""

from __future__ import annotations

import math
from enum import Enum
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from qpblur_backends import Floats

from .._input.problem import Problem
from .._kkt.kkt import Kkt, Order
from .._result import ActiveSet, Result, WarmStart
from .._solver import Solver
from . import tuning
from .derivatives import Slopes
from .hessians import Exact, Hessian
from .iterate import Iterate
from .kernels import row_bounds, step_bounds, step_end, times
from .program import Point, Program

LARGEST = 1e19  # of a weight that a `Problem` takes as finite


class Step(NamedTuple):
    d: Floats
    end: Floats  # x + d, exactly at the bounds that it reaches
    y: Floats
    active_set: ActiveSet  # without the sides of the trust region
    size: float  # the largest entry of d, in sizes
    square: float  # d'Dd
    slope: float  # ∇f'd
    curvature: float  # d'Hd
    rows: Floats  # g + Jd
    violation: float  # their weighted sum of violations
    lands: bool  # whether it brings a variable to a bound
    finished: bool  # whether it solves the subproblem, or the solve was cut short

    def rows_at(self, start: Point, length: float) -> Floats:
        return start.g + length * (self.rows - start.g)


class Shape(NamedTuple):
    """What the loop adjusts in a subproblem."""

    radius: float
    sigma: float
    weight: float | None  # of the rows, in elastic mode


class Failure(Enum):
    INFEASIBLE = "the linearized rows cannot be met"
    TOO_NARROW = "they may be met only beyond the trust region"
    UNSOLVED = "the solver did not get far enough"


class Subproblems:
    """`settings` are the solver's, and `order` is an earlier run's elimination order."""

    def __init__(
        self, program: Program, deadline: float, settings: dict[str, Any], order: Order | None
    ) -> None:
        self._program, self._deadline, self._settings = program, deadline, settings
        self._solver, program.spare.solver = program.spare.solver, None
        self._kkt: Kkt | None = None
        self._order, self._allowance = order, math.inf
        self._soft = False
        self.iterations = self.factorizations = 0

    def late(self) -> bool:
        return perf_counter() > self._deadline

    def allow(self, factorizations: float) -> None:
        """So many in the whole run. Beyond them, as when it is late, solves are given up."""
        self._allowance = factorizations

    def exhausted(self) -> bool:
        return self.factorizations >= self._allowance

    def inherit(self, kkt: Kkt | None) -> None:
        """The next subproblem gets a new solver, which takes over this K."""
        self._solver, self._kkt, self._order, self._soft = None, kkt, None, False

    def export(self) -> dict[str, Order | None]:
        """The solver itself becomes the spare one."""
        self._program.spare.solver = None if self._soft else self._solver
        space = self._solver and self._solver._space
        return {"order": space.kkt.order() if space else self._order}

    def pose(self, point: Point, slopes: Slopes, hessian: Hessian, shape: Shape) -> None:
        program, x = self._program, point.x
        self._point, self._slopes, self._hessian = point, slopes, hessian
        self._size = size = program.units.size
        self._room, weights = program.singular.room(x), program.units.row_weights
        lower, upper = step_bounds(self._room, size, shape.radius)
        data = {
            "H": hessian.shifted(shape.sigma / (size * size) if shape.sigma else None),
            "c": slopes.gradient,
            "A": slopes.jacobian,
            "lower": lower,
            "upper": upper,
        }
        self._row_scales, self._boxed = None, shape.radius < np.inf
        if shape.weight:
            data["soft_l2"] = np.minimum(soft := shape.weight * weights**2, LARGEST)
            if soft.max() > LARGEST:  # rows in tiny units
                self._row_scales = scales = np.sqrt(np.maximum(soft / LARGEST, 1))
                jacobian = slopes.jacobian
                data["A"] = jacobian._replace(data=jacobian.data * scales[jacobian.indices])
        elif self._soft:
            data["soft_l2"] = None
        self._soft = bool(shape.weight)
        data |= self._row_bounds(point.g, tuning.EASED)
        if self._solver is None:
            settings = {"nonconvex": "local", "max_iterations": tuning.SLICE, **self._settings}
            self._solver, self._kkt = Solver._on(self._kkt, Problem(**data), settings), None
            if self._order:
                self._solver._workspace().kkt.adopt(self._order)
        else:
            self._solver.update(**data)
        if isinstance(hessian, Exact):
            self._solver._workspace().presume_indefinite()

    def correct(self, g: Floats) -> Step | None:
        """Solve again with other values of the rows, if that is quick. The factors are kept."""
        assert self._solver
        self._solver.update(**self._row_bounds(g, 0))
        return self._step(result) if (result := self._slice(None)).success else None

    def _row_bounds(self, g: Floats, eased: float) -> dict[str, Floats]:
        """They ask for no correction of a weighted violation below `eased`.

        Where the rows' gradients are dependent, chasing it would spoil the multipliers.
        """
        program, accuracy = self._program, self._settings["eps_abs"]
        lower, upper = row_bounds(
            g, program.row_lower, program.row_upper, program.units.row_weights, eased, accuracy
        )
        if self._row_scales is not None:
            lower, upper = lower * self._row_scales, upper * self._row_scales
        return {"row_lower": lower, "row_upper": upper}

    def solve(self, start: WarmStart | None, now: Iterate, passes: bool) -> Step | Failure:
        """A long solve stops at residuals well below the iterate's (thesis §11.4.1).

        One that fails may still meet the rows and improve on d = 0. Where a point already `passes`
        the check, only an exact step adds anything, so the solve is finished, or soon given up.
        """
        most = tuning.MOST_TO_CONFIRM if passes else tuning.MOST_FACTORIZATIONS
        began, slices, doubts = self.factorizations, 0, 0
        while not (result := self._slice(start)).success:
            if result.status == "infeasible":
                return self._why_infeasible(result)
            spent, step = self.factorizations - began + slices, self._step(result)
            last = result.status != "iteration_limit" or spent > most
            met = self._meets_rows(step, result.residuals.primal, now)
            gains = result.objective < 0 or step.violation < 0.9 * self._point.violation
            close = not passes and _is_close(result, now)
            if met and (close or (last and (gains or passes))):
                return step
            doubts += min(result.stats.diagnosis_iterations, result.stats.factorizations)
            if doubts > tuning.MOST_DOUBTS and not met and self._boxed:  # no proof is needed
                return Failure.TOO_NARROW
            if last or self.late() or self.exhausted():
                return Failure.UNSOLVED
            start, slices = None, slices + 1
        return self._step(result)

    def _meets_rows(self, step: Step, primal: float, now: Iterate) -> bool:
        """Loosely, both in the user's units and weighted."""
        least = self._settings["eps_abs"] / tuning.ACCURACY
        weighted = 0 if self._soft else step.violation / max(self._point.violation, least)
        return bool(max(weighted, primal / max(now.errors.violation, least)) <= tuning.LOOSENESS)

    def _slice(self, start: WarmStart | None) -> Result:
        assert self._solver
        stats = (result := self._solver.solve(start)).stats
        self.iterations += stats.crash_iterations + stats.active_set_iterations
        self.factorizations += stats.factorizations
        return result

    def _why_infeasible(self, result: Result) -> Failure:
        assert self._solver and result.certificate
        z, posed, (below, above) = (
            np.asarray(result.certificate.z),
            self._solver.problem,
            self._room,
        )
        narrowed = ((z > 0) & (posed.lower > below)) | ((z < 0) & (posed.upper < above))
        return Failure.TOO_NARROW if narrowed.any() else Failure.INFEASIBLE

    def _step(self, result: Result) -> Step:
        program, d, sides = self._program, result.x, result.active_set
        point, limits = self._point, (program.lower, program.upper)
        rows = point.g + times(self._slopes.jacobian, d)
        end, lands, size, square = step_end(point.x, d, *limits, self._size, sides.variables)
        return Step(
            d,
            end,
            result.y if self._row_scales is None else result.y * self._row_scales,
            sides,
            size,
            square,
            float(self._slopes.gradient @ d),
            float(d @ self._hessian.times(d)),
            rows,
            self._program.violation(rows),
            lands,
            result.success,
        )


def _is_close(result: Result, now: Iterate) -> bool:
    (_, dual, gap), slope = result.residuals, float(np.abs(now.slopes.gradient).max())
    own = min(max(now.errors.optimality * max(slope, 1), 1e-6 * slope), slope)
    return dual <= tuning.LOOSENESS * own and gap <= tuning.LOOSENESS * abs(result.objective)
