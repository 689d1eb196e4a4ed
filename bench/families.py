"""Scalable families of problems. Each has about `size` variables; `time` moves it along a loop."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from qpblur import Problem


def random_rows(rng: np.random.Generator, rows: int, columns: int, each: int, reach: int) -> Any:
    """Each row has `each` entries, within `reach` columns of the diagonal."""
    centres = np.arange(rows) * columns // rows
    where = (centres[:, None] + rng.integers(0, reach, (rows, each))) % columns
    coordinates = np.repeat(np.arange(rows), each), where.ravel()
    return sp.csc_array((rng.normal(size=rows * each), coordinates), (rows, columns))


def grid(points: int) -> tuple[Any, Any, Any]:
    """The five-point Laplacian on the unit square, and the points' coordinates."""
    side = max(round(points**0.5), 2)
    second = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    u, v = np.indices((side, side)).reshape(2, -1) / (side - 1)
    return sp.kronsum(second, second), u, v


def control(size: int, time: int) -> Problem:
    """Steer eight coupled oscillators, with four bounded inputs, from a changing state."""
    rng, states, inputs = np.random.default_rng(1), 16, 4
    horizon, coupling = max(size // (states + inputs), 2), sp.eye_array(states, k=1)
    F = 0.99 * sp.eye_array(states) + 0.1 * (coupling - coupling.T)
    B = 0.1 * sp.eye_array(states, format="csc")[:, :: states // inputs]
    evolution = sp.eye_array(states * horizon) - sp.kron(sp.eye_array(horizon, k=-1), F, "csr")
    A = sp.hstack([evolution, -sp.kron(sp.eye_array(horizon), B, "csr")])
    start = np.cos(0.03 * time + rng.uniform(0, 2 * np.pi, states))
    b, counts = (
        np.r_[F @ start, np.zeros(states * (horizon - 1))],
        [states * horizon, inputs * horizon],
    )
    limit = np.repeat([5.0, 0.4], counts)
    return Problem(sp.diags_array(np.repeat([1, 0.05], counts)), 0 * limit, A, b, b, -limit, limit)


def portfolio(size: int, time: int) -> Problem:
    """A long-only model with thirty factors, as the tolerance of risk rises."""
    rng, factors = np.random.default_rng(2), 30
    exposures = random_rows(rng, size, factors, 4, factors).T
    A = sp.block_array(
        [[exposures, -sp.eye_array(factors)], [sp.csr_array(np.ones((1, size))), None]]
    )
    H = sp.diags_array(np.r_[rng.uniform(1, 4, size), np.ones(factors)])
    c = np.r_[-0.02 * 1.1**time * rng.normal(size=size), np.zeros(factors)]
    b, free = np.r_[np.zeros(factors), 1], np.full(factors, np.inf)
    return Problem(H, c, A, b, b, np.r_[np.zeros(size), -free], np.r_[np.full(size, 0.1), free])


def obstacle(size: int, time: int) -> Problem:
    """A loaded membrane over a slowly rising, wavy floor."""
    laplacian, u, v = grid(size)
    floor = (0.2 + 0.001 * time) * np.sin(3 * np.pi * u) * np.sin(2 * np.pi * v) - 0.05
    return Problem(laplacian, np.full(len(u), 3 / len(u)), lower=floor)


def pde(size: int, time: int) -> Problem:
    """Heat a plate to a moving target, with bounded sources and a cap on its temperature."""
    laplacian, u, v = grid(size // 2)
    n = len(u)
    target = np.exp(-12 * ((u - 0.4 - 0.001 * time) ** 2 + (v - 0.5) ** 2))
    A = sp.hstack([laplacian, -sp.eye_array(n) / n])
    H, c = sp.diags_array(np.repeat([1, 1e-4], n)), np.r_[-target, np.zeros(n)]
    return Problem(H, c, A, 0, 0, np.repeat([-np.inf, 0], n), np.repeat([0.7, 25], n))


def lasso(size: int, time: int) -> Problem:
    """Sparse regression with split coefficients and explicit residuals, along its path."""
    rng, features = np.random.default_rng(3), max(size // 5, 2)
    X = random_rows(rng, 3 * features, features, 5, 40)
    b = X @ (rng.normal(size=features) * (rng.random(features) < 0.2)) + rng.normal(
        0, 0.2, 3 * features
    )
    counts = [2 * features, 3 * features]
    H, c = sp.diags_array(np.repeat([0.0, 1], counts)), np.repeat([3 * 0.93**time, 0], counts)
    A = sp.hstack([X, -X, sp.eye_array(3 * features)])
    return Problem(H, c, A, b, b, np.repeat([0, -np.inf], counts))


def svm(size: int, time: int) -> Problem:
    """A linear support vector machine with hinge losses, as their weight rises."""
    rng, features = np.random.default_rng(4), max(size // 10, 2)
    samples = 9 * features
    X = random_rows(rng, samples, features, 6, 40)
    labels = np.sign(X @ rng.normal(size=features) + rng.normal(0, 0.7, samples))
    counts = [features, samples]
    H, c = sp.diags_array(np.repeat([1.0, 0], counts)), np.repeat([0, 0.5 * 1.01**time], counts)
    A = sp.hstack([sp.diags_array(labels) @ X, sp.eye_array(samples)])
    return Problem(H, c, A, 1, None, np.repeat([-np.inf, 0], counts))


FAMILIES: dict[str, Callable[[int, int], Problem]] = {
    family.__name__: family for family in (control, portfolio, obstacle, pde, lasso, svm)
}
