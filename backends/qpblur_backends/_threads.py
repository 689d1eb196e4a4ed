"""Limit the threads of the BLAS and OpenMP libraries for a while, through threadpoolctl.

Some libraries keep a count for each thread, and some keep one for the process. Solves that overlap
share the latter, so it is put back only when the last of them ends.
"""

from __future__ import annotations

import ctypes
import importlib
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_users: Counter[str] = Counter()  # of each count that the process shares, by its library's file
_before: dict[str, int] = {}  # what the first of those users found


@cache
def _controller(library: str) -> Any:
    """It sees the libraries that are loaded when it is made, which takes a millisecond."""
    ctypes.CDLL(library)
    return importlib.import_module("threadpoolctl").ThreadpoolController()


def _is_shared(pool: Any) -> bool:
    own = "openmp", "mkl"
    return pool.internal_api not in own and getattr(pool, "threading_layer", "") != "openmp"


@contextmanager
def limit_threads(library: str, threads: int) -> Iterator[None]:
    """Limit a shared library, given by its file, and those that were loaded with or before it."""
    controller = _controller(library)
    found = {}
    with _lock:
        for pool in controller.lib_controllers:
            found[pool] = pool.num_threads
            if _is_shared(pool):
                found[pool] = _before.setdefault(pool.filepath, found[pool])
                _users[pool.filepath] += 1
    try:
        with _lock:
            _set(controller, dict.fromkeys(found, threads))
        yield
    finally:
        with _lock:
            for pool in filter(_is_shared, controller.lib_controllers):
                _users[pool.filepath] -= 1
                if _users[pool.filepath]:
                    del found[pool]
                else:
                    del _before[pool.filepath]
            _set(controller, found)


def _set(controller: Any, counts: dict[Any, int]) -> None:
    # threadpoolctl lets no other thread set a shared count until this one leaves a `limit` block.
    with controller.select(user_api=[]).limit():
        for pool, count in counts.items():
            pool.set_num_threads(count)


def usual_threads() -> int:
    """As many as BLAS would use: what the environment, or a caller's threadpoolctl, allows."""
    pools = _controller(scipy_blas()).select(user_api="blas").lib_controllers
    with _lock:
        return min((_before.get(pool.filepath) or pool.num_threads for pool in pools), default=1)


def scipy_blas() -> str:
    """The file through which SciPy's BLAS is reached."""
    from scipy.linalg import cython_blas

    return str(cython_blas.__file__)
