"""An SQP method with a limited-memory BFGS Hessian, an l1 merit function and elastic mode.

It minimizes f(x) subject to low <= g(x) <= high and lower <= x <= upper. One Solver serves all the
subproblems, so each starts from the active set of the last.
"""

from collections import deque
from collections.abc import Iterable

import numpy as np
from sqp_problems import PROBLEMS, Nlp, Vector

import qpblur

MEMORY = 8
TOLERANCE = 1e-7


def bfgs(pairs: Iterable[tuple[Vector, Vector]], n: int) -> qpblur.LowRankHessian:
    """Apply each step s and change of gradient y to the identity, as H + uu' - qq'."""
    H = qpblur.LowRankHessian(np.ones(n))
    for s, y in pairs:
        Hs = H @ s
        if s @ y < 0.2 * (s @ Hs):  # Powell's damping keeps H positive definite
            share = 0.8 * (s @ Hs) / (s @ Hs - s @ y)
            y = share * y + (1 - share) * Hs
        u, q = y / np.sqrt(s @ y), Hs / np.sqrt(s @ Hs)
        H = qpblur.LowRankHessian(H.base, np.c_[H.plus, u], np.c_[H.minus, q])
    return H


def violation(nlp: Nlp, g: Vector) -> float:
    return float(np.abs(g - g.clip(nlp.low, nlp.high)).sum())


def line_search(nlp: Nlp, x: Vector, step: Vector, penalty: float, slope: float) -> float:
    def merit(point: Vector) -> float:
        return nlp.objective(point)[0] + penalty * violation(nlp, nlp.constraints(point)[0])

    start, length = merit(x), 1.0
    rounding = 1e-12 * (1 + abs(start))
    while merit(x + length * step) > start + 1e-4 * length * slope + rounding:
        length /= 2
    return length


def sqp(nlp: Nlp) -> tuple[Vector, float]:
    x, penalty = nlp.start, 1.0
    pairs: deque[tuple[Vector, Vector]] = deque(maxlen=MEMORY)
    (f, gradient), (g, jacobian) = nlp.objective(x), nlp.constraints(x)
    solver = None
    print(f"\n{nlp.name}: {len(x)} variables, {len(g)} constraints")
    print("major      objective  violation  minors  factorizations  mode")
    for major in range(100):
        subproblem = {
            "H": bfgs(pairs, len(x)),
            "c": gradient,
            "A": jacobian,
            "row_lower": nlp.low - g,
            "row_upper": nlp.high - g,
            "lower": nlp.lower - x,
            "upper": nlp.upper - x,
            "soft_l1": None,
        }
        if solver is None:
            solver = qpblur.Solver(qpblur.Problem(**subproblem))
        else:
            solver.update(**subproblem)
        results = [solver.solve()]
        if elastic := results[0].status == "infeasible":  # pay for violating the linearization
            penalty *= 10
            solver.update(soft_l1=penalty)
            results.append(solver.solve())
        if not results[-1].success:
            raise RuntimeError(results[-1].message)
        step, y = results[-1].x, results[-1].y

        minors = sum(r.stats.crash_iterations + r.stats.active_set_iterations for r in results)
        factorizations = sum(r.stats.factorizations for r in results)
        print(
            f"{major:5} {f:14.7f} {violation(nlp, g):10.1e} {minors:7} {factorizations:15}", end=""
        )
        print("  elastic" if elastic else "")
        if np.abs(step).max() < TOLERANCE:
            if elastic:
                raise RuntimeError("the constraints are locally infeasible")
            return x, f

        if not elastic:
            penalty = max(penalty, 1.5 * np.abs(y).max())
        gain = violation(nlp, g) - violation(nlp, g + jacobian @ step)
        step = step * line_search(nlp, x, step, penalty, gradient @ step - penalty * gain)
        before = gradient - jacobian.T @ y
        x = x + step
        (f, gradient), (g, jacobian) = nlp.objective(x), nlp.constraints(x)
        pairs.append((step, gradient - jacobian.T @ y - before))
    raise RuntimeError("too many major iterations")


if __name__ == "__main__":
    for make in PROBLEMS:
        sqp(make())
