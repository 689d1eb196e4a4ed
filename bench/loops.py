"""Loops that are hard on warm starts: power networks, and the subproblems of SQP runs.

Like the families, each has about `size` variables, and `time` moves it along its loop.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import count
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

import qpblur
from qpblur import Problem


def lines(rng: np.random.Generator, buses: int) -> Any:
    """The incidence matrix of a connected network, whose lines join near neighbours."""
    sites = rng.random((buses, 2))
    sites = sites[np.lexsort((sites[:, 0], (sites[:, 1] * buses**0.5 / 2).astype(int)))]
    near = KDTree(sites).query(sites, 4)[1][np.arange(buses), rng.integers(1, 4, buses)]
    chain = np.c_[np.arange(buses - 1), np.arange(1, buses)]  # keeps the network connected
    ends = np.r_[chain, np.c_[np.arange(buses), near][rng.random(buses) < 0.6]]
    each = sp.eye_array(buses, format="csr")
    return each[ends[:, 0]] - each[ends[:, 1]]


def network(size: int, time: int, quadratic: float) -> Problem:
    """Dispatch generators over a DC network with some lines at their limits, as demand falls.

    The variables are the buses' angles, then the generators' outputs. The share `quadratic` of the
    generators has a quadratic cost.
    """
    rng, buses = np.random.default_rng(5), max(5 * size // 6, 12)
    each, incidence = sp.eye_array(buses, format="csr"), lines(rng, buses)
    flow = sp.diags_array(10 ** rng.uniform(0.5, 3, incidence.shape[0])) @ incidence
    laplacian, plants = incidence.T @ flow, each[rng.choice(buses, buses // 5, replace=False)].T
    demand, capacity = rng.exponential(0.3, buses), rng.uniform(0.5, 1.5, plants.shape[1])
    capacity *= 1.5 * demand.sum() / capacity.sum()
    # The lines are rated above the flows of a dispatch in proportion to capacity.
    injections = plants @ capacity / 1.5 - demand
    angles = np.r_[0, spsolve(sp.csc_array(laplacian)[1:, 1:], injections[1:])]
    rating = 1.5 * np.abs(flow @ angles) + rng.uniform(1, 6, incidence.shape[0])
    price, curved = rng.uniform(10, 60, len(capacity)), rng.random(len(capacity)) < quadratic
    demand *= 1 - 0.005 * time + 0.002 * np.random.default_rng(time).normal(size=buses)
    free = np.r_[0, np.full(buses - 1, np.inf)]
    return Problem(
        sp.diags_array(np.r_[np.zeros(buses), curved * price / capacity / 5]),
        np.r_[np.zeros(buses), price],
        sp.block_array([[-laplacian, plants], [flow, None]]),
        np.r_[demand, -rating],
        np.r_[demand, rating],
        np.r_[-free, 0 * capacity],
        np.r_[free, capacity],
    )


def _stepwise(
    steps: int, states: int, blocks: dict[tuple[int, int], Any], columns: int
) -> sp.csc_array[np.float64]:
    """The Jacobian of s[k+1] − f(s[k], u[k]), for unknowns (u[k], s[k+1]) stored kind by kind.

    `blocks` holds each df[i]/d(kind j) along the steps, with the states as the first kinds. Every
    entry is stored, zero or not, so the pattern never changes.
    """
    k = np.arange(steps)
    rows, places, values = (
        [np.arange(states * steps)],
        [np.arange(states * steps)],
        [np.ones(states * steps)],
    )
    for (i, j), slopes in blocks.items():
        lag = int(j < states)
        rows.append(i * steps + k[lag:])
        places.append(j * steps + k[lag:] - lag)
        values.append(-np.broadcast_to(slopes, steps)[lag:])
    coordinates = np.concatenate(rows), np.concatenate(places)
    return sp.csc_array((np.concatenate(values), coordinates), (states * steps, columns * steps))


def _before(states: Any, first: Any) -> Any:
    return np.c_[first, states[:, :-1]]


def vehicle(size: int) -> Iterator[Problem]:
    """Gauss-Newton SQP: follow a winding road at bounded speed and turning rate, as it drifts."""
    steps = max(size // 5, 4)
    h, t = 20 / steps, np.linspace(0, 20, steps + 1)[1:]
    w = np.array([t, 0 * t, 0 * t, 1 + 0 * t, 0 * t])  # x, y, heading; speed, turning rate
    weights, limit = (
        np.repeat([1, 1, 0.01, 0.1, 0.1], steps),
        np.repeat([np.inf] * 3 + [1.3, 0.5], steps),
    )
    for time in count():
        x, y, heading = _before(w[:3], np.zeros(3))
        cos, sin, speed = h * np.cos(heading), h * np.sin(heading), w[3]
        misfit = (np.array([x + speed * cos, y + speed * sin, heading + h * w[4]]) - w[:3]).ravel()
        slopes = {(0, 0): 1, (1, 1): 1, (2, 2): 1, (0, 2): -speed * sin, (1, 2): speed * cos,
                  (0, 3): cos, (1, 3): sin, (2, 4): h}  # fmt: skip
        goal = np.array([t, (0.8 + 0.01 * time) * np.sin(t), 0 * t, 1 + 0 * t, 0 * t])
        problem = Problem(
            sp.diags_array(weights), weights * (w - goal).ravel(), _stepwise(steps, 3, slopes, 5),
            misfit, misfit, -limit - w.ravel(), limit - w.ravel(),
        )  # fmt: skip
        yield problem
        w += 0.7 * qpblur.solve(problem).x.reshape(w.shape)


def ascent(size: int) -> Iterator[Problem]:
    """SQP for the highest climb against drag on a fixed load of fuel.

    The objective is linear and the thrust is mostly at a bound, so each step changes many bounds.
    """
    steps = max(size // 4, 4)
    h, t = 1 / steps, np.linspace(0, 1, steps + 1)[1:]
    w = np.array([t * t / 4, t / 2, 1 - 0.3 * t, 1.5 + 0 * t])  # height, speed, mass; thrust
    lower, upper = np.repeat([0, -np.inf, 0.6, 0], steps), np.repeat([np.inf] * 3 + [4], steps)
    c = -1.0 * (np.arange(4 * steps) == steps - 1)
    for time in count():
        height, speed, mass = _before(w[:3], [0, 0, 1])
        air, thrust = 4 * np.exp(-3 * height), w[3]
        force = thrust - air * speed * speed
        ahead = [height + h * speed, speed + h * (force / mass - 1), mass - 0.25 * h * thrust]
        slopes = {
            (0, 0): 1, (0, 1): h, (1, 0): 3 * h * air * speed**2 / mass,
            (1, 1): 1 - 2 * h * air * speed / mass, (1, 2): -h * force / mass**2,
            (1, 3): h / mass, (2, 2): 1, (2, 3): -0.25 * h,
        }  # fmt: skip
        misfit = (ahead - w[:3]).ravel()
        H = h * 0.8**time * sp.diags_array(np.repeat([0.1, 1, 0.1, 0.01], steps))
        A = _stepwise(steps, 3, slopes, 4)
        yield (problem := Problem(H, c, A, misfit, misfit, lower - w.ravel(), upper - w.ravel()))
        w += 0.7 * qpblur.solve(problem).x.reshape(w.shape)


@cache
def _run(
    sqp: Callable[[int], Iterator[Problem]], size: int
) -> tuple[Iterator[Problem], list[Problem]]:
    return sqp(size), []


def _subproblem(sqp: Callable[[int], Iterator[Problem]], size: int, time: int) -> Problem:
    """The run is qpblur's, from cold at each step, so every contestant meets the same problems."""
    coming, made = _run(sqp, size)
    while len(made) <= time:
        made.append(next(coming))
    return made[time]


LOOPS: dict[str, Callable[[int, int], Problem]] = {
    "network": partial(network, quadratic=0.5),
    "market": partial(network, quadratic=0),
    "vehicle": partial(_subproblem, vehicle),
    "ascent": partial(_subproblem, ascent),
}
