"""Find an acceptable point from a step: the whole step, then corrections of it, then a part.

A step that follows curved rows leaves them by a second-order amount, which can get it refused even
next to a solution (the Maratos effect). A correction solves again with that amount in the rows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from . import tuning
from .derivatives import Slopes
from .iterate import Iterate
from .program import Point, Program
from .subproblems import Step, Subproblems

Test = Callable[[Point, Point, Step, float], bool]  # of a trial point, at a share of the step


class Found(NamedTuple):
    point: Point
    slopes: Slopes
    length: float
    on_line: Point  # the same, or if it came from a correction, the end of the whole step


def search(
    program: Program, subproblems: Subproblems, now: Iterate, step: Step, acceptable: Test
) -> Found | float | None:
    """On failure, returns the shortest length that it tried, or None if it met a singular bound."""
    point, whole, length = now.point, program.at(step.end), 1.0
    for trial, length in _trials(program, subproblems, point, step, whole):
        usable = trial.violation < math.inf and trial is not point
        slopes = None
        if usable and acceptable(point, trial, step, length):
            slopes = program.any_slopes(trial)
        if step.lands and length == 1 and _is_singular(program, now, step, trial, slopes):
            return None
        if slopes and slopes.are_finite():
            return Found(trial, slopes, length, whole if length == 1 else trial)
    return length


def _is_singular(
    program: Program, now: Iterate, step: Step, trial: Point, slopes: Slopes | None
) -> bool:
    if slopes:
        with np.errstate(invalid="ignore"):
            z = slopes.of_lagrangian(step.y)
        return program.singular.notice(now.point.x, trial.x, z, now.errors.terms)
    wild = trial.violation == math.inf or trial.f - now.point.f > tuning.SINGULAR**2 * now.scale()
    return wild and program.singular.notice(now.point.x, trial.x, None, now.errors.terms)


def _trials(
    program: Program, subproblems: Subproblems, point: Point, step: Step, whole: Point
) -> Iterator[tuple[Point, float]]:
    yield whole, 1.0
    trial, rows, to_beat = whole, step.rows, 0.5 * point.violation
    for _ in range(tuning.CORRECTIONS if step.finished else 0):
        if not max(to_beat, step.violation) < trial.violation < math.inf:
            break
        corrected = subproblems.correct(trial.g - (rows - point.g))
        if (
            corrected is None
            or (np.abs(corrected.d - step.d) / program.units.size).max() > step.size
        ):
            break
        before, trial, rows = trial, program.at(corrected.end), corrected.rows
        yield trial, 1.0
        if trial.violation > 0.5 * before.violation:
            break
    length = 1.0
    descends = step.slope < 0 or step.violation < 0.999 * point.violation
    while descends and length > tuning.SHORTEST:
        length *= tuning.BACKTRACK
        yield program.at(point.x + length * step.d), length
