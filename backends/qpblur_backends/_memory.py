"""Refuse a factor that cannot fit, before the operating system kills the process over it."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from pathlib import PurePosixPath

from ._optional import usable_pymetis

ALWAYS_FITS = 2**26
GROUPS, GROUP_ROOT = "/proc/self/cgroup", "/sys/fs/cgroup"


def fits(size: float) -> bool:
    """`size` is in bytes."""
    return size <= ALWAYS_FITS or size <= memory_limit()


def require_memory(entries: float, bytes_each: int) -> None:
    needed = entries * bytes_each
    if not fits(needed):
        ordering = " A recent pymetis may find an ordering with less fill." * (not usable_pymetis())
        raise MemoryError(
            f"the factorization needs {needed / 1e9:.1f} GB for {entries:.3g} entries, and this "
            f"process can have {memory_limit() / 1e9:.1f} GB. Give dense terms of H as a "
            f"LowRankHessian, or spread the factor over machines with backend='mumps'.{ordering}"
        )


def memory_limit() -> float:
    """The least of the machine's, the control groups' and the process's limits, in bytes."""
    limits = [float("inf")]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        if (own := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(own)
    limits += [int(text) for text in map(_read, _limit_files()) if text.isdigit()]
    return min(limits)


def _limit_files() -> Iterator[str]:
    """Slurm and systemd put a job in a nested group, and each group above it limits it too."""
    groups = [line.split(":", 2) for line in _read(GROUPS).splitlines() if line.count(":") > 1]
    for controller, name in ("", "memory.max"), ("memory", "memory.limit_in_bytes"):  # v2, v1
        own = next((path for _, kinds, path in groups if controller in kinds.split(",")), "")
        group = PurePosixPath(own.lstrip("/"))
        for folder in group, *group.parents:
            yield str(PurePosixPath(GROUP_ROOT, controller, folder, name))


def _read(path: str) -> str:
    try:
        with open(path, errors="surrogateescape") as file:
            return file.read().strip()
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return ""
