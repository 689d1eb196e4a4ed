"""The nonlinear program: minimize f(x), with row_lower ≤ g(x) ≤ row_upper and lower ≤ x ≤ upper."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from qpblur_backends import Floats

from . import tuning
from .derivatives import Derivatives, Slopes
from .differences import scattered
from .functions import Bounds, Constraint, Function, limits
from .kernels import weighted_violation, within
from .singular import SingularBounds
from .spare import Spare
from .sparse import Gatherer
from .units import Units

REMEMBERED = 4_000_000  # floats, in the points whose values are kept


class Point(NamedTuple):
    """`violation` is the weighted sum over the rows. It is infinite if a value is not usable."""

    x: Floats
    f: float
    g: Floats
    violation: float
    given_gradient: Any = None

    def values(self) -> Floats:
        return np.concatenate(((self.f,), self.g))


class Program:
    """It evaluates the start at once, to learn the constraints' sizes.

    With `eager`, the objective's gradient comes with its value, and is kept with it.

    Attributes
    ----------
    start, first_slopes : Point, and Slopes or None
        None if the functions or their derivatives are not finite there, nor just inside the bounds.
    """

    def __init__(
        self, objective: Function, eager: bool, constraints: list[Constraint], bounds: Bounds,
        x: Floats, sizes: Floats | None, spare: Spare,
    ) -> None:  # fmt: skip
        self.objective, self._eager, (self.lower, self.upper) = objective, eager, bounds
        self.constraints = [constraint.function for constraint in constraints]
        x = x.clip(*bounds)
        f, parts, gradient = self._call(x)
        sides = [
            limits(c.function.name, c.lower, c.upper, len(g)) for c, g in zip(constraints, parts)
        ]
        self.row_lower, self.row_upper = (_joined([pair[k] for pair in sides]) for k in (0, 1))
        ends = np.cumsum([0, *map(len, parts)]).tolist()
        self.rows = [slice(*pair) for pair in pairwise(ends)]
        self.n, self.m = len(x), ends[-1]
        self._curved_at: Floats | None = None
        functions = [objective, *self.constraints]
        self.spare, spare.jacobians = spare, spare.jacobians or Gatherer((self.m, self.n))
        self.derivatives = Derivatives(functions, [1, *map(len, parts)], bounds, spare.jacobians)
        self.units, self.singular = Units(x, bounds, sizes, self.m), SingularBounds(bounds)
        self._known = {x.tobytes(): (start := self._point(x, f, parts, gradient))}
        if not (slopes := self.slopes(start)) and (inside := self.nudged(x)) is not start:
            start = inside if (slopes := self.slopes(inside)) else start
        self.start, self.first_slopes = start, slopes

    def nudged(self, x: Floats, share: Any = tuning.NUDGE) -> Point:
        """A point nearby and off the bounds, in a direction that no symmetry makes special."""
        step = share * self.units.size_at(x) * scattered(self.n)
        inside = (self.lower < x + step) & (x + step < self.upper)
        return self.at(np.where(inside, x + step, x - step))

    def at(self, x: Floats) -> Point:
        x = within(x, self.lower, self.upper)
        if (point := self._known.get(key := x.tobytes())) is None:
            if len(self._known) > 16 + REMEMBERED // (3 * self.n + self.m + 100):
                del self._known[next(iter(self._known))]
            point = self._known[key] = self._point(x, *self._call(x))
        return point

    def _call(self, x: Floats) -> tuple[float, list[Floats], Any]:
        f = self.objective.values(x)
        gradient = self.objective.jacobian(x) if self._eager and np.isfinite(f[0]) else None
        return float(f[0]), [function.values(x) for function in self.constraints], gradient

    def _point(self, x: Floats, f: float, parts: list[Floats], gradient: Any) -> Point:
        g = _joined(parts)
        return Point(x, f, g, self.violation(g) if math.isfinite(f) else math.inf, gradient)

    def weigh_rows(self, point: Point, slopes: Slopes) -> Point:
        """Give the rows new weights, and return the point with its violation under them."""
        self.units.weigh_rows(slopes.jacobian, self.row_sizes(point.g))
        for key, known in self._known.items():
            if known.violation < math.inf:
                self._known[key] = known._replace(violation=self.violation(known.g))
        weighed = self._known.get(point.x.tobytes())
        return weighed or point._replace(violation=self.violation(point.g))

    def row_sizes(self, g: Floats) -> Floats:
        """Each row's distance from its nearer bound, or if it is there, its value."""
        distance = np.minimum(np.abs(g - self.row_lower), np.abs(g - self.row_upper))
        return np.where((distance > 0) & (distance < np.inf), distance, np.abs(g))

    def violation(self, g: Floats) -> float:
        return weighted_violation(g, self.row_lower, self.row_upper, self.units.row_weights)

    def excess(self, g: Floats) -> Floats:
        """By how much each row is above its bounds, or if negative below them, weighted."""
        return (g - within(g, self.row_lower, self.row_upper)) * self.units.row_weights

    def squares(self, g: Floats) -> float:
        """What elastic mode lessens: half the sum of the squared excesses."""
        excess = self.excess(g)
        return 0.5 * float(excess @ excess)

    def violations(self, g: Floats) -> Floats:
        return np.maximum(np.maximum(self.row_lower - g, g - self.row_upper), 0)

    def slopes(self, point: Point) -> Slopes | None:
        """None if any derivative is not finite."""
        slopes = self.any_slopes(point)
        return slopes if slopes and slopes.are_finite() else None

    def any_slopes(self, point: Point) -> Slopes | None:
        """None if the point has no values."""
        if point.violation == math.inf:
            return None
        if not self.derivatives.estimated:
            return self.derivatives.at(point.x, point.g, point.x, point.given_gradient)
        size = self.smooth_sizes(point.x)
        return self.derivatives.at(point.x, point.values(), size, point.given_gradient)

    def smooth_sizes(self, x: Floats) -> Floats:
        return self.singular.narrowed(x, self.units.size_at(x))

    def has_hessians(self) -> bool:
        return all(f.linear or f.has_hessian() for f in (self.objective, *self.constraints))

    def is_linearly_constrained(self) -> bool:
        return all(function.linear for function in self.constraints)

    def hessians(self, x: Floats, y: Floats) -> list[Any]:
        """The terms of the Hessian of f − y'g."""
        pairs = zip(self.constraints, self.rows)
        parts = [function.hessian(x, -y[rows]) for function, rows in pairs if not function.linear]
        if self._curved_at is not x:  # the same point can come with other multipliers
            self._curved_at, self._curvature = x, self.objective.hessian(x, np.ones(1))
        return [self._curvature, *parts]


def _joined(parts: list[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])
