"""The factorization on several threads."""

import multiprocessing
import os
import threading

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from qpblur_backends import _builtin
from support import assert_optimal, planted

import qpblur


def membrane(side=14):
    """On a cube, so that the last fronts are large."""
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    load = np.random.default_rng(0).normal(size=side**3)
    return qpblur.Problem(sp.kronsum(sp.kronsum(line, line), line), load, lower=-1)


@pytest.fixture
def started(monkeypatch):
    """The threads that are started, with problems of this size counted as large."""
    threads, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: (threads.append(self), start(self)))
    monkeypatch.setattr(_builtin, "THREAD_WORK", 1e5)
    return threads


def test_the_result_does_not_depend_on_the_schedule(started):
    problem = membrane()
    first = qpblur.solve(problem, threads=2)
    assert_optimal(problem, first)
    assert started and not any(thread.is_alive() for thread in started)
    for threads in 2, 2, 3, 7:
        assert_array_equal(qpblur.solve(problem, threads=threads).x, first.x)


def test_shared_solves_and_orderings_change_no_bit(started):
    """The factor has over a million entries, and minimum fill runs beside the other orderings."""
    problem = membrane(27)._replace({"lower": None})
    one = qpblur.solve(problem, backend="builtin", threads=1)
    assert_optimal(problem, one)
    for threads in 2, 5:
        started.clear()
        many = qpblur.solve(problem, backend="builtin", threads=threads)
        assert_array_equal(many.x, one.x)
        assert many.stats.backend_detail == one.stats.backend_detail
        halves = 2 * many.stats.solves + many.stats.factorizations
        assert len(started) == 1 + (threads - 1) * halves


def test_one_thread_and_small_problems_stay_serial(started):
    assert qpblur.solve(membrane(), threads=1).success
    assert qpblur.solve(qpblur.Problem(**planted(0, n=150, density=0.01)[0]), threads=4).success
    assert not started


def test_a_process_that_can_start_no_thread_still_solves(started, monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert_optimal(problem := membrane(), qpblur.solve(problem, threads=2))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_fork_after_a_solve(started):
    solver = qpblur.Solver(membrane(), threads=2)
    assert solver.solve().success and started

    def solve_again():
        solver.update(c=-solver.problem.c)
        os._exit(0 if solver.solve().success else 1)

    (child := multiprocessing.get_context("fork").Process(target=solve_again, daemon=True)).start()
    child.join(120)
    assert child.exitcode == 0
