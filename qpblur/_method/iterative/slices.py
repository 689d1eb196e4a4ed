"""Run conjugate gradients a slice at a time, so that limits, callbacks and Ctrl-C are heard."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from qpblur_backends._threads import usual_threads

from ..._kkt.kernels import ConjugateGradients
from .. import tuning


def in_slices(
    solver: ConjugateGradients, share: float, work_left: Callable[[], float], threads: int | None
) -> Iterator[float]:
    """Go on until `share` of the residual is left, or no work is. Yields each slice's work."""
    step = solver.step_work()
    useful = int(step / tuning.THREAD_WORK)
    threads = min(useful, threads or usual_threads()) if useful > 1 else 1
    while not solver.has_ended(share) and (left := work_left()) > 0:
        yield step * solver.advance(share, math.ceil(min(left, tuning.SLICE) / step), threads)
