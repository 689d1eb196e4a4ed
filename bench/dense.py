"""Families whose matrices are dense. Each has `size` variables; `time` moves it along a loop."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.spatial

from qpblur import Problem


def arm(size: int, time: int) -> Problem:
    """The joint speeds of a planar arm whose every third joint chases a point. All data moves."""
    rng = np.random.default_rng(11)
    heading = np.cumsum(rng.uniform(-0.7, 0.7, size) + 0.005 * time * rng.normal(size=size))
    joints = np.cumsum(np.exp(1j * heading)) / size
    levers = np.tril(1j * (joints[:, None] - np.r_[0, joints[:-1]]))
    chasing = levers[::-3]
    J, goal = np.r_[chasing.real, chasing.imag], rng.normal(size=2 * len(chasing))
    return Problem(J.T @ J + 1e-3 * np.eye(size), -J.T @ goal, levers.imag[::4], -0.2, None, -1, 1)


def steering(size: int, time: int) -> Problem:
    """Drive a ringing plant along a reference, with its states eliminated and its output capped."""
    steps = np.arange(size)
    G = np.tril(scipy.linalg.toeplitz(0.2 * 0.95**steps * np.sin(0.3 * (steps + 1))))
    reference = 1.2 * np.sign(np.sin(0.1 * steps + 1)) * (1 - 0.02 * time)
    return Problem(G.T @ G + 0.01 * np.eye(size), -G.T @ reference, G, -0.9, 0.9, -1.5, 1.5)


def allocation(size: int, time: int) -> Problem:
    """Long-only weights under a full covariance, as the tolerance of risk rises."""
    rng = np.random.default_rng(12)
    sectors, volatility = rng.random(size), rng.uniform(0.1, 0.4, size)
    correlation = 0.2 + 0.4 * np.exp(-8 * abs(sectors[:, None] - sectors)) + 0.4 * np.eye(size)
    gain = 0.1 * 1.1**time * volatility * rng.normal(0.3, 0.1, size)
    return Problem(correlation * np.outer(volatility, volatility), -gain, np.ones(size), 1, 1, 0)


def kernel(size: int, time: int) -> Problem:
    """The dual of kernel quantile regression, as the quantile rises."""
    rng = np.random.default_rng(13)
    X, level = rng.random((size, 3)), 0.5 + 0.01 * time
    values = np.sin(5 * X[:, 0]) * X[:, 1] + rng.normal(0, 0.2, size)
    H = np.exp(-2 * scipy.spatial.distance.cdist(X, X))
    return Problem(H, -values, np.ones(size), 0, 0, level - 1, level)


def envelope(size: int, time: int) -> Problem:
    """The nearest cosine series that stays within a band, at ten samples for each term."""
    rng = np.random.default_rng(14)
    A = np.cos(np.outer(np.linspace(0, np.pi, 10 * size), np.arange(size)))
    wanted = (rng.normal(size=size) + 0.01 * time * rng.normal(size=size)) / size**0.5
    return Problem(np.eye(size), -wanted, A, -1, 1)


DENSE: dict[str, Callable[[int, int], Problem]] = {
    family.__name__: family for family in (arm, steering, allocation, kernel, envelope)
}
