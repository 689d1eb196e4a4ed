"""The interior crash of `sqp`: when it runs, what it promises, and what it hands over."""

import gc
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from programs import HS, Program, assert_solved
from qpblur_backends import Builtin
from qpblur_backends._analysis import minimum_degree
from scipy.optimize import Bounds, NonlinearConstraint, minimize
from scipy.special import xlogy

import qpblur
from qpblur._sqp.sparse import Gatherer, SymmetricGatherer

inf = np.inf


def planted(seed, n=150, units=False, wide=inf, order=2):
    """A nonconvex program with a known strict minimizer: discs on neighbours, and bounds."""
    rng = np.random.default_rng(seed)
    best, pairs = rng.uniform(0.5, 2, n), sp.eye_array(n - 1, n) + sp.eye_array(n - 1, n, k=1)
    rows, sides = 1 * (np.arange(n - 1) % 3 == 0), -1 * (np.arange(n) % 6 == 2)
    y, z = -rows * rng.uniform(0.5, 2, n - 1), -sides * rng.uniform(0.5, 2, n)
    cost = 2 * best * (pairs.T @ y) + z - 4 * best**3 + best
    w, r, u = (10 ** rng.uniform(-k, k, size) * 1.0 for k, size in ((8, 1), (4, n - 1), (3, n)))
    w, r, u = (w[0], r, u) if units else (1, np.ones(n - 1), np.ones(n))
    A = sp.csr_array(sp.diags_array(r) @ pairs @ sp.diags_array(u * u))
    discs = NonlinearConstraint(
        lambda x: A @ x**2, -inf, r * (pairs @ best**2 + 1 - rows),
        lambda x: A @ sp.diags_array(2 * x),
        (lambda x, v: sp.diags_array(2 * A.T @ v)) if order == 2 else None,
    )  # fmt: skip
    arguments = {
        "fun": lambda x: w * (((u * x) ** 4 - 0.5 * (u * x) ** 2).sum() + cost @ (u * x)),
        "x0": 3 / u,
        "jac": lambda x: w * u * (4 * (u * x) ** 3 - u * x + cost),
        "hess": lambda x: sp.diags_array(w * u * u * (12 * (u * x) ** 2 - 1)),
        "bounds": Bounds(np.where(sides, best, 0.1) / u, wide / u),
        "constraints": discs,
    }
    return arguments, best / u, w * y / r, (sides, rows)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("options", [{}, {"units": True}, {"wide": 1e19}, {"wide": 1e3}], ids=str)
def test_it_finds_a_planted_solution_and_ends_exactly_on_its_bounds(seed, options):
    arguments, x, y, (sides, rows) = planted(seed, **options)
    result = qpblur.sqp(**arguments)
    assert result.success and 0 < result.crash_iterations <= result.nit <= 30
    assert_allclose(result.x, x, rtol=1e-7)
    assert_allclose(result.y, y, rtol=1e-6)
    assert_array_equal(result.x[sides != 0], x[sides != 0])
    assert_array_equal(np.concatenate(result.active_set), np.r_[sides, rows])
    assert result.minor_iterations <= 3


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("number", HS)
def test_published_optima(number, order):
    options = {"crash": "interior"}
    result = minimize(**HS[number].arguments(order), method=qpblur.sqp, options=options)
    assert_solved(HS[number], result)
    assert result.crash_iterations > 0
    assert_allclose(result.fun, HS[number].optimum, rtol=1e-6, atol=1e-5)


def test_it_runs_from_cold_on_large_programs_alone():
    arguments, x, *_ = planted(0)
    cold, without = qpblur.sqp(**arguments), qpblur.sqp(**arguments, crash="none")
    assert_allclose(without.x, x, rtol=1e-6)
    arguments["constraints"].ub *= 1.001
    warm = qpblur.sqp(**arguments, warm_start=cold, crash="interior")
    small = qpblur.sqp(**planted(0, 20)[0])
    assert cold.crash_iterations and warm.nit <= 3
    for result in without, warm, small:
        assert result.success and result.crash_iterations == 0
    with pytest.raises(ValueError, match="crash"):
        qpblur.sqp(**arguments, crash="barrier")


def test_a_large_program_without_hessians_gets_it_too():
    arguments, x, *_ = planted(1, 500, order=1)
    result = qpblur.sqp(**arguments)
    assert result.success and result.crash_iterations and result.nhev == 0
    assert_allclose(result.x, x, rtol=1e-5)


@pytest.mark.parametrize("backend", qpblur.available_backends())
def test_every_backend(backend):
    arguments, x, *_ = planted(2)
    result = qpblur.sqp(**arguments, backend=backend, threads=1)
    assert result.success and result.crash_iterations
    assert_allclose(result.x, x, rtol=1e-6)


def test_one_analysis_serves_the_crash_and_the_subproblems():
    class Counting(Builtin):
        analyses = 0

        def analyse(self, matrix):
            Counting.analyses += 1
            super().analyse(matrix)

    assert qpblur.sqp(**planted(0)[0], backend=Counting()).minor_iterations
    assert Counting.analyses == 1


def test_a_warm_start_brings_its_order_to_the_same_pattern_alone(monkeypatch):
    arguments, *_ = planted(0, 400)
    first, orderings = pickle.loads(pickle.dumps(qpblur.sqp(**arguments))), []

    def counting(*given):
        orderings.append(0)
        return minimum_degree(*given)

    monkeypatch.setattr("qpblur_backends._analysis.minimum_degree", counting)
    arguments["constraints"].ub *= 1.001
    assert qpblur.sqp(**arguments, warm_start=first).success and not orderings
    own, corners = arguments["hess"], sp.csr_array(([1e-9] * 2, ([0, 399], [399, 0])))
    arguments["hess"] = lambda x: own(x) + corners
    assert qpblur.sqp(**arguments, warm_start=first).success and orderings


def test_bounds_hold_at_every_evaluation_and_nan_shortens_the_step():
    n, seen = 300, []
    prices = np.linspace(0, 5, n)

    def entropy(x):
        seen.append(x)
        return np.nan if len(seen) in (6, 7) else xlogy(x, x).sum() + prices @ x

    total = NonlinearConstraint(np.sum, 1, 1, np.ones_like, lambda x, v: sp.csr_array((n, n)))
    with np.errstate(divide="ignore"):
        result = qpblur.sqp(
            entropy, np.full(n, 0.5), (), lambda x: np.log(x) + 1 + prices,
            lambda x: sp.diags_array(1 / x), Bounds(0, 1), total,
        )  # fmt: skip
    assert result.success and result.crash_iterations and np.min(seen) >= 0 and np.max(seen) <= 1
    assert_allclose(result.x, np.exp(-prices) / np.exp(-prices).sum(), rtol=1e-6)


def test_limits_callback_and_table(capsys):
    arguments, x, *_ = planted(0)
    cut = qpblur.sqp(**arguments, maxiter=3)
    assert (cut.status, cut.nit, cut.crash_iterations) == (1, 3, 3)
    resumed = qpblur.sqp(**arguments, warm_start=cut)
    assert resumed.crash_iterations
    assert_allclose(resumed.x, x, rtol=1e-6)
    assert qpblur.sqp(**arguments, time_limit=0).nit == 0
    stopped = qpblur.sqp(**arguments, callback=lambda _, state: state.nit == 2)
    assert (stopped.status, stopped.crash_iterations) == (4, 2)
    points = []
    watched = qpblur.sqp(**arguments, callback=points.append, verbose=True)
    assert len(points) == watched.nit
    assert capsys.readouterr().out.count("  crash\n") == watched.crash_iterations
    assert_array_equal(watched.x, qpblur.sqp(**arguments).x)


def test_the_major_iterations_give_the_verdict_where_there_is_no_solution():
    arguments, *_ = planted(0)
    arguments["constraints"].ub[70] = 0.01
    assert qpblur.sqp(**arguments).status == 2
    n = 200
    falling = qpblur.sqp(
        lambda x: -x.sum(), np.ones(n), (), lambda x: -np.ones(n), lambda x: sp.csr_array((n, n)),
        Bounds(0, inf),
    )  # fmt: skip
    assert falling.status == 3 and falling.crash_iterations


def test_it_gets_past_bounds_that_block_its_steps(capsys):
    """Wächter and Biegler's example (2000), on which line searches alone never meet the rows."""
    rows = NonlinearConstraint(
        lambda x: [x[0] ** 2 - x[1] - 1, x[0] - x[2] - 0.5], 0, 0,
        lambda x: [[2 * x[0], -1, 0], [1, 0, -1]], lambda x, v: np.diag([2 * v[0], 0, 0]),
    )  # fmt: skip
    result = qpblur.sqp(
        lambda x: x[0], [-2, 1, 1], (), lambda x: [1, 0, 0], lambda x: np.zeros((3, 3)),
        Bounds([-inf, 0, 0], inf), rows, crash="interior", verbose=True,
    )  # fmt: skip
    assert result.success and "restoring" in capsys.readouterr().out
    assert_allclose(result.x, [1, 0, 0.5], atol=1e-7)


def test_it_is_tried_when_the_major_iterations_grow_dear(monkeypatch):
    monkeypatch.setattr("qpblur._sqp.crash.tuning.SLOW_LARGE", 2)
    arguments, x, *_ = planted(3)
    result = qpblur.sqp(**arguments, warm_start={"x": arguments["x0"]})
    assert result.success and 0 < result.crash_iterations < result.nit
    assert_allclose(result.x, x, rtol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_gathered_matrices_are_the_sums_of_their_parts(seed):
    rng, n = np.random.default_rng(seed), 15
    plain, symmetric, entries = Gatherer((2 * n, n)), SymmetricGatherer(n), 0
    for density in 0, 0.1, 0.1, 0.5, 0.05, 1, 0.2:
        a, b = rng.integers(1, 9, (2, n, n)) * (rng.random((2, n, n)) < density) * 1.0
        forms = rng.choice([np.array, sp.csr_array, sp.csc_array], 2)
        stacked = plain.gather([(0, forms[0](a)), (n, forms[1](b))])
        summed = symmetric.gather([(0, forms[0](a)), (0, forms[1](b))])
        assert_array_equal(stacked.expanded(), np.vstack([a, b]))
        assert_array_equal(summed.expanded(), (a + b + a.T + b.T) / 2)
        assert_array_equal(summed.data[symmetric.diagonal], np.diag(a + b))
        assert stacked.to_scipy().has_canonical_format and stacked.entries >= entries
        entries = stacked.entries


@pytest.mark.parametrize("order", [1, 2])
def test_a_run_frees_its_factors_without_the_garbage_collector(order):
    arguments = planted(0, 500, order=order)[0]
    gc.collect()
    gc.disable()
    try:
        before = sum(type(thing) is Builtin for thing in gc.get_objects())
        assert qpblur.sqp(**arguments).crash_iterations
        assert sum(type(thing) is Builtin for thing in gc.get_objects()) == before
    finally:
        gc.enable()


def test_a_later_crash_that_is_cut_short_leaves_the_verdict():
    apart = Program(np.sum, lambda x: [x @ x + 1], "=", [0.7, -0.4], None).arguments(2)
    alone = qpblur.sqp(**apart, crash="none")
    cut = qpblur.sqp(**apart, maxiter=alone.nit + 1)
    assert (alone.status, cut.status, cut.crash_iterations, cut.nit) == (2, 2, 1, alone.nit + 1)
    assert_array_equal(cut.x, alone.x)


def test_it_does_not_drift_along_a_curve_of_solutions():
    """Nonnegative factors u and v of a table t = uv' can trade any positive multiple."""
    rng, (p, q) = np.random.default_rng(0), (30, 10)
    table, (i, j) = np.outer(rng.uniform(1, 2, p), rng.uniform(1, 2, q)).ravel(), np.indices((p, q))
    (u, v), t = (i.ravel(), p + j.ravel()), p + q + np.arange(p * q)
    k, n = np.arange(p * q), p + q + p * q

    def jacobian(x):
        entries = np.r_[x[v], x[u], -np.ones(p * q)]
        return sp.csr_array((entries, (np.tile(k, 3), np.r_[u, v, t])), (p * q, n))

    result = qpblur.sqp(
        lambda x: ((x[t] - table) ** 2).sum() / 2,
        rng.uniform(0.5, 1, n),
        jac=lambda x: np.r_[np.zeros(p + q), x[t] - table],
        hess=lambda x: sp.diags_array(1.0 * (np.arange(n) >= p + q)),
        bounds=Bounds(0, inf),
        constraints=NonlinearConstraint(
            lambda x: x[u] * x[v] - x[t], 0, 0, jacobian,
            lambda x, w: sp.csr_array((2 * w, (u, v)), (n, n)),
        ),
    )  # fmt: skip
    assert result.success and result.crash_iterations and result.nit < 40
    assert_allclose(result.x[u] * result.x[v], table, rtol=1e-5)
    assert result.x.max() < 1000
