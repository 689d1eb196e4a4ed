"""Families whose factors are far larger than their data, and sizes where they take seconds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from qpblur import Problem

from .families import pde, random_rows


def _cube(points: int) -> tuple[Any, Any]:
    """The seven-point Laplacian on the unit cube, and a row for each coordinate of the points."""
    side = max(round(points ** (1 / 3)), 2)
    second = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    places = np.indices((side,) * 3).reshape(3, -1) / (side - 1)
    return sp.kronsum(sp.kronsum(second, second), second), places


def solid(size: int, time: int) -> Problem:
    """A potential in a cube, with a source, under a ceiling that has dents."""
    laplacian, places = _cube(size)
    dents = np.cos(3 * np.pi * places).sum(axis=0)
    source = 12 / laplacian.shape[0] ** (2 / 3)
    return Problem(laplacian, np.full(len(dents), -source), upper=0.3 + 0.001 * time + 0.08 * dents)


def oven(size: int, time: int) -> Problem:
    """Heat a cube to a moving target, with bounded sources and a cap on its temperature."""
    laplacian, places = _cube(size // 2)
    n = laplacian.shape[0]
    target = np.exp(-10 * ((places - 0.45 - 0.001 * time) ** 2).sum(axis=0))
    A = sp.hstack([laplacian, -sp.eye_array(n) / n ** (2 / 3)])
    H, c = sp.diags_array(np.repeat([1, 1e-4], n)), np.r_[-target, np.zeros(n)]
    return Problem(H, c, A, 0, 0, np.repeat([-np.inf, 0], n), np.repeat([0.6, 40], n))


def regression(size: int, time: int) -> Problem:
    """Nonnegative least squares on scattered features, with explicit residuals and a rising tax."""
    rng, features = np.random.default_rng(5), max(size // 4, 2)
    X = random_rows(rng, 3 * features, features, 6, features)
    b = X @ rng.normal(size=features).clip(0) + rng.normal(0, 0.5, 3 * features)
    counts = [features, 3 * features]
    H, c = sp.diags_array(np.repeat([0.0, 1], counts)), np.repeat([1.02**time, 0], counts)
    A = sp.hstack([X, sp.eye_array(3 * features)])
    return Problem(H, c, A, b, b, np.repeat([0, -np.inf], counts))


LARGE: dict[str, Callable[[int, int], Problem]] = {
    family.__name__: family for family in (solid, oven, regression)
}
SIZES = {solid.__name__: 64_000, oven.__name__: 27_648, regression.__name__: 28_000}
SIZES[pde.__name__] = 180_000
