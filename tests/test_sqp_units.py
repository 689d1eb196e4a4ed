"""The SQP method in users' own units, with noisy functions, and without derivatives."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from programs import HS
from scipy.optimize import (
    LinearConstraint,
    NonlinearConstraint,
    basinhopping,
    minimize,
    rosen,
    rosen_der,
    shgo,
)
from scipy.special import xlogy

import qpblur

inf = np.inf
CENTRE, WEIGHTS = np.array([0.5, -1.5, 2.5]), np.array([1, 2, 3])


def bowl(x):
    return WEIGHTS @ (x - CENTRE) ** 2


def in_units(program, order, rng):
    """The arguments with f, each row and each variable rescaled, and the variables' units."""
    given, n = program.arguments(order), len(program.start)
    w, u = 10 ** rng.uniform(-8, 8), 10 ** rng.uniform(-6, 6, n)
    r, old = 10 ** rng.uniform(-6, 6, len(program.kinds)), given["constraints"]
    own, rows = {}, {}
    if order >= 1:
        own["jac"] = lambda x: w * u * given["jac"](u * x)
        rows["jac"] = lambda x: np.outer(r, u) * old.jac(u * x)
    if order == 2:
        own["hess"] = lambda x: w * np.outer(u, u) * given["hess"](u * x)
        rows["hess"] = lambda x, v: np.outer(u, u) * old.hess(u * x, r * v)
    return own | {
        "fun": lambda x: w * program.f(u * x),
        "x0": program.start / u,
        "bounds": list(zip(program.lower / u, program.upper / u)),
        "constraints": NonlinearConstraint(lambda x: r * program.rows(u * x), 0, old.ub, **rows),
    }, u


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("number", [6, 7, 10, 14, 21, 29, 43, 71, 78, 100])
def test_random_units_give_the_same_point(number, order):
    usual = qpblur.sqp(**HS[number].arguments(2), tol=1e-10)
    for seed in range(4):
        arguments, unit = in_units(HS[number], order, np.random.default_rng([seed, number]))
        result = qpblur.sqp(**arguments)
        assert result.success, result.message
        assert_allclose(unit * result.x, usual.x, atol=1e-3)


@pytest.mark.parametrize("jac", [None, rosen_der])
@pytest.mark.parametrize("weight", [1e-12, 1e6, 1e12])
def test_any_unit_of_the_objective(weight, jac):
    scaled = jac and (lambda x: weight * jac(x))
    result = qpblur.sqp(lambda x: weight * rosen(x), [0.5, 0.5, 0.5], jac=scaled)
    assert result.success and (weight < 1 or jac or "relative accuracy" in result.message)
    assert_allclose(result.x, 1, atol=1e-4)


@pytest.mark.parametrize("start", [0, 1e-30, 1e-17, 1e-7])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_start_at_or_near_zero(start, unit):
    result = qpblur.sqp(lambda x: 1 + bowl(x / unit), unit * np.array([start, 1, start]))
    assert result.success
    assert_allclose(result.x / unit, CENTRE, atol=1e-4)


@pytest.mark.parametrize("weight", [1e-9, 1])
def test_a_steep_term_hides_no_other(weight):
    box = [(None, None), (None, None), (0, None)]
    held = qpblur.sqp(lambda x: weight * (rosen(x[:2]) + 1e9 * x[2]), [-1.5, 2, 0], bounds=box)
    tied = qpblur.sqp(
        lambda x: weight * (1e8 * (x[0] - x[1]) ** 2 + (x[0] - 1) ** 2),
        [3, 4],
        jac=lambda x: weight * (2e8 * (x[0] - x[1]) * np.array([1, -1]) + [2 * (x[0] - 1), 0]),
    )
    assert held.success and tied.success
    assert_allclose([*held.x, *tied.x], [1, 1, 0, 1, 1], atol=1e-3)


@pytest.mark.parametrize("least", [0, 1])
def test_a_steep_term_that_a_row_holds(least):
    result = qpblur.sqp(
        lambda x: rosen(x[:2]) + 1e9 * (x[2] - least),
        [-1.5, 2, 2],
        jac=lambda x: np.append(rosen_der(x[:2]), 1e9),
        constraints=LinearConstraint([0, 0, 1], least),
    )
    assert result.success
    assert_allclose(result.x, [1, 1, least], atol=3e-3)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("size", [1e8, 1e17])
def test_huge_multipliers_that_cancel_hide_no_slope(size, unit):
    twice = NonlinearConstraint(lambda x: [x.sum()] * 2, 0, 0, jac=lambda x: np.ones((2, 2)))
    problem = {
        "fun": lambda x: unit * (x[1] - 3) ** 2,
        "jac": lambda x: np.array([0, 2 * unit * (x[1] - 3)]),
        "constraints": twice,
    }
    start = qpblur.sqp(x0=[-1.0, 1.0], maxiter=0, **problem)
    start.y = unit * np.array([size, -size])
    assert not qpblur.sqp(x0=start.x, warm_start=start, maxiter=0, **problem).success
    result = qpblur.sqp(x0=start.x, warm_start=start, **problem)
    assert result.success
    assert result.x == pytest.approx([-3, 3], rel=1e-5)


def test_many_small_rows_that_need_a_long_step():
    n, h = 200, 1 / 201
    D, t = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)), h * np.arange(1, n + 1)
    beam = LinearConstraint(D @ D, h**4, h**4)
    result = qpblur.sqp(lambda u: u @ u, np.zeros(n), jac=lambda u: 2 * u, constraints=beam)
    assert result.success
    assert_allclose(result.x, (t - 2 * t**3 + t**4) / 24, rtol=1e-3)


def hashed_noise(x):
    return np.random.default_rng(np.frombuffer(x.tobytes(), np.uint32)).normal()


SPOILT = {
    "single precision": (lambda x: np.float32(1000 + bowl(x)), 0.03),
    "single precision, widened": (lambda x: float(np.float32(1 + bowl(x))), 1e-3),
    "three decimals": (lambda x: round(bowl(x), 3), 0.05),
    "rounded inputs": (lambda x: bowl(x.round(4)), 1e-2),
    "random": (lambda x: bowl(x) + 1e-6 * hashed_noise(x), 3e-3),
}


@pytest.mark.parametrize("name", SPOILT)
def test_noisy_values(name):
    fun, resolution = SPOILT[name]
    for seed in range(20):
        result = qpblur.sqp(fun, np.random.default_rng(seed).uniform(1, 3, 3) * (seed > 0))
        assert result.success, result.message
        assert_allclose(result.x, CENTRE, atol=resolution)


def test_a_noisy_row():
    disc = NonlinearConstraint(lambda x: np.float32(x @ x), -inf, 1)
    result = qpblur.sqp(lambda x: 3 * x[0] + 4 * x[1], [0.5, 0.1], constraints=disc)
    assert result.success
    assert_allclose(result.x, [-0.6, -0.8], atol=2e-3)


def test_a_jump_is_not_noise():
    result = qpblur.sqp(lambda x: -x[0] + 5 * (x[0] > 1) + (x[1] - 1) ** 2, [0.5, 3])
    assert not result.success


@pytest.mark.parametrize(
    ("options", "own", "steps"),
    [
        ({"eps": 1e-3}, None, [1e-3, 1e-3]),
        ({"finite_diff_rel_step": [1e-2, 1e-3]}, None, [2e-2, 2e-2]),
        ({"eps": 1e-3}, 1e-4, [1e-3, 2e-4]),
    ],
)
def test_the_steps_that_were_asked_for(options, own, steps):
    seen = [], []
    row = NonlinearConstraint(lambda x: seen[1].append(x) or x @ x, 0, 99, finite_diff_rel_step=own)
    qpblur.sqp(lambda x: seen[0].append(x) or x @ x, [2, 4], constraints=row, maxiter=0, **options)
    assert_allclose([points[1][0] - 2 for points in seen], steps)


@pytest.mark.parametrize(
    "pattern",
    [[1, 0, 1], np.array([[True, False, True]]), (sp.csr_array([[1, 0, 1]]), np.array([0, 0, 1]))],
    ids=["flat", "matrix", "with groups"],
)
def test_every_shape_of_a_pattern(pattern):
    disc = NonlinearConstraint(lambda x: x[::2] @ x[::2], -inf, 1, finite_diff_jac_sparsity=pattern)
    result = qpblur.sqp(lambda x: ((x - [3, 7, 4]) ** 2).sum(), [0.1] * 3, constraints=disc)
    assert_allclose(result.x, [0.6, 7, 0.8], atol=1e-5)


def test_a_right_derivative_in_tiny_units_is_not_blamed():
    def fun(x):
        return np.exp(-1e8 * x[0]) + 5 * (x[1] > 1) - x[1] + 1e7 * x[0]

    result = qpblur.sqp(fun, [1e-8, 0.5], jac=lambda x: [1e7 - 1e8 * np.exp(-1e8 * x[0]), -1])
    assert result.status == 5 and "wrong: jac[0]" not in result.message


@pytest.mark.parametrize("jac", [None, lambda x: -np.roll(x, 1) * np.roll(x, 2)])
def test_a_start_where_the_gradient_vanishes_is_probed(jac):
    girth = LinearConstraint([[1, 2, 4]], -inf, 12)
    box = qpblur.sqp(lambda x: -x.prod(), [0] * 3, (), jac, None, [(0, None)] * 3, girth)
    assert_allclose(box.x, [4, 2, 1], atol=1e-4)
    least = qpblur.sqp(lambda x: (x**4).sum(), np.zeros(3))
    assert least.success and np.abs(least.x).max() < 1e-6


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("given", [False, True])
def test_functions_that_are_singular_at_a_bound(given):
    energy, events = np.linspace(0, 12, 8), np.array([0.02, 1, 4])
    whole = {"type": "eq", "fun": lambda p: p.sum() - 1}
    cases = [
        (lambda p: xlogy(p, p).sum() + energy @ p, lambda p: np.log(p) + 1 + energy, 0, whole,
         np.exp(-energy) / np.exp(-energy).sum()),
        (lambda x: 30 * x.sum() - events @ np.log(x), lambda x: 30 - events / x, 1e-12, (),
         events / 30),
        (lambda x: 900 * x.sum() + events @ (1 / x), lambda x: 900 - events / x**2, 1e-12, (),
         np.sqrt(events) / 30),
    ]  # fmt: skip
    for fun, jac, least, rows, right in cases:
        start, box = np.full(len(right), 1 / len(right)), [(least, None)] * len(right)
        result = qpblur.sqp(fun, start, jac=given and jac, bounds=box, constraints=rows)
        assert result.success, result.message
        assert_allclose(result.x, right, rtol=1e-2)


def test_a_full_matrix_copes_with_poor_conditioning():
    n = 60
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
    S, budget = Q * np.logspace(-1, 5, n) @ Q.T, LinearConstraint(np.ones(n), 1, 1)
    right = np.linalg.solve(S, np.ones(n))
    arguments = lambda w: w @ S @ w, np.full(n, 1 / n), (), lambda w: 2 * S @ w, None, None, budget
    full, limited = qpblur.sqp(*arguments), qpblur.sqp(*arguments, memory=5, maxiter=600)
    assert full.success and full.nit < 600 and limited.status == 1
    assert_allclose(full.fun, 1 / right.sum(), rtol=1e-5)


def test_given_sizes_and_those_of_a_warm_start():
    def fun(x):
        assert np.abs(x).max() < 1e-7
        return bowl(1e9 * x) + (1e9 * x[0]) ** 4

    first = qpblur.sqp(fun, np.zeros(3), x_scale=1e-9)
    assert first.success and "_" not in [name[0] for name in first]
    start = pickle.loads(pickle.dumps(first))
    start.x[0] = 0  # which by itself has no size
    assert_allclose(qpblur.sqp(fun, start.x, warm_start=start).x, first.x, rtol=1e-4)
    with pytest.raises(ValueError, match="x_scale"):
        qpblur.sqp(fun, np.zeros(3), x_scale=0)


def test_the_pairs_in_an_older_result_still_serve():
    pairs = np.stack([np.eye(3), np.diag(2.0 * WEIGHTS)], axis=1)
    start = {"x": CENTRE + 0.1, "y": [], "_pairs": pairs}
    result = qpblur.sqp(
        bowl, np.zeros(3), jac=lambda x: 2 * WEIGHTS * (x - CENTRE), warm_start=start
    )
    assert result.success and result.nit <= 2


def test_as_the_local_method_of_global_searches():
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0] + (x[1] - 0.4) ** 2

    local, right = {"method": qpblur.sqp}, [np.roots([4, 0, -4, 0.3]).real.min(), 0.4]
    sampled = shgo(wells, [(-2, 2)] * 2, n=32, sampling_method="sobol", minimizer_kwargs=local)
    hopped = basinhopping(wells, [1, 1], 20, stepsize=2, minimizer_kwargs=local, seed=0)
    assert_allclose([sampled.x, hopped.x], [right, right], atol=1e-4)
    assert "_kept" not in str(hopped) + str(minimize(wells, [1, 1], **local))


@pytest.mark.parametrize("residue", [1e-21, 1e-13])
def test_an_earlier_answer_s_rounding_errors_give_no_sizes(residue):
    """Two flows have to balance. At the start, nothing flows but rounding errors."""
    rows = NonlinearConstraint(
        lambda x: [x[0] - x[1], x[0] - np.sin(x[2] - 1)], 0, 0,
        lambda x: [[1, -1, 0], [1, 0, -np.cos(x[2] - 1)]],
    )  # fmt: skip
    result = qpblur.sqp(
        lambda x: (x[2] - 1.5) ** 2,
        [residue, 2 * residue, 1],
        jac=lambda x: [0, 0, 2 * x[2] - 3],
        constraints=rows,
    )
    assert result.success
    assert_allclose(result.x, [np.sin(0.5), np.sin(0.5), 1.5], rtol=1e-5)


def test_trace_amounts_keep_their_sizes():
    """Beside the solvent they are as small as rounding errors, but one row fixes their product."""
    rows = NonlinearConstraint(
        lambda x: [x.sum() - 1, x[0] - 4 * x[1], 1e24 * x[0] * x[1] - 1], 0, 0,
        lambda x: [[1, 1, 1], [1, -4, 0], [1e24 * x[1], 1e24 * x[0], 0]],
    )  # fmt: skip
    result = qpblur.sqp(
        lambda x: x[2], [1e-12, 1e-12, 1], jac=lambda x: [0, 0, 1], constraints=rows
    )
    assert result.success
    assert_allclose(result.x, [2e-12, 5e-13, 1], rtol=1e-5)
