"""First derivatives of all the functions, given or by differences, and how far to trust them."""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from qpblur_backends import Floats

from .._input.kernels import first_not_finite
from .._input.matrices import Csc
from . import tuning
from .differences import EPSILON, Differences, Values, scattered
from .functions import Bounds, Function
from .kernels import transposed_times
from .noise import FARTHEST, deviations
from .sparse import Gatherer, combined_rows


class Slopes(NamedTuple):
    gradient: Floats
    jacobian: Csc

    def of_lagrangian(self, y: Floats) -> Floats:
        return self.gradient - transposed_times(self.jacobian, y)

    def are_finite(self) -> bool:
        return first_not_finite(self.gradient) < 0 and first_not_finite(self.jacobian.data) < 0


class Stack(NamedTuple):
    """Functions that are differenced at the same points, as a model may compute all at once."""

    members: list[int]
    places: Any  # of their values among all
    differences: Differences


class Derivatives:
    """The first function is the objective. `values` are those of all, one after another.

    Attributes
    ----------
    noise : ndarray or None
        A bound on that in each value, once it has been measured.
    rough : bool
        Whether any differences are forward ones.
    """

    def __init__(
        self, functions: list[Function], sizes: list[int], bounds: Bounds, jacobians: Gatherer
    ) -> None:
        self._functions, self._bounds, self._jacobians = functions, bounds, jacobians
        self._spans = [slice(*pair) for pair in pairwise(accumulate(sizes, initial=0))]
        self._given = [k for k, function in enumerate(functions) if not function.scheme]
        self._stacks: list[Stack] = []
        left = [k for k, function in enumerate(functions) if function.scheme]
        while left:
            scheme = functions[left[0]].scheme
            assert scheme
            members = left[:1] + [k for k in left[1:] if scheme.shares_points(functions[k].scheme)]
            places = np.concatenate([np.arange(sum(sizes))[self._spans[k]] for k in members])
            differences = Differences(_stacked([functions[k] for k in members]), scheme, bounds)
            self._stacks.append(Stack(members, places, differences))
            left = [k for k in left if k not in members]
        self.estimated = bool(self._stacks)
        self.rough = not all(stack.differences.central for stack in self._stacks)
        self.noise: Floats | None = None
        self._slope_noise: Floats | float = 0.0

    def at(self, x: Floats, values: Floats, size: Floats, gradient: Any = None) -> Slopes:
        """`gradient` is the objective's, if that came with its value."""
        functions, spans = self._functions, self._spans
        parts: list[Any] = [gradient] * len(functions)
        for k in self._given:
            if k or gradient is None:
                parts[k] = functions[k].jacobian(x)
        for members, places, differences in self._stacks:
            matrix, first = differences.jacobian(x, values[places], size), 0
            for k in members:
                last = first + spans[k].stop - spans[k].start
                parts[k], first = matrix[first:last] if len(members) > 1 else matrix, last
                functions[k].count_estimate()
        rows = [(span.start - 1, part) for span, part in zip(spans[1:], parts[1:])]
        return Slopes(np.ascontiguousarray(parts[0].reshape(-1)), self._jacobians.gather(rows))

    def errors(self, values: Floats, y: Floats, terms: Floats, size: Floats) -> Floats:
        """A bound on those of the Lagrangian's slopes. `values` are the sizes of their terms."""
        weights, total = np.append(1, y), self._slope_noise + 0 * size
        for _, places, differences in self._stacks:
            total += differences.errors(values[places], weights[places], terms, size)
        return total

    def curvature(self) -> Floats | None:
        """The objective's, over one size of each variable, if central differences have shown it."""
        bending = self._stacks[0].differences.bending if self._functions[0].scheme else None
        return None if bending is None else np.asarray(2 * bending[0])

    def measure_noise(self, x: Floats, values: Floats, y: Floats, size: Floats) -> bool:
        """Returns whether it is unlike what was assumed."""
        lower, upper = self._bounds
        inside = (lower < x) & (x < upper)  # the others may have steep terms that are now zero
        room = np.maximum(upper - x, x - lower) / FARTHEST
        direction = np.minimum(scattered(len(x)) * size, room) * (inside if inside.any() else 1)
        direction[upper - x < x - lower] *= -1
        weights = np.append(1, -y)

        def along(distance: float) -> Floats:
            moved = (x + distance * direction).clip(lower, upper)
            found, slopes = [], np.zeros(len(x))
            for function, span in zip(self._functions, self._spans):
                found.append(function.values(moved))
                if not function.scheme:
                    slopes += combined_rows(weights[span], function.jacobian(moved), len(x))
            return np.concatenate([*found, slopes])

        watched = np.append(weights != 0, np.zeros(len(x), bool))
        noise = tuning.DEVIATIONS * deviations(along, watched)
        least = tuning.NOISY * EPSILON * np.abs(values)
        before = least if self.noise is None else np.maximum(self.noise, least)
        self.noise, self._slope_noise = noise[: len(values)], noise[len(values) :]
        now = np.maximum(self.noise, least)
        for _, places, differences in self._stacks:
            differences.note_noise(self.noise[places])
        return bool((np.maximum(now - 4 * before, before - 4 * now) > 0).any())

    def is_noisy(self, changes: Floats) -> bool:
        """Whether forward differences are lost beside the values' `changes` in one size."""
        assert self.noise is not None
        return any(
            (self.noise[places] > tuning.FORWARD_NOISE * changes[places]).any()
            for _, places, _ in self._stacks
        )

    def sharpen(self) -> bool:
        """Move on from forward differences, and return whether there were any."""
        rough, self.rough = self.rough, False
        for stack in self._stacks:
            stack.differences.sharpen()
        return rough

    def widen_zeros(self, x: Floats, values: Floats, size: Floats, slopes: Slopes) -> bool:
        """Try wider moves of the variables that changed neither the objective nor any row."""
        movable, found = self._bounds[0] < self._bounds[1], False
        for members, places, differences in self._stacks:
            chosen = np.zeros(len(values))
            chosen[places] = 1
            flat = movable & (transposed_times(slopes.jacobian, chosen[1:].copy(), True) == 0)
            if members[0] == 0:
                level = movable & (slopes.gradient == 0)
                found |= differences.widen_zeros(x, values[places], size, level, slice(1))
                flat &= level
            if places.any():
                found |= differences.widen_zeros(x, values[places], size, flat, slice(None))
        return found


def _stacked(functions: list[Function]) -> Values:
    if len(functions) == 1:
        return functions[0].values
    if len(functions) == 2:
        first, second = functions[0].values, functions[1].values
        return lambda x: np.concatenate((first(x), second(x)))
    return lambda x: np.concatenate([function.values(x) for function in functions])
