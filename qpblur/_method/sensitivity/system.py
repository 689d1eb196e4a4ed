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
        self._prepare()

    def _prepare(self) -> None:
        """The solve's own δ and μ, since others would take a new factorization."""
        space, sub = self._space, self._space.sub
        if space.choice.iterating:
            if not sub.delta:
                sub.regularize(*tuning.FAR_REGULARIZATION)
            return
        known = sub.delta and sub.mu
        schedule = Schedule(sub.delta, sub.mu) if known else Schedule(*tuning.REGULARIZATION)
        while True:
            try:
                sub.regularize(schedule.delta, schedule.mu)
                return sub.select()
            except Breakdown as breakdown:
                if not schedule.back_off():
                    raise RuntimeError(f"the derivative broke down, as {breakdown}") from None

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
        if not (size := np.abs(scaled).max()):
            return self._unscaled(scaled)
        solution, left, singular = self._least_residual(scaled / size)
        if singular:
            solution = self._least_residual(scaled / size - left)[0]
        return self._unscaled(size * solution)

    def _unscaled(self, solution: Floats) -> tuple[Floats, Floats]:
        n, given = self._space.problem.n, solution * self._unknowns
        return given[:n], 0 - given[n:]

    def _least_residual(self, rhs: Floats) -> tuple[Floats, Floats, bool]:
        """Returns the solution, its residual, and whether a null direction ended the steps."""
        solution, residual, goal = np.zeros(len(rhs)), rhs.copy(), tuning.SENSITIVITY_ACCURACY**2
        earlier: list[tuple[Floats, Floats]] = []
        for step in range(tuning.SENSITIVITY_STEPS * tuning.SENSITIVITY_RESTARTS):
            direction = self._preconditioned(residual)
            image = self.times(*self._unscaled(direction)) * self._equations
            for other, its_image in earlier:
                share = image @ its_image
                direction -= share * other
                image -= share * its_image
            length = np.sqrt(image @ image)
            null = not length > tuning.NULL_DIRECTION * np.sqrt(direction @ direction)
            if null and (step or not length > 0):
                return solution, residual, True
            earlier = [
                *earlier[1 - tuning.SENSITIVITY_STEPS :],
                (direction / length, image / length),
            ]
            share = (image @ residual) / length**2
            solution += share * direction
            residual -= share * image
            if residual @ residual <= goal:
                return solution, residual, False
        return solution, residual, True

    def _preconditioned(self, residual: Floats) -> Floats:
        space, found = self._space, np.empty(len(residual))
        if not space.choice.iterating:
            space.lu.solve(residual, found)
            return found
        space.rough_steps.pose_other(residual)
        solver = space.rough_steps.solver
        for _ in range(len(residual)):  # in slices, so that an interrupt is noticed
            if not solver.advance(tuning.ROUGH_SENSITIVITY, tuning.SENSITIVITY_STEPS, 1):
                break
        solver.read(found)
        return found
