"""Updates and warm starts."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from support import KINDS, assert_optimal, grid_problem, objective, planted

import qpblur
from qpblur import ActiveSet, Problem, Solver, WarmStart

inf = np.inf


def solved(problem, **settings):
    solver = Solver(problem, **settings)
    result = solver.solve()
    assert result.success
    return solver, result


def test_a_small_change_of_vectors_needs_no_factorization():
    solver, _ = solved(problem := grid_problem(30))
    rng, changes = np.random.default_rng(0), 0
    for _ in range(3):
        solver.update(
            c=problem.c + 1e-3 * rng.normal(size=problem.n), upper=1 + 1e-4 * rng.random()
        )
        result = solver.solve()
        assert_optimal(solver.problem, result)
        assert (result.stats.factorizations, result.stats.orderings) == (0, 0)
        changes += result.stats.block_updates
    assert changes > 0


def test_new_values_need_no_new_ordering_and_equal_values_no_factorization():
    solver, _ = solved(problem := grid_problem(20))
    solver.update(A=1.01 * problem.A, H=1.1 * problem.H)
    result = solver.solve()
    assert_optimal(solver.problem, result)
    assert (result.stats.orderings, result.stats.crash_iterations) == (0, 0)
    assert result.stats.factorizations > 0
    solver.update(A=1.01 * problem.A, c=1.0001 * problem.c)
    assert solver.solve().stats.factorizations == 0


@pytest.mark.parametrize("kind", KINDS)
def test_restarting_at_the_solution_changes_nothing(kind):
    problem = Problem(**planted(0, kind)[0])
    solver, first = solved(problem)
    for again in solver.solve(), solver.solve(first), qpblur.solve(problem, first):
        assert again.success
        assert (again.stats.solves, again.stats.active_set_changes) == (0, 0)
        assert_array_equal(again.x, first.x)
        assert_array_equal(again.y, first.y)


@pytest.mark.parametrize("crash", ["auto", "none"])
@pytest.mark.parametrize("kind", KINDS)
def test_any_part_of_any_start_works(kind, crash):
    for seed in range(4):
        data, x = planted(seed, kind)
        problem, rng = Problem(**data), np.random.default_rng(seed)
        sides = ActiveSet(rng.integers(-1, 2, 30), rng.integers(-1, 2, 20))
        far = 1e6 * rng.normal(size=30), 1e6 * rng.normal(size=20)
        for start in (
            WarmStart(), WarmStart(x=far[0]), WarmStart(y=far[1]), WarmStart(active_set=sides),
            WarmStart(*far, sides), WarmStart(active_set=ActiveSet(np.ones(30), np.ones(20))),
        ):  # fmt: skip
            result = qpblur.solve(problem, start, crash=crash)
            assert_optimal(problem, result)
            assert_allclose(result.objective, objective(data, x), rtol=1e-6, atol=1e-6)


def test_the_right_active_set_or_point_alone_needs_no_crash():
    problem = Problem(**planted(1)[0])
    first = qpblur.solve(problem)
    for start in WarmStart(active_set=first.active_set), WarmStart(x=first.x):
        stats = qpblur.solve(problem, start).stats
        assert stats.crash_iterations == 0 and stats.active_set_iterations <= 6


def test_a_bad_start_is_dropped():
    problem, rng = (
        Problem(**planted(0, "linear", n=400, m=250, density=0.02)[0]),
        np.random.default_rng(0),
    )
    start = WarmStart(active_set=ActiveSet(rng.integers(-1, 2, 400), rng.integers(-1, 2, 250)))
    dropped, kept = (qpblur.solve(problem, start, crash=crash) for crash in ("auto", "none"))
    assert_optimal(problem, dropped)
    assert dropped.stats.crash_iterations > 0
    assert dropped.stats.active_set_iterations < kept.stats.active_set_iterations / 2


@pytest.mark.parametrize("seed", range(10))
def test_a_run_of_unrelated_updates(seed):
    rng = np.random.default_rng(seed)
    solver = Solver(Problem(**planted(seed)[0]))
    for step in range(10):
        n, m = rng.choice([12, 30]), rng.choice([0, 8, 20])
        data, x = planted(100 * seed + step, rng.choice(KINDS), n, m, density=rng.choice([0.3, 1]))
        solver.update(**data)
        result = solver.solve()
        assert_optimal(Problem(**data), result)
        assert_allclose(result.objective, objective(data, x), rtol=1e-6, atol=1e-6)


def test_bounds_and_rows_change_kind():
    solver, result = solved(Problem(np.eye(2), [-3, -3], [[1, 1]], 1, 1, upper=[0, inf]))
    assert_allclose(result.x, [0, 1], atol=1e-8)
    for change, x in (
        ({"upper": None}, [0.5, 0.5]),
        ({"row_upper": 1e20}, [3, 3]),
        ({"upper": [2, 1e30]}, [2, 3]),
        ({"upper": [2.5, inf]}, [2.5, 3]),
        ({"row_lower": 8}, [2.5, 5.5]),
        ({"A": None}, [2.5, 3]),
        ({"H": None, "upper": 1}, [1, 1]),
        ({"c": [3e12, -1e12], "lower": -1}, [-1, 1]),
    ):
        solver.update(**change)
        assert_allclose(solver.solve().x, x, atol=1e-7)


def test_the_start_survives_the_removal_of_an_inactive_row():
    data, _ = planted(2)
    solver, first = solved(Problem(**data))
    kept = np.arange(20) != np.flatnonzero(first.active_set.rows == 0)[0]
    solver.update(**{key: data[key][kept] for key in ("A", "row_lower", "row_upper")})
    result = solver.solve()
    assert result.stats.solves <= 1
    assert_allclose(result.y, first.y[kept], atol=1e-8)


@pytest.mark.parametrize(
    "change",
    [{"c": np.ones(30), "lower": 1e9}, {"c": np.ones(29)}, {"A": np.ones((3, 30))}, {"q": 1},
     {"H": np.triu(np.ones((30, 30)))}, {"upper": np.nan}],
)  # fmt: skip
def test_a_refused_update_changes_nothing(change):
    solver, first = solved(problem := Problem(**planted(0)[0]))
    with pytest.raises((ValueError, TypeError)):
        solver.update(**change)
    again = solver.solve()
    assert solver.problem is problem and again.stats.solves == 0
    assert_array_equal(again.x, first.x)


def test_an_infeasible_or_unbounded_solve_does_not_poison_the_next():
    data, x = planted(3)
    solver, _ = solved(Problem(**data))
    for change, status in (
        ({"lower": 0, "upper": 0}, "infeasible"),
        ({"H": None, "lower": None, "upper": None}, "unbounded"),
    ):
        solver.update(**change)
        assert solver.solve().status == status
        solver.update(**data)
        assert_optimal(solver.problem, result := solver.solve())
        assert_allclose(result.x, x, atol=1e-5)


def test_reset_gives_the_bits_of_a_new_solver():
    solver, first = solved(Problem(**planted(0, "linear", 300, 200, 0.02)[0]))
    solver.reset()
    again = solver.solve()
    assert again.stats.crash_iterations == first.stats.crash_iterations > 0
    assert_array_equal(again.x, first.x)


def test_changing_a_result_does_not_reach_the_solver():
    solver, first = solved(Problem(**planted(0)[0]))
    x = first.x.copy()
    first.x[:], first.active_set.variables[:] = np.nan, 1
    solver.update(H=solver.problem.H + sp.csc_array(np.full((30, 30), 1e-30)))
    assert_allclose(solver.solve().x, x, atol=1e-9)


@pytest.mark.parametrize("form", [sp.csc_array, sp.csr_array, sp.coo_array])
def test_an_update_with_the_old_count_of_entries_is_still_checked(form):
    H, A = form(np.eye(3) + np.eye(3, k=1) / 4 + np.eye(3, k=-1) / 4), form(np.eye(2, 3))
    solver = qpblur.Solver(qpblur.Problem(H, [1, 2, 3], A, 1, 1))
    solver.solve()
    solver.update(A=form(np.eye(2, 3, k=1)))
    assert_allclose(solver.solve().x, [-1.25, 1, 1])
    for spoiled in np.nan, 0.5:
        bad = H.copy()
        bad.data[1] = spoiled
        with pytest.raises(ValueError, match="H"):
            solver.update(H=bad)
    H.data *= 2  # the solver must not have kept the caller's array
    assert_allclose(solver.problem.H.diagonal(), 1)


def small_controller():
    rng = np.random.default_rng(3)
    root, A = rng.normal(size=(2, 12, 12))
    return qpblur.Problem(root.T @ root + np.eye(12), 9 * rng.normal(size=12), A, -2, 2, -1, 1)


def test_an_unchanged_active_set_costs_one_step_and_one_check(monkeypatch):
    solver, checks = qpblur.Solver(problem := small_controller()), []
    first, measure = solver.solve(), qpblur._method.workspace.Measure
    monkeypatch.setattr(
        "qpblur._method.workspace.Measure", lambda *given: checks.append(1) or measure(*given)
    )
    solver.update(c=1.0001 * problem.c)
    assert_optimal(solver.problem, result := solver.solve())
    stats = result.stats
    assert np.array_equal(np.concatenate(result.active_set), np.concatenate(first.active_set))
    assert (stats.active_set_iterations, stats.factorizations, len(checks)) == (1, 0, 1)
    assert stats.solves <= 2  # the second removes the regularization's bias
    assert list(vars(stats)) == list(vars(qpblur.Stats()))


@pytest.mark.parametrize("change", [0.03, 0.3, 3])
def test_quick_swaps_agree_with_cold_solves_and_with_watched_ones(change):
    problem, rng = small_controller(), np.random.default_rng(0)
    plain, watched = qpblur.Solver(problem), qpblur.Solver(problem, callback=lambda _: False)
    for _ in range(30):
        c, upper = problem.c + 9 * change * rng.normal(size=12), 1 + change * rng.random(12)
        for solver in plain, watched:
            solver.update(c=c, upper=upper)
        assert_optimal(plain.problem, result := plain.solve())
        assert result.x == pytest.approx(qpblur.solve(plain.problem).x, abs=1e-10)
        assert np.array_equal(result.x, watched.solve().x)
