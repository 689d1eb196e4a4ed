"""A solve in slices is the same solve."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qpblur_backends import Builtin
from support import assert_optimal, planted

import qpblur
from qpblur import Problem, Solver
from qpblur._method import monitor

DATA = planted(0, "linear", n=60, m=40)[0]
PROBLEMS = {
    "optimal": Problem(**DATA),
    "infeasible": Problem(**DATA | {"lower": 0, "upper": 0.1}),
    "unbounded": Problem(**DATA | {"lower": None, "upper": None}),
}
PAUSES = "iteration_limit", "time_limit", "stopped"
COUNTS = [name for name, value in vars(qpblur.Stats()).items() if type(value) is int]


def slices(solve):
    results = [solve(None)]
    while results[-1].status in PAUSES and len(results) < 2000:
        results.append(solve(results[-1]))
    return results


def assert_same_solve(results, whole):
    assert len(results) > 1 and results[-1].status == whole.status
    assert_array_equal(results[-1].x, whole.x)
    for name in COUNTS:
        assert sum(getattr(r.stats, name) for r in results) == getattr(whole.stats, name)


@pytest.mark.parametrize("crash", ["auto", "none"])
@pytest.mark.parametrize("status", PROBLEMS)
@pytest.mark.parametrize("length", [1, 3, 7])
def test_slices_of_iterations(length, status, crash):
    whole = qpblur.solve(PROBLEMS[status], crash=crash)
    solver = Solver(PROBLEMS[status], crash=crash, max_iterations=length)
    assert whole.status == status
    assert_same_solve(slices(lambda _: solver.solve()), whole)


def test_slices_of_time_that_are_shorter_than_an_iteration(monkeypatch):
    monkeypatch.setattr(monitor, "perf_counter", itertools.count().__next__)
    solver = Solver(PROBLEMS["optimal"], time_limit=0.5)
    assert_same_solve(slices(lambda _: solver.solve()), qpblur.solve(PROBLEMS["optimal"]))


def test_slices_that_a_callback_ends():
    solver = Solver(PROBLEMS["optimal"], callback=lambda now: now.iteration == 2)
    assert_same_solve(slices(lambda _: solver.solve()), qpblur.solve(PROBLEMS["optimal"]))


def test_the_last_result_as_a_start_and_an_update_to_equal_values_change_nothing():
    solver = Solver(PROBLEMS["optimal"], max_iterations=2)

    def again(last):
        solver.update(**DATA)
        return solver.solve(last)

    assert_same_solve(slices(again), qpblur.solve(PROBLEMS["optimal"]))


def test_an_update_between_slices_is_not_lost():
    solver = Solver(PROBLEMS["optimal"], max_iterations=4)
    solver.solve()
    solver.update(H=np.eye(60))
    assert_optimal(solver.problem, slices(lambda _: solver.solve())[-1])


def test_two_solvers_can_take_turns_with_one_backend():
    backend, problems = Builtin(), [PROBLEMS["optimal"], Problem(**planted(1)[0])]
    solvers = [Solver(p, backend=backend, crash="none", max_iterations=2) for p in problems]
    for _ in range(200):
        results = [solver.solve() for solver in solvers]
    for problem, result in zip(problems, results):
        assert_optimal(problem, result)


def test_after_a_sliced_proof_the_next_solve_starts_as_it_would_have():
    data, _ = planted(0)
    found = []
    for limit in None, 3:
        solver = qpblur.Solver(
            qpblur.Problem(**data | {"lower": 0, "upper": 0.01}), max_iterations=limit
        )
        for status in "infeasible", "optimal":
            while (result := solver.solve()).status == "iteration_limit":
                pass
            assert result.status == status
            solver.update(lower=data["lower"], upper=data["upper"])
        found.append(result.x.tolist())
    assert found[0] == found[1]
