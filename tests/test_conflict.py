"""Conflicts, checked by SciPy's HiGHS."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from support import generic, rescaled

import qpblur
from qpblur._frontends.cli import main


def is_feasible(problem, sides):
    n = problem.n
    lower = np.where(sides < 0, np.r_[problem.lower, problem.row_lower], -np.inf)
    upper = np.where(sides > 0, np.r_[problem.upper, problem.row_upper], np.inf)
    assert np.isfinite(np.where(sides < 0, lower, upper)[sides != 0]).all()
    rows = LinearConstraint(problem.A.toarray(), lower[n:], upper[n:])
    status = milp(np.zeros(n), bounds=Bounds(lower[:n], upper[:n]), constraints=rows).status
    assert status in (0, 2)
    return status == 0


def assert_irreducible(problem, found):
    sides = np.r_[found.variables, found.rows]
    assert found.irreducible and not is_feasible(problem, sides)
    for j in np.flatnonzero(sides):
        assert is_feasible(problem, sides * (np.arange(len(sides)) != j))


def clashing(seed):
    """Sparse rows of small integers, with many conflicts that overlap."""
    rng = np.random.default_rng(seed)
    A = rng.integers(-2, 3, (60, 25)) * (rng.random((60, 25)) < 0.2) * 1.0
    lower = rng.integers(-4, 3, 60) * A.any(1) * 1.0
    upper = lower + rng.choice([0, 3, np.inf], 60)
    box = {"lower": rng.choice([-np.inf, -2, 0], 25), "upper": rng.choice([np.inf, 3], 25)}
    return {
        "H": np.eye(25),
        "c": np.ones(25),
        "A": A,
        "row_lower": lower,
        "row_upper": upper,
        **box,
    }


@pytest.mark.parametrize("seed", range(12))
def test_it_is_infeasible_and_irreducible_in_any_units(seed):
    data, rng = clashing(seed), np.random.default_rng(seed)
    units = (10 ** (rng.uniform(-3, 3, size) * (seed % 2)) for size in (60, 25))
    found = qpblur.conflict(qpblur.Problem(**rescaled(data, *units)))
    assert_irreducible(qpblur.Problem(**data), found)


def test_dropping_members_alone_also_gets_there(monkeypatch):
    monkeypatch.setattr("qpblur._conflict.Search.move_to_vertex", lambda search: None)
    assert_irreducible(problem := qpblur.Problem(**clashing(0)), qpblur.conflict(problem))


def test_a_time_limit_leaves_a_conflict_that_may_be_reducible():
    found = qpblur.conflict(problem := qpblur.Problem(**clashing(0)), time_limit=0)
    assert not found.irreducible and "may not be needed" in str(found)
    assert not is_feasible(problem, np.r_[found.variables, found.rows])


def test_feasible_problems_have_none():
    assert qpblur.conflict(qpblur.Problem(**generic(0, "indefinite"))) is None
    assert qpblur.conflict(qpblur.Problem(None, [1])) is None
    assert qpblur.conflict(qpblur.Problem(**clashing(0), soft_l1=1)) is None


def test_without_a_proof_it_says_so():
    with pytest.raises(RuntimeError, match="neither feasible nor infeasible"):
        qpblur.conflict(qpblur.Problem(**clashing(0)), max_iterations=0)


def test_an_empty_row_is_a_conflict_by_itself():
    found = qpblur.conflict(qpblur.Problem(None, [1, 1], [[1, 1], [0, 0]], [0, 1], lower=0))
    assert (found.rows.tolist(), found.variables.any(), found.irreducible) == ([0, -1], False, True)


def test_it_is_listed_by_name(tmp_path, capsys):
    names = {"variable_names": ["coal", "wind", "gas"], "row_names": ["demand", "grid"]}
    problem = qpblur.Problem(
        None, [1, 1, 1], [[1, 1, 0], [0, 1, 1]], [10, 0], 20, 0, [4, 5, 9], **names
    )
    listed = str(qpblur.conflict(problem))
    lines = ["  row 'demand' >= 10", "  variable 'coal' <= 4", "  variable 'wind' <= 5"]
    assert listed.splitlines()[1:] == lines and "conflict" in qpblur.solve(problem).message
    qpblur.write(problem, path := tmp_path / "plan.lp")
    assert main(["solve", str(path), "--explain", "-q"]) == 3
    assert capsys.readouterr().out.strip() == listed
