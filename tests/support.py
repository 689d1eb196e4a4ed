"""Problems with planted solutions, and checks that share no code with the solver."""

from pathlib import Path

import numpy as np
import scipy.sparse as sp

import qpblur

ROOT = Path(__file__).parent.parent
KINDS = "strict", "singular", "linear", "degenerate", "rank_deficient", "badly_scaled"


def planted(seed, kind="strict", n=30, m=20, density=0.25):
    """Return a problem's arguments, and an x that meets its optimality conditions."""
    rng = np.random.default_rng(seed)

    def sparse(rows, columns):
        return rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < density)

    root = sparse(n // 3 if kind == "singular" else n, n)
    H = root.T @ root * (kind != "linear") + np.eye(n) * (kind not in ("singular", "linear"))
    A, x = sparse(m, n), rng.normal(size=n)
    if kind == "rank_deficient":
        A[m // 2 :] = sparse(m - m // 2, m // 2) @ A[: m // 2]

    def bounds_and_multipliers(values):
        size = len(values)
        side = rng.choice([-1, 0, 1, 2], size, p=[0.3, 0.35, 0.2, 0.15])  # 2 is an equality
        below, above = np.where(rng.random((2, size)) < 0.4, np.inf, rng.uniform(0.1, 3, (2, size)))
        lower = values - np.where((side == -1) | (side == 2), 0, below)
        upper = values + np.where(side >= 1, 0, above)
        multipliers = np.where(side == 2, rng.normal(size=size), -side * rng.uniform(0.1, 2, size))
        return lower, upper, multipliers * (rng.random(size) > 0.5 * (kind == "degenerate"))

    lower, upper, z = bounds_and_multipliers(x)
    row_lower, row_upper, y = bounds_and_multipliers(A @ x)
    data = {
        "H": H, "c": A.T @ y + z - H @ x, "A": A,
        "row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper,
    }  # fmt: skip
    if kind == "badly_scaled":
        columns = 10 ** rng.uniform(-3, 3, n)
        return rescaled(data, 10 ** rng.uniform(-3, 3, m), columns), x / columns
    return data, x


def rescaled(data, rows, columns):
    return {
        "H": data["H"] * np.outer(columns, columns),
        "c": data["c"] * columns,
        "A": data["A"] * np.outer(rows, columns),
        "row_lower": data["row_lower"] * rows,
        "row_upper": data["row_upper"] * rows,
        "lower": data["lower"] / columns,
        "upper": data["upper"] / columns,
    }


def objective(data, x):
    return data["c"] @ x + x @ (data["H"] @ x) / 2


def grid_problem(side, seed=0):
    """A boundary-free control problem on a grid, large enough for supernodes."""
    n = side * side
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    A = sp.hstack([sp.kronsum(line, line), -sp.eye_array(n)])
    c = np.r_[np.random.default_rng(seed).normal(size=n), np.zeros(n)]
    H = sp.diags_array(np.r_[np.ones(n), np.full(n, 0.01)])
    return qpblur.Problem(H, c, A, 0, 0, -1, 1)


def support(multipliers, lower, upper):
    active = multipliers != 0
    return multipliers[active] @ np.where(multipliers > 0, lower, upper)[active]


def assert_optimal(problem, result, eps_abs=1e-8, eps_rel=1e-9):
    """The documented conditions without the rounding allowance, in extended precision."""
    assert result.status == "optimal", result.message
    x, y, z = (v.astype(np.longdouble) for v in (result.x, result.y, result.z))
    assert np.all((problem.lower <= x) & (x <= problem.upper))
    Hx = 0 * x if problem.H is None else problem.H @ x
    Ax, Aty = problem.A @ x, problem.A.T @ y
    supports = (
        support(y, problem.row_lower, problem.row_upper),
        support(z, problem.lower, problem.upper),
    )
    terms = np.array([x @ Hx, problem.c @ x, -supports[0], -supports[1]])
    for residual, scale in (
        (Ax - Ax.clip(problem.row_lower, problem.row_upper), np.r_[Ax, x]),
        (Hx + problem.c - Aty - z, np.r_[Hx, problem.c, Aty, z]),
        (terms.sum(), terms),
    ):
        assert np.abs(residual).max(initial=0) <= 1.01 * (eps_abs + eps_rel * np.abs(scale).max())
    assert not result.y[result.active_set.rows == 0].any()
    assert not result.z[result.active_set.variables == 0].any()
    assert np.isclose(result.objective, float(problem.offset + terms[1] + terms[0] / 2), 1e-9, 1e-9)


def assert_infeasible(problem, result):
    assert result.status == "infeasible", result.message
    y, z = result.certificate.y, result.certificate.z
    proof = support(y, problem.row_lower, problem.row_upper)
    proof += support(z, problem.lower, problem.upper)
    assert 0 < proof < np.inf
    assert np.abs(problem.A.T @ y + z).max() <= 1e-8 * proof
    assert np.all((problem.lower <= result.x) & (result.x <= problem.upper))


def assert_unbounded(problem, result):
    assert result.status == "unbounded", result.message
    d = result.certificate.x
    assert problem.c @ d < 0
    assert problem.H is None or np.abs(problem.H @ d).max() < 1e-9
    for rates, values, lower, upper in (
        (d, result.x, problem.lower, problem.upper),
        (problem.A @ d, problem.A @ result.x, problem.row_lower, problem.row_upper),
    ):
        assert np.all(rates[np.isfinite(lower)] > -1e-9) and np.all(
            rates[np.isfinite(upper)] < 1e-9
        )
        assert np.all((values > lower - 1e-6) & (values < upper + 1e-6))


MODEL_KINDS = "strict", "singular", "linear", "sparse", "l1", "l2", "low_rank", "maximize"
VECTORS = "c", "row_lower", "row_upper", "lower", "upper"


def generic(seed, kind="strict", n=12, m=7):
    """A feasible problem's arguments, whose solution is unique and not degenerate."""
    rng = np.random.default_rng(seed)
    n, m, density = (90, 40, 0.06) if kind == "sparse" else (n, m, 1)
    root, A = (rng.normal(size=(k, n)) * (rng.random((k, n)) < density) for k in (n, m))
    root = root[: n // 3] if kind == "singular" else root
    H = root.T @ root / n + 0.2 * np.eye(n) * (kind != "singular")
    data = {"H": H, "c": 2 * rng.normal(size=n), "A": A + np.eye(m, n)}
    for prefix, size in ("", n), ("row_", m):
        lower, upper = rng.uniform(0.2, 1, (2, size)) * [[-1], [1]]
        lower[0] = upper[0] = 0.05
        data |= {f"{prefix}lower": lower, f"{prefix}upper": upper}
    data["row_upper"][1] = np.inf
    weights = np.where(np.arange(m) % 2, np.inf, rng.uniform(0.05, 2, m))
    return data | {
        "linear": {"H": 0 * H},
        "sparse": {"H": sp.csc_array(H), "A": sp.csc_array(data["A"])},
        "l1": {"soft_l1": weights},
        "l2": {"soft_l2": weights},
        "low_rank": {"H": qpblur.LowRankHessian(H, root[:2].T, 0.02 * root[2:3].T)},
        "maximize": {"H": -H, "maximize": True, "offset": 3.0},
        "indefinite": {"H": H - 0.7 * np.eye(n)},
    }.get(kind, {})
