"""The options of `sqp`, checked."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from qpblur_backends import Floats

from .._result import ActiveSet
from .._settings import Settings
from . import tuning
from .functions import Steps, step_sizes
from .sparse import real_array

KEPT = "_kept"  # an attribute of a result, and no key, so that it is not printed
SYNONYMS = {"ftol": "tol", "disp": "verbose"}
LEAST = {"tol": 0, "maxiter": 0, "time_limit": 0, "memory": 1}


@dataclass(frozen=True)
class Options:
    tol: float = 1e-6
    maxiter: float = 1000
    time_limit: float = math.inf
    verbose: Any = False
    warm_start: Any = None
    memory: float | None = None
    eps: Any = None
    finite_diff_rel_step: Any = None
    x_scale: Any = None
    crash: Any = "auto"
    backend: Any = "auto"
    threads: int | None = None

    def __post_init__(self) -> None:
        for name, least in LEAST.items():
            if (value := getattr(self, name)) is None:
                continue
            if not isinstance(value, Real):
                raise TypeError(f"{name} must be a number, not {value!r}")
            if not float(value) >= least:
                raise ValueError(f"{name} is {value}; it must be at least {least}")
        if self.backend == "iterative":
            raise ValueError(
                "sqp needs factors for its indefinite subproblems, and backend='iterative' has none"
            )
        if self.backend != "auto" or self.crash != "auto" or self.threads is not None:
            # This refuses them before any work.
            Settings(backend=self.backend, crash=self.crash, threads=self.threads)

    def steps(self, n: int) -> Steps:
        """A relative step is the more specific wish, since SciPy's wrappers often pass an `eps`."""
        relative = step_sizes("finite_diff_rel_step", self.finite_diff_rel_step, n)
        return step_sizes("eps", self.eps, n) if relative is None else None, relative

    def sizes(self, n: int) -> Floats | None:
        if self.x_scale is None or (isinstance(self.x_scale, str) and self.x_scale == "jac"):
            return None
        sizes = real_array("x_scale", self.x_scale).ravel()
        if len(sizes) not in (1, n) or not ((sizes > 0) & (sizes < math.inf)).all():
            raise ValueError(f"x_scale must be one positive number, or {n} of them")
        return sizes + np.zeros(n)

    def solver_settings(self) -> dict[str, Any]:
        accuracy = max(tuning.ACCURACY * min(self.tol, Options.tol), 1e-14)
        chosen = {"backend": self.backend, "threads": self.threads}
        return {"eps_abs": accuracy, "eps_rel": accuracy, **chosen}


NAMES = {field.name for field in fields(Options)}


def options_from(tol: float | None, given: Mapping[str, Any]) -> Options:
    """None means the default. As in SciPy, an unknown option is only warned of."""
    chosen: dict[str, Any] = {"tol": tol}
    chosen |= {SYNONYMS.get(name, name): value for name, value in given.items()}
    chosen["verbose"] = given.get("verbose") or given.get("disp")
    if unknown := chosen.keys() - NAMES:
        from scipy.optimize import OptimizeWarning

        message = f"Unknown solver options: {', '.join(sorted(unknown))}"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    return Options(**{k: v for k, v in chosen.items() if k in NAMES and v is not None})


class Earlier(NamedTuple):
    """What a warm start gives. The sizes of the rows' parts are checked once they are known."""

    x: Floats
    y: Floats | None = None
    active_set: ActiveSet | None = None
    kept: Mapping[str, Any] = MappingProxyType({})  # what that run left for the next
    warm: bool = True

    def require_rows(self, m: int) -> None:
        if self.y is not None and self.y.shape != (m,):
            raise ValueError(
                f"warm_start.y has shape {self.y.shape}, but there are {m} constraints"
            )


def start_from(x0: Any, warm_start: Any) -> Earlier:
    x = np.atleast_1d(real_array("x0", x0))
    if x.ndim != 1 or not x.size:
        raise ValueError(f"x0 must be a vector with at least one entry, but has shape {x.shape}")
    if warm_start is None:
        return Earlier(_finite("x0", x), warm=False)
    if not isinstance(warm_start, Mapping) or "x" not in warm_start:
        raise TypeError(f"warm_start must be an earlier result, not {type(warm_start).__name__}")
    given = _finite("warm_start.x", warm_start["x"])
    if given.shape != x.shape:
        raise ValueError(f"warm_start.x has shape {given.shape}, but x0 has shape {x.shape}")
    y = None if warm_start.get("y") is None else _finite("warm_start.y", warm_start["y"])
    pickled_earlier = {"pairs": warm_start.get("_pairs", ())}
    kept = getattr(warm_start, KEPT, pickled_earlier)
    return Earlier(given, y, warm_start.get("active_set"), kept)


def _finite(name: str, value: Any) -> Floats:
    array = real_array(name, value)
    if not (finite := np.isfinite(array)).all():
        raise ValueError(f"{name}[{finite.argmin()}] is {array.flat[finite.argmin()]}")
    return array
