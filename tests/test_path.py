"""The parametric path, and the counts of re-solves in loops."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from support import KINDS, ROOT, assert_infeasible, assert_optimal, planted

import qpblur
from qpblur import LowRankHessian, Problem, Solver
from qpblur._method.active_set import loop

FIELDS = "H", "c", "A", "row_lower", "row_upper", "lower", "upper"


@pytest.fixture
def paths(monkeypatch):
    """Send every blocked re-solve down the path, and list the changes that each left to make."""
    ends, follow_path = [], loop.follow_path

    def recorded(*arguments):
        ends.append((yield from follow_path(*arguments)))
        return ends[-1]

    monkeypatch.setattr(loop, "follow_path", recorded)
    monkeypatch.setattr(qpblur._method.tuning, "CURVED_ENOUGH", np.inf)
    monkeypatch.setattr(qpblur._method.tuning, "FEW_CHANGES", np.inf)
    monkeypatch.setattr(qpblur._method.tuning, "WARM_SHARE", 100)
    monkeypatch.setattr(qpblur._method.tuning, "QUICK_WORK", 0)
    return ends


@pytest.fixture
def loops(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from bench.loops import LOOPS

    return LOOPS


def moved(data, part, rng):
    """The problem with one part changed. The rows' bounds follow a point, so it stays feasible."""
    new = dict(data)
    if part == "c":
        new["c"] = data["c"] + rng.normal(size=len(data["c"]))
    elif part == "H":
        new["H"] = data["H"] * np.outer(*[rng.uniform(0.5, 2, len(data["c"]))] * 2)
    elif part == "bounds":
        shift = 0.3 * rng.normal(size=len(data["c"]))
        new |= {name: data[name] + shift for name in ("lower", "upper")}
        new |= {name: data[name] + data["A"] @ shift for name in ("row_lower", "row_upper")}
    return new


def boxed(seed, kind):
    data, x = planted(seed, kind)
    return data | {"lower": data["lower"].clip(x - 5), "upper": data["upper"].clip(None, x + 5)}, x


@pytest.mark.parametrize("part", ["c", "bounds", "H", "A"])
@pytest.mark.parametrize("kind", KINDS[:5])
def test_the_path_serves_each_change(kind, part, paths):
    for seed in range(6):
        (data, x), rng = boxed(seed, kind), np.random.default_rng(seed)
        solver = Solver(Problem(**data))
        solver.solve()
        new = moved(moved(data, part, rng), "c" if kind == "linear" and part == "H" else "", rng)
        if part == "A":
            new["A"] = data["A"] * rng.uniform(0.7, 1.3, data["A"].shape)
            shift = (new["A"] - data["A"]) @ x
            new |= {name: data[name] + shift for name in ("row_lower", "row_upper")}
        solver.update(**new)
        assert_optimal(solver.problem, result := solver.solve())
        assert result.stats.crash_iterations == 0
    assert len(paths) >= 3 and not any(paths)


def test_the_path_serves_new_low_rank_terms(paths):
    (data, _), rng = boxed(0, "strict"), np.random.default_rng(0)
    solver = Solver(Problem(**data))
    solver.solve()
    for rank in 2, 5, 1, 4:
        plus = rng.normal(size=(30, rank))
        solver.update(H=LowRankHessian(data["H"], plus, 0.5 * plus[:, :1]))
        dense = data["H"] + plus @ plus.T - 0.25 * np.outer(plus[:, 0], plus[:, 0])
        assert_optimal(Problem(**data | {"H": dense}), result := solver.solve())
        assert result.stats.crash_iterations == 0
    assert len(paths) >= 3 and not any(paths)


@pytest.mark.parametrize("soft", ["soft_l1", "soft_l2"])
@pytest.mark.parametrize("seed", range(4))
def test_the_path_serves_soft_rows(soft, seed, paths):
    """The same problem with a variable for each violation is the reference."""
    (data, _), rng = boxed(seed, "strict"), np.random.default_rng(seed)
    weights = rng.uniform(0.2, 3, 20)
    solver = Solver(Problem(**data, **{soft: weights}))
    solver.solve()
    for _ in range(4):
        data, both = moved(data, "c", rng), np.tile(weights, 2)
        solver.update(c=data["c"])
        result = solver.solve()
        elastic = Problem(
            sp.block_diag([data["H"], sp.diags_array(both * (soft == "soft_l2"))]),
            np.r_[data["c"], both * (soft == "soft_l1")],
            np.c_[data["A"], np.eye(20), -np.eye(20)],
            data["row_lower"],
            data["row_upper"],
            np.r_[data["lower"], np.zeros(40)],
            np.r_[data["upper"], np.full(40, np.inf)],
        )
        assert_optimal(elastic, reference := qpblur.solve(elastic))
        assert (result.status, result.stats.crash_iterations) == ("optimal", 0)
        assert_allclose(result.x, reference.x[:30], atol=1e-7)
    assert len(paths) >= 3 and not any(paths)


def test_the_path_leaves_a_vertex_where_every_row_meets(paths):
    """Sixty rows meet at the origin of ten dimensions, and the costs keep turning."""
    rng = np.random.default_rng(0)
    A = np.c_[np.ones(60), rng.integers(-2, 3, (60, 9))]
    solver = Solver(Problem(None, A.sum(axis=0), A, 0, None, -1, 1))
    solver.solve()
    for turn in range(20):
        solver.update(c=A[rng.choice(60, 12)].sum(axis=0) - 30 * (turn % 3 == 2) * np.eye(10)[0])
        assert_optimal(solver.problem, result := solver.solve())
        assert result.stats.crash_iterations == 0
    assert len(paths) >= 15 and not any(paths)


def re_solves(make, size, steps):
    solver = Solver(make(size, 0))
    last = solver.solve()
    for time in range(1, steps + 1):
        problem = make(size, time)
        solver.update(**{name: getattr(problem, name) for name in FIELDS})
        assert_optimal(problem, result := solver.solve())
        yield last, (last := result)


@pytest.mark.parametrize("name", ["network", "market"])
def test_a_network_makes_few_changes_that_it_does_not_need(name, loops):
    """The median leaves out a re-solve that tries swaps, and undoes them."""
    shares = []
    for last, result in re_solves(loops[name], 1500, 10):
        assert result.stats.crash_iterations == 0
        needed = np.sum(last.active_set.variables != result.active_set.variables)
        needed += np.sum(last.active_set.rows != result.active_set.rows)
        shares += [result.stats.active_set_changes / needed] if needed else []
    assert len(shares) >= 5 and np.median(shares) <= 2


def test_new_matrices_on_the_same_active_set_take_one_factorization():
    """H is not diagonally dominant, so that factorization has to show its convexity too."""
    rng, n = np.random.default_rng(0), 400
    root = sp.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n, n))
    H, A = root.T @ root + sp.eye_array(n), sp.eye_array(n // 2, n) - sp.eye_array(n // 2, n, k=1)
    solver = Solver(Problem(H, rng.normal(size=n), A, 1, 1))
    solver.solve()
    for step in range(1, 5):
        solver.update(H=(1 + 0.1 * step) * H, A=(1 - 0.1 * step) * A)
        assert_optimal(solver.problem, result := solver.solve())
        assert (result.stats.orderings, result.stats.factorizations) == (0, 1)
        assert result.stats.solves <= 4
    solver.update(H=H - 1.5 * sp.eye_array(n))
    assert solver.solve().status == "nonconvex"


def test_curvature_that_the_rows_hide_is_still_refused():
    """K has the inertia of a convex problem, since H is positive on the rows' null space."""
    n = 400
    H = sp.block_diag([sp.coo_array([[1.0, 0.5], [0.5, 1]])] * (n // 2), "csc")
    solver = Solver(Problem(H, np.ones(n), sp.eye_array(n, format="csr")[::2], 1, 1))
    assert solver.solve().status == "optimal"
    solver.update(H=4 * H - 3 * sp.eye_array(n))
    assert solver.solve().status == "nonconvex"


def test_a_loop_that_needs_the_crash_costs_no_more_than_cold_solves():
    data, _ = planted(0, "linear", 300, 200, 0.02)
    data |= {"lower": data["lower"].clip(-9), "upper": data["upper"].clip(None, 9)}
    solver, rng, counts = Solver(Problem(**data)), np.random.default_rng(1), []
    solver.solve()
    for _ in range(8):
        solver.update(c=rng.normal(size=300))
        assert_optimal(solver.problem, warm := solver.solve())
        counts.append([r.stats.factorizations for r in (warm, qpblur.solve(solver.problem))])
    warm_total, cold_total = np.sum(counts, axis=0)
    assert warm_total <= 1.5 * cold_total


def ramp(need, n=300):
    """x may rise by 1/n a step from zero, and must end at `need`: infeasible above one."""
    A = sp.vstack([sp.eye_array(n) - sp.eye_array(n, k=-1), sp.eye_array(1, n, k=n - 1)])
    lower, upper = np.r_[np.full(n, -1 / n), need], np.r_[np.full(n, 1 / n), np.inf]
    return {"A": A, "row_lower": lower, "row_upper": upper}


def test_a_run_of_infeasible_problems_is_cheap_and_ends():
    solver = Solver(Problem(sp.eye_array(300), np.cos(np.arange(300) / 20), **ramp(2)))
    assert_infeasible(solver.problem, solver.solve())
    for need in 1.8, 1.5, 1.2, 1.01:
        solver.update(**ramp(need))
        assert_infeasible(solver.problem, result := solver.solve())
        assert result.stats.crash_iterations == 0 and result.stats.factorizations <= 3
    solver.update(**ramp(0.99))
    assert_optimal(solver.problem, solver.solve())


def test_the_elastic_solve_after_an_infeasible_one_starts_warm():
    solver = Solver(Problem(sp.eye_array(300), np.cos(np.arange(300) / 20), **ramp(0.2)))
    before = solver.solve()
    solver.update(**ramp(2))
    assert_infeasible(solver.problem, solver.solve())
    solver.update(soft_l1=np.r_[np.full(300, np.inf), before.y[-1]])
    result = solver.solve()
    assert (result.status, result.stats.crash_iterations) == ("optimal", 0)
    assert result.stats.active_set_changes <= 1
    assert_allclose(result.x, before.x, atol=1e-9)
