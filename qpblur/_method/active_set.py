"""The single-phase active-set loop, which solves one regularized subproblem."""

from __future__ import annotations

from .monitor import Monitor
from .workspace import Workspace

MOST_SWAP_ROUNDS = 60
FEW_CHANGES = 8  # growth among so few says nothing


class OverBudget(Exception):
    """An attempt has used the work that it was allowed."""


def step(work: Workspace, monitor: Monitor, limit: float) -> None:
    if work.lu.work > limit:
        raise OverBudget
    monitor.tick(work)
    work.sub.find_direction()


def descend(work: Workspace, monitor: Monitor, limit: float) -> None:
    """Algorithm 7, or with block pivoting its many-changes version. Every step descends."""
    sub, search, block = work.sub, work.search, work.settings.pivoting == "block"
    seen = set()
    while True:
        step(work, monitor, limit)
        if search.advance(block):
            continue
        fingerprint = sub.fingerprint()
        if fingerprint in seen or not sub.release(block):  # only rounding brings a set back
            return
        seen.add(fingerprint)


def swap(work: Workspace, monitor: Monitor, limit: float, stalls_allowed) -> int:
    """Primal-dual swaps: quick near a nondegenerate solution, and rolled back if they diverge."""
    sub, fewest, stalls = work.sub, work.model.size + 1, 0
    work.saved.copy_from(work.point)
    try:
        for _ in range(MOST_SWAP_ROUNDS):
            step(work, monitor, limit)
            changes = sub.swap()
            if TRACE: print("      swap", changes)
            if not changes:
                return 0
            stalls = 0 if changes < fewest else stalls + 1
            if stalls > stalls_allowed or changes > P.grow * fewest + FEW_CHANGES:
                break
            fewest = min(fewest, changes)
    except BaseException:
        work.point.copy_from(work.saved)
        raise
    work.point.copy_from(work.saved)
    return fewest
from .tune import P, TRACE
