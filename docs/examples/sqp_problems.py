"""Nonlinear problems for sqp.py."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Vector = NDArray[np.float64]


@dataclass
class Nlp:
    name: str
    objective: Callable[[Vector], tuple[float, Vector]]  # the value and its gradient
    constraints: Callable[[Vector], tuple[Vector, Any]]  # the values and their Jacobian
    low: Any
    high: Any
    lower: Any
    upper: Any
    start: Vector


def hs71() -> Nlp:
    """Hock and Schittkowski's problem 71. Its optimum is 17.0140173."""

    def objective(x: Vector) -> tuple[float, Vector]:
        a, b, c, d = x
        return a * d * (a + b + c) + c, np.array(
            [d * (2 * a + b + c), a * d, a * d + 1, a * (a + b + c)]
        )

    def constraints(x: Vector) -> tuple[Vector, Any]:
        return np.array([x.prod(), x @ x]), np.array([x.prod() / x, 2 * x])

    low, high = np.array([25, 40]), np.array([np.inf, 40])
    return Nlp("HS71", objective, constraints, low, high, 1, 5, np.array([1.0, 5, 5, 1]))


def circle() -> Nlp:
    """The nearest point to (3, 4) on a circle. From near its centre, the tangent misses the box."""
    target = np.array([3.0, 4])
    return Nlp(
        "Circle",
        lambda x: (0.5 * (x - target) @ (x - target), x - target),
        lambda x: (np.array([x @ x]), 2 * x[None]),
        *(4, 4, -2, 2),
        np.array([0.1, 0.05]),
    )


def reactor(side: int = 105) -> Nlp:
    """Steer a reaction-diffusion equation to a pattern, with bounded sources."""
    n = side * side
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    operator = sp.kronsum(line, line) + 0.5 * sp.eye_array(n)
    wave = np.sin(np.linspace(0, 3 * np.pi, side))
    target = np.r_[2 * np.outer(wave, wave).ravel(), np.zeros(n)]

    def constraints(x: Vector) -> tuple[Vector, Any]:
        state, source = x[:n], x[n:]
        jacobian = sp.hstack([operator + sp.diags_array(0.6 * state**2), -sp.eye_array(n)])
        return operator @ state + 0.2 * state**3 - source, jacobian

    limit = np.repeat([np.inf, 0.6], n)
    return Nlp(
        "Reactor",
        lambda x: (0.5 * (x - target) @ (x - target), x - target),
        constraints,
        *(0, 0, -limit, limit),
        np.zeros(2 * n),
    )


PROBLEMS = hs71, circle, reactor
