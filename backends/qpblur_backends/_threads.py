"""Set a BLAS or OpenMP library's thread count for a while."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

# The getter and setter of each thread pool, under the names that builds of it export.
CONTROLS = [
    (f"{prefix}openblas_get_num_threads", f"{prefix}openblas_set_num_threads")
    for prefix in ("scipy_", "")
] + [
    ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads"),
    ("omp_get_max_threads", "omp_set_num_threads"),
]


class Pool:
    """One library's thread count. Overlapping users restore it once the last has left."""

    def __init__(self, get: Callable[[], int], put: Callable[[int], object]) -> None:
        self.get, self.put = get, put
        self._lock = threading.Lock()
        self._users = self._before = 0

    @contextmanager
    def limited(self, threads: int) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._before = self.get()
            self._users += 1
            self.put(threads)
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self.put(self._before)


_pools: dict[int | None, Pool] = {}


@cache
def pools_of(library: str) -> list[Pool]:
    """The pools that a shared library, or any that it links to, exports."""
    handle, found = ctypes.CDLL(library), []
    for getter, setter in CONTROLS:
        if hasattr(handle, getter):
            get = getattr(handle, getter)
            address = ctypes.cast(get, ctypes.c_void_p).value
            found.append(_pools.setdefault(address, Pool(get, getattr(handle, setter))))
    return found


@contextmanager
def limit_threads(library: str, threads: int) -> Iterator[None]:
    with ExitStack() as stack:
        for pool in pools_of(library):
            stack.enter_context(pool.limited(threads))
        yield


def scipy_blas() -> str:
    """The file through which SciPy's BLAS is reached."""
    from scipy.linalg import cython_blas

    return str(cython_blas.__file__)
