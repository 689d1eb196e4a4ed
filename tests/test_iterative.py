"""backend="iterative", against planted solutions and the direct backends."""

import pickle
import signal
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from large import gram, laplacian, planted_on, scattered
from support import KINDS, assert_infeasible, assert_optimal, assert_unbounded, objective, planted

import qpblur
from qpblur._kkt.kernels import ConjugateGradients, Counts, Model
from qpblur._method import tuning


def iterate(problem, **settings):
    result = qpblur.solve(problem, backend="iterative", **settings)
    assert result.stats.backend == "iterative"
    assert result.stats.factorizations == result.stats.orderings == result.stats.solves == 0
    return result


@pytest.mark.parametrize("seed", range(8))
def test_conjugate_gradients_solve_the_system_of_any_active_set(seed):
    rng, n, m, rank = np.random.default_rng(seed), 30, 12, 3 * (seed % 2)
    H = sp.block_diag([gram(18, seed=seed), sp.diags_array(rng.uniform(0, 1, 12))])
    A = sp.hstack([scattered(rng, m, 18, 4), sp.eye_array(m)])  # the last columns are singletons
    plus, minus = rng.normal(size=(n, rank)), 0.02 * rng.normal(size=(n, rank))
    problem = qpblur.Problem(H, np.zeros(n), A, 0, 0)
    model = Model(problem._base, problem._rows)
    model.load_matrices(problem._base, problem._rows)
    model.load_terms(plus, minus)
    keep = rng.random(n + m) < 0.7
    shift, rhs = np.repeat([0.3, -0.01], [n, m]), rng.normal(size=n + m) * keep
    solver, found = ConjugateGradients(model, counts := Counts()), np.empty(n + m)
    solver.begin(keep.astype(np.uint8), shift, rhs)
    assert solver.advance(1e-13, 3, 1) == 3 and not solver.has_ended(1e-13)
    assert solver.advance(1e-13, 1000, 1) + 3 == counts.products < 100
    solver.read(found)
    whole = H.toarray() + plus @ plus.T - minus @ minus.T
    K = np.block([[whole, A.T.toarray()], [A.toarray(), np.zeros((m, m))]]) + np.diag(shift)
    assert found[keep] == pytest.approx(np.linalg.solve(K[np.ix_(keep, keep)], rhs[keep]), abs=1e-8)
    assert not found[~keep].any()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_small_planted_problems(kind, seed):
    data, x = planted(seed, kind)
    problem = qpblur.Problem(**data)
    assert_optimal(problem, result := iterate(problem))
    assert result.objective == pytest.approx(objective(data, x), rel=1e-7)


@pytest.mark.parametrize("H", [laplacian(14, 3), gram(2500)], ids=["grid", "scattered"])
@pytest.mark.parametrize("rows", [0, 700])
def test_large_planted_problems(H, rows):
    problem, x = planted_on(H, rows)
    assert_optimal(problem, result := iterate(problem))
    assert np.abs(result.x - x).max() < 1e-5
    assert 0 < result.stats.products < 5000


@pytest.mark.parametrize(
    "problem",
    [
        qpblur.Problem([[2.0]], [-2]),
        qpblur.Problem(None, [1, -1], lower=0, upper=1),
        qpblur.Problem(np.eye(2), [0, 0], [[0, 0], [1, 1], [1, 1]], [0, 1, 1], [0, 1, 1]),
        qpblur.Problem(np.eye(2), [1, 1], [[1, 1]], 2, 2, 1, 1),
        qpblur.Problem(np.zeros((2, 2)), [0, 0]),
    ],
)
def test_tiny_problems(problem):
    assert_optimal(problem, iterate(problem))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("soft", ["soft_l1", "soft_l2", None])
@pytest.mark.parametrize("rank", [0, 2])
def test_soft_rows_and_low_rank_terms_agree_with_factors(seed, soft, rank):
    data, rng = planted(seed)[0], np.random.default_rng(seed)
    data["c"] = data["c"] + 3 * rng.normal(size=30)
    if rank:
        plus, minus = rng.normal(size=(2, 30, rank))
        data["H"] = qpblur.LowRankHessian(sp.csc_array(data["H"]), plus, 0.1 * minus)
    if soft:
        data[soft] = np.where(rng.random(20) < 0.7, 10 ** rng.uniform(-1, 2, 20), np.inf)
    found, direct = iterate(problem := qpblur.Problem(**data)), qpblur.solve(problem)
    assert found.status == direct.status == "optimal"
    assert found.x == pytest.approx(direct.x, abs=1e-5)
    assert np.all((problem.lower <= found.x) & (found.x <= problem.upper))


def test_a_dense_row_does_not_spoil_the_preconditioner():
    n, rng = 3000, np.random.default_rng(0)
    H, c = gram(n), rng.normal(size=n)
    plain = iterate(qpblur.Problem(H, c, lower=0))
    problem = qpblur.Problem(H, c, np.ones((1, n)), 100, 100, lower=0)
    assert_optimal(problem, result := iterate(problem))
    assert result.stats.products < 4 * plain.stats.products


@pytest.mark.parametrize("seed", range(4))
def test_every_kind_of_update_agrees_with_factors(seed):
    (data, _), rng = planted(seed), np.random.default_rng(seed)
    solver = qpblur.Solver(qpblur.Problem(**data), backend="iterative")
    other = planted(seed + 10, n=34, m=11)[0]
    for changes in (
        {},
        {"c": data["c"] + rng.normal(size=30)},
        {"lower": data["lower"] - 0.3, "row_upper": data["row_upper"] + 0.2},
        {"H": 2 * data["H"], "A": 1.01 * data["A"]},
        {"H": qpblur.LowRankHessian(sp.csc_array(2 * data["H"]), rng.normal(size=(30, 2)))},
        {"soft_l2": 5.0},
        other | {"soft_l2": None},
    ):
        solver.update(**changes)
        found, direct = solver.solve(), qpblur.solve(solver.problem)
        assert found.status == direct.status == "optimal"
        assert found.x == pytest.approx(direct.x, abs=1e-5)
        assert found.stats.factorizations == 0


def test_warm_starts_save_products():
    problem, _ = planted_on(laplacian(14, 3), 300)
    solver = qpblur.Solver(problem, backend="iterative")
    cold = solver.solve()
    assert solver.solve().stats.products == iterate(problem, warm_start=cold).stats.products == 0
    solver.update(c=problem.c * (1 + 1e-5 * np.cos(np.arange(problem.n))))
    for again in pickle.loads(pickle.dumps(solver)), solver:
        assert_optimal(solver.problem, warm := again.solve())
        assert 0 < warm.stats.products < 0.7 * cold.stats.products


@pytest.mark.parametrize("condition", [1e4, 1e8, 1e12, 1e16])
def test_an_ill_conditioned_problem_is_solved_or_said_not_to_be(condition):
    rng, n = np.random.default_rng(0), 60
    Q = np.linalg.qr(rng.normal(size=(n, n)))[0]
    H = (Q * np.geomspace(1 / condition, 1, n)) @ Q.T
    problem = qpblur.Problem((H + H.T) / 2, rng.normal(size=n), lower=-1e9, upper=1e9)
    result = iterate(problem)
    if condition < 1e6 or result.success:
        assert result.success
        assert result.objective == pytest.approx(qpblur.solve(problem).objective, rel=1e-7)
    else:
        assert result.status == "inaccurate" and "iterative solves stalled" in result.message


def test_a_stall_is_reported(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_DIGIT_STEPS", 100)
    monkeypatch.setattr(tuning, "LEAST_LAST_RESORT", 0)
    line = laplacian(3000, 1)
    result = iterate(qpblur.Problem(line @ line, np.ones(3000), lower=-1e12))
    assert result.status == "inaccurate" and "choose a backend that factors" in result.message


def conflicting(problem, seed):
    """With a further row that contradicts the sum of three upper bounds."""
    rows = np.random.default_rng(seed).choice(np.flatnonzero(problem.row_upper < np.inf), 3, False)
    A = sp.vstack([problem.A, sp.csc_array(np.ones((1, 3))) @ sp.csr_array(problem.A)[rows]])
    lower = np.append(problem.row_lower, problem.row_upper[rows].sum() + 1)
    bounds = lower, np.append(problem.row_upper, np.inf), problem.lower, problem.upper
    return qpblur.Problem(problem.H, problem.c, A, *bounds)


def receding(problem):
    """With two flat variables that can grow together, while the objective falls."""
    H = sp.block_diag([problem.H, sp.csc_array((2, 2))])
    column = scattered(np.random.default_rng(0), 1, problem.m, 3).T
    A, c = sp.hstack([problem.A, column, -2 * column]), np.append(problem.c, [-1, 1])
    bounds = np.append(problem.lower, [0, 0]), np.append(problem.upper, [np.inf] * 2)
    return qpblur.Problem(H, c, A, problem.row_lower, problem.row_upper, *bounds)


@pytest.mark.parametrize("seed", range(6))
def test_certificates_of_small_problems(seed):
    problem = qpblur.Problem(**planted(seed, KINDS[seed % 2])[0])
    assert_infeasible(bad := conflicting(problem, seed), iterate(bad))
    assert_unbounded(bad := receding(problem), iterate(bad))


@pytest.mark.parametrize("backend", ["iterative", "auto"])
def test_certificates_of_large_problems(backend):
    problem, _ = planted_on(gram(10_000), 2000)
    for bad, check in (
        (conflicting(problem, 0), assert_infeasible),
        (receding(problem), assert_unbounded),
    ):
        check(bad, result := qpblur.solve(bad, backend=backend))
        assert result.stats.factorizations == 0


def test_convexity_is_proved_where_that_is_cheap_and_otherwise_tested():
    plate = laplacian(40, 2) @ laplacian(40, 2) + sp.eye_array(1600)  # not dominant
    for H, tested in (laplacian(12, 3), False), (plate, False), (gram(3000), True):
        result = iterate(planted_on(H)[0])
        assert result.success and ("only tested" in result.message) == tested


@pytest.mark.parametrize("backend", ["iterative", "auto"])
@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("units", [0, 6])
def test_negative_curvature_is_found_without_factors(backend, hidden, units):
    """One eigenvalue is slightly negative. If its variables are fixed, no step can meet it."""
    n, rng = 4000, np.random.default_rng(0)
    H = sp.block_diag([gram(n - 2), [[1, 1.002], [1.002, 1]]])
    scale = sp.diags_array(10 ** rng.uniform(-units, units, n))
    reach = np.append(np.ones(n - 2), [1 - hidden] * 2) / scale.diagonal()
    H, c = scale @ H @ scale, scale @ rng.normal(size=n)
    result = qpblur.solve(qpblur.Problem(H, c, lower=-reach, upper=reach), backend=backend)
    assert result.status == "nonconvex" and result.stats.factorizations == 0


@pytest.mark.parametrize("size, status", [(0.5, "optimal"), (3, "nonconvex")])
def test_subtracted_terms_are_tested_too(size, status):
    H, minus = gram(3000, ridge=1), np.zeros((3000, 1))
    minus[np.argmin(H.diagonal())] = size
    problem = qpblur.Problem(qpblur.LowRankHessian(H, minus=minus), np.ones(3000), lower=0)
    assert iterate(problem).status == status


def test_settings_of_the_direct_method_do_no_harm():
    problem, _ = planted_on(gram(300), 100)
    plain = iterate(problem)
    for setting in {"regularization": "tikhonov"}, {"crash": "interior"}, {"pivoting": "single"}:
        assert np.array_equal(iterate(problem, **setting).x, plain.x)


def test_local_minimizers_are_refused_by_name():
    problem = qpblur.Problem(-np.eye(2), [0, 0], lower=-1, upper=1)
    for make in qpblur.Settings, lambda **settings: qpblur.Solver(problem, **settings):
        with pytest.raises(ValueError, match=r"nonconvex='local'.*backend='iterative'"):
            make(backend="iterative", nonconvex="local")
    with pytest.raises(ValueError, match=r"sqp needs factors.*backend='iterative'"):
        qpblur.sqp(lambda x: x @ x, [1.0], backend="iterative")


def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(tuning, "THREAD_WORK", 1000)
    problem, _ = planted_on(laplacian(25, 3), 4000)
    one, *more = (iterate(problem, threads=threads) for threads in (1, 2, 5))
    assert one.success and all(np.array_equal(one.x, other.x) for other in more)


def test_a_solve_in_slices_ends_where_a_whole_one_does(monkeypatch, capsys):
    monkeypatch.setattr(tuning, "SLICE", 1e5)
    problem, _ = planted_on(gram(2500), 500)
    seen = []
    whole = iterate(problem, verbose=True, callback=lambda now: seen.append(now.residuals.dual))
    assert "backend     iterative" in capsys.readouterr().out and seen[-1] < 1e-6 * seen[0]
    solver, parts = qpblur.Solver(problem, backend="iterative", max_iterations=7), []
    while not parts or parts[-1].status == "iteration_limit":
        parts.append(solver.solve())
        assert np.all((problem.lower <= parts[-1].x) & (parts[-1].x <= problem.upper))
    assert len(parts) > 5 and np.array_equal(parts[-1].x, whole.x) and parts[-1].success
    assert sum(part.stats.products for part in parts) == whole.stats.products
    assert iterate(problem, time_limit=0).status == "time_limit"
    assert iterate(problem, callback=lambda now: now.iteration == 3).status == "stopped"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no interval timers")
def test_an_interrupt_ends_a_long_solve():
    line = laplacian(100_000, 1)
    solver = qpblur.Solver(qpblur.Problem(line, np.ones(100_000)), backend="iterative", threads=2)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.3)
        with pytest.raises(KeyboardInterrupt):
            solver.solve()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    solver.update(H=line + sp.eye_array(100_000))
    assert_optimal(solver.problem, solver.solve())
