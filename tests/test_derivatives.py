"""Derivatives of a solution, against central differences and against each other."""

import pickle

import numpy as np
import pytest
import qpblur_backends as backends
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from support import MODEL_KINDS, VECTORS, generic, grid_problem, planted, rescaled

import qpblur

KINDS = *MODEL_KINDS, "indefinite"


def direction(problem, rng):
    """In the problem's patterns. It keeps equalities equal."""
    H = getattr(problem.H, "base", problem.H).toarray()
    half, A = rng.normal(size=H.shape) * (H != 0), problem.A.toarray()
    rates = {"H": H * rng.normal() if np.linalg.matrix_rank(H) < len(H) else half + half.T}
    rates |= {name: rng.normal(size=len(getattr(problem, name))) for name in VECTORS}
    rates["A"] = rng.normal(size=A.shape) * (A != 0)
    for lower, upper in VECTORS[1:3], VECTORS[3:]:
        equal = getattr(problem, lower) == getattr(problem, upper)
        rates[upper][equal] = rates[lower][equal]
    return rates


def moved(data, rates, step):
    changed = {name: data[name] + step * rates[name] for name in (*VECTORS, "A")}
    if isinstance(H := data["H"], qpblur.LowRankHessian):
        return (
            data
            | changed
            | {"H": qpblur.LowRankHessian(H.base + step * rates["H"], H.plus, H.minus)}
        )
    return data | changed | {"H": H + step * rates["H"]}


def assert_matches_differences(data, seed, **settings):
    solver = qpblur.Solver(qpblur.Problem(**data), nonconvex="local", **settings)
    result, rng, step = solver.solve(), np.random.default_rng(seed), 1e-6
    rates = direction(solver.problem, rng)
    ends = [
        qpblur.solve(
            qpblur.Problem(**moved(data, rates, h)), result, nonconvex="local", eps_abs=1e-12
        )
        for h in (step, -step)
    ]
    found = solver.derivative(**rates)
    for name in "xyz":
        expected = (getattr(ends[0], name) - getattr(ends[1], name)) / (2 * step)
        assert_allclose(getattr(found, name), expected, atol=1e-6 * np.abs(expected).max())
    in_x, in_y = rng.normal(size=len(result.x)), rng.normal(size=len(result.y))
    gradients = solver.adjoint(in_x, in_y)
    terms = [(getattr(gradients, name) * rate).sum() for name, rate in rates.items()]
    assert sum(terms) == pytest.approx(
        in_x @ found.x + in_y @ found.y, abs=1e-10 * np.abs(terms).sum()
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_problem(kind, seed):
    assert_matches_differences(generic(seed, kind), seed)


@pytest.mark.parametrize("kind", ["sparse", "l2", "low_rank"])
@pytest.mark.parametrize("backend", backends.NAMES)
def test_each_backend(backend, kind):
    if not backends.available(backend):
        pytest.skip(f"{backend} is not installed")
    assert_matches_differences(generic(0, kind), 0, backend=backend)


@pytest.mark.parametrize("kind", ["sparse", "l1", "l2", "low_rank"])
def test_without_factors(kind):
    problem = qpblur.Problem(**generic(1, kind))
    rates, found = direction(problem, np.random.default_rng(0)), []
    for backend in "iterative", "auto":
        (solver := qpblur.Solver(problem, backend=backend)).solve()
        found.append(np.concatenate(solver.derivative(**rates)))
    assert_allclose(*found, atol=1e-6 * np.abs(found[1]).max())


@pytest.mark.parametrize("seed", range(5))
def test_in_any_units(seed):
    data, rng = generic(seed), np.random.default_rng(seed)
    rows, columns = 10 ** rng.uniform(-5, 5, 7), 10 ** rng.uniform(-5, 5, 12)
    rates, found = direction(qpblur.Problem(**data), rng), []
    for given, rate in (
        (data, rates),
        (rescaled(data, rows, columns), rescaled(rates, rows, columns)),
    ):
        (solver := qpblur.Solver(qpblur.Problem(**given))).solve()
        found.append(solver.derivative(**rate))
    for own, other, unit in zip(*found, (columns, rows, 1 / columns)):
        assert_allclose(other * unit, own, atol=1e-9 * np.abs(own).max())


def test_the_regularization_leaves_no_bias_along_weak_curvature():
    turn, curvatures = np.linalg.qr(np.cos(np.arange(9.0) ** 2).reshape(3, 3))[0], [1, 1e-5, 1e-10]
    (solver := qpblur.Solver(qpblur.Problem(turn * curvatures @ turn.T, turn[:, 0]))).solve()
    for column, curvature in zip(turn.T, curvatures):
        assert_allclose(solver.derivative(c=column).x * curvature, -column, atol=1e-5)


def test_the_kept_factors_serve_and_stay():
    solver = qpblur.Solver(problem := grid_problem(30))
    first, counts = solver.solve(), solver._space.counts
    before = counts.factorizations, counts.solves
    gradients = solver.adjoint(np.ones(problem.n))
    assert counts.factorizations == before[0] and counts.solves <= before[1] + 4
    assert_array_equal(solver.solve().x, first.x)
    for own, gradient in (problem.H, gradients.H), (problem.A, gradients.A):
        assert_array_equal(np.r_[own.indptr, own.indices], np.r_[gradient.indptr, gradient.indices])
    assert_array_equal(gradients.row_lower, gradients.row_upper)


def test_a_solution_that_needed_no_factors():
    problem = qpblur.Problem(sp.eye_array(2), [-1, 0], upper=0.5)
    solver = qpblur.Solver(problem)
    solver.solve(qpblur.WarmStart([0.5, 0]))
    assert_allclose(solver.derivative(c=1, upper=[3, 3]).x, [3, -1])


@pytest.mark.parametrize("kind", ["singular", "linear", "degenerate", "rank_deficient"])
@pytest.mark.parametrize("seed", range(5))
def test_where_none_exists_it_is_no_larger_than_the_pseudoinverse_s(kind, seed):
    solver = qpblur.Solver(qpblur.Problem(**planted(seed, kind, m=20 - 15 * (seed % 2))[0]))
    assert solver.solve().success
    problem, kept = solver.problem, solver._space.sub.kept()
    K = sp.block_array([[problem.H, problem.A.T], [problem.A, None]]).toarray()[kept][:, kept]
    most = 300 * np.linalg.norm(np.linalg.pinv(K, 1e-12), 2)  # δ would make it 1e8
    rates = direction(problem, np.random.default_rng(seed))
    assert np.abs(np.concatenate(solver.derivative(**rates))).max() < most
    assert np.abs(solver.adjoint(rates["c"]).c).max() < most


def test_a_repeated_row_and_a_flat_direction_leave_the_rest_right():
    problem = qpblur.Problem(np.diag([1.0, 1, 0]), None, [[1, 1, 0]] * 2, 2, 2)
    (solver := qpblur.Solver(problem)).solve()
    x, y, _ = solver.derivative(row_lower=[1, 3], row_upper=[1, 3], c=[1, 0, 1])
    assert_allclose([*x, y.sum()], [0.5, 1.5, 0, 1.5], atol=1e-6)


@pytest.mark.parametrize("backend", ["auto", "iterative"])
@pytest.mark.parametrize("seed", range(8))
def test_mixed_flat_directions_and_repeated_rows_leave_the_rest_right(seed, backend):
    """x enters only as Bx, and each row comes twice. The problem in Bx alone is the reference."""
    rng = np.random.default_rng(seed)
    B, A, b = rng.normal(size=(5, 8)), rng.normal(size=(3, 5)), rng.normal(size=3)
    twice = np.tile(b, 2)
    problem = qpblur.Problem(B.T @ B, None, np.vstack([A @ B] * 2), twice, twice)
    (solver := qpblur.Solver(problem, backend=backend)).solve()
    rates, in_x, in_y = rng.normal(size=6), rng.normal(size=8), rng.normal(size=6)
    x, y, _ = solver.derivative(row_lower=rates, row_upper=rates)
    expected = np.linalg.solve(A @ A.T, (rates[:3] + rates[3:]) / 2)
    assert_allclose([*B @ x, *(y[:3] + y[3:])], [*expected @ A, *expected], atol=1e-8)
    x, y, _ = solver.derivative(c=(c := rng.normal(size=8)), row_lower=rates, row_upper=rates)
    found = solver.adjoint(in_x, in_y)
    in_data = found.c @ c + (found.row_lower + found.row_upper) @ rates
    assert in_data == pytest.approx(in_x @ x + in_y @ y, rel=1e-3)
    assert_allclose(A @ B @ x, (rates[:3] + rates[3:]) / 2, atol=1e-8)


def test_it_needs_an_optimal_solve_of_the_present_problem():
    solver = qpblur.Solver(qpblur.Problem(**generic(0)))
    spoilers = (
        lambda: None,
        lambda: (solver.solve(), solver.update(c=np.ones(12))),
        lambda: (solver.solve(), solver.reset()),
        lambda: (solver.update(row_lower=1e3, row_upper=None), solver.solve()),
    )
    for spoil in spoilers:
        spoil()
        for own in solver, pickle.loads(pickle.dumps(solver)):
            with pytest.raises(RuntimeError, match="no solution to differentiate"):
                own.adjoint(np.ones(12))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lowr": 1}, "the nearest is 'lower'"),
        ({"c": [1, 2]}, "needs 12 entries"),
        ({"upper": np.inf}, "upper.0. is infinite"),
        ({"A": np.ones((2, 12))}, "has 7 rows"),
        ({"H": np.triu(np.ones((12, 12)))}, "one triangle"),
    ],
)
def test_refusals(changes, message):
    (solver := qpblur.Solver(qpblur.Problem(**generic(0)))).solve()
    with pytest.raises((ValueError, TypeError), match=message):
        solver.derivative(**changes)
