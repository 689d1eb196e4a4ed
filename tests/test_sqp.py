"""The SQP method: convergence, hard cases, endings and warm starts."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from programs import HS, Program, assert_solved
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize, rosen, rosen_der
from support import planted

import qpblur
from qpblur._sqp import subproblems

inf = np.inf
orders = pytest.mark.parametrize("order", [0, 1, 2])


def solve(program, order, **options):
    return minimize(**program.arguments(order), method=qpblur.sqp, options=options)


@orders
@pytest.mark.parametrize("number", HS)
def test_published_optima(number, order):
    result = solve(HS[number], order)
    assert_solved(HS[number], result)
    assert_allclose(result.fun, HS[number].optimum, rtol=1e-6, atol=1e-5)


@pytest.mark.filterwarnings("ignore:delta_grad")
@pytest.mark.parametrize("number", [14, 43, 71])
def test_agreement_with_scipy(number):
    arguments, ours = HS[number].arguments(1), solve(HS[number], 1)
    peer = minimize(**arguments, method="trust-constr", tol=1e-10)
    assert_allclose(ours.x, peer.x, atol=1e-4)
    assert_allclose(ours.y, -peer.v[0], rtol=1e-2, atol=1e-3)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("number", [7, 14, 43, 71, 100])
def test_poor_starts(number, order):
    for seed in range(4):
        start = np.random.default_rng(seed).normal(0, 30, len(HS[number].start))
        assert_solved(HS[number], solve(HS[number]._replace(start=start), order))


def test_whole_steps_along_a_curved_row():
    """Powell's example of the Maratos effect: each Newton step raises both f and the violation."""
    start = [np.cos(0.3), np.sin(0.3)]
    program = Program(lambda x: 2 * (x @ x - 1) - x[0], lambda x: [x @ x - 1], "=", start, -1)
    result = solve(program, 2, tol=1e-12, warm_start={"x": start, "y": [1.5]})
    assert_solved(program, result, 1e-12)
    assert result.nit <= 4


DEGENERATE = {
    "a row given twice": HS[71]._replace(g=lambda x: HS[71].g(x) * 2, kinds=">=>="),
    "more equalities than variables": Program(
        np.sum, lambda x: [x @ x - 25, x.prod() - 12, x[0] - 3], "===", [2, 2], 7
    ),
    "a zero gradient at the start": Program(
        np.sum, lambda x: [x @ x - 2], "=", [0, 0], -2, upper=0
    ),
    "an inconsistent linearization": Program(
        lambda x: (x - 3) @ (x - 3), lambda x: [x @ x - 8], "=", [0.1, 0], 2, 0, 2.5
    ),
    "complementarity": Program(
        lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2, lambda x: [-x.prod()], ">", [3, 0.5], 1, 0
    ),
    "a zero multiplier": Program(lambda x: x @ x, lambda x: [x[0] - x[1] ** 2], ">", [1, 3], 0),
    "a fixed variable": HS[71]._replace(upper=[1, 5, 5, 5]),
}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_programs(name, order):
    result = solve(program := DEGENERATE[name], order)
    assert_solved(program, result)
    assert_allclose(result.fun, program.optimum, atol=1e-5)


def test_second_derivatives_lead_off_a_saddle_point():
    program = Program(
        lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2, lambda x: [9 - x @ x], ">", [0, 0], 0
    )
    assert_allclose(solve(program, 2).fun, 0, atol=1e-9)


def test_a_quadratic_program_gives_its_planted_solution():
    data, x = planted(0)
    H, c = data["H"], data["c"]
    result = qpblur.sqp(
        lambda x: c @ x + x @ H @ x / 2, 0 * x, (), lambda x: c + H @ x, lambda x: H,
        Bounds(data["lower"], data["upper"]),
        LinearConstraint(data["A"], data["row_lower"], data["row_upper"]),
    )  # fmt: skip
    assert_allclose(result.x, x, atol=1e-8)
    assert result.nit <= 3


@orders
@pytest.mark.parametrize(
    ("rows", "kinds", "nearest"),
    [
        (lambda x: [x @ x + 1], "=", [0, 0]),
        (lambda x: [1 - (x - 2) @ (x - 2), 1 - (x + 2) @ (x + 2)], ">>", None),
        (lambda x: [x[0] - 1, -1 - x[0], x[1]], ">>=", [0, 0]),
    ],
)
def test_infeasible_programs(rows, kinds, nearest, order):
    result = solve(Program(np.sum, rows, kinds, [0.7, -0.4], None), order)
    assert (result.success, result.status) == (False, 2) and "infeasible" in result.message
    assert result.constr_violation > 0.9
    if nearest:
        assert_allclose(result.x, nearest, atol=1e-3)


@orders
@pytest.mark.parametrize("objective", [lambda x: -x[0], lambda x: x[1] ** 2 - x[0] ** 4])
def test_unbounded_programs(objective, order):
    result = solve(Program(objective, lambda x: [x[0] - 2 * x[1]], ">", [1, 0], None), order)
    assert (result.success, result.status) == (False, 3) and "unbounded" in result.message


def test_a_distant_solution_is_not_unbounded():
    result = qpblur.sqp(lambda x: -x[0], [1], jac=lambda x: [-1], bounds=[(0, 1e17)])
    assert (result.status, result.x[0]) == (0, 1e17)


def test_limits():
    for limit in 0, 2:
        result = solve(HS[100], 1, maxiter=limit)
        assert (result.status, result.nit, result.success) == (1, limit, False)
        assert "maxiter" in result.message
    assert_solved(HS[100], solve(HS[100], 1, warm_start=result))
    assert "time_limit" in solve(HS[100], 1, time_limit=0).message


@pytest.mark.parametrize("n", [3, 700])
def test_no_progress_names_the_wrong_derivative(n):
    def gradient(x):
        return 2 * (x - 1) + 5 * (np.arange(n) == n - 2)

    result = qpblur.sqp(lambda x: (x - 1) @ (x - 1), np.ones(n), jac=gradient)
    assert (result.success, result.status) == (False, 5)
    assert "derivatives" in result.message and f"is wrong: jac[{n - 2}] is" in result.message


def test_no_progress_names_a_constraints_entry():
    row = NonlinearConstraint(
        lambda x: [x[0], x @ x], [-9, 1], [9, 1], lambda x: [[1, 0], x * [2, -2]]
    )
    result = qpblur.sqp(np.sum, [0.5, 2], jac=np.ones_like, constraints=row)
    assert result.status == 5 and "constraints[0].jac[1, 1] is" in result.message


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("number", [14, 43, 71, 100])
def test_a_slightly_changed_problem_takes_few_iterations(number, order):
    first = pickle.loads(pickle.dumps(solve(program := HS[number], order)))
    changed = program._replace(g=lambda x: program.rows(x) + 1e-3)
    result = solve(changed, order, warm_start=first)
    assert_solved(changed, result)
    assert result.nit <= 3 + (order == 1)
    assert solve(changed, order, warm_start=result).nit == 0


def test_one_solver_serves_a_run(monkeypatch):
    made, real = [], qpblur.Solver._on

    def recording(*arguments):
        made.append(real(*arguments))
        return made[-1]

    monkeypatch.setattr(qpblur.Solver, "_on", recording)
    assert solve(
        DEGENERATE["an inconsistent linearization"], 2, backend="superlu", threads=1
    ).success
    assert [(s.settings.backend, s.settings.threads) for s in made] == [("superlu", 1)]


def test_a_long_subproblem_is_left_unfinished_early_on(monkeypatch):
    steps, real = [], subproblems.Subproblems.solve

    def recording(*arguments):
        steps.append(real(*arguments))
        return steps[-1]

    monkeypatch.setattr(subproblems.Subproblems, "solve", recording)
    monkeypatch.setattr("qpblur._sqp.tuning.SLICE", 1)
    weights = np.random.default_rng(0).normal(size=(40, 40))
    H = weights + weights.T
    result = qpblur.sqp(
        lambda x: x @ H @ x / 2 + x.sum(), np.zeros(40), (), lambda x: H @ x + 1, lambda x: H,
        Bounds(-1, 1),
    )  # fmt: skip
    assert result.success and not steps[0].finished
    assert_allclose(
        (result.x - result.jac).clip(-1, 1), result.x, atol=1e-6 * abs(result.jac).max()
    )


def test_many_variables_need_no_square_matrix_and_few_differences():
    n, calls = 4000, []

    def rows(x):
        calls.append(0)
        return x[:-1] ** 2 + x[1:] ** 2

    pattern = sp.eye_array(n - 1, n) + sp.eye_array(n - 1, n, k=1)
    result = qpblur.sqp(
        lambda x: ((x - 2) @ (x - 2), 2 * (x - 2)), np.zeros(n), jac=True,
        constraints=NonlinearConstraint(rows, -inf, 2, finite_diff_jac_sparsity=pattern),
    )  # fmt: skip
    assert result.success and len(calls) <= 10 * (result.nit + 1)
    assert_allclose(result.x, 1, atol=1e-6)


@pytest.mark.parametrize("memory", [1, 3, None])
def test_no_constraints_and_any_memory(memory):
    result = qpblur.sqp(rosen, np.zeros(8), jac=rosen_der, memory=memory)
    assert result.success and result.y.shape == (0,)
    assert_allclose(result.x, 1, atol=1e-4)
