"""Share the blocks of a supernodal factor among threads.

Small subtrees are independent, and go first. Each block above them is a task of its own, which
takes its updates in a fixed order and waits for any that is not ready. So neighbouring panels of a
large front overlap, and the result is the same for any number of threads and any schedule.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np

from .._matrix import Floats, Indices
from .._threads import with_blas_threads

TASKS_EACH = 16  # subtrees for each thread, so that all finish theirs at about the same time
Worker = TypeVar("Worker")


def plan_tasks(parent: Indices, work: Floats, subtree: Floats, threads: int) -> Indices:
    """Ranges of blocks, as rows of a first and an end, each after all that it depends on.

    `work` is each block's own, and `subtree` includes its descendants'.
    """
    share = work.sum() / (TASKS_EACH * threads)
    top = np.flatnonzero(subtree > share)
    top = top[np.argsort(subtree[top], kind="stable")]
    ranges = np.r_[plan_subtrees(parent, work, subtree, share), np.c_[top, top + 1]]
    return np.ascontiguousarray(ranges, np.intc)


def plan_subtrees(parent: Indices, work: Floats, subtree: Floats, share: float) -> Indices:
    """The ranges that depend on no other and hold about a `share` of work, the longest first."""
    above = np.append(subtree > share, True)
    roots = np.flatnonzero(~above[:-1] & above[parent])
    # Neighbouring subtrees are joined, until they hold a share or a block above them intervenes.
    portion = np.cumsum(work)[roots] // share + len(work) * np.cumsum(above)[roots]
    ends = roots[np.diff(portion, append=-1) != 0] + 1
    top = np.flatnonzero(above[:-1])
    cuts = np.sort(np.concatenate([[0], ends, top + 1]))
    starts = cuts[np.searchsorted(cuts, ends) - 1]
    done = np.append(0, np.cumsum(work))
    longest_first = np.argsort(done[starts] - done[ends], kind="stable")
    return np.ascontiguousarray(np.c_[starts, ends][longest_first], np.intc)


def run_together(work: Callable[[Worker], None], workers: Sequence[Worker]) -> None:
    """No thread outlives the call, so the process may fork afterwards.

    If the process may have no more threads, only some workers are run, and always the first.
    """
    started = []
    try:
        with suppress(RuntimeError):
            for worker in workers[1:]:
                (thread := threading.Thread(target=work, args=(worker,))).start()
                started.append(thread)
        work(workers[0])
    finally:
        for thread in started:
            thread.join()


def run_together_with_blas(work: Callable[[Worker], None], workers: Sequence[Worker]) -> None:
    """The same, with BLAS held to one thread in each."""

    def run(worker: Worker) -> None:
        with_blas_threads(1, lambda: work(worker))

    with_blas_threads(1, lambda: run_together(run, workers))
