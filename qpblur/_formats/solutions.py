"""Solutions as JSON or CSV, with names, and warm starts from such JSON."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .._input.problem import Problem
from .._result import Result, WarmStart
from .files import decode, read_bytes, replacing
from .nl_program import Program

VERSION = 1
SUFFIXES = ".json", ".csv"
# A spreadsheet keeps a name that starts with a letter as text, unless it is a date or a boolean.
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
PLAIN_TEXT = re.compile(rf"(?!({MONTHS})[a-z]*[\W_]*\d|true$|false$)[^\W\d]", re.IGNORECASE)


def _names(problem: Problem | Program) -> dict[str, Any]:
    return {
        "variables": problem.variable_names or [f"x{j}" for j in range(problem.n)],
        "rows": problem.row_names or [f"r{i}" for i in range(problem.m)],
    }


def _tables(problem: Problem | Program, result: Result) -> dict[str, list[dict[str, Any]]]:
    rows = problem.A @ result.x if isinstance(problem, Problem) else problem.rows_at(result.x)
    columns: dict[str, Any] = {
        "variables": (result.x, result.z, result.active_set.variables),
        "rows": (rows, result.y, result.active_set.rows),
    }
    keys = "name", "value", "multiplier", "active"
    return {
        kind: [dict(zip(keys, item)) for item in zip(names, *(c.tolist() for c in columns[kind]))]
        for kind, names in _names(problem).items()
    }


def write_solution(problem: Problem | Program, result: Result, path: Path) -> None:
    data = (_csv if path.suffix.lower() == ".csv" else _json)(problem, result)
    with replacing(path) as file:
        file.write(data)


def _json(problem: Problem | Program, result: Result) -> bytes:
    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    proof = result.certificate and vars(result.certificate)
    document = {
        "qpblur_format": VERSION,
        "problem": problem.name,
        "status": result.status,
        "message": result.message,
        "local": result.local,
        "objective": finite(result.objective),
        "residuals": {key: finite(value) for key, value in result.residuals._asdict().items()},
        "stats": asdict(result.stats),
        "certificate": proof and {key: v.tolist() for key, v in proof.items() if v is not None},
        **_tables(problem, result),
    }
    return json.dumps(document, indent=1).encode() + b"\n"


def _csv(problem: Problem | Program, result: Result) -> bytes:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(["kind", "name", "value", "multiplier", "active"])
    for kind, items in _tables(problem, result).items():
        for name, *numbers in (item.values() for item in items):
            writer.writerow([kind[:-1], name if PLAIN_TEXT.match(name) else f"'{name}", *numbers])
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # the mark tells Excel


def read_start(problem: Problem | Program, path: Path) -> WarmStart:
    """Items are matched by name, so the problem may have gained, lost or reordered some."""
    try:
        document = json.loads(decode(read_bytes(path)))
        if document["qpblur_format"] != VERSION:
            raise ValueError(f"it has format {document['qpblur_format']}")
        saved = {kind: {item["name"]: item for item in document[kind]} for kind in _names(problem)}
        names, absent = _names(problem), {"value": 0.0, "multiplier": 0.0, "active": 0}
        if saved["variables"].keys().isdisjoint(names["variables"]):
            raise ValueError("it names none of this problem's variables")

        def column(kind: str, key: str) -> list[Any]:
            return [saved[kind].get(name, absent)[key] for name in names[kind]]

        sides = column("variables", "active"), column("rows", "active")
        return WarmStart(column("variables", "value"), column("rows", "multiplier"), sides)
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is not a usable JSON solution: {cause}") from None
