"""The single-phase active-set loop, which solves one regularized subproblem."""

from __future__ import annotations

from .monitor import Monitor, Stop
from .workspace import Workspace

MOST_SWAP_ROUNDS = 60
PATIENCE = 2  # rounds that fail to make fewer changes
FEW_CHANGES = 8  # a rise among so few says nothing


class OverBudget(Exception):
    """An attempt has used the work that it was allowed."""


def descend(work: Workspace, monitor: Monitor) -> None:
    """Algorithm 7, or with block pivoting its many-changes version. Every step descends."""
    sub, search, block = work.sub, work.search, work.settings.pivoting == "block"
    seen = set()
    while True:
        _find_direction(work, monitor)
        if search.advance(block):
            continue
        fingerprint = sub.fingerprint()
        if fingerprint in seen or not sub.release(block):  # only rounding brings a set back
            return
        seen.add(fingerprint)


def swap(work: Workspace, monitor: Monitor, hasty: bool) -> int:
    """Primal-dual swaps: quick near a nondegenerate solution, and rolled back if they diverge.

    Returns 0 at the subproblem's solution, and otherwise the fewest changes that a round made.
    """
    sub, fewest, stalls = work.sub, work.model.size + 1, 0
    sub.save()
    try:
        for _ in range(MOST_SWAP_ROUNDS):
            began = work.lu.work
            _find_direction(work, monitor)
            changes = sub.swap()
            if 2 * changes < fewest:  # rounds that halve the changes are few, and so are free
                work.allowance += work.lu.work - began
            fewest, stalls = min(changes, fewest), 0 if changes < fewest else stalls + 1
            patience = 0 if hasty and changes > FEW_CHANGES else PATIENCE
            if not changes or stalls > patience or changes > 2 * fewest + FEW_CHANGES:
                break
    except Stop:  # the last round may be the best point so far
        work.point.measure()
        work.remember()
        raise
    finally:
        if fewest:
            sub.roll_back()
    return fewest


def _find_direction(work: Workspace, monitor: Monitor) -> None:
    if work.lu.work > work.allowance:
        raise OverBudget
    monitor.tick(work)
    work.sub.find_direction()
