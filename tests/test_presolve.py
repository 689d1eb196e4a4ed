"""The presolve's rules and their reverses, against the KKT conditions of the whole problem."""

import numpy as np
import pytest
import scipy.sparse as sp
from support import assert_infeasible, assert_optimal

import qpblur
from qpblur._kkt.kernels import Model
from qpblur._method import tuning
from qpblur._method.kernels import Iterate, Presolve
from qpblur._method.presolve import reduction

INF = np.inf


@pytest.fixture(autouse=True)
def sparse_and_eager(monkeypatch):
    monkeypatch.setattr("qpblur._kkt.kkt.suits_dense", lambda *_: False)
    monkeypatch.setattr(tuning, "REDUCTION_WORK", 0)
    monkeypatch.setattr(tuning, "REDUCTION_WORK_EACH", 0)


def presolved(problem):
    space = qpblur.Solver(problem, scaling="none")._space
    return space.model, Presolve(space.model)


def reducible(seed, n=40, m=30):
    """Short rows and columns, with a planted solution at which many bounds are tight."""
    rng = np.random.default_rng(seed)
    A = np.zeros((m, n))
    for row in A:
        count = rng.choice([1, 2, 2, 3, 4, 6])
        row[rng.choice(n, count, replace=False)] = rng.choice([-3, -1, -0.5, 1, 1, 2], count)
    root = np.diag(rng.random(n) < [0, 0.3, 0.3][seed % 3]) * 1.0
    for _ in range(4 * (seed % 3 == 2)):
        root[tuple(rng.integers(0, n, 2))] += 1

    def about(values):
        gaps = rng.choice([0, 1, 5, INF], (2, len(values)), p=[0.4, 0.2, 0.1, 0.3])
        return values - gaps[0], values + gaps[1], [1, -1] @ (rng.random(gaps.shape) * (gaps == 0))

    x, H = rng.integers(-3, 4, n) * 1.0, root.T @ root
    (*bounds, z), (*rows, y) = about(x), about(A @ x)
    return qpblur.Problem(sp.csc_array(H), A.T @ y + z - H @ x, sp.csc_array(A), *rows, *bounds)


def solved_through_the_presolve(problem):
    """x, y and the sides, from an exact solution of what is left."""
    (model, presolve), reduced = presolved(problem), None
    if presolve.share_left():
        H, A, c, lower, upper = presolve.export()
        n, whole = len(c), H.to_scipy() + sp.triu(H.to_scipy(), 1).T
        small = qpblur.Problem(whole, c, A.to_scipy(), lower[n:], upper[n:], lower[:n], upper[:n])
        assert_optimal(small, result := qpblur.solve(small, crash="none"))
        part = Model(H, A)
        part.load_matrices(H, A)
        part.load_costs(c)
        part.load_bounds(small)
        (reduced := Iterate(part)).load(result.x, result.y, np.concatenate(result.active_set))
    presolve.restore(reduced, point := Iterate(model))
    x, y, _, sides = point.export()
    return x, y, sides


def assert_kkt(problem, x, y, sides):
    z = problem.H @ x + problem.c - problem.A.T @ y
    values, multipliers = np.r_[x, problem.A @ x], np.r_[z, y]
    lower, upper = np.r_[problem.lower, problem.row_lower], np.r_[problem.upper, problem.row_upper]
    assert np.all((lower - 1e-7 <= values) & (values <= upper + 1e-7))
    assert values[sides < 0] == pytest.approx(lower[sides < 0], abs=1e-7)
    assert values[sides > 0] == pytest.approx(upper[sides > 0], abs=1e-7)
    assert np.all((multipliers * sides)[lower < upper] < 1e-7)
    assert np.abs(multipliers[sides == 0]).max(initial=0) < 1e-7


ZERO = np.zeros((3, 3))
EACH_RULE = {
    "fixed": (np.ones((3, 3)), [1, -2, 3], np.zeros((0, 3)), [], [], [1, 2, -1], [1, 2, -1]),
    "dominated": (ZERO, [1, 2, -1], [[1, 1, -1]], None, 9, 0, [INF, INF, 2]),
    "curved and alone": (np.eye(3), [1, -2, -9], np.zeros((0, 3)), [], [], 0, 5),
    "singleton rows": (ZERO, [1, -1, 1], np.diag([2, -3, -1]), [2, -6, -INF], [9, 0, 1]),
    "forcing row": (ZERO, [-1, -5, 1], [[1, 2, -1]], None, -1, 0, [4, 4, 1]),
    "binding row": (ZERO, [1, 3, 3], [[1, 1, 1]], 2, None, [-INF, 0, 0]),
    "slack": (ZERO, [1, 2, 3], [[1, 1, 1]], 2, 2, 0),
    "doubletons": (np.eye(3), [1, 1, 1], [[1, -2, 0], [0, 1, 3]], 1, 1, [2, -INF, -INF]),
}


@pytest.mark.parametrize("rule", EACH_RULE)
def test_each_rule_solves_a_problem_of_its_own(rule):
    problem = qpblur.Problem(*EACH_RULE[rule])
    assert presolved(problem)[1].share_left() == 0
    assert_kkt(problem, *solved_through_the_presolve(problem))
    assert_optimal(problem, result := qpblur.solve(problem, crash="interior"))
    assert result.stats.crash_iterations == 0


@pytest.mark.parametrize("seed", range(150))
def test_a_solution_of_what_is_left_gives_one_of_the_whole(seed):
    problem = reducible(seed)
    assert presolved(problem)[1].share_left() < 0.8
    assert_kkt(problem, *solved_through_the_presolve(problem))


@pytest.mark.parametrize("seed", range(12))
def test_the_solver_finishes_on_the_whole_problem_in_any_units(seed):
    p, rng = reducible(seed, 300, 260), np.random.default_rng(seed)
    s, r = 10 ** rng.uniform(-3, 3, p.n), 10 ** rng.uniform(-3, 3, p.m)
    S, rows = sp.diags_array(s), (r * p.row_lower, r * p.row_upper)
    A = sp.diags_array(r) @ p.A @ S
    problem = qpblur.Problem(S @ p.H @ S, s * p.c, A, *rows, p.lower / s, p.upper / s)
    seen, solver = [], qpblur.Solver(problem, crash="interior")
    assert_optimal(problem, result := solver.solve())
    assert result.objective == pytest.approx(qpblur.solve(p, backend="superlu").objective, rel=1e-7)
    assert result.stats.orderings == 1
    watched = qpblur.solve(problem, crash="interior", callback=lambda now: seen.append(now.x))
    assert np.array_equal(watched.x, result.x) and {len(x) for x in seen} == {p.n}
    solver.update(c=1.01 * problem.c)
    assert_optimal(solver.problem, solver.solve())


def test_a_slip_in_a_rule_costs_only_time(monkeypatch):
    def nonsense(self, point, iterate, everything):
        iterate.load(None, None, None)

    monkeypatch.setattr(reduction.Reduction, "guess", nonsense)
    problem = reducible(0, 300, 260)
    assert 0 < presolved(problem)[1].share_left() < 0.8
    assert_optimal(problem, qpblur.solve(problem))


@pytest.mark.parametrize("seed", range(30))
def test_a_conflict_gives_a_farkas_vector(seed):
    """A further row contradicts the value that a chain of doubletons gives a variable."""
    p, rng = reducible(seed), np.random.default_rng(seed)
    ratios = rng.choice([-2, 0.5, 3], 5)
    chain = np.r_[np.eye(6) - np.diag(ratios, -1), np.eye(1, 6, 5)]
    b = np.r_[1, np.zeros(5), ratios.prod() + rng.choice([-1, 1])]
    H, A = sp.block_diag([p.H, np.eye(6)]), sp.block_diag([p.A, sp.csc_array(chain)])
    rows, free = (np.r_[p.row_lower, b], np.r_[p.row_upper, b]), np.full(6, INF)
    bounds = np.r_[p.lower, -free], np.r_[p.upper, free]
    problem = qpblur.Problem(H, np.r_[p.c, np.ones(6)], A, *rows, *bounds)
    y = presolved(problem)[1].farkas()
    assert np.abs(A.T @ y).max() < 1e-12 and y[-7:] @ b > 1e-3 * np.abs(y).max()
    assert_infeasible(problem, result := qpblur.solve(problem, crash="interior"))
    assert result.stats.crash_iterations == 0


def test_rounding_in_the_data_is_no_conflict():
    problem = qpblur.Problem(ZERO, [1, 1, 1], [[1, 1, 0], [0, 1, 1]], None, [-1e-16, 5], 0, 3)
    assert presolved(problem)[1].farkas() is None


def test_it_stops_before_its_work_grows_quadratic():
    """With a further row for each satellite, each doubleton walks the hub's long column again."""
    n = 20_000
    star = sp.hstack([np.ones((n, 1)), -sp.eye_array(n)])
    ring = sp.hstack([np.zeros((n, 1)), sum(sp.eye_array(n, k=k) for k in (0, 1, 2))])
    left = []
    for A in star, sp.vstack([star, ring]):
        slack = np.arange(A.shape[0]) >= n
        problem = qpblur.Problem(sp.eye_array(n + 1), np.ones(n + 1), A, -1.0 * slack, 0, -5, 5)
        left.append(presolved(problem)[1].share_left())
        assert_optimal(problem, qpblur.solve(problem))
    assert left[0] == 0 and 0.9 < left[1] < 1


def test_a_row_is_bound_once_for_each_of_its_variables():
    """Rising costs make each slack leave a row that the next one binds again."""
    rows = 5000
    A, c = sp.kron(sp.eye_array(rows), np.ones((1, 5))), np.tile(np.arange(1.0, 6), rows)
    lower = np.tile([-INF] * 4 + [0], rows)
    problem = qpblur.Problem(sp.csc_array((5 * rows,) * 2), c, A, 4.5, None, lower, 1)
    assert presolved(problem)[1].share_left() == 0
    x, y, sides = solved_through_the_presolve(problem)
    assert_kkt(problem, x, y, sides)
    assert x == pytest.approx(np.tile([1, 1, 1, 1, 0.5], rows))
