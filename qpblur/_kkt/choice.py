"""Which backend to use, and which to turn to when it is not accurate enough."""

from __future__ import annotations

import qpblur_backends as backends
from qpblur_backends import Backend, Builtin

PIVOTING = "umfpack", "superlu"  # in order of preference


def available_backends() -> list[str]:
    """List the backends that work on this machine.

    Returns
    -------
    list of str
    """
    return [name for name in backends.NAMES if backends.available(name)]


def first_backend(setting: str | Backend) -> Backend:
    if isinstance(setting, str):
        return Builtin() if setting in ("auto", "iterative") else backends.create(setting)
    return setting


def pivoting_backend() -> Backend:
    backend = backends.create(next(name for name in PIVOTING if backends.available(name)))
    backend.start_pivoting()
    return backend
