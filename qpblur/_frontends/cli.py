"""The command line."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

import qpblur_backends as backends

from .._conflict import conflict
from .._formats import solutions
from .._formats.by_suffix import FORMATS, read, write
from .._formats.files import located, read_bytes
from .._formats.nl_header import split
from .._formats.nl_program import Program, read_any
from .._input.problem import Problem
from .._result import Status
from .._settings import CHOICES, HELP, NUMBERS, Settings, settings_from
from .._solver import solve
from .._version import VERSION
from . import ampl
from .nonlinear import solve_program

USER_ERROR, INTERRUPTED, BROKEN_PIPE = 2, 130, 141
EXIT_CODES = {
    Status.OPTIMAL: 0,
    Status.INFEASIBLE: 3,
    Status.UNBOUNDED: 4,
    Status.NONCONVEX: 5,
    Status.ITERATION_LIMIT: 6,
    Status.TIME_LIMIT: 6,
    Status.INACCURATE: 7,
}
COMMANDS = "solve", "convert", "backends"


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(USER_ERROR, f"qpblur: error: {message}; see '{self.prog} --help'\n")


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may hold any character
    arguments = sys.argv[1:] if arguments is None else arguments
    if _follows_ampl(arguments):
        options = argparse.Namespace(run=_ampl, words=arguments)
    else:
        options = _parser().parse_args(arguments)
    try:
        code: int = options.run(options)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except KeyboardInterrupt:
        print("qpblur: interrupted", file=sys.stderr)
        return INTERRUPTED
    except (OSError, ValueError, TypeError, ImportError, MemoryError) as error:
        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else str(error)
        print("qpblur: error:", *cause.splitlines(), file=sys.stderr)
        return USER_ERROR
    return code


def _follows_ampl(arguments: Sequence[str]) -> bool:
    """A mistyped command must not pass for a stub, so without a flag that has to exist."""
    if "-AMPL" in arguments or not arguments or arguments[0] in COMMANDS:
        return "-AMPL" in arguments
    return arguments[0] in ampl.FLAGS or os.path.isfile(f"{arguments[0].removesuffix('.nl')}.nl")


def _parser() -> Parser:
    epilog = "AMPL, Pyomo and JuMP call it as: qpblur STUB -AMPL [SETTING=VALUE ...]; see -?"
    parser = Parser(
        prog="qpblur",
        description="Solve quadratic programs, and the nonlinear programs of .nl files.",
        epilog=epilog,
    )
    parser.add_argument("-v", "--version", action="version", version=f"qpblur {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    codes = ", ".join(f"{code} {status}" for status, code in EXIT_CODES.items())
    epilog = f"Exit codes: {codes}, {USER_ERROR} bad input, {INTERRUPTED} interrupted."
    command = commands.add_parser("solve", help="solve a problem file", epilog=epilog)
    command.set_defaults(run=_solve)
    command.add_argument("file", type=Path, help=f"{', '.join(FORMATS)}; it may be gzipped")
    command.add_argument("-o", "--output", type=Path, help="write the solution, as .json or .csv")
    command.add_argument("--warm-start", type=Path, metavar="JSON", help="start from a solution")
    command.add_argument("-q", "--quiet", action="store_true", help="print nothing")
    command.add_argument("--explain", action="store_true", help="list what makes a QP infeasible")
    for name, kind in NUMBERS.items():
        command.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar="N", help=HELP[name])
    for name, choices in CHOICES.items():
        command.add_argument(f"--{name}", choices=choices, help=f"default {choices[0]}")

    command = commands.add_parser("convert", help="write a problem file in another format")
    command.set_defaults(run=_convert)
    command.add_argument("source", type=Path, metavar="IN")
    command.add_argument("target", type=Path, metavar="OUT")

    command = commands.add_parser("backends", help="list the factorizations, and how to get them")
    command.set_defaults(run=_backends)
    return parser


def _solve(options: argparse.Namespace) -> int:
    if output := options.output:  # found out before a long solve, not after
        if output.suffix.lower() not in solutions.SUFFIXES:
            raise ValueError(f"{output}: a solution is written as .json or .csv")
        if not output.parent.is_dir():
            raise ValueError(f"{output}: there is no such folder")
    given = {field.name: getattr(options, field.name, None) for field in fields(Settings)}
    settings = {name: value for name, value in given.items() if value is not None}
    problem, settings["verbose"] = _read_model(options.file), not options.quiet
    start = options.warm_start and solutions.read_start(problem, options.warm_start)
    if isinstance(problem, Program):
        settings_from(settings)  # it checks those that `sqp` does not take
        result = solve_program(problem, start or problem.start, settings)
        if not options.quiet:
            print(f"{result.status}, objective {result.objective:.15g}. {result.message}")
    else:
        result = solve(problem, start, **settings)
    if output:
        solutions.write_solution(problem, result, output)
    if options.explain and result.status is Status.INFEASIBLE:
        print(_explanation(problem, settings | {"verbose": False}))
    return EXIT_CODES[result.status]


def _explanation(problem: Problem | Program, settings: dict[str, Any]) -> str:
    if isinstance(problem, Program):
        return "--explain takes only linear constraints and a quadratic objective."
    try:
        return str(conflict(problem, **settings) or "The conflict is within the tolerances.")
    except RuntimeError as error:
        return f"No conflict can be listed: {error}"


def _read_model(path: Path) -> Problem | Program:
    if not path.name.lower().removesuffix(".gz").endswith(".nl"):
        return read(path)
    try:
        model = read_any(*split(read_bytes(path)), path)
    except (ValueError, TypeError) as error:
        raise ValueError(located(error, path)) from None
    return model if isinstance(model, Program) else model.problem


def _ampl(options: argparse.Namespace) -> int:
    ampl.run(options.words)
    return 0


def _convert(options: argparse.Namespace) -> int:
    write(read(options.source), options.target)
    return 0


def _backends(options: argparse.Namespace) -> int:
    for name in backends.NAMES:
        missing = f"missing; in qpblur's source folder, run: {backends.installation(name)}"
        print(f"{name:8} {'installed' if backends.available(name) else missing}")
    print("iterative, which makes no factorization, is always there")
    return 0
