"""Time adjoints, batches, the torch layer and conflicts, each beside what it replaces.

adjoint    an adjoint, beside the cold solve
batch      solve_batch beside a loop over DAQP, and least_squares beside one over SciPy's nnls
layer      qpblur.torch, forward and backward, beside qpth and ProxSuite's layer, if installed
conflict   conflict on a folder of infeasible problems, beside HiGHS, which also checks each set
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

import qpblur

from .families import FAMILIES


def fastest(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The milliseconds of the best run, and what it returned."""
    best = np.inf
    for _ in range(repeats):
        began, found = perf_counter(), work()
        best = min(best, perf_counter() - began)
    return 1e3 * best, found


def row(*cells: Any) -> None:
    print(
        "|",
        " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def head(*titles: str) -> None:
    row(*titles)
    row("---", *["---:"] * (len(titles) - 1))


def adjoint(options: argparse.Namespace) -> None:
    head("Time in ms", "Cold solve", "Adjoint", "Ratio")
    for name, make in FAMILIES.items():
        problem, times = make(options.size or 10_000, 0), []
        for _ in range(3):
            cold, solver = fastest(lambda p=problem: _solved(p), 1)
            g = np.random.default_rng(0).standard_normal(problem.n)
            times.append((cold, fastest(lambda s=solver, g=g: s.adjoint(g), 1)[0]))
        cold, own = np.min(times, axis=0)
        row(name, cold, own, own / cold)


def _solved(problem: qpblur.Problem) -> qpblur.Solver:
    solver = qpblur.Solver(problem)
    solver.solve()
    return solver


def _scenarios(n: int, count: int) -> tuple[Any, ...]:
    """H and A, and each member's costs and bounds. The active sets are unrelated."""
    rng = np.random.default_rng(n)
    root, A = rng.standard_normal((2, n, n)) / np.sqrt(n)
    c, room = rng.standard_normal((count, n)), rng.uniform(0.2, 1, (2, count, 2 * n))
    return root @ root.T + 0.1 * np.eye(n), A, c, -room[0], room[1]


def batch(options: argparse.Namespace) -> None:
    count = options.size or 10_000
    head("Time in ms", "qpblur", "On two threads", "The loop", "Ratio", "x differs by")
    for n in 6, 30:
        _compare(f"{count} QPs of {n} variables, DAQP", *_beside_daqp(*_scenarios(n, count)))
    for m, n in (30, 10), (200, 40):
        rng = np.random.default_rng(0)
        A, B = rng.standard_normal((m, n)), rng.standard_normal((m, max(count // 10, 2)))
        _compare(
            f"{B.shape[1]} fits of {m} by {n}, nnls",
            lambda threads, A=A, B=B: qpblur.least_squares(A, B, 0, threads=threads).x.T,
            lambda A=A, B=B: [nnls(A, b)[0] for b in B.T],
        )


def _beside_daqp(H: Any, A: Any, c: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    import daqp

    n = len(H)
    bounds = {"lower": lower[:, :n], "upper": upper[:, :n]}
    bounds |= {"row_lower": lower[:, n:], "row_upper": upper[:, n:]}

    def ours(threads: int | None) -> Any:
        return qpblur.solve_batch(qpblur.Problem(H, None, A), c=c, **bounds, threads=threads).x

    return ours, lambda: [daqp.solve(H, f, A, u, b)[0] for f, u, b in zip(c, upper, lower)]


def _compare(title: str, ours: Callable[[int | None], Any], loop: Callable[[], Any]) -> None:
    (own, x), two = fastest(lambda: ours(None)), fastest(lambda: ours(2))[0]
    peer, theirs = fastest(loop)
    row(title, own, two, peer, own / peer, f"{np.abs(x - theirs).max():.0e}")


def layer(options: argparse.Namespace) -> None:
    """H, c, A and the rows' upper bounds are learnt. The members share all but c, or nothing."""
    import torch

    torch.set_num_threads(1)
    layers = _layers()
    head("Time in ms", *layers)
    for n, shared in product([options.size] if options.size else [10, 50, 200], (True, False)):
        H, A, c, _, upper = _scenarios(n, 64)
        parts = H, c, A, upper[0, :n]
        if not shared:
            noise = 0.2 * np.random.default_rng(0).random((64, n, n))
            parts = H + noise * np.eye(n), c, A * (1 + noise), upper[:, :n]
        data = [torch.tensor(part, requires_grad=True) for part in parts]

        def step(solve: Any, data: list[Any] = data) -> Any:
            return torch.autograd.grad(solve(*data).sin().sum(), data)[1]

        found = [fastest(lambda solve=solve: step(solve), 3) for solve in layers.values()]
        errors = [float((gradient - found[0][1]).abs().median()) for _, gradient in found]
        cells = (f"{ms:.3g}" + " (wrong)" * (e > 1e-3) for (ms, _), e in zip(found, errors))
        row(f"64 QPs of {n} variables, {'one H and A' if shared else 'each its own'}", *cells)


def _layers() -> dict[str, Any]:
    import torch

    found = {"qpblur": lambda H, c, A, upper: qpblur.torch.solve(H, c, A, None, upper)}
    none = torch.empty(0, dtype=torch.float64)
    if find_spec("qpth"):
        from qpth.qp import QPFunction

        found["qpth"] = lambda H, c, A, upper: QPFunction(verbose=-1)(H, c, A, upper, none, none)
    if find_spec("proxsuite"):
        from proxsuite.torch.qplayer import QPFunction as Prox

        found["ProxSuite"] = lambda H, c, A, upper: Prox()(
            H, c, none, none, A, torch.full_like(upper, -1e20), upper
        )[0]
    return found


def _highs(A: Any, lower: Any, upper: Any) -> Any:
    """The bounds are those of the variables, and then of the rows."""
    import highspy

    (m, n), A, highs = A.shape, sp.csr_array(A), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(n, lower[:n], upper[:n])
    highs.addRows(m, lower[n:], upper[n:], A.nnz, A.indptr[:-1], A.indices, A.data)
    return highs


def is_confirmed(problem: qpblur.Problem, found: qpblur.Conflict) -> bool:
    """Whether HiGHS finds the set infeasible, and feasible without any one member."""
    rows, n = np.flatnonzero(found.rows), problem.n
    sides = np.r_[found.variables, found.rows[rows]]
    lower = np.where(sides < 0, np.r_[problem.lower, problem.row_lower[rows]], -np.inf)
    upper = np.where(sides > 0, np.r_[problem.upper, problem.row_upper[rows]], np.inf)
    highs = _highs(sp.csr_array(problem.A)[rows], lower, upper)

    def status() -> str:
        highs.run()
        return str(highs.getModelStatus().name)

    if status() != "kInfeasible":
        return False
    for j in np.flatnonzero(sides).tolist():
        change, k = (highs.changeColBounds, j) if j < n else (highs.changeRowBounds, j - n)
        change(k, -np.inf, np.inf)
        if status() != "kOptimal" and (highs.clearSolver(), status())[1] != "kOptimal":
            return False
        change(k, lower[j], upper[j])
    return True


def conflict(options: argparse.Namespace) -> None:
    head("Problem", "Size", "Seconds", "Confirmed", "HiGHS's size", "Its seconds")
    for path in sorted(options.folder.iterdir()):
        p = qpblur.read(path)
        own, found = fastest(lambda p=p: qpblur.conflict(p, time_limit=options.limit), 1)
        highs = _highs(p.A, np.r_[p.lower, p.row_lower], np.r_[p.upper, p.row_upper])
        highs.setOptionValue("iis_strategy", 6)  # irreducible, from an elastic LP
        highs.setOptionValue("iis_time_limit", options.limit)
        peer, (_, iis) = fastest(highs.getIis, 1)
        theirs = sum(side in (2, 3, 4) for side in (*iis.row_bound_, *iis.col_bound_))
        size = np.count_nonzero(found.rows) + np.count_nonzero(found.variables)
        confirmed = "yes" if found.irreducible and is_confirmed(p, found) else "no"
        row(path.stem, size, own / 1e3, confirmed, theirs, peer / 1e3)


def main(arguments: list[str] | None = None) -> None:
    suites = {suite.__name__: suite for suite in (adjoint, batch, layer, conflict)}
    parser = argparse.ArgumentParser(
        "python -m bench.beyond", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("suite", choices=suites)
    parser.add_argument("--size", type=int, help="variables; for a batch, members")
    parser.add_argument("--folder", type=Path, help="infeasible problems")
    parser.add_argument("--limit", type=float, default=30, help="seconds a conflict (default 30)")
    options = parser.parse_args(arguments)
    if options.suite == "conflict" and not options.folder:
        parser.error("give a --folder")
    with threadpool_limits(1):
        suites[options.suite](options)


if __name__ == "__main__":
    main()
