"""Limits, callbacks, faults, threads and pickles."""

import copy
import gc
import pickle
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_optimal, grid_problem, planted

import qpblur
from qpblur import LowRankHessian, Problem, Solver
from qpblur._method import monitor

DATA, X = planted(0, "degenerate")
PROBLEM = Problem(**DATA)
INFEASIBLE = Problem(**DATA | {"lower": 0, "upper": 0.1})
STAGES = [
    ("crash", PROBLEM, "interior"), ("active_set", PROBLEM, "none"),
    ("active_set", PROBLEM, "interior"), ("diagnosis", INFEASIBLE, "auto"),
]  # fmt: skip
every_stage = pytest.mark.parametrize(("stage", "problem", "crash"), STAGES)


def assert_usable(problem, result):
    assert np.isfinite(np.r_[result.x, result.y, result.z, result.objective]).all()
    assert np.all((problem.lower <= result.x) & (result.x <= problem.upper))
    Ax = problem.A @ result.x
    violation = np.abs(Ax - Ax.clip(problem.row_lower, problem.row_upper)).max()
    assert_allclose(result.residuals.primal, violation, atol=1e-9)


@pytest.mark.parametrize("crash", ["interior", "none"])
def test_every_iteration_limit(crash):
    full = qpblur.solve(PROBLEM, crash=crash)
    total = full.stats.crash_iterations + full.stats.active_set_iterations
    for limit in range(total):
        result = qpblur.solve(PROBLEM, crash=crash, max_iterations=limit)
        assert result.status == "iteration_limit"
        assert result.stats.crash_iterations + result.stats.active_set_iterations == limit
        assert_usable(PROBLEM, result)
    assert_allclose(result.x, X, atol=0.05)
    assert qpblur.solve(PROBLEM, crash=crash, max_iterations=total).success


def test_a_limit_in_the_middle_of_swaps_keeps_their_progress():
    problem = Problem(np.eye(3), [-5, 5, 0.5], lower=-1, upper=1)
    result = qpblur.solve(
        problem, max_iterations=1, backend="superlu"
    )  # sparse storage swaps first
    assert_allclose(result.x, [1, -1, -0.5])


@every_stage
def test_a_callback_stops_any_stage(stage, problem, crash):
    result = qpblur.solve(problem, crash=crash, callback=lambda now: now.stage == stage)
    assert result.status == "stopped"
    assert_usable(problem, result)


@every_stage
def test_the_time_limit_stops_any_stage_and_starts_afresh(stage, problem, crash, monkeypatch):
    clock, jumps = [0.0], [100.0]
    monkeypatch.setattr(monitor, "perf_counter", lambda: clock[0])

    def jump(now):
        clock[0] += jumps.pop() if jumps and now.stage == stage else 0

    solver = Solver(problem, crash=crash, callback=jump, time_limit=10)
    assert solver.solve().status == "time_limit"
    assert solver.solve().status == qpblur.solve(problem).status


@every_stage
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_exception_propagates_and_the_solver_stays_usable(stage, problem, crash, error):
    pending = [error]

    def interrupt(now):
        if pending and now.stage == stage:
            if pending.pop() is KeyboardInterrupt:
                signal.raise_signal(signal.SIGINT)
            raise error

    solver = Solver(problem, crash=crash, callback=interrupt)
    with pytest.raises(error):
        solver.solve()
    solver.update(**DATA)
    assert_optimal(PROBLEM, solver.solve())


def test_nothing_is_printed_unless_asked(capfd):
    for problem in PROBLEM, INFEASIBLE:
        qpblur.solve(problem)
    assert capfd.readouterr() == ("", "")
    result = qpblur.solve(PROBLEM, verbose=True, crash="interior")
    printed = capfd.readouterr().out
    for text in "Interior crash", "BCL and active-set", "optimal", f"{result.objective:.12g}":
        assert text in printed


class Faulty(qpblur.Backend):
    """A dense solve that misbehaves on the calls that `when` picks."""

    def __init__(self, fault, when):
        self.fault, self.when, self.calls = fault, when, 0

    def strikes(self, *faults):
        self.calls += self.fault in faults
        return self.fault in faults and self.when(self.calls)

    def factor(self, matrix):
        if self.strikes("factor raises"):
            raise RuntimeError("broken")
        self.dense = matrix.full().toarray()

    def solve(self, rhs):
        x = np.linalg.solve(self.dense, rhs)
        wrong = {"nan": x * np.nan, "garbage": np.cos(np.arange(len(x))), "zero": 0 * x,
                 "huge": x + 1e200, "short": x[1:], "none": None}  # fmt: skip
        if self.strikes("solve raises"):
            raise RuntimeError("broken")
        return wrong[self.fault] if self.strikes(*wrong) else x


FAULTS = "factor raises", "solve raises", "nan", "garbage", "zero", "huge", "short", "none"


@pytest.mark.parametrize("crash", ["interior", "none"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_recovered_from(fault, crash):
    for call in 1, 2, 4, 5:
        backend = Faulty(fault, lambda calls, call=call: calls == call)
        assert_optimal(PROBLEM, qpblur.solve(PROBLEM, backend=backend, crash=crash))


@pytest.mark.parametrize("crash", ["interior", "none"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_gets_an_honest_status(fault, crash):
    backend = Faulty(fault, lambda calls: True)
    solver = Solver(PROBLEM, backend=backend, crash=crash)
    result = solver.solve()
    if result.success:  # refinement can make do even with a useless preconditioner
        assert_optimal(PROBLEM, result)
    else:
        assert result.status == "inaccurate"
        assert ("broken" in result.message) == ("raises" in fault)
        assert_usable(PROBLEM, result)
    backend.fault = None
    assert_optimal(PROBLEM, solver.solve())


def test_one_backend_can_serve_two_solvers_in_turn():
    backend = Faulty(None, None)
    solvers = [Solver(Problem(**planted(0, n=n)[0]), backend=backend) for n in (20, 30)]
    for solver in solvers * 2:
        solver.update(c=1.01 * solver.problem.c)
        assert_optimal(solver.problem, solver.solve())


def test_separate_solvers_in_threads_give_the_same_bits():
    problems = [grid_problem(25, seed) for seed in range(6)]
    with ThreadPoolExecutor(3) as pool:
        for problem, result in zip(problems, pool.map(qpblur.solve, problems)):
            assert_array_equal(result.x, qpblur.solve(problem).x)


def test_a_solver_in_use_refuses_a_second_caller():
    def intrude(now):
        with ThreadPoolExecutor(1) as pool:
            for call in solver.solve, solver.reset, lambda: solver.update(c=np.zeros(30)):
                assert "in use" in str(pool.submit(call).exception())

    solver = Solver(PROBLEM, callback=intrude)
    assert_optimal(PROBLEM, solver.solve())


@pytest.mark.parametrize("clone", [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy])
def test_pickles(clone):
    problem = Problem(**DATA | {"H": LowRankHessian(DATA["H"], np.ones(30))}, soft_l1=9, name="p")
    solver = Solver(clone(problem), eps_abs=1e-9)
    result = solver.solve()
    again, twin = clone(result), clone(solver)
    assert again.status is result.status and again.stats == result.stats
    assert twin.settings == solver.settings and twin.problem.name == "p"
    assert not twin.problem.c.flags.writeable
    warm = twin.solve()
    assert warm.success and warm.stats.solves <= 1
    assert_allclose(warm.x, again.x, atol=1e-9)


def test_re_solves_leave_nothing_allocated():
    solver, rng = Solver(PROBLEM), np.random.default_rng(0)

    def held_after(count):
        for _ in range(count):
            solver.update(c=DATA["c"] + 0.1 * rng.normal(size=30))
            solver.solve()
        for scale in 1.1, 1:  # a factor of the active set alone comes and goes; this ends it
            solver.update(H=scale * DATA["H"])
            solver.solve()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    before, after = held_after(300), held_after(1500)
    tracemalloc.stop()
    assert after - before < 20_000


def test_importing_loads_no_extra_and_no_blas():
    code = (  # old releases of scipy.sparse load some of them
        "import sys, scipy.sparse; before = set(sys.modules); import qpblur; "
        "print(*set(sys.modules) - before)"
    )
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    slow = {"scipy.linalg", "scipy.io", "scipy.optimize", "cvxpy", "mumps", "pypardiso", "pymetis"}
    assert "qpblur" in loaded and (slow | {"threadpoolctl"}).isdisjoint(loaded)
