"""Restatements of a problem must not change its verdict or its solution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_infeasible, assert_optimal, objective, planted, rescaled

import qpblur
from qpblur import Problem

SEEDS = range(6)
ROWS = "A", "row_lower", "row_upper"


def scale_objective(factor):
    return lambda data, rng: (data | {"H": factor * data["H"], "c": factor * data["c"]}, None)


def scale_rows_and_columns(data, rng):
    rows, columns = (10 ** rng.uniform(-6, 6, size) for size in data["A"].shape)
    return rescaled(data, rows, columns), lambda x: x * columns


def permute(data, rng):
    rows, columns = (rng.permutation(size) for size in data["A"].shape)
    new = {key: data[key][rows if key in ROWS else columns] for key in data}
    new["H"], new["A"] = new["H"][:, columns], new["A"][:, columns]
    return new, lambda x: x[np.argsort(columns)]


def duplicate_rows(data, rng):
    return data | {key: np.concatenate([data[key]] * 3) for key in ROWS}, None


def loosen(data, rng):
    bounds = "lower", "upper", "row_lower", "row_upper"
    return data | {key: data[key].clip(-1e10, 1e10) for key in bounds}, None


RESTATEMENTS = {f"objective times {f:g}": scale_objective(f) for f in (1e-6, 1e6, 1e15, 1e30)} | {
    f.__name__: f for f in (scale_rows_and_columns, permute, duplicate_rows, loosen)
}


@pytest.mark.parametrize("kind", ["strict", "degenerate", "rank_deficient", "linear", "singular"])
@pytest.mark.parametrize("name", RESTATEMENTS)
def test_the_solution_survives(name, kind):
    for seed in SEEDS:
        data, x = planted(seed, kind)
        new, restore = RESTATEMENTS[name](data, np.random.default_rng(seed))
        problem = Problem(**new)
        result = qpblur.solve(problem)
        assert_optimal(problem, result)
        found = restore(result.x) if restore else result.x
        assert_allclose(objective(data, found), objective(data, x), rtol=1e-6, atol=1e-6)
        if kind not in ("linear", "singular"):
            assert_allclose(found, x, atol=1e-5)


@pytest.mark.parametrize("name", RESTATEMENTS)
def test_infeasibility_survives(name):
    for seed in SEEDS:
        data, x = planted(seed)
        row = np.random.default_rng(seed).normal(size=len(x))
        extra = [row, row], [row @ x + 1, -np.inf], [np.inf, row @ x]
        data |= {key: np.concatenate([data[key], more]) for key, more in zip(ROWS, extra)}
        problem = Problem(**RESTATEMENTS[name](data, np.random.default_rng(seed))[0])
        assert_infeasible(problem, qpblur.solve(problem))


@pytest.mark.parametrize("angle", [1e-5, 1e-8, 1e-11])
def test_nearly_parallel_rows(angle):
    for seed in SEEDS:
        data, x = planted(seed)
        tilt = angle * np.random.default_rng(seed).normal(size=data["A"].shape)
        extra = data["A"] + tilt, data["row_lower"] + tilt @ x, data["row_upper"] + tilt @ x
        problem = Problem(**data | {k: np.concatenate([data[k], e]) for k, e in zip(ROWS, extra)})
        result = qpblur.solve(problem)
        assert_optimal(problem, result)
        assert_allclose(result.x, x, atol=1e-4)  # a residual of 1e-9 over an angle of 1e-5


def test_a_tiny_objective_does_not_pass_a_wrong_point():
    result = qpblur.solve(Problem([[1e-12]], [-3e-12], lower=-10, upper=10))
    assert_allclose(result.x, 3, rtol=1e-6)


def test_the_same_input_gives_the_same_bits_watched_or_not():
    problem = Problem(**planted(0, "linear", n=80, m=50)[0])
    first, second = qpblur.solve(problem), qpblur.solve(problem, callback=lambda progress: False)
    for field in "xyz":
        assert_array_equal(getattr(first, field), getattr(second, field))


CYCLING = {
    "Beale": ([-0.75, 150, -0.02, 6], [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]],
              [0, 0, 1], -0.05),
    "Chvatal": ([-10, 57, 9, 24], [[0.5, -5.5, -2.5, 9], [0.5, -1.5, -0.5, 1], [1, 0, 0, 0]],
                [0, 0, 1], -1),
    "Kuhn": ([-2, -3, 1, 12], [[-2, -9, 1, 9], [1 / 3, 1, -1 / 3, -2], [2, 3, -1, -12]],
             [0, 0, 2], -2),
}  # fmt: skip


@pytest.mark.parametrize("pivoting", ["block", "single"])
@pytest.mark.parametrize("name", CYCLING)
def test_cycling_examples_end(name, pivoting):
    c, A, b, optimum = CYCLING[name]
    result = qpblur.solve(Problem(None, c, A, None, b, 0), crash="none", pivoting=pivoting)
    assert result.success
    assert_allclose(result.objective, optimum, atol=1e-8)
