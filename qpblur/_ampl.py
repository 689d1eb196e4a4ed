"""`qpblur STUB -AMPL`: the protocol by which AMPL, Pyomo and JuMP call a solver.

It follows Gay, *Hooking Your Solver to AMPL* (1997).
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ._formats.files import located, read_bytes, replacing
from ._formats.nl_header import Header, split
from ._formats.nl_reader import read_model
from ._formats.text import UnmetBounds
from ._result import Result, Status
from ._settings import CHOICES, NUMBERS, settings_from, unknown_name
from ._solver import solve
from ._version import VERSION

VARIABLE = "qpblur_options"
# Callers report any code below 200 as optimal, so `inaccurate` is a failure.
CODES = {
    Status.OPTIMAL: 0,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 401,
    Status.INACCURATE: 510,
    Status.NONCONVEX: 520,
}
REFUSED = 500
ALIASES = {"outlev": "verbose", "timelim": "time_limit", "maxiter": "max_iterations"}
IGNORED = "wantsol"  # callers pass it to any solver, and the solution is always written
TRUTHS = {"false": False, "true": True, "no": False, "yes": True}
OPTION = re.compile(r"""\s*([^\s=]+)(?:\s*=\s*|\s+)("[^"]*"|'[^']*'|[^\s=]+)""")


def run(arguments: Sequence[str]) -> None:
    """Solve STUB.nl and write STUB.sol. The arguments are the stub, and then options."""
    if not arguments:
        raise ValueError("-AMPL needs a problem: qpblur STUB -AMPL")
    stub = arguments[0].removesuffix(".nl")
    path, target = Path(f"{stub}.nl"), Path(f"{stub}.sol")
    target.unlink(missing_ok=True)  # an earlier one must not pass for this run's
    settings = parse_options(os.environ.get(VARIABLE, "")) | parse_options(" ".join(arguments[1:]))
    header = None
    try:
        header, source = split(read_bytes(path))
        problem, start = read_model(header, source, path)
    except ValueError as error:
        if header and isinstance(error, UnmetBounds):
            return _report(
                target, header, f"infeasible. As stated, {error}.", CODES[Status.INFEASIBLE]
            )
        if header:
            _write(target, header, f"refused. {error}", REFUSED)
        raise ValueError(located(error, path)) from None
    result = solve(problem, start, **settings)
    objective = f", objective {result.objective:.15g}" if result.success else ""
    _report(
        target,
        header,
        f"{result.status}{objective}. {result.message}",
        CODES[result.status],
        result,
    )


def parse_options(text: str) -> dict[str, Any]:
    """Settings, from pairs such as `eps_abs=1e-6` or `eps_abs 1e-6`."""
    settings, place, known = {}, 0, [*NUMBERS, *CHOICES, "verbose"]
    while text[place:].strip():
        if not (option := OPTION.match(text, place)):
            raise ValueError(f"the option {text[place:].split()[0]!r} needs a name and a value")
        place, given, value = option.end(), option[1].lower(), option[2].strip("\"'")
        if (name := ALIASES.get(given, given)) in known:
            settings[name] = _converted(name, value)
        elif name != IGNORED:
            raise unknown_name("option", given, known)
    settings_from(settings)  # a bad one is found before a long file is read
    return settings


def _converted(name: str, value: str) -> Any:
    try:
        if name == "verbose":
            return TRUTHS[value.lower()] if not value.isdigit() else int(value) > 0
        return NUMBERS[name](value) if name in NUMBERS else value
    except (KeyError, ValueError):
        kind = (
            "0 or 1" if name == "verbose" else "an integer" if NUMBERS[name] is int else "a number"
        )
        raise ValueError(f"{name} is {value!r}; it must be {kind}") from None


def _report(
    target: Path, header: Header, message: str, code: int, result: Result | None = None
) -> None:
    _write(target, header, message, code, result)
    print(f"qpblur {VERSION}: {message}")


def _write(
    target: Path, header: Header, message: str, code: int, result: Result | None = None
) -> None:
    y, x = (result.y.tolist(), result.x.tolist()) if result else ([], [])
    count = int(header.options[0]) if header.options[0].isdecimal() else 0
    options, tolerance = header.options[1 : count + 1], header.options[count + 1 : count + 2]
    lines = [
        f"qpblur {VERSION}: {message}", "", "Options", len(options) + 2 * len(tolerance), *options,
        header.m, len(y), header.n, len(x), *tolerance, *y, *x, f"objno 0 {code}",
    ]  # fmt: skip
    with replacing(target) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())
