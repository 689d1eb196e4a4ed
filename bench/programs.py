"""Scalable nonlinear programs with exact sparse derivatives, of about `size` variables each."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from .families import grid
from .loops import lines


class Program(NamedTuple):
    """Minimize f(x) with row_lower ≤ g(x) ≤ row_upper. `curvature(x, w, v)` is of w·f + v'g."""

    start: Any
    bounds: tuple[Any, Any]
    row_bounds: tuple[Any, Any]
    f: Callable[[Any], float]
    gradient: Callable[[Any], Any]
    g: Callable[[Any], Any]
    jacobian: Callable[[Any], Any]
    curvature: Callable[[Any, float, Any], Any]

    def later(self, time: int) -> Program:
        """As in a loop, each bound has moved by about `time` times 0.3%."""

        def moved(pair: tuple[Any, Any]) -> tuple[Any, Any]:
            factor = 1 - 1e-3 * time * (3 + np.cos(np.arange(len(pair[0]))))
            return factor * pair[0], factor * pair[1]

        return self._replace(bounds=moved(self.bounds), row_bounds=moved(self.row_bounds))


def pendulum(size: int) -> Program:
    """Swing a pendulum upright with a weak motor and least effort: angles, speeds and torques."""
    k = max(size // 3, 20)
    dt, eye = 8 / k, sp.eye_array(k)
    change = eye - sp.eye_array(k, k=-1)
    lower, upper = np.repeat([-np.inf, -np.inf, -0.7], k), np.repeat([np.inf, np.inf, 0.7], k)
    lower[[k - 1, 2 * k - 1]] = upper[[k - 1, 2 * k - 1]] = np.pi, 0
    linear = sp.block_array([[change, -dt * eye, None], [None, change, -dt * eye]], format="csr")
    effort = np.repeat([0, 0, dt], k)
    return Program(
        np.r_[np.linspace(0, np.pi, k), np.zeros(2 * k)],
        (lower, upper),
        (np.zeros(2 * k), np.zeros(2 * k)),
        lambda x: effort @ x**2 / 2,
        lambda x: effort * x,
        lambda x: linear @ x + np.r_[np.zeros(k), dt * np.sin(x[:k])],
        lambda x: linear + sp.diags_array(dt * np.cos(x[:k]), offsets=-k, shape=linear.shape),
        lambda x, w, v: sp.diags_array(
            w * effort - np.r_[dt * v[k:] * np.sin(x[:k]), np.zeros(2 * k)]
        ),
    )


def reactor(size: int) -> Program:
    """Steer −Δt + 60t³ = u to a target on a grid, with both the state and the source bounded."""
    laplacian, u, v = grid(size // 2)
    n = len(u)
    target, weights = (
        np.r_[3 * np.sin(np.pi * u) * np.sin(np.pi * v), 0 * u],
        np.repeat([1, 1e-4], n),
    )
    linear = sp.hstack([laplacian, -sp.eye_array(n) / n], format="csr")
    return Program(
        np.zeros(2 * n),
        (np.repeat([-np.inf, 0], n), np.repeat([2.0, 400], n)),
        (np.zeros(n), np.zeros(n)),
        lambda x: weights @ (x - target) ** 2 / 2,
        lambda x: weights * (x - target),
        lambda x: linear @ x + 60 / n * x[:n] ** 3,
        lambda x: linear + sp.diags_array(180 / n * x[:n] ** 2, shape=linear.shape),
        lambda x, w, y: sp.diags_array(w * weights + np.r_[360 / n * y * x[:n], np.zeros(n)]),
    )


def necklace(size: int) -> Program:
    """Rigid links hang between two hooks, and sag onto a floor: both coordinates of each joint."""
    k = max(size // 2, 5)
    t, links = np.linspace(0, 1, k), sp.eye_array(k - 1, k, k=1) - sp.eye_array(k - 1, k)
    lower, upper = np.repeat([-np.inf, -0.4], k), np.full(2 * k, np.inf)
    hooks = [0, k - 1, k, 2 * k - 1]
    lower[hooks] = upper[hooks] = 0, 1, 0, 0
    both, total = sp.block_diag([links, links], "csr"), sp.hstack([sp.eye_array(k - 1)] * 2, "csr")
    weight, length = np.repeat([0, 1 / k], k), np.full(k - 1, 1.5**2 / (k - 1))
    return Program(
        np.r_[t, -1.2 * t * (1 - t)],
        (lower, upper),
        (length, length),
        lambda x: weight @ x,
        lambda x: weight,
        lambda x: (k - 1) * total @ (both @ x) ** 2,
        lambda x: 2 * (k - 1) * total @ sp.diags_array(both @ x) @ both,
        lambda x, w, v: 2 * (k - 1) * both.T @ sp.diags_array(np.r_[v, v]) @ both,
    )


def valley(size: int) -> Program:
    """Rosenbrock's function on each pair of variables, with each neighbouring pair in a disc."""
    n = size // 2 * 2
    first, second = (sp.eye_array(n, format="csr")[k::2] for k in (0, 1))
    pairs = sp.eye_array(n - 1, n) + sp.eye_array(n - 1, n, k=1)
    radii = 1.5 + np.sin(np.arange(n - 1))

    def bend(x: Any) -> Any:
        return x[1::2] - x[::2] ** 2

    def slope(x: Any) -> Any:
        return second - sp.diags_array(2 * x[::2]) @ first

    def curvature(x: Any, w: float, v: Any) -> Any:
        diagonal = w * first.T @ (2 - 400 * bend(x)) + 2 * pairs.T @ v
        return 200 * w * slope(x).T @ slope(x) + sp.diags_array(diagonal)

    return Program(
        np.tile([-1.2, 1], n // 2),
        (np.full(n, -np.inf), np.full(n, np.inf)),
        (np.full(n - 1, -np.inf), radii),
        lambda x: 100 * bend(x) @ bend(x) + (x[::2] - 1) @ (x[::2] - 1),
        lambda x: 200 * slope(x).T @ bend(x) + 2 * first.T @ (x[::2] - 1),
        lambda x: pairs @ x**2,
        lambda x: pairs @ sp.diags_array(2 * x),
        curvature,
    )


def power_flow(size: int) -> Program:
    """Dispatch an AC network at least cost, from a flat start, within voltage and current limits.

    The variables are the voltages' real and imaginary parts, then the generators' two outputs.
    The demands and the limits are set around a planted flow, so that there is a solution.
    """
    rng, n = np.random.default_rng(5), max(5 * size // 12, 12)
    ends, each = lines(rng, n), sp.eye_array(n, format="csr")
    plants, count = each[rng.choice(n, n // 5, replace=False)].T, ends.shape[0]
    admittance = 10 ** rng.uniform(1.3, 2.5, count) / (rng.uniform(0.05, 0.3, count) + 1j)
    current = sp.diags_array(admittance) @ ends
    Y, load, output = ends.T @ current, rng.exponential(0.3, n), rng.uniform(0.5, 1.5, n // 5)
    output *= load.sum() / output.sum()
    angles = spsolve(sp.csc_array(-Y.imag + 0.1 * each), plants @ output - load)
    planted = np.exp(1j * (angles - angles[0]))
    demand = plants @ output - planted * (Y @ planted).conj()
    price, rating = rng.uniform(10, 60, n // 5), 1.5 * abs(current @ planted) + 1
    squared = sp.vstack([each, sp.diags_array(1 / rating) @ current], "csr")  # |V| and |I|/rating
    cost, none = np.r_[np.zeros(2 * n), price, 0 * price], np.zeros(2 * n)
    bend = np.r_[none, price / output * (rng.random(n // 5) < 0.5) / 5, 0 * price]
    free = np.r_[np.full(n, np.inf), 0, np.full(n - 1, np.inf)]

    def g(x: Any) -> Any:
        V, made = x[:n] + 1j * x[n : 2 * n], x[2 * n :].reshape(2, -1).T @ [1, 1j]
        left = plants @ made - V * (Y @ V).conj()
        return np.r_[left.real, left.imag, abs(squared @ V) ** 2]

    def jacobian(x: Any) -> Any:
        V = x[:n] + 1j * x[n : 2 * n]
        own, other = sp.diags_array((Y @ V).conj()), sp.diags_array(V) @ Y.conj()
        by_real, by_imaginary = -own - other, 1j * (other - own)
        sizes = sp.diags_array(2 * (squared @ V).conj()) @ squared
        return sp.block_array(
            [
                [by_real.real, by_imaginary.real, plants, None],
                [by_real.imag, by_imaginary.imag, None, plants],
                [sizes.real, -sizes.imag, None, None],
            ]
        )

    def curvature(x: Any, w: float, v: Any) -> Any:
        power = sp.diags_array(v[:n] + 1j * v[n : 2 * n]) @ Y
        M = 2 * squared.conj().T @ sp.diags_array(v[2 * n :]) @ squared - power - power.conj().T
        voltages = sp.block_array([[M.real, -M.imag], [M.imag, M.real]])
        return sp.block_diag([voltages, sp.diags_array(w * bend[2 * n :])], "csr")

    return Program(
        np.r_[np.ones(n), np.zeros(n), 0 * output, 0 * output],
        (np.r_[-free, 0 * output, -output], np.r_[free, 1.5 * output, output]),
        (
            np.r_[demand.real, demand.imag, np.full(n, 0.94**2), np.full(count, -np.inf)],
            np.r_[demand.real, demand.imag, np.full(n, 1.06**2), np.ones(count)],
        ),
        lambda x: cost @ x + bend @ x**2 / 2,
        lambda x: cost + bend * x,
        g,
        jacobian,
        curvature,
    )


PROGRAMS = {make.__name__: make for make in (pendulum, reactor, necklace, valley, power_flow)}
