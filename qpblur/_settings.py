"""The solver's settings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from qpblur_backends import NAMES, Backend

if TYPE_CHECKING:
    from ._result import Progress

CHOICES = {
    "backend": ("auto", *NAMES, "iterative"),
    "crash": ("auto", "interior", "none"),
    "nonconvex": ("refuse", "local"),
    "pivoting": ("block", "single"),
    "regularization": ("proximal", "tikhonov"),
    "scaling": ("ruiz", "geometric", "none"),
}
NUMBERS = {
    "eps_abs": float,
    "eps_rel": float,
    "max_iterations": int,
    "time_limit": float,
    "threads": int,
}
HELP = {
    "eps_abs": "absolute tolerance (default 1e-8)",
    "eps_rel": "relative tolerance (default 1e-9)",
    "max_iterations": "stop after this many iterations",
    "time_limit": "stop after this many seconds",
    "threads": "threads for the factorization or the iterative solves",
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What `solve` and `Solver` take as keywords.

    Parameters
    ----------
    eps_abs, eps_rel : float
        Each residual must be at most ``eps_abs + eps_rel * scale``.
    backend : str or Backend
        "auto", "builtin", "cholmod", "umfpack", "pardiso", "mumps", "superlu", "iterative", or an
        instance.
    crash : {"auto", "interior", "none"}
        Whether interior-point steps find the starting active set.
    nonconvex : {"refuse", "local"}
        Whether an indefinite `H` gets the status ``nonconvex``, or a local minimizer.
    pivoting : {"block", "single"}
        Many changes of the active set in a step, or one.
    regularization : {"proximal", "tikhonov"}
        Whether the regularization pulls towards the last iterate or towards zero.
    scaling : {"ruiz", "geometric", "none"}
    max_iterations : int, optional
        Crash, active-set and diagnosis iterations together, per call.
    time_limit : float, optional
        Seconds, per call.
    threads : int, optional
        For the factorization or the iterative solves. None follows the usual environment variables.
    verbose : bool
        Print a table of the iterations.
    callback : callable, optional
        Called with a `Progress` at each iteration. A true result stops the solve.
    """

    eps_abs: float = 1e-8
    eps_rel: float = 1e-9
    backend: str | Backend = "auto"
    crash: str = "auto"
    nonconvex: str = "refuse"
    pivoting: str = "block"
    regularization: str = "proximal"
    scaling: str = "ruiz"
    max_iterations: int | None = None
    time_limit: float | None = None
    threads: int | None = None
    verbose: bool = False
    callback: Callable[[Progress], object] | None = None

    def __post_init__(self) -> None:
        for name, value in self.__dict__.items():
            _check(name, value)
        _check_together(self)


_DEFAULTS = {field.name: field.default for field in fields(Settings)}


def settings_from(keywords: Mapping[str, Any]) -> Settings:
    """As `Settings(**keywords)`, but it checks only what is given and suggests names."""
    for name, value in keywords.items():
        if name not in _DEFAULTS:
            raise unknown_name("setting", name, _DEFAULTS)
        if value is not _DEFAULTS[name]:
            _check(name, value)
    settings = Settings.__new__(Settings)
    settings.__dict__.update(_DEFAULTS, **keywords)
    _check_together(settings)
    return settings


def _check_together(settings: Settings) -> None:
    if settings.nonconvex == "local" and settings.backend == "iterative":
        raise ValueError(
            "nonconvex='local' needs factors to tell a minimizer from a saddle point, and "
            "backend='iterative' has none; choose another backend"
        )


def unknown_name(kind: str, name: str, known: Iterable[str]) -> TypeError:
    from difflib import get_close_matches

    nearest = get_close_matches(name, sorted(known), n=1, cutoff=0)[0]
    return TypeError(f"unknown {kind} {name!r}; the nearest is {nearest!r}")


def _check(name: str, value: Any) -> None:
    if value is _DEFAULTS[name] or (name == "backend" and isinstance(value, Backend)):
        return
    if name in CHOICES:
        if not isinstance(value, str) or value not in CHOICES[name]:
            extra = ", or a Backend instance" if name == "backend" else ""
            raise ValueError(f"{name} is {value!r}; choose from {', '.join(CHOICES[name])}{extra}")
    elif name == "callback":
        if not callable(value):
            raise TypeError(f"callback must be callable, not {type(value).__name__}")
    elif name == "verbose":
        if value not in (True, False):
            raise TypeError(f"verbose must be True or False, not {value!r}")
    else:
        _check_number(name, value)


def _check_number(name: str, value: Any) -> None:
    whole = NUMBERS[name] is int
    plain = type(value) is (int if whole else float)
    if not plain and (
        isinstance(value, bool) or not isinstance(value, Integral if whole else Real)
    ):
        raise TypeError(f"{name} must be {'an integer' if whole else 'a number'}, not {value!r}")
    least = 1 if name == "threads" else 0
    if not value >= least:
        raise ValueError(f"{name} is {value}; it must be at least {least}")
    if value == math.inf and name != "time_limit":
        raise ValueError(f"{name} must be finite")
