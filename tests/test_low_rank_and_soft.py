"""Low-rank Hessians against their dense forms, and soft rows against explicit slacks."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from support import assert_infeasible, assert_optimal, grid_problem, planted

import qpblur
from qpblur import LowRankHessian, Problem

inf = np.inf
METHODS = [{"crash": "auto"}, {"crash": "interior"}, {"crash": "none"},
           {"crash": "none", "pivoting": "single"}, {"backend": "superlu"}]  # fmt: skip
every_method = pytest.mark.parametrize("method", METHODS, ids=lambda m: "-".join(m.values()))


def bfgs(base, rng, pairs):
    H = LowRankHessian(base)
    for _ in range(pairs):
        s = rng.normal(size=base.shape[0])
        y, Hs = s * rng.uniform(0.5, 2, len(s)), H @ s
        H = LowRankHessian(
            base, np.c_[H.plus, y / np.sqrt(y @ s)], np.c_[H.minus, Hs / np.sqrt(Hs @ s)]
        )
    return H


@every_method
@pytest.mark.parametrize("seed", range(5))
def test_summation_form(seed, method):
    data, _ = planted(seed)
    H = bfgs(data["H"], np.random.default_rng(seed), 4)
    dense = Problem(**data | {"H": data["H"] + H.plus @ H.plus.T - H.minus @ H.minus.T})
    assert_optimal(dense, qpblur.solve(Problem(**data | {"H": H}), **method))


@every_method
def test_a_factor_model_with_no_base(method):
    rng = np.random.default_rng(0)
    loadings, c = rng.normal(size=(40, 5)), rng.normal(size=40)
    arguments = c, np.ones((1, 40)), 1, 1, 0
    result = qpblur.solve(Problem(LowRankHessian(np.zeros(40), loadings), *arguments), **method)
    assert_optimal(Problem(loadings @ loadings.T, *arguments), result)


def test_product_form():
    rng = np.random.default_rng(0)
    dense, (S, V) = planted(0)[0]["H"], 0.2 * rng.normal(size=(2, 30, 3))
    H = LowRankHessian.from_product(dense, S, V)
    for s, v in zip(S.T, V.T):
        factor = np.eye(30) + np.outer(s, v)
        dense = factor.T @ dense @ factor
    assert_allclose(H @ np.eye(30), dense, atol=1e-11)


def test_a_new_pair_needs_no_factorization():
    problem = grid_problem(20)
    solver, terms = qpblur.Solver(problem), 1e-3 * np.random.default_rng(0).normal(size=(800, 8))
    solver.solve()
    for k in range(1, 5):
        solver.update(H=LowRankHessian(problem.H, terms[:, :k], 0.1 * terms[:, -k:]))
        result = solver.solve()
        assert_optimal(solver.problem, result)
        assert result.stats.factorizations == 0


def test_nothing_dense_is_formed():
    n, rng = 20_000, np.random.default_rng(0)
    H = bfgs(sp.eye_array(n), rng, 3)
    problem = Problem(H, rng.normal(size=n), np.ones((1, n)), 1, 1, -1, 1)
    tracemalloc.start()
    result = qpblur.solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_optimal(problem, result)
    assert peak < 8 * n * n / 50


def with_slacks(data, l1, l2):
    """The same problem with a variable for each way in which a soft row can be violated."""
    m = len(l1)
    slacks = np.c_[np.eye(m)[:, l1 < inf], -np.eye(m)[:, l1 < inf], np.eye(m)[:, l2 < inf]]
    linear, squared = np.tile(l1[l1 < inf], 2), l2[l2 < inf]
    return Problem(
        block_diag(data["H"], np.diag(np.r_[0 * linear, squared])),
        np.r_[data["c"], linear, 0 * squared],
        np.c_[data["A"], slacks],
        data["row_lower"],
        data["row_upper"],
        np.r_[data["lower"], 0 * linear, np.full(len(squared), -inf)],
        np.r_[data["upper"], np.full(slacks.shape[1], inf)],
    )


def softened(seed):
    data, _ = planted(seed)
    rng = np.random.default_rng(seed)
    kind, weights = rng.integers(0, 3, 20), rng.choice([0, 0.1, 1, 30, 1e4], 20)
    shift = rng.normal(0, 5, 20) * (kind > 0)
    data |= {key: data[key] + shift for key in ("row_lower", "row_upper")}
    return data, np.where(kind == 1, weights, inf), np.where(kind == 2, weights, inf)


@every_method
@pytest.mark.parametrize("seed", range(10))
def test_soft_rows_match_explicit_slacks(seed, method):
    data, l1, l2 = softened(seed)
    explicit = qpblur.solve(reference := with_slacks(data, l1, l2))
    assert_optimal(reference, explicit)
    result = qpblur.solve(Problem(**data, soft_l1=l1, soft_l2=l2), **method)
    assert result.success
    assert_allclose(result.objective, explicit.objective, rtol=1e-7)
    assert_allclose(result.x, explicit.x[:30], atol=1e-4)
    gradient = data["H"] @ result.x + data["c"]
    assert_allclose(gradient, data["A"].T @ result.y + result.z, atol=1e-3)
    assert np.all(np.abs(result.y) <= l1)


def test_a_huge_weight_gives_the_hard_solution():
    for seed in range(10):
        data, x = planted(seed, "degenerate")
        result = qpblur.solve(Problem(**data, soft_l1=1e9))
        assert result.success
        assert_allclose(result.x, x, atol=1e-6)


def test_soft_weights_and_bounds_can_be_updated():
    solver = qpblur.Solver(Problem([[1]], [0], [[1], [1]], [3, -inf], [inf, 1]))
    assert solver.solve().status == "infeasible"
    for change, x, y, cost in (
        ({"soft_l1": [0.5, 10]}, 0.5, [0.5, 0], 0.125 + 1.25),
        ({"soft_l1": [4, 10]}, 1, [4, -3], 0.5 + 8),
        ({"soft_l1": [20, 10]}, 3, [13, -10], 4.5 + 20),
        ({"row_upper": [inf, 5]}, 3, [3, 0], 4.5),
        ({"soft_l1": None, "soft_l2": 2}, 2, [2, 0], 2 + 1),
        ({"soft_l2": None}, 3, [3, 0], 4.5),
    ):
        solver.update(**change)
        result = solver.solve()
        assert result.success
        assert_allclose([*result.x, *result.y, result.objective], [x, *y, cost], atol=1e-7)


def test_verdicts_allow_for_soft_rows():
    assert qpblur.solve(Problem(None, [-1], [[1]], None, 1, soft_l1=0.5)).status == "unbounded"
    assert_allclose(qpblur.solve(Problem(None, [-1], [[1]], None, 1, soft_l1=2)).x, 1)
    problem = Problem(None, [0], [[1]] * 3, [1, -inf, 7], [inf, 0, 7], soft_l1=[inf, inf, 1])
    result = qpblur.solve(problem)
    assert_infeasible(problem, result)
    assert result.certificate.y[2] == 0


@pytest.mark.parametrize(("kind", "x"), [("soft_l1", 1), ("soft_l2", 1.5)])
def test_one_weight_for_all_rows_survives_having_none(kind, x):
    emptied = qpblur.Solver(Problem([[1]], [0], [[1]], 3, **{kind: 1}))
    emptied.update(A=np.zeros((0, 1)), row_lower=[])
    never_any = qpblur.Solver(Problem([[1]], [0], **{kind: 1}))
    for solver in pickle.loads(pickle.dumps(emptied)), emptied, never_any:
        assert solver.solve().x == 0
        solver.update(A=[[1]], row_lower=[3])
        assert_allclose(solver.solve().x, x)
    emptied.update(A=np.zeros((0, 1)), row_lower=[], **{kind: None})
    emptied.update(A=[[1]], row_lower=[3])
    assert_allclose(emptied.solve().x, 3)
