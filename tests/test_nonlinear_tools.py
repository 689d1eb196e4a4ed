"""Nonlinear programs from the real CVXPY and CasADi."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qpblur

QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}


def test_importing_qpblur_imports_no_modelling_tool():
    code = "import sys, qpblur._frontends.cli\n"
    code += "assert sys.modules.keys().isdisjoint(['casadi', 'cvxpy', 'torch'])"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=sys.prefix)


@pytest.fixture
def cp():
    cvxpy = pytest.importorskip("cvxpy", "1.9")
    qpblur.cvxpy.register()
    return cvxpy


@pytest.mark.parametrize("options", [{}, {"hessian_approximation": "limited-memory"}], ids=str)
@pytest.mark.parametrize("sign", [1, -1], ids=["minimize", "maximize"])
def test_cvxpy_s_values_and_duals_are_those_of_a_convex_solver(cp, sign, options):
    X, target = cp.Variable((2, 3), bounds=[-5, 5]), np.arange(6.0).reshape(2, 3)
    rows = [cp.sum(X, axis=0) == [1, 2, 3], target / 9 <= X, cp.sum(cp.exp(X[1])) <= 12]
    sense = cp.Minimize if sign > 0 else cp.Maximize
    problem = cp.Problem(sense(sign * cp.sum_squares(X - target)), rows)
    value = problem.solve(solver="CLARABEL", tol_gap_rel=1e-10, tol_gap_abs=1e-10)
    expected = [np.copy(part) for part in (X.value, *(row.dual_value for row in rows))]
    X.value = None
    for row in rows:
        row.save_dual_value(np.zeros(row.shape))
    assert problem.solve(nlp=True, solver="QPBLUR", **options) == pytest.approx(value)
    assert problem.status == "optimal" and problem.solver_stats.solver_name == "QPBLUR"
    for found, wanted in zip((X.value, *(row.dual_value for row in rows)), expected):
        assert np.any(wanted > 1e-3) or np.any(wanted < -1e-3)
        assert_allclose(found, wanted, atol=1e-3)


def test_cvxpy_s_parameters_may_change(cp):
    x, direction = cp.Variable(2), cp.Parameter(2)
    problem, x.value = cp.Problem(cp.Maximize(direction @ x), [cp.sum_squares(x) == 1]), [1, 0]
    for direction.value in [3, 4], [-5, 12]:
        length = problem.solve(nlp=True, solver="QPBLUR")
        assert_allclose(x.value * length, direction.value, rtol=1e-7)


def test_cvxpy_s_statuses_and_options(cp):
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [cp.exp(x) + cp.exp(-x) == 1])
    problem.solve(nlp=True, solver="QPBLUR")
    assert problem.status == "infeasible"
    problem = cp.Problem(cp.Minimize(cp.exp(x) - 30 * x))
    with pytest.warns(UserWarning) as caught:
        problem.solve(nlp=True, solver="QPBLUR", max_iter=1, mu_strategy="adaptive")
    assert problem.status == "user_limit"
    assert any("ignores these options: mu_strategy" in str(w.message) for w in caught)


@pytest.fixture
def ca():
    return pytest.importorskip("casadi")


def steering(ca, kind, steps=15):
    """Bring a pendulum upright from the state p. Returns the program, and its bounds."""
    (angle, speed, torque), p = (kind.sym(name, steps) for name in "ast"), kind.sym("p", 2)
    last_angle, last_speed = ca.vertcat(p[0], angle[:-1]), ca.vertcat(p[1], speed[:-1])
    turn = speed - last_speed - 0.2 * (ca.sin(angle) + torque)
    nlp = {
        "x": ca.vertcat(angle, speed, torque),
        "p": p,
        "f": ca.sumsqr(angle) + 0.1 * ca.sumsqr(torque),
        "g": ca.vertcat(angle - last_angle - 0.2 * speed, turn, speed**2),
    }
    limit, zero = np.repeat([np.inf, np.inf, 1], steps), np.zeros(2 * steps)
    rows = {"lbg": np.r_[zero, [-np.inf] * steps], "ubg": np.r_[zero, [0.09] * steps]}
    return nlp, {"lbx": -limit, "ubx": limit, **rows}


@pytest.mark.parametrize(
    "options", [{}, {"ipopt.hessian_approximation": "limited-memory"}], ids=str
)
@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_casadi_s_results_are_ipopt_s(ca, kind, options):
    nlp, bounds = steering(ca, getattr(ca, kind))
    solver = qpblur.casadi.nlpsol("mpc", nlp, QUIET | options)
    found = solver(p=[0.6, 0.1], **bounds)
    expected = ca.nlpsol("mpc", "ipopt", nlp, QUIET)(p=[0.6, 0.1], **bounds)
    assert found.keys() == expected.keys() and solver.stats()["success"]
    assert all(ca.norm_inf(held) > 0.01 for held in (expected["lam_x"], expected["lam_g"][30:]))
    for key, value in expected.items():
        assert isinstance(found[key], ca.DM) and found[key].shape == value.shape
        assert_allclose(found[key].full(), value.full(), atol=2e-5)


@pytest.mark.parametrize("given", [("x",), ("x", "lam_x", "lam_g")], ids=str)
def test_a_casadi_loop_is_warm_started(ca, given):
    nlp, bounds = steering(ca, ca.SX)
    solver, state, start, counts = qpblur.casadi.nlpsol("mpc", nlp), [0.6, 0.1], {}, []
    for _ in range(10):
        found = solver(p=state, **bounds, **start)
        cold = qpblur.casadi.nlpsol("cold", nlp)(p=state, **bounds)
        assert_allclose(found["x"].full(), cold["x"].full(), atol=1e-5)
        state, start = found["x"][[0, 15]], {f"{key}0": found[key] for key in given}
        counts.append(solver.stats()["iter_count"])
    assert max(counts[1:]) <= 4
    solver(p=state, **bounds, **start)
    solver(p=state, **bounds, x0=solver.stats()["result"].x)
    assert solver.stats()["iter_count"] == 0


def test_multipliers_alone_warm_start_a_new_casadi_solver(ca):
    nlp, bounds = steering(ca, ca.SX)
    found = ca.nlpsol("mpc", "ipopt", nlp, QUIET)(p=[0.6, 0.1], **bounds)
    solver = qpblur.casadi.nlpsol("mpc", nlp)
    solver(p=[0.6, 0.1], x0=found["x"], lam_x0=found["lam_x"], lam_g0=found["lam_g"], **bounds)
    assert solver.stats()["success"] and solver.stats()["iter_count"] <= 1


def test_casadi_programs_without_some_parts(ca):
    x = ca.SX.sym("x", 2, 2)
    found = qpblur.casadi.nlpsol("fit", {"x": x, "f": ca.sumsqr(x - ca.DM([[1, 2], [3, 4]]))})()
    assert_allclose(found["x"].full().ravel(), [1, 3, 2, 4])
    assert found["g"].shape == found["lam_p"].shape == (0, 1)
    root = qpblur.casadi.nlpsol("root", {"x": x[0], "g": x[0] ** 2})(x0=1, lbg=2, ubg=2)
    assert float(root["x"]) == pytest.approx(2**0.5)


def test_casadi_s_failures_and_options(ca):
    x = ca.MX.sym("x")
    nlp = {"x": x, "f": x, "g": ca.cosh(x)}
    with pytest.warns(UserWarning, match="ignores these options: linear_solver"):
        solver = qpblur.casadi.nlpsol("s", nlp, {"ipopt.linear_solver": "ma27", "expand": True})
    solver(x0=1, ubg=0.5)
    assert solver.stats()["return_status"] == "Infeasible_Problem_Detected"
    with pytest.raises(RuntimeError, match="iteration limit"):
        qpblur.casadi.nlpsol("s", nlp, {"ipopt.max_iter": 1, "error_on_fail": True})(x0=3, ubg=2)
    with pytest.raises(ValueError, match="lbx has 2 entries"):
        solver(lbx=[0, 0])
    with pytest.raises(ValueError, match="maxiter is -1"):
        qpblur.casadi.nlpsol("s", nlp, {"ipopt.max_iter": -1})


def test_a_tolerance_below_rounding_leaves_an_acceptable_point(ca):
    x = ca.SX.sym("x", 2)
    noisy = ca.sumsqr(ca.exp((x + 1e6) - 1e6) - ca.DM([3, 4]))  # x keeps only ten digits
    solver = qpblur.casadi.nlpsol("s", {"x": x, "f": noisy, "g": ca.sumsqr(x)}, {"tol": 0})
    found = solver(x0=0.5, lbg=1, ubg=1)
    assert solver.stats()["success"] and float(found["g"]) == pytest.approx(1)
