"""The real Pyomo, calling the installed command."""

import os
import sysconfig

import pytest
from numpy.testing import assert_allclose

pyo = pytest.importorskip("pyomo.environ")


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    return pyo.SolverFactory("asl:qpblur")


def plan(sign=1):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=1), pyo.Var(bounds=(0, 9))
    model.miss = pyo.Expression(expr=model.x - 3)
    model.cap = pyo.Constraint(expr=model.miss + model.y <= -1)
    model.band = pyo.Constraint(expr=(-7, model.x - model.y, 7))
    model.goal = pyo.Objective(expr=sign * (model.miss**2 + model.y * (model.y - 4)), sense=sign)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    return model


@pytest.mark.parametrize("sign", [1, -1], ids=["minimize", "maximize"])
def test_values_and_duals(solver, sign):
    """A dual is the objective's slope in the row's bound."""
    model = plan(sign)
    assert solver.available()
    assert pyo.check_optimal_termination(solver.solve(model, options={"eps_abs": 1e-10}))
    assert_allclose([model.x(), model.y(), model.goal()], [1.5, 0.5, 0.5 * sign])
    assert_allclose([model.dual[model.cap], model.dual[model.band]], [-3 * sign, 0])
    again = solver.solve(model, options={"max_iterations": 0})  # from the values and duals
    assert pyo.check_optimal_termination(again)


@pytest.mark.parametrize("sign", [1, -1], ids=["minimize", "maximize"])
def test_reduced_costs(solver, sign):
    """With y at most 0.25 the row holds x at 1.75, where the slope in y's bound is −3.5 + 2.5."""
    model = plan(sign)
    model.y.setub(0.25)
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver.solve(model)
    assert_allclose([model.rc[model.x], model.rc[model.y]], [0, -sign])


def test_infeasible_and_unbounded(solver):
    model = plan()
    model.x.setlb(5)
    assert solver.solve(model, load_solutions=False).solver.termination_condition == "infeasible"
    model = plan()
    model.band.deactivate()
    model.goal.expr = model.x + model.y**2
    assert solver.solve(model, load_solutions=False).solver.termination_condition == "unbounded"


def test_a_refusal_is_shown_under_the_model_s_names(solver, caplog):
    model = plan()
    model.y.domain = pyo.Integers
    with pytest.raises(Exception, match="did not exit normally"):
        solver.solve(model, symbolic_solver_labels=True)
    assert "variable 'y': integer variables are not supported" in caplog.text


def test_a_nonlinear_model_is_solved_again_from_its_values_and_duals(solver):
    """Hock and Schittkowski's problem 71, with its published solution."""
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.ends = pyo.Expression(expr=x[0] * x[3])
    model.volume = pyo.Constraint(expr=model.ends * x[1] * x[2] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[j] ** 2 for j in x) == 40)
    model.goal = pyo.Objective(expr=model.ends * (x[0] + x[1] + x[2]) + x[2])
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    assert pyo.check_optimal_termination(solver.solve(model))
    assert_allclose([x[j]() for j in x], [1, 4.7429996, 3.8211500, 1.3794083], rtol=1e-6)
    duals = [model.dual[model.volume], model.dual[model.sphere]]
    assert_allclose(duals, [0.5522937, -0.1614686], rtol=1e-5)
    assert pyo.check_optimal_termination(solver.solve(model, options={"max_iter": 0}))
