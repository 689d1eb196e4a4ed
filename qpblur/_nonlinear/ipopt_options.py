"""Take IPOPT's usual options, so that a script written for it needs no other change."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from .._sqp.options import NAMES

RENAMED = {
    "max_iter": "maxiter",
    "max_iterations": "maxiter",
    "max_cpu_time": "time_limit",
    "max_wall_time": "time_limit",
    "limited_memory_max_history": "memory",
}
NEEDLESS = {"sb", "warm_start_init_point"}  # there is no banner, and warm starts are always used
TABLE_LEVEL = 5  # the `print_level` from which IPOPT prints each iteration


def translated(given: Mapping[str, Any]) -> tuple[dict[str, Any], bool]:
    """Returns `sqp`'s options, which pass unchanged, and whether to use exact Hessians."""
    options = {RENAMED.get(name, name): value for name, value in given.items()}
    exact = options.pop("hessian_approximation", "exact") == "exact"
    if (level := options.pop("print_level", None)) is not None:
        options["verbose"] = level >= TABLE_LEVEL
    usable = NAMES - {"warm_start"}
    if ignored := options.keys() - usable - NEEDLESS:
        message = f"qpblur ignores these options: {', '.join(sorted(ignored))}"
        warnings.warn(message, stacklevel=3)
    return {name: value for name, value in options.items() if name in usable}, exact
