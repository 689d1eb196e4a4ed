"""Local minimizers of indefinite problems, against the first- and second-order conditions."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
import qpblur_backends as backends
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_infeasible, assert_optimal, grid_problem, planted, rescaled

import qpblur
from qpblur import LowRankHessian, Problem, Solver, WarmStart
from qpblur._frontends.cli import main

inf = np.inf


def local(problem, start=None, **settings):
    return qpblur.solve(problem, start, nonconvex="local", **settings)


def indefinite(seed, kind="plain", n=14, m=8):
    """Feasible, and bounded by a box."""
    rng = np.random.default_rng(seed)
    data, x = planted(seed, "degenerate", n, m)
    H = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.4)
    data |= {
        "H": H + H.T,
        "lower": data["lower"].clip(x - 3),
        "upper": data["upper"].clip(max=x + 3),
    }
    if kind == "bilinear":
        data |= {"H": np.triu(H, 1) + np.triu(H, 1).T, "c": None}
    elif kind == "low rank":
        data["H"] = LowRankHessian(data["H"] * (seed % 2), *rng.normal(size=(2, n, 2)))
    elif kind != "plain":
        data[kind] = np.where(rng.random(m) < 0.5, rng.uniform(0.1, 3, m), inf)
    return Problem(**data)


def assert_local_minimizer(problem, result):
    assert result.status == "optimal" and result.local
    H, A, x, y = problem.H @ np.eye(problem.n), problem.A.toarray(), result.x, result.y
    excess = A @ x - (A @ x).clip(problem.row_lower, problem.row_upper)
    held = result.active_set.rows != 0
    if problem.soft_l1 is None and problem.soft_l2 is None:
        assert_optimal(problem, result)
    assert_allclose(H @ x + problem.c, A.T @ y + result.z, atol=1e-7)
    if problem.soft_l1 is not None:
        paying = np.abs(excess) > 1e-7
        assert_allclose(y[paying], -(np.sign(excess[paying]) * problem.soft_l1[paying]))
        held &= ~paying
    if problem.soft_l2 is not None:
        weights = np.where(np.isfinite(problem.soft_l2), problem.soft_l2, 0)
        assert_allclose(y[weights > 0], -(weights * excess)[weights > 0], atol=1e-7)
        H, held = H + A.T @ (A * (weights * held)[:, None]), held & (weights == 0)
    fixed = np.eye(problem.n)[result.active_set.variables != 0]
    Z = scipy.linalg.null_space(np.vstack([A[held], fixed, np.zeros(problem.n)]))
    assert np.linalg.eigvalsh(Z.T @ H @ Z).min(initial=0) > -1e-6


@pytest.mark.parametrize(
    "settings",
    [{}, {"crash": "none"}, {"crash": "interior"}, {"crash": "none", "pivoting": "single"}],
    ids=str,
)
@pytest.mark.parametrize("kind", ["plain", "bilinear", "low rank", "soft_l1", "soft_l2"])
def test_random_problems_cold_and_warm(kind, settings):
    for seed in range(8):
        solver = Solver(indefinite(seed, kind), nonconvex="local", **settings)
        assert_local_minimizer(solver.problem, solver.solve())
        solver.update(c=solver.problem.c + np.random.default_rng(seed).normal(size=14))
        assert_local_minimizer(solver.problem, solver.solve())
        solver.update(H=indefinite(seed + 50, kind).H)
        assert_local_minimizer(solver.problem, solver.solve())


@pytest.mark.parametrize("name", backends.NAMES)
def test_every_backend_with_or_without_inertia(name):
    if not backends.available(name):
        pytest.skip(f"{name} is not installed")
    for seed in range(3):
        assert_local_minimizer(problem := indefinite(seed), local(problem, backend=name))


@pytest.mark.parametrize(
    ("problem", "lowest"),
    [
        (Problem(np.diag([1, -1]), None, lower=-1, upper=1), -0.5),
        (Problem([[0, 1], [1, 0]], None, lower=-1, upper=1), -1),
        (Problem(-np.eye(3), None, [1, 1, 1], 0, 0, -1, 1), -1),
        (Problem(LowRankHessian([1, 1], minus=[1, 1]), None, lower=-1, upper=1), -1),
        (Problem(-np.eye(4), None, lower=0, upper=1), -2),  # at bounds with no multipliers
        (Problem([[0, -1], [-1, 0]], None, np.eye(2), 0, 1), -1),
        (Problem([[0, 1], [1, 0]], None, lower=0, upper=1), 0),  # there it is a minimizer
        (Problem(np.diag([1, -1e-5]), None, lower=-1, upper=1), -5e-6),
    ],
)
def test_a_start_that_is_exactly_stationary(problem, lowest):
    for start in None, WarmStart(np.zeros(problem.n), np.zeros(problem.m)):
        assert_local_minimizer(problem, result := local(problem, start))
        assert_allclose(result.objective, lowest, atol=1e-9)


def degenerate(seed):
    """Stationary at the origin, where bounds have no multipliers and rows are dependent."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 8), rng.integers(0, 4)
    H = np.triu(rng.integers(-2, 5, (n, n)) * (rng.random((n, n)) < 0.7))
    A = rng.integers(-2, 3, (m, n))
    A = np.vstack([A, rng.integers(0, 3, (2, m)) @ A])
    equal = rng.random(m + 2) < 0.5
    y, lower = rng.integers(-2, 3, m + 2) * equal * (seed % 2), -1.0 * (rng.random(n) < 0.3)
    z = (lower == 0) * (rng.random(n) < 0.2)
    return Problem(H + H.T, A.T @ y + z, A, 0, np.where(equal, 0, inf), lower, 1)


def way_down(problem, result):
    """A direction of negative curvature in the critical cone, from enumerating its faces."""
    normals = np.vstack([np.eye(problem.n), problem.A.toarray()])
    values, multipliers = normals @ result.x, np.r_[result.z, result.y]
    at_lower = values < np.r_[problem.lower, problem.row_lower] + 1e-8
    at_upper = values > np.r_[problem.upper, problem.row_upper] - 1e-8
    held = (np.abs(multipliers) > 1e-7) | (at_lower & at_upper)
    inward = (normals * (1.0 * at_lower - at_upper)[:, None])[(at_lower | at_upper) & ~held]
    for face in product([False, True], repeat=len(inward)):
        fixed = np.vstack([normals[held], inward[np.array(face, bool)], np.zeros(problem.n)])
        Z = scipy.linalg.null_space(fixed)
        curvatures, directions = np.linalg.eigh(Z.T @ problem.H @ Z)
        for d in (Z @ directions[:, curvatures < -1e-5]).T:
            if (inward @ d > -1e-9).all() or (inward @ d < 1e-9).all():
                return d
    return None


@pytest.mark.parametrize("backend", ["auto", "superlu"])
@pytest.mark.parametrize("from_origin", [False, True])
def test_dependent_rows_and_bounds_without_multipliers_hide_no_way_down(from_origin, backend):
    stayed = 0
    for seed in range(150):
        problem = degenerate(seed)
        result = local(problem, WarmStart(0 * problem.c) if from_origin else None, backend=backend)
        assert_optimal(problem, result)
        assert way_down(problem, result) is None
        stayed += result.local and np.abs(result.x).max() < 1e-9
    assert 0 < stayed < 150


def test_units_hide_no_way_down():
    for seed in range(150):
        problem, rng = degenerate(seed), np.random.default_rng(seed)
        data = {name: getattr(problem, name) for name in ("c", "row_lower", "row_upper")}
        data |= {"H": problem.H.toarray(), "A": problem.A.toarray()}
        data |= {"lower": problem.lower, "upper": problem.upper}
        rows, columns = (10 ** rng.uniform(-6, 6, size) for size in (problem.m, problem.n))
        found = local(Problem(**rescaled(data, rows, columns)), WarmStart(0 * columns))
        unscaled = SimpleNamespace(x=found.x * columns, y=found.y * rows, z=found.z / columns)
        assert found.success and way_down(problem, unscaled) is None


def test_the_enumeration_finds_a_way_down():
    problem = Problem([[2, 3], [3, -2]], None, lower=0, upper=1)
    origin = local(problem, WarmStart([0, 0]), max_iterations=0)
    assert_allclose(abs(way_down(problem, origin)), [0, 1])


@pytest.mark.parametrize("as_rows", [False, True])
def test_a_maximum_at_a_vertex_is_left_in_few_steps(as_rows):
    eye = sp.eye_array(2000)
    problem = Problem(-eye, None, eye, 0, 1) if as_rows else Problem(-eye, None, lower=0, upper=1)
    result = local(problem, WarmStart(np.zeros(2000)))
    assert result.success and result.stats.bcl_iterations < 40
    assert_allclose(result.x, 1)


def test_one_variable_in_many_leads_down_from_a_vertex():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        H, j = np.triu(rng.uniform(0, 3, (40, 40))), rng.integers(40)
        H[j, j] = -0.1
        result = local(Problem(H + H.T, None, lower=0, upper=1), WarmStart(np.zeros(40)))
        assert result.success
        assert_allclose(result.x, np.eye(40)[j], atol=1e-9)


def test_the_message_tells_of_a_search_that_was_cut_short():
    for n, cut_short in (2, False), (60, True):
        H = np.ones((n, n)) - np.eye(n)
        result = local(Problem(H, None, lower=0, upper=1), WarmStart(np.zeros(n)))
        assert result.success and ("not every" in result.message) == cut_short


def test_a_diagonal_hessian_of_both_signs_needs_no_dense_factor():
    rng = np.random.default_rng(0)
    d, c = rng.choice([-1.0, 1.0], 100_000), rng.normal(size=100_000)  # it would take 20 GB
    result = local(Problem(sp.diags_array(d), c, lower=-1, upper=1))
    assert result.success
    assert_allclose(result.x[d > 0], -c[d > 0].clip(-1, 1), atol=1e-9)
    assert (np.abs(result.x[d < 0]) == 1).all()


def test_a_warm_start_keeps_its_own_minimizer():
    problem = Problem([[-1]], [0.1], lower=-1, upper=1)
    assert [local(problem, WarmStart([x])).x[0] for x in (-0.8, 0.8)] == [-1, 1]


def test_maximizing_a_convex_function():
    result = local(Problem(np.eye(2), [0.1, 0.1], lower=0, upper=1, maximize=True))
    assert (result.local, list(result.x)) == (True, [1, 1])
    assert_allclose([result.objective, *result.z], [1.2, 1.1, 1.1])


@pytest.mark.parametrize("crash", ["auto", "interior", "none"])
@pytest.mark.parametrize(
    "problem",
    [
        Problem(np.diag([1, -1]), None),
        Problem(np.diag([1, -2]), [0, 0], [[1, -1]], 0, 0, lower=0),
        Problem(-np.eye(2), [1, 1], [[1, 1]], 1, 2, soft_l1=3),
        Problem([[0, 1], [1, 0]], None, lower=[1, None], upper=[2, None]),  # a flat ray
    ],
)
def test_rays(problem, crash):
    result = local(problem, crash=crash)
    assert result.status == "unbounded"
    far = [result.x + length * result.certificate.x for length in (0, 1e4, 1e8)]
    values = [problem.c @ x + x @ problem.H @ x / 2 for x in far]
    assert values[2] < values[1] - 1e7 < values[0] - 1e7
    for x in far:
        assert np.all((problem.lower <= x) & (x <= problem.upper))
        Ax = problem.A @ x
        if problem.soft_l1 is None:
            assert_allclose(Ax, Ax.clip(problem.row_lower, problem.row_upper), atol=1e-6)


@pytest.mark.parametrize("size", [1e3, 1e7, 1e11])
def test_a_distant_bound_or_a_stiff_soft_row_is_no_ray(size):
    assert_allclose(abs(local(Problem([[-1]], None, [[1 / size]], -1, 1)).x), size)
    assert_allclose(abs(local(Problem([[-1]], None, [[1]], -size, size, soft_l2=2)).x), 2 * size)


def test_infeasible_comes_first():
    problem = Problem(-np.eye(2), None, [[1, 0], [1, 0]], [1, -inf], [inf, 0])
    assert_infeasible(problem, local(problem))


@pytest.mark.parametrize("size", [1, 30])
def test_curvature_that_the_rows_hide_costs_what_a_convex_problem_does(size):
    convex = grid_problem(12)
    hidden = convex.H - 0.2 * convex.A.T @ convex.A  # the same objective where Ax = 0
    pattern = convex.H + 0.2 * convex.A.T @ convex.A
    solvers = [
        Solver(Problem(H, convex.c, convex.A, 0, 0, -1, 1), nonconvex="local")
        for H in (pattern, hidden)
    ]
    for factor in 1, 1.01:
        for solver in solvers:
            solver.update(c=size * factor * convex.c)
        plain, result = (solver.solve() for solver in solvers)
        assert (plain.local, result.local, result.success) == (False, True, True)
        assert_allclose(result.x, plain.x, atol=1e-7)
        assert result.stats.factorizations <= 2 * plain.stats.factorizations


def test_convex_problems_are_solved_as_ever():
    for kind in "strict", "singular", "linear":
        problem = Problem(**planted(0, kind)[0])
        result, usual = local(problem), qpblur.solve(problem)
        assert_array_equal(result.x, usual.x)
        assert not (result.local or usual.local) and result.stats.solves == usual.stats.solves


def test_the_same_solver_passes_between_convex_and_indefinite():
    problem = indefinite(1)
    solver = Solver(problem, nonconvex="local")
    for shift in 0, 20, 0:
        solver.update(H=problem.H + shift * sp.eye_array(problem.n))
        assert_optimal(solver.problem, result := solver.solve())
        assert result.local == (not shift)


def test_slices_reach_the_same_minimizer():
    solver = Solver(problem := indefinite(3), nonconvex="local", max_iterations=2)
    while (result := solver.solve()).status == "iteration_limit":
        pass
    assert_array_equal(result.x, local(problem).x)


def test_the_flag_of_the_command_line(tmp_path):
    qpblur.write(indefinite(0), path := tmp_path / "p.qps")
    assert main(["solve", "-q", str(path)]) == 5
    assert main(["solve", "-q", str(path), "--nonconvex", "local"]) == 0


@pytest.mark.parametrize("step", [1, 1e-6, 1e-12])
@pytest.mark.parametrize("seed", range(4))
def test_the_right_active_set_takes_two_factorizations_however_small_the_step(seed, step):
    """As late in an SQP loop: weak curvature on the rows, large multipliers, and rounding in A."""
    rng, k = np.random.default_rng(seed), 300
    change, each = sp.eye_array(k) - sp.eye_array(k, k=-1), sp.eye_array(k)
    noise = sp.diags_array(rng.normal(size=k) * 10 ** rng.uniform(-18, -13, k))
    A = sp.block_array([[change, -0.1 * each, noise], [None, noise, each]], format="csc")
    H = sp.diags_array(np.r_[10 ** rng.uniform(-16, -9, k), np.full(k, 1e-5), -np.ones(k)])
    sides = np.r_[np.zeros(k), -1 * (rng.random(k) < 0.3), np.zeros(k)]
    x, y = step * rng.normal(size=3 * k), rng.normal(size=2 * k)
    c = A.T @ y - sides * rng.uniform(1, 2, 3 * k) - H @ x
    problem = Problem(H, c, A, A @ x, A @ x, np.where(sides, x, -10), 10)
    start = WarmStart(None, y, qpblur.ActiveSet(sides, -np.ones(2 * k)))
    result = qpblur.solve(problem, start, nonconvex="local")
    assert result.success and result.stats.factorizations <= 2
    assert_allclose(result.x, x, atol=1e-8)
