"""The built-in ordering and symbolic analysis, against elimination on a dense pattern."""

import numpy as np
import pytest
import scipy.sparse as sp
from qpblur_backends._dissection import nested_dissection
from qpblur_backends._ldl.kernels import Graph, Symbolic, minimum_degree


def graph_of(pattern):
    upper = sp.csc_array(sp.triu(abs(pattern) + abs(pattern.T) + sp.eye_array(pattern.shape[0])))
    upper.sort_indices()
    return Graph(upper.indptr.astype(np.intc), upper.indices.astype(np.intc))


def entries_by_elimination(pattern, order):
    left = (abs(pattern) + abs(pattern.T)).toarray()[np.ix_(order, order)] != 0
    for k in range(len(order)):
        left[k + 1 :, k + 1 :] |= np.outer(left[k + 1 :, k], left[k + 1 :, k])
    return np.tril(left, -1).sum()


def grid(side):
    line = sp.eye_array(side, k=1)
    return sp.kronsum(line, line)


@pytest.mark.parametrize("thorough", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_counts_match_elimination(seed, thorough):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 150))
    pattern = sp.csc_array(rng.random((n, n)) < rng.choice([0.003, 0.02, 0.05, 0.4]), dtype=float)
    graph, keep = graph_of(pattern), (rng.random(n) < 0.7).astype(np.uint8)
    order = minimum_degree(graph, thorough)
    assert sorted(order) == list(range(n))
    assert Symbolic(graph, order).entries == entries_by_elimination(pattern, order)
    part = order[keep[order] == 1]
    assert Symbolic(graph, order, keep).entries == entries_by_elimination(pattern, part)


@pytest.mark.parametrize("thorough", [False, True])
def test_a_tree_with_a_dense_row_hardly_fills(thorough):
    n, rng = 20_000, np.random.default_rng(0)
    children = np.arange(2, n)
    edges = np.r_[children, np.arange(1, n)], np.r_[rng.integers(1, children), np.zeros(n - 1, int)]
    graph = graph_of(sp.csc_array((np.ones(2 * n - 3), edges), (n, n)))
    order = minimum_degree(graph, thorough)
    assert order[-1] == 0
    assert Symbolic(graph, order).entries <= 1.01 * (2 * n - 3)


@pytest.mark.parametrize("seed", range(12))
def test_interleaving_a_band_adds_no_fill(seed):
    n, rng = 400, np.random.default_rng(seed)
    near = np.subtract.outer(np.arange(n), np.arange(n))
    extra = (near > 1) & (near < 6) & (rng.random((n, n)) < 0.03 * seed)
    pattern = sp.csc_array((near == 1) | extra, dtype=float)
    keep = (np.arange(n) != 30 * seed).astype(np.uint8)
    plain = Symbolic(graph_of(pattern), np.arange(n, dtype=np.intc), keep)
    order = np.array((mixed := plain.interleaved()).order[: n - 1])
    assert sorted(order) == list(np.flatnonzero(keep))
    assert mixed.entries == entries_by_elimination(pattern, order) <= plain.entries
    assert np.median(np.abs(np.diff(order))) > 20  # neighbours come from different ends


def test_a_stopped_ordering_gives_nothing():
    graph = graph_of(grid(20))
    assert minimum_degree(graph, True, np.ones(1, np.intc)) is None
    whole = minimum_degree(graph, True, np.zeros(1, np.intc))
    assert np.array_equal(whole, minimum_degree(graph, True))


def test_a_grid_fills_far_less_than_its_band():
    graph = graph_of(grid(100))
    assert Symbolic(graph, minimum_degree(graph)).entries < 100**3 / 4


def test_nested_dissection_beats_minimum_degree_in_three_dimensions():
    pytest.importorskip("pymetis")
    graph = graph_of(sp.kronsum(grid(20), sp.eye_array(20, k=1)))
    flops = [Symbolic(graph, order(graph)).flops for order in (nested_dissection, minimum_degree)]
    assert flops[0] < 0.7 * flops[1]
