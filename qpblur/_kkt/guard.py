"""Calls into a backend, which is trusted neither to return nor to return the right shape."""

from __future__ import annotations

from typing import NoReturn


class Breakdown(ArithmeticError):
    """A system could not be factored, or solved to any accuracy."""


def blame(backend: object, error: Exception) -> NoReturn:
    """Turn what a backend raised into a `Breakdown`, which the solver recovers from."""
    if isinstance(error, MemoryError):
        raise error
    name = getattr(backend, "name", "")
    raise Breakdown(f"the {name} backend raised {type(error).__name__}: {error}") from error
