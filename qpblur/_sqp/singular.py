"""Bounds at which a function is singular, as x·log x is at zero. Steps stop short of those."""

from __future__ import annotations

from typing import Any

import numpy as np
from qpblur_backends import Floats

from . import tuning
from .functions import Bounds


class SingularBounds:
    def __init__(self, bounds: Bounds) -> None:
        self._lower, self._upper = bounds
        self._shunned = np.zeros((2, len(self._lower)), bool)
        self._any = False
        self._steep: Any = None

    def room(self, x: Floats) -> Bounds:
        """How far a step may go, down and up."""
        room = self._lower - x, self._upper - x
        if not self._any:
            return room
        below, above = np.where(self._shunned, tuning.APPROACH, 1) * room
        return below, above

    def narrowed(self, x: Floats, size: Floats) -> Floats:
        """The distances over which the functions are smooth."""
        if not (self._any or self._steep is not None):
            return size
        near = self._shunned if self._steep is None else self._shunned | self._steep
        room = np.where(near, [x - self._lower, self._upper - x], np.inf).min(axis=0)
        if self._steep is not None:
            room = np.where(self._steep, np.minimum(room, np.abs(x)), room)
        return np.where(room > 0, np.clip(room, tuning.CLOSEST * size, size), size)

    def note_steep(self, steep: Any) -> None:
        """Far more curvature than is typical shows a variable close to a singular point."""
        if steep.any():
            self._steep = steep if self._steep is None else self._steep | steep

    def notice(self, x: Floats, end: Floats, slopes: Floats | None, terms: Floats) -> bool:
        """Whether a move met new ones. `slopes` are those at its end, if it has values.

        A bound is singular where the slope is not finite, or pushes back out of all proportion.
        """
        met = np.array([end == self._lower, end == self._upper]) & (end != x) & ~self._shunned
        if slopes is not None:
            push = np.array([-slopes, slopes])
            met &= ~np.isfinite(slopes) | ((push > tuning.SINGULAR * terms) & (terms > 0))
        self._shunned |= met
        self._any = self._any or bool(met.any())
        return bool(met.any())
