"""Right answers in any units, and beside big-M data."""

import exact
import numpy as np
import pytest
from disguises import DISGUISES, disguised
from numpy.testing import assert_allclose
from support import assert_infeasible, assert_unbounded, objective, planted

import qpblur
from qpblur import ActiveSet, Problem, Solver, WarmStart

inf = np.inf


def assert_solves(data, planted_x, x):
    """In the units in which the problem was planted, where all its data is near one."""
    Ax = data["A"] @ x
    assert_allclose(Ax, Ax.clip(data["row_lower"], data["row_upper"]), rtol=0, atol=1e-7)
    assert_allclose(objective(data, x), objective(data, planted_x), rtol=1e-7, atol=1e-7)
    error = x - planted_x
    assert error @ data["H"] @ error < 1e-10


def named(changes):
    return "+".join(change.__name__ for change in changes)


@pytest.mark.parametrize("kind", ["strict", "singular", "linear", "degenerate", "rank_deficient"])
@pytest.mark.parametrize("changes", DISGUISES, ids=named)
def test_a_disguise_leaves_the_solution_as_it_was(changes, kind):
    for seed in range(6):
        data, x = planted(seed, kind, *((30, 20) if seed % 2 else (12, 8, 0.5)))
        new, back = disguised(data, changes, seed)
        solver = Solver(Problem(**new))
        cold = solver.solve()
        solver.update(c=new["c"] * np.random.default_rng(seed).uniform(1, 1.1, len(new["c"])))
        solver.solve()
        solver.update(c=new["c"])
        for result in cold, solver.solve():
            assert result.success
            assert_solves(data, x, back(result.x))


@pytest.mark.parametrize("changes", DISGUISES, ids=named)
def test_each_entry_meets_its_own_tolerance_in_exact_arithmetic(changes):
    for seed in range(3):
        problem = Problem(**disguised(planted(seed, "singular", 8, 5, 0.6)[0], changes, seed)[0])
        result = qpblur.solve(problem)
        primal, dual, gap = exact.residuals(problem, result.x, result.y, result.z)
        assert result.success and gap.within(1e-8, 1e-9)
        for residual in primal, dual:
            assert residual.within(1e-8, 1e-9) and residual.within_own_terms(1e-8, 1e-9)


@pytest.mark.parametrize(
    ("problem", "wrong", "y", "sides"),
    [  # A big cost, a huge row and tiny units each once let such a start pass.
        (Problem(None, [2, 1, 1e12], [[3, 2, 1]], 6, inf, 0, 9), [2, 0, 0], [2 / 3], [0, -1, -1]),
        (Problem(None, [1, 0], np.eye(2), [2, 1e12], inf, 0), [0, 1e12], [0, 0], [-1, 0]),
        (Problem(1e-12 * np.eye(2), [-1e-12, 0], [[1, 1]], -9), [0, 0], [0], [0, 0]),
        (Problem(1e24 * np.eye(2), [0, 0], [[1, 1]], 1e-12), [0, 0], [0], [0, 0]),
    ],
)
def test_a_wrong_start_does_not_pass(problem, wrong, y, sides):
    start = WarmStart(wrong, y, ActiveSet(sides, -np.sign(y)))
    assert qpblur.solve(problem, start, max_iterations=0).status == "iteration_limit"
    right = qpblur.solve(problem, start)
    assert right.success and qpblur.solve(problem, right, max_iterations=0).success


@pytest.mark.parametrize("M", [1e6, 1e10, 1e12])
@pytest.mark.parametrize("crash", ["auto", "interior", "none"])
def test_big_costs_that_are_needed_or_not(M, crash):
    for H, demand, x in [
        (None, 7, [0, 3.5, 0]),
        (None, 51, [10, 10, 1]),
        (np.diag([2, 1, 0]), 6, [16 / 17, 27 / 17, 0]),
    ]:
        problem = Problem(H, [2, 1, M], [[3, 2, 1]], demand, None, 0, [10, 10, None])
        result = qpblur.solve(problem, crash=crash)
        assert result.success
        assert_allclose(result.x, x, atol=1e-9)


@pytest.mark.parametrize("kind", ["soft_l1", "soft_l2"])
def test_a_soft_row_beside_a_big_cost(kind):
    result = qpblur.solve(Problem(None, [0, 1e12], [[1, 1]], 3, None, 0, 10, **{kind: 1}))
    assert result.success and abs(result.objective) < 1e-9 and result.x[0] > 3 - 1e-8


def test_unused_big_costs_do_not_slow_the_crash():
    counts = np.zeros(2)
    for seed in range(5):
        data, _ = planted(seed, "linear", 80, 50, 0.08)
        problems = data, disguised(data, DISGUISES[4], seed)[0]
        counts += [
            qpblur.solve(Problem(**p), crash="interior").stats.factorizations for p in problems
        ]
    assert counts[1] < 1.5 * counts[0]


def test_multipliers_of_repeated_rows_do_not_cancel_each_other():
    """A start with y = ±1e12 passes by rounding alone, with an error of 1e-4 in x."""
    problem = Problem(np.eye(2), [0, -1 / 3], [[1, 1], [1, 1]], 1, 1)
    result = qpblur.solve(problem, WarmStart([0, 1], [1e12, -1e12]))
    assert result.success and np.abs(result.y).max() < 1
    assert_allclose(result.x, [1 / 3, 2 / 3], atol=1e-12)


@pytest.mark.parametrize("gap", [1e-3, 1e-5, 1e-6])
@pytest.mark.parametrize("curved", [False, True])
def test_barely_inconsistent_rows_get_a_certificate(gap, curved):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        n = rng.integers(2, 7)
        a, c = np.r_[0, rng.integers(0, 4, n - 2), rng.integers(1, 4)], rng.integers(0, 6, n)
        H = np.diag(rng.integers(0, 3, n)) if curved else None
        problem = Problem(H, c, [a, a], [100 + gap, -inf], [inf, 100], 0)
        result = qpblur.solve(problem)
        assert_infeasible(problem, result)
        assert result.certificate.y[0] > 0 > result.certificate.y[1] and result.x[0] < 1e3


def test_big_m_data_hides_no_certificate():
    for seed in range(10):
        data, x = planted(seed, "linear", 6, 4, 0.6)
        a = np.random.default_rng(seed).normal(size=6)
        rows = [a, a], [a @ x + 1e-5, -inf], [inf, a @ x]
        problem = Problem(np.eye(6), data["c"], *rows, data["lower"].clip(-1e12), 1e12)
        assert_infeasible(problem, qpblur.solve(problem))
        problem = Problem(None, [*a, 1e12], [[*x, 1]], 0, lower=[-inf] * 6 + [0])
        assert_unbounded(problem, qpblur.solve(problem))


def test_a_huge_variable_hides_no_violation():
    problem = Problem(np.diag([1, 0]), [1, -1], [[-3, 0]], 2, None, 0, [10, 1e12])
    assert_infeasible(problem, qpblur.solve(problem))
