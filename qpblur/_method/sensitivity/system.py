"""Solve with the unregularized K of the last solution's active set.

The kept factors have δ and μ in them. So they serve as the preconditioner of generalized conjugate
residuals, whose products with K are compensated.
"""

from __future__ import annotations

import numpy as np
from qpblur_backends import Floats

from ..._kkt.breakdown import Breakdown
from .. import tuning
from ..kernels import Schedule
from ..workspace import Workspace


class ActiveSystem:
    """`kept` marks the moving variables and the active rows. Vectors are in the user's units."""

    def __init__(self, space: Workspace) -> None:
        space.return_to_last()
        self._space, self.kept, problem = space, space.sub.kept(), space.problem
        n, scales, weights = problem.n, space.model.scales(), space.model.weights()
        self._unknowns = np.append(scales[:n], scales[n:] / weights[n:])
        self._equations = self.kept * np.append(scales[:n] * weights[:n], scales[n:])
        self._compliance = np.zeros(problem.m)
        if problem.soft_l2 is not None:
            np.divide(1, problem.soft_l2, self._compliance, where=self.kept[n:])
        self._softened, own = False, (space.sub.delta, space.sub.mu)
        if not space.choice.iterating:  # other δ and μ would take a new factorization
            self._regularize(*(own if all(own) else tuning.REGULARIZATION))
        elif not all(own):
            self._regularize(*tuning.FAR_REGULARIZATION)

    def _regularize(self, delta: float, mu: float) -> None:
        space, schedule = self._space, Schedule(delta, mu)
        while True:
            try:
                space.sub.regularize(schedule.delta, schedule.mu)
                return None if space.choice.iterating else space.sub.select()
            except Breakdown as breakdown:
                if not schedule.back_off():
                    raise RuntimeError(f"the derivative broke down, as {breakdown}") from None

    def _soften(self) -> None:
        """Where δμ is near rounding, the preconditioner mixes K's null space with its range."""
        iterating, self._softened = self._space.choice.iterating, True
        self._regularize(*(tuning.FAR_REGULARIZATION if iterating else tuning.NULL_REGULARIZATION))

    def times(self, x: Floats, y: Floats) -> Floats:
        """Hx − A'y, and then Ax with what the soft rows yield."""
        product = self._space.model.user_products(x, y)[0]
        product[len(x) :] += self._compliance * y
        return product

    def solve(self, rhs: Floats) -> tuple[Floats, Floats]:
        """The kept x and y for which `times` gives the kept part of `rhs`.

        If K is singular, the part that no solution can give is left out. It would only add a
        multiple of 1/δ or 1/μ.
        """
        scaled = rhs * self._equations
        solution, left, reached = self._least_residual(scaled)
        if not reached and not self._softened:
            self._soften()
            solution, left, reached = self._least_residual(scaled)
        for _ in range(tuning.NULL_PASSES):
            if reached:
                break
            # Steps as long as 1/μ leave their rounding in the residual. Its part in the range of K
            # is what gives the same product, and that system does have a solution.
            scaled -= left - self._least_residual(self._scaled_times(left))[0]
            solution, left, reached = self._least_residual(scaled)
        return self._unscaled(solution if reached else self._least_residual(scaled - left)[0])

    def _scaled_times(self, vector: Floats) -> Floats:
        product: Floats = self.times(*self._unscaled(vector)) * self._equations
        return product

    def _unscaled(self, solution: Floats) -> tuple[Floats, Floats]:
        n, given = self._space.problem.n, solution * self._unknowns
        return given[:n], 0 - given[n:]

    def _least_residual(self, rhs: Floats) -> tuple[Floats, Floats, bool]:
        """Returns the solution, its residual, and whether that is negligible."""
        if not (size := np.abs(rhs).max()):
            return rhs, rhs, True
        solution, residual, goal = np.zeros(len(rhs)), rhs / size, tuning.SENSITIVITY_ACCURACY**2
        earlier: list[tuple[Floats, Floats]] = []
        for step in range(tuning.SENSITIVITY_STEPS * tuning.SENSITIVITY_RESTARTS):
            direction = self._preconditioned(residual)
            image = self._scaled_times(direction)
            for other, its_image in earlier:
                share = image @ its_image
                direction -= share * other
                image -= share * its_image
            length = np.sqrt(image @ image)
            null = not length > tuning.NULL_DIRECTION * np.sqrt(direction @ direction)
            if null and (step or not length > 0):
                break
            earlier = [
                *earlier[1 - tuning.SENSITIVITY_STEPS :],
                (direction / length, image / length),
            ]
            share = (image @ residual) / length**2
            solution += share * direction
            residual -= share * image
            if residual @ residual <= goal:
                break
        return size * solution, size * residual, bool(residual @ residual <= goal)

    def _preconditioned(self, residual: Floats) -> Floats:
        space, found = self._space, np.empty(len(residual))
        if not space.choice.iterating:
            space.lu.solve(residual, found)
            return found
        space.rough_steps.pose_other(residual)
        solver = space.rough_steps.solver
        accuracy = tuning.ROUGH_NULL if self._softened else tuning.ROUGH_SENSITIVITY
        for _ in range(len(residual)):  # in slices, so that an interrupt is noticed
            if not solver.advance(accuracy, tuning.SENSITIVITY_STEPS, 1):
                break
        solver.read(found)
        return found
