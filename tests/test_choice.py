"""How backend="auto" chooses between iterating and factoring."""

import numpy as np
import pytest
import scipy.sparse as sp
from large import gram, laplacian, planted_on
from qpblur_backends import _memory
from qpblur_backends._ldl.kernels import Graph, separator_sizes
from support import assert_optimal

import qpblur
from qpblur._method import tuning


def widest(matrix):
    upper = sp.csc_array(sp.triu(abs(matrix) + abs(matrix.T) + sp.eye_array(matrix.shape[0])))
    upper.sort_indices()
    graph = Graph(upper.indptr.astype(np.intc), upper.indices.astype(np.intc))
    return separator_sizes(graph).max(initial=0)


def test_separators_of_known_graphs():
    children = np.arange(1, 4095)
    tree = sp.csc_array((np.ones(4094), (children, (children - 1) // 2)), (4095, 4095))
    hub = sp.csc_array((np.ones(900), (np.zeros(900, int), np.arange(900))), (900, 900))
    assert widest(sp.eye_array(5)) == 0
    assert widest(laplacian(500, 1)) == widest(tree) == 1
    assert widest(laplacian(30, 2)) == 29  # the lesser of the two longest diagonals
    assert 25 <= widest(laplacian(30, 2) + hub) <= 60
    assert widest(sp.block_diag([laplacian(30, 2), laplacian(12, 3)])) == 108  # 3/4 of a face


def test_dear_factors_are_not_made():
    problem, x = planted_on(gram(4000), 1000)
    assert_optimal(problem, result := qpblur.solve(problem))
    assert np.abs(result.x - x).max() < 1e-5
    stats = result.stats
    assert (stats.backend, stats.orderings, stats.factorizations) == ("iterative", 1, 0)


def test_a_long_ordering_is_not_paid_for():
    problem, _ = planted_on(laplacian(45, 3))
    assert_optimal(problem, result := qpblur.solve(problem))
    assert (result.stats.backend, result.stats.orderings) == ("iterative", 0)


@pytest.mark.parametrize("side", [60, 330])
def test_cheap_factors_are_made_at_once(side):
    problem, _ = planted_on(laplacian(side, 2))
    result, direct = qpblur.solve(problem), qpblur.solve(problem, backend="builtin")
    assert (result.stats.backend, result.stats.orderings, result.stats.products) == (
        "builtin",
        1,
        0,
    )
    assert np.array_equal(result.x, direct.x)


@pytest.mark.parametrize("settings", [{"crash": "interior"}, {"nonconvex": "local"}])
def test_settings_that_need_factors_get_them(settings):
    result = qpblur.solve(planted_on(gram(3000))[0], **settings)
    assert result.success and (result.stats.backend, result.stats.products) == ("builtin", 0)


def stiff():
    """Scattered, and with a chain that takes conjugate gradients a step for each of its links."""
    H = sp.block_diag([gram(4000), laplacian(3000, 1)])
    return qpblur.Problem(H, np.append(np.ones(4000), np.full(3000, 1e-3)))


def test_a_stall_turns_to_factors_and_stays_with_them():
    solver = qpblur.Solver(problem := stiff())
    first = solver.solve()
    assert first.success and "tested" not in first.message
    assert (first.stats.backend, first.stats.orderings) == ("builtin", 1)
    assert 0 < first.stats.products < 5000
    solver.update(c=1.1 * problem.c)
    second = solver.solve()
    assert second.success and second.stats.products == second.stats.factorizations == 0


def test_a_long_loop_comes_to_pay_for_factors():
    problem, _ = planted_on(gram(4000), 1000)
    solver, used = qpblur.Solver(problem), []
    for step in range(60):
        solver.update(c=problem.c + 1e-3 * np.cos(step * np.arange(problem.n)))
        assert_optimal(solver.problem, result := solver.solve())
        used.append(result.stats.backend)
    assert used[:5] == ["iterative"] * 5 and used[-1] == "builtin"
    assert used == sorted(used, reverse=True)


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(_memory, "ALWAYS_FITS", 0)
    monkeypatch.setattr(_memory, "memory_limit", lambda: 1000)


def test_a_factor_that_does_not_fit_leads_to_iterating(little_memory):
    problem, _ = planted_on(laplacian(30, 2), 100)
    solver = qpblur.Solver(problem)
    for c in problem.c, 1.1 * problem.c:
        solver.update(c=c)
        assert_optimal(solver.problem, result := solver.solve())
        assert result.stats.backend == "iterative"
    with pytest.raises(MemoryError, match="GB"):
        qpblur.solve(problem, backend="builtin")


def test_it_is_refused_if_iterating_fails_too(little_memory, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_DIGIT_STEPS", 300)
    monkeypatch.setattr(tuning, "LEAST_LAST_RESORT", 0)
    with pytest.raises(MemoryError, match="GB"):
        qpblur.solve(stiff())
