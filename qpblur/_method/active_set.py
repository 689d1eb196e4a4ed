"""The single-phase active-set loop, which solves one regularized subproblem."""

from __future__ import annotations

from .monitor import Monitor
from .workspace import Workspace

MOST_SWAP_ROUNDS = 60
FEW_CHANGES = 8  # a rise among so few says nothing


class OverBudget(Exception):
    """An attempt has used the work that it was allowed."""


def descend(work: Workspace, monitor: Monitor, limit: float) -> None:
    """Algorithm 7, or with block pivoting its many-changes version. Every step descends."""
    sub, search, block = work.sub, work.search, work.settings.pivoting == "block"
    seen = set()
    while True:
        _find_direction(work, monitor, limit)
        if search.advance(block):
            continue
        fingerprint = sub.fingerprint()
        if fingerprint in seen or not sub.release(block):  # only rounding brings a set back
            return
        seen.add(fingerprint)


def swap(work: Workspace, monitor: Monitor, limit: float, patience: int) -> int:
    """Primal-dual swaps: quick near a nondegenerate solution, and rolled back if they diverge.

    Returns 0 at the subproblem's solution, and otherwise the fewest changes that a round made.
    """
    sub, fewest, stalls = work.sub, work.model.size + 1, 0
    sub.save()
    try:
        for _ in range(MOST_SWAP_ROUNDS):
            _find_direction(work, monitor, limit)
            changes = sub.swap()
            if changes < fewest:
                fewest, stalls = changes, 0
            else:
                stalls += 1
            if not changes or changes > 2 * fewest + FEW_CHANGES:
                break
            if stalls > (patience if changes > FEW_CHANGES else max(patience, FEW_PATIENCE)):
                break
    finally:
        if fewest:
            sub.roll_back()
    return fewest

FEW_PATIENCE = 2

def _find_direction(work: Workspace, monitor: Monitor, limit: float) -> None:
    if work.lu.work > limit:
        raise OverBudget
    monitor.tick(work)
    work.sub.find_direction()
