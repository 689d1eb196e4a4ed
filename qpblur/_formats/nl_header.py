"""The ten lines of text that open an .nl file, whichever form its body has."""

from __future__ import annotations

import re
from typing import NamedTuple

from .files import FormatError, decode
from .kernels import Binary, Source, Text

LINES = 10
FEWEST_FIELDS = 0, 3, 2, 2, 2, 2, 2, 2, 2, 5  # of each line; later versions added more
BYTE_ORDERS = {0: "=", 1: "<", 2: ">"}  # by the header's kind of arithmetic


class Header(NamedTuple):
    options: list[str]  # their number, then each, and perhaps a tolerance; a solution repeats them
    n: int
    m: int
    objectives: int
    entries: int  # of all the linear parts
    first_integer: int | None  # the variable's index


def split(data: bytes) -> tuple[Header, Source]:
    if data.startswith(b"b"):
        *head, body = data.split(b"\n", LINES)
        lines = [line.decode("latin-1") for line in head]
    else:
        whole = decode(data).rstrip("\x1a\0")
        *lines, text = (re.sub("\r\n?", "\n", whole) if "\r" in whole else whole).split("\n", LINES)
    if not lines or lines[0][:1] not in ("g", "b"):
        raise FormatError("an .nl file begins with g for text, or b for binary", 1)
    if len(lines) < LINES:
        raise FormatError("the header is truncated", len(lines))
    fields = [[], *(_counts(lines[k], k) for k in range(1, LINES))]
    n, m, objectives = fields[1][:3]
    if max(n, m, objectives) > len(data):
        raise FormatError("the header counts more than the file could hold", 2)
    options = lines[0][1:].partition("#")[0].split() or ["0"]
    header = Header(options, n, m, objectives, sum(fields[7][:2]), _first_integer(fields))
    if not data.startswith(b"b"):
        return header, Text(text, LINES)
    if fields[5][2] not in BYTE_ORDERS:
        raise FormatError("its numbers are not IEEE doubles", 6)
    return header, Binary(body, BYTE_ORDERS[fields[5][2]])


def _counts(line: str, k: int) -> list[int]:
    words = line.partition("#")[0].split()
    if len(words) < FEWEST_FIELDS[k] or not all(re.fullmatch("[0-9]{1,18}", w) for w in words):
        raise FormatError(f"this header line needs {FEWEST_FIELDS[k]} or more counts", k + 1)
    return [*map(int, words), 0, 0, 0]


def _first_integer(fields: list[list[int]]) -> int | None:
    """Integer variables end each of three groups of nonlinear ones, and then the linear ones."""
    (in_rows, in_objectives, in_both), (binary, other, *nonlinear) = fields[4][:3], fields[6][:5]
    ends = in_both, in_rows, max(in_rows, in_objectives), fields[1][0]
    groups = zip(ends, (*nonlinear, binary + other))
    return next((end - count for end, count in groups if count), None)
