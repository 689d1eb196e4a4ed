"""The crash's line search. Its filter is Wächter and Biegler's (2006), on the violation and φ."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..acceptance import ROUNDING
from ..derivatives import Slopes
from ..kernels import Barrier, Newton
from ..program import Point, Program
from ..tuning import MARGIN, SMALL_VIOLATION
from . import tuning


class Found(NamedTuple):
    point: Point
    slopes: Slopes
    length: float
    shortened: bool


class Search:
    """`small` is the violation below which the rows count as nearly met."""

    def __init__(self, program: Program, barrier: Barrier, newton: Newton) -> None:
        self._program, self._barrier, self._newton = program, barrier, newton
        self.small = SMALL_VIOLATION * max(barrier.violation, 1)
        self._largest = tuning.LARGEST_VIOLATION * max(barrier.violation, 1)
        self._pairs: list[tuple[float, float]] = []
        self._beta, self._shortened = math.nan, 0

    def forget(self) -> None:
        self._pairs.clear()
        self._shortened = 0

    def along(
        self, point: Point, slopes: Slopes, beta: float, penalty: float | None = None
    ) -> Found | None:
        """Halve the step until it is acceptable. With a `penalty` on the squares, f is left out."""
        barrier, program = self._barrier, self._program
        length = longest = self._newton.longest_step()
        if beta != self._beta or self._shortened >= tuning.MOST_SHORTENED:
            self.forget()
        self._beta, slope = beta, self._newton.slope(slopes.gradient)
        while length > tuning.SHORTEST * longest:
            trial = program.at(barrier.try_step(self._newton, length))
            if trial.violation < math.inf:
                violation, squares, logarithms = barrier.judge(trial.g)
                if penalty:
                    change = penalty * (squares - barrier.squares)
                    accepted = change + beta * (logarithms - barrier.logarithms) < 0
                else:
                    phi = trial.f + beta * logarithms
                    accepted = self._admit(point.f, violation, phi, length, slope)
                if accepted and (found := program.slopes(trial)):
                    self._shortened = self._shortened + 1 if length < longest else 0
                    return Found(trial, found, length, length < longest)
            length /= 2
        return None

    def _admit(self, f: float, violation: float, phi: float, length: float, slope: float) -> bool:
        barrier, unit = self._barrier, self._barrier.objective_unit
        h, before = barrier.violation, f + self._beta * barrier.logarithms
        if violation > self._largest or any(violation >= a and phi >= b for a, b in self._pairs):
            return False
        phi -= ROUNDING * (abs(f) + abs(before))
        # The exponents are the paper's. They keep the test on φ from refusing Newton's last steps.
        if h <= self.small and slope < 0 and length * min(-slope / unit, 1e9) ** 2.3 > h**1.1:
            return phi <= before + tuning.MARGIN * length * slope
        pair = (1 - MARGIN) * h, before - tuning.MARGIN * h * unit
        if accepted := violation < pair[0] or phi <= pair[1]:
            self._pairs.append(pair)
        return accepted
