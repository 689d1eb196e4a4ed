"""Closed loops of nonlinear MPC through CasADi, with qpblur and with IPOPT.

Run it as `python -m bench.control`. A step's time is that of the whole call, functions included.
All get the last solution and its multipliers, shifted by one stage. The best of three loops counts.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

import qpblur

from .ipopt import OPTIONS, WARM


class Plant(NamedTuple):
    rate: Callable[[Any, Any], list[Any]]
    start: list[float]
    weights: list[float]  # of the states, and then of the controls
    limits: list[float]  # the same, on either side of zero
    interval: float


def _cart(x: Any, u: Any) -> list[Any]:
    sine, cosine = ca.sin(x[1]), ca.cos(x[1])
    push = (u[0] + 0.1 * sine * (0.8 * x[3] ** 2 - 9.81 * cosine)) / (1 + 0.1 * sine**2)
    return [x[2], x[3], push, (9.81 * sine - cosine * push) / 0.8]


def _drone(x: Any, u: Any) -> list[Any]:
    lift = 9.81 + u[0] + u[1]
    return [x[3], x[4], x[5], -lift * ca.sin(x[2]), lift * ca.cos(x[2]) - 9.81, 8 * (u[0] - u[1])]


def _oscillator(x: Any, u: Any) -> list[Any]:
    return [(1 - x[1] ** 2) * x[0] - x[1] + u[0], x[0]]


PLANTS = {
    "oscillator": Plant(_oscillator, [0, 1], [1, 1, 0.1], [0.4, np.inf, 1], 0.1),
    "cart": Plant(_cart, [0, 0.5, 0, 0], [5, 10, 0.1, 0.1, 0.01], [2, *[np.inf] * 3, 12], 0.05),
    "drone": Plant(
        _drone, [4, -3, 0, 0, 0, 0], [3, 3, 1, 1, 1, 0.1, 0.1, 0.1],
        [np.inf, np.inf, 0.6, 2, 2, np.inf, 3, 3], 0.05,
    ),
}  # fmt: skip


def _program(plant: Plant, horizon: int) -> tuple[dict[str, Any], Any]:
    """Each stage has a state and the control that led to it. Returns the plant's step too."""
    n, width = len(plant.start), len(plant.weights)
    x, u, stages = ca.SX.sym("x", n), ca.SX.sym("u", width - n), ca.SX.sym("w", width, horizon)
    end = x
    slopes = []
    for share in 0.5, 0.5, 1, 0:  # Runge and Kutta's classical rule
        slopes.append(ca.vertcat(*plant.rate(end, u)))
        end = x + share * plant.interval * slopes[-1]
    mean = (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3]) / 6
    step = ca.Function("step", [x, u], [x + plant.interval * mean])
    gaps = stages[:n, :] - step.map(horizon)(ca.horzcat(x, stages[:n, :-1]), stages[n:, :])
    cost = ca.sum2(ca.DM(plant.weights).T @ stages**2)
    return {"x": ca.vec(stages), "p": x, "f": cost, "g": ca.vec(gaps)}, step


SOLVERS = {
    "qpblur": None,
    "IPOPT, tuned": OPTIONS | WARM | {"tol": 1e-6},
    "IPOPT, as it comes": OPTIONS,
    "reference": OPTIONS | {"tol": 1e-12},
}


def loop(plant: Plant, horizon: int, steps: int, name: str) -> tuple[float, Any]:
    """Returns the mean seconds of a step, and the controls. The plant is disturbed at each."""
    nlp, step = _program(plant, horizon)
    if options := SOLVERS[name]:
        solver = ca.nlpsol("mpc", "ipopt", nlp, {"ipopt": options, "print_time": False})
    else:
        solver = qpblur.casadi.nlpsol("mpc", nlp)
    n, rng = len(plant.start), np.random.default_rng(0)
    limits = ca.DM(np.tile(plant.limits, horizon))
    state, start, seconds, controls = ca.DM(plant.start), {}, 0.0, []
    for _ in range(steps):
        given = {"p": state, "lbx": -limits, "ubx": limits, "lbg": 0, "ubg": 0, **start}
        began, found = perf_counter(), solver(**given)
        seconds += perf_counter() - began
        if not solver.stats()["success"]:
            raise RuntimeError(f"{name} failed: {solver.stats()['return_status']}")
        controls.append(found["x"][n : len(plant.weights)])
        state = step(state, controls[-1]) + 0.002 * rng.standard_normal(n)
        for key in "x", "lam_x", "lam_g":
            width = found[key].numel() // horizon
            start[f"{key}0"] = ca.vertcat(found[key][width:], found[key][-width:])
    return seconds / steps, ca.horzcat(*controls).full()


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench.control", description=__doc__)
    parser.add_argument("--horizons", nargs="+", type=int, default=[20, 100])
    parser.add_argument("--steps", type=int, default=60)
    options, timed = parser.parse_args(), [*SOLVERS][:3]
    print("| ms a step (largest error of a control)", *timed, sep=" | ", end=" |\n")
    print("| --- | ---: | ---: | ---: |")
    for title, plant in PLANTS.items():
        for horizon in options.horizons:
            exact, cells = loop(plant, horizon, options.steps, "reference")[1], []
            for name in timed:
                runs = [loop(plant, horizon, options.steps, name) for _ in range(3)]
                seconds, controls = min(runs, key=lambda run: run[0])
                cells.append(f"{1e3 * seconds:.1f} ({np.abs(controls - exact).max():.0e})")
            print(f"| {title}, {horizon} stages", *cells, sep=" | ", end=" |\n")


if __name__ == "__main__":
    main()
