"""`qpblur STUB -AMPL`: the protocol by which AMPL, Pyomo and JuMP call a solver.

It follows Gay, *Hooking Your Solver to AMPL* (1997).
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qpblur_backends import Floats

from .._formats.files import located, read_bytes, replacing
from .._formats.nl_header import Header, split
from .._formats.nl_program import Program, read_any
from .._formats.text import UnmetBounds
from .._result import Result, Status
from .._settings import CHOICES, HELP, NUMBERS, settings_from, unknown_name
from .._solver import solve
from .._version import VERSION
from .nonlinear import solve_program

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
# These are IPOPT's.
ALIASES |= {"tol": "eps_abs", "max_iter": "max_iterations", "max_wall_time": "time_limit"}
OPTIONS = *NUMBERS, *CHOICES, "verbose", "wantsol"
WRITE, SHOW_VALUES, SHOW_DUALS, QUIET = 1, 2, 4, 8  # the bits of `wantsol`
FLAGS = {
    "-AMPL": "write STUB.sol, as AMPL, Pyomo and JuMP ask",
    "-s": "the same",
    "-e": "do not echo the options, which are never echoed",
    "-=": "list the options",
    "-?": "show this",
    "--": "end the flags",
}
USAGE = "usage: qpblur [FLAG ...] STUB [-AMPL] [OPTION=VALUE ...]"
REAL_SUFFIX_OF_VARIABLES = 4
TRUTHS = {"false": False, "true": True, "no": False, "yes": True}
OPTION = re.compile(r"""\s*([^\s=]+)(?:\s*=\s*|\s+)("[^"]*"|'[^']*'|[^\s=]+)""")


class Answer(NamedTuple):
    header: Header
    message: str
    code: int
    result: Result | None = None


def run(arguments: Sequence[str]) -> None:
    """Solve STUB.nl. The arguments are flags, the stub, and then options."""
    flags, words = {*arguments} & FLAGS.keys(), [word for word in arguments if word not in FLAGS]
    if "-?" in flags:
        print(USAGE, *(f"  {flag:6} {meaning}" for flag, meaning in FLAGS.items()), sep="\n")
    elif "-=" in flags:
        print(*_option_lines(), sep="\n")
    elif not words:
        raise ValueError(f"{min(flags)} needs a problem: qpblur STUB -AMPL")
    else:
        _solve(words[0].removesuffix(".nl"), " ".join(words[1:]), flags)


def _option_lines() -> list[str]:
    meanings = HELP | {name: ", ".join(choices) for name, choices in CHOICES.items()}
    meanings["verbose"] = "1 prints a table of the iterations"
    meanings["wantsol"] = "without -AMPL, a sum: 1 writes STUB.sol, 2 prints the values, 4 the "
    meanings["wantsol"] += "duals, and 8 no message"
    meanings |= {alias: f"the same as {name}" for alias, name in ALIASES.items()}
    return [f"{name:15} {meanings[name]}" for name in sorted(meanings)]


def _solve(stub: str, options: str, flags: set[str]) -> None:
    path, target = Path(f"{stub}.nl"), Path(f"{stub}.sol")
    if asked := WRITE * bool(flags & {"-AMPL", "-s"}):
        target.unlink(missing_ok=True)  # an earlier one must not pass for this run's
    settings = parse_options(os.environ.get(VARIABLE, "")) | parse_options(options)
    wanted = settings.pop("wantsol", 0) * ("-AMPL" not in flags) | asked
    if wanted & WRITE:
        target.unlink(missing_ok=True)
    settings_from(settings)  # a bad one is found before a long file is read
    header = None
    try:
        header, source = split(read_bytes(path))
        model = read_any(header, source, path)
    except ValueError as error:
        if header and isinstance(error, UnmetBounds):
            message = f"infeasible. As stated, {error}."
            return _report(target, wanted, Answer(header, message, CODES[Status.INFEASIBLE]))
        if header:
            _report(target, wanted & WRITE | QUIET, Answer(header, f"refused. {error}", REFUSED))
        raise ValueError(located(error, path)) from None
    del source  # the solve has no use for the file's text
    if isinstance(model, Program):
        result = solve_program(model, model.start, settings)
    else:
        result = solve(model.problem, model.start, **settings)
    named = model if isinstance(model, Program) else model.problem
    objective = f", objective {result.objective:.15g}" if result.success else ""
    message = f"{result.status}{objective}. {result.message}"
    _report(target, wanted, Answer(header, message, CODES[result.status], result))
    if wanted & SHOW_VALUES:
        _show("variable", named.variable_names, "_svar", result.x)
    if wanted & SHOW_DUALS:
        _show("constraint", named.row_names, "_scon", result.y)


def parse_options(text: str) -> dict[str, Any]:
    """Settings, from pairs such as `eps_abs=1e-6` or `eps_abs 1e-6`."""
    settings, place = {}, 0
    while text[place:].strip():
        if not (option := OPTION.match(text, place)):
            raise ValueError(f"the option {text[place:].split()[0]!r} needs a name and a value")
        place, given, value = option.end(), option[1].lower(), option[2].strip("\"'")
        if (name := ALIASES.get(given, given)) not in OPTIONS:
            raise unknown_name("option", given, OPTIONS)
        settings[name] = _converted(name, value)
    return settings


def _converted(name: str, value: str) -> Any:
    kind = int if name == "wantsol" else NUMBERS.get(name, str)
    try:
        if name == "verbose":
            return TRUTHS[value.lower()] if not value.isdigit() else int(value) > 0
        return kind(value)
    except (KeyError, ValueError):
        needed = "0 or 1" if name == "verbose" else "an integer" if kind is int else "a number"
        raise ValueError(f"{name} is {value!r}; it must be {needed}") from None


def _report(target: Path, wanted: int, answer: Answer) -> None:
    if wanted & WRITE:
        with replacing(target) as file:
            file.write("".join(f"{line}\n" for line in _solution_lines(*answer)).encode())
    if not wanted & QUIET:
        print(f"qpblur {VERSION}: {answer.message}")


def _solution_lines(header: Header, message: str, code: int, result: Result | None) -> list[object]:
    y, x, z = (result.y.tolist(), result.x.tolist(), result.z.tolist()) if result else ([], [], [])
    count = int(header.options[0]) if header.options[0].isdecimal() else 0
    options, tolerance = header.options[1 : count + 1], header.options[count + 1 : count + 2]
    lines: list[object] = [
        f"qpblur {VERSION}: {message}", "", "Options", len(options) + 2 * len(tolerance), *options,
        header.m, len(y), header.n, len(x), *tolerance, *y, *x, f"objno 0 {code}",
    ]  # fmt: skip
    if z:  # the name's length counts its end, and there is no table of symbols
        lines += f"suffix {REAL_SUFFIX_OF_VARIABLES} {len(z)} 3 0 0", "rc"
        lines += (f"{j} {cost}" for j, cost in enumerate(z))
    return lines


def _show(kind: str, names: Sequence[str] | None, stem: str, values: Floats) -> None:
    names = names or [f"{stem}[{k + 1}]" for k in range(len(values))]
    print(f"\n{kind:24} value")
    for name, value in zip(names, values.tolist()):
        print(f"{name:24} {value:.15g}")
