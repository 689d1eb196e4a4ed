"""Batches, against single solves and the optimality conditions."""

import _thread
import pickle
import time

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import lsq_linear, nnls
from support import (
    KINDS,
    MODEL_KINDS,
    VECTORS,
    assert_infeasible,
    assert_optimal,
    assert_unbounded,
    generic,
    grid_problem,
    planted,
    rescaled,
)

import qpblur
from qpblur._batch.loop import Loop

SHARED = "dense, shared by a batch"


def scenarios(kind, count, names=VECTORS):
    members = [generic(seed, kind) for seed in range(count)]
    return members[0], {name: [member[name] for member in members] for name in names}


def member(data, changes, k):
    return qpblur.Problem(**data | {name: given[k] for name, given in changes.items()})


@pytest.mark.parametrize("names", [["c"], VECTORS, ["H"], ["H", "A", *VECTORS]], ids="+".join)
@pytest.mark.parametrize("kind", [*MODEL_KINDS, "indefinite"])
def test_members_agree_with_single_solves(kind, names):
    data, changes = scenarios(kind, 20, names)
    batch = qpblur.solve_batch(qpblur.Problem(**data), **changes)
    assert len(batch) == 20
    for k, found in enumerate(batch):
        alone = qpblur.solve(member(data, changes, k))
        assert found.status is batch.status[k] is alone.status
        assert batch.success[k] == (kind != "indefinite")
        for name in ("x", "y", "z", "objective") if alone.success else ():
            assert_allclose(getattr(found, name), getattr(alone, name), atol=1e-9)
            assert_array_equal(getattr(batch, name)[k], getattr(found, name))
            assert_array_equal(np.concatenate(found.active_set), np.concatenate(alone.active_set))
    compiled = [found.stats.backend_detail == SHARED for found in batch]
    assert all(compiled) == (kind not in ("l1", "indefinite"))


@pytest.mark.parametrize("kind", KINDS)
def test_hard_members_meet_the_conditions(kind):
    members = [planted(seed, kind)[0] for seed in range(25)]
    changes = {name: np.array([data[name] for data in members]) for name in members[0]}
    for data, found in zip(members, qpblur.solve_batch(qpblur.Problem(**members[0]), **changes)):
        assert_optimal(qpblur.Problem(**data), found)


def test_members_of_very_different_sizes():
    """The solution is proportional to the costs and bounds, whatever came before it."""
    rng = np.random.default_rng(0)
    data = rescaled(generic(0), 10 ** rng.uniform(-4, 4, 7), 10 ** rng.uniform(-4, 4, 12))
    sizes = 10 ** rng.uniform(-14, 9, (60, 1))
    batch = qpblur.solve_batch(qpblur.Problem(**data), **{v: sizes * data[v] for v in VECTORS})
    assert batch.success.all()
    assert_allclose(batch.x / sizes, [qpblur.solve(qpblur.Problem(**data)).x] * 60, rtol=1e-8)


def test_a_failure_spoils_no_other():
    data = {"H": np.diag([1.0, 0]), "c": None, "A": [[1, 1]], "upper": [1, np.inf]}
    changes = {"c": [[1, 1], [1, -1], [1, 1], [0, 2]], "row_upper": [5, None, -9, 5]}
    changes["lower"] = [0, 0, 0, [-1, 2]]
    batch = qpblur.solve_batch(qpblur.Problem(**data), **changes)
    assert batch.status.tolist() == ["optimal", "unbounded", "infeasible", "optimal"]
    assert_unbounded(member(data, changes, 1), batch[1])
    assert_infeasible(member(data, changes, 2), batch[-2])
    assert_allclose(pickle.loads(pickle.dumps(batch))[3].x, [0, 2])
    with pytest.raises(IndexError):
        batch[4]


@pytest.mark.parametrize(
    ("kind", "names"), [("linear", VECTORS), ("l1", VECTORS), ("sparse", "HA")]
)
def test_threads_change_no_bit(kind, names, monkeypatch):
    monkeypatch.setattr("qpblur._batch.loop.SLICE", 1000)  # or one run would take all
    data, changes = scenarios(kind, 70, names)
    found = [
        qpblur.solve_batch(qpblur.Problem(**data), **changes, threads=k) for k in (1, 2, 5, None)
    ]
    for other in found[1:]:
        assert_array_equal(np.c_[other.x, other.y], np.c_[found[0].x, found[0].y])


def test_like_members_share_their_work():
    rng, small, large = np.random.default_rng(0), qpblur.Problem(**generic(0)), grid_problem(20)
    batches = [
        qpblur.solve_batch(problem, c=problem.c + 1e-7 * rng.normal(size=(48, problem.n)))
        for problem in (small, large)
    ]
    assert sum(found.stats.active_set_iterations == 1 for found in batches[0]) >= 40
    assert sum(found.stats.factorizations == 0 for found in batches[1]) >= 40
    assert batches[1].success.all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"c": [[0, 0], [0, np.nan]]}, "member 1: c.1. is NaN"),
        ({"c": [[0, 0], [0, 0, 0]]}, "member 1: "),
        ({"c": np.zeros((2, 3))}, "member 0: "),
        ({"lower": [0, 0, 2]}, "member 2: lower.0. = 2.0 is above"),
        ({"upper": [[1, 1], [1, -1e30]]}, "member 1: upper.1."),
        ({"H": [np.eye(2), [[1, 1], [0, 1]]]}, "member 1: H is one triangle"),
        ({"A": [np.ones((1, 2)), np.ones((2, 2))]}, "member 1: its size"),
        ({"H": np.eye(2)}, "leading batch dimension"),
        ({"H": sp.eye_array(2)}, "one item for each member"),
        ({"c": np.zeros((2, 2)), "lower": [0] * 3}, "c has 2, lower has 3"),
        ({}, "at least one"),
        ({"cc": 1}, "unknown setting"),
    ],
)
def test_bad_input_names_its_member(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qpblur.solve_batch(qpblur.Problem(np.eye(2), None, upper=1), **changes)


def test_bounds_are_read_as_a_problem_reads_them():
    problem = qpblur.Problem(np.eye(2), [-3, 3], upper=[1, 5])
    batch = qpblur.solve_batch(problem, lower=[[-1e25, -1e20], [1 + 2e-16, None], [0, 0]])
    assert_array_equal(batch.x, [[1, -3], [1, -3], [1, 0]])
    assert qpblur.solve_batch(problem, c=np.empty((0, 2))).x.shape == (0, 2)


@pytest.mark.parametrize("kind", ["strict", "l1"])
def test_limits_and_progress(kind, capsys, monkeypatch):
    data, changes = scenarios(kind, 40)
    problem = qpblur.Problem(**data)
    late = qpblur.solve_batch(problem, **changes, time_limit=0)
    assert set(late.status) == {"time_limit"} and "time limit" in late[39].message
    assert (late.x >= changes["lower"]).all()
    assert "iteration_limit" in qpblur.solve_batch(problem, **changes, max_iterations=1).status
    monkeypatch.setattr("qpblur._batch.loop.REPORT_SECONDS", 0)
    qpblur.solve_batch(problem, **changes, verbose=True)
    *progress, summary = capsys.readouterr().out.splitlines()
    assert "of 40 members" in progress[-1] and summary.startswith("qpblur: 40 optimal")


@pytest.mark.parametrize("threads", [None, 2])
def test_an_interrupt_stops_it(threads, monkeypatch):
    data, changes = scenarios("strict", 400, "H")
    asked, may_go_on = [], Loop._may_go_on

    def watched(loop):
        asked.append(1)
        if len(asked) == 5:
            _thread.interrupt_main()
        if len(asked) >= 5:
            time.sleep(0.01)  # lets the main thread run
        return may_go_on(loop)

    monkeypatch.setattr(Loop, "_may_go_on", watched)
    with pytest.raises(KeyboardInterrupt):
        qpblur.solve_batch(qpblur.Problem(**data), **changes, threads=threads)
    assert len(asked) < 400


@pytest.mark.parametrize("shape", [(40, 8), (8, 8), (5, 9)])
def test_many_nonnegative_fits(shape):
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=shape), rng.normal(size=(shape[0], 30))
    fits = qpblur.least_squares(A, B, 0)
    assert fits.success.all() and fits.x.shape == fits.active_mask.shape == (shape[1], 30)
    assert_allclose(fits.cost, [nnls(A, b)[1] ** 2 / 2 for b in B.T], atol=1e-12)
    assert_allclose(fits.residual, B - A @ fits.x, atol=1e-12)
    assert_array_equal(fits[7].x, fits.x[:, 7])
    assert_allclose(fits[7].fun, fits.fun[:, 7], atol=1e-12)


@pytest.mark.parametrize("condition", [1e2, 1e5, 1e8])
def test_many_fits_are_as_accurate_as_one(condition):
    rng = np.random.default_rng(1)
    left, right = (np.linalg.qr(rng.normal(size=(k, 6)))[0] for k in (30, 6))
    A, X = left * np.geomspace(1, 1 / condition, 6) @ right, rng.normal(size=(6, 20))
    assert_allclose(qpblur.least_squares(A, A @ X).x, X, atol=1e-14 * condition)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": np.arange(12.0), "damping": 0.3},
        {"covariance": np.eye(12) + 0.2},
        {"C": np.ones((1, 4)), "row_lower": 1, "row_upper": 1},
    ],
    ids=lambda options: "+".join(options),
)
def test_many_fits_take_the_options_of_one(options):
    A, B = np.split(np.random.default_rng(2).normal(size=(12, 9)), [4], axis=1)
    fits = qpblur.least_squares(sp.csr_array(A), B, bounds=(-0.1, 0.5), **options)
    for k, b in enumerate(B.T):
        one = qpblur.least_squares(A, b, bounds=(-0.1, 0.5), **options)
        assert_allclose(np.r_[fits.x[:, k], fits.y[:, k]], np.r_[one.x, one.y], atol=1e-9)
    assert_allclose(
        qpblur.least_squares(A, B[:, :1], 0).x, lsq_linear(A, B[:, 0], (0, np.inf)).x, atol=1e-6
    )
