"""Read the CPLEX LP format, as CPLEX, Gurobi, HiGHS, Pyomo, PuLP and linopy write it.

HiGHS keeps names that begin with a digit, so the word after a coefficient is always a name. Where
a word could be a name or a number, and the file uses it as both, the file is refused.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .._problem import Problem
from .._warn import warn
from . import lp_notes
from .files import FormatError, decode
from .lp_words import INFINITY, NUMBER, OPERATORS, RELATIONS, SIGNS, Words
from .text import (
    INDICATORS,
    INTEGER,
    ORDERED_SETS,
    QUADRATIC_ROWS,
    Entries,
    met_bounds,
    number,
    unused,
)

OBJECTIVE = -1  # in place of a row's index
UNSUPPORTED = {
    "integers": INTEGER,
    "semicontinuous": "semicontinuous variables are not supported",
    "sos": ORDERED_SETS,
    "other": "general constraints, and piecewise or multiple objectives, are not supported",
}
Interval = tuple[float, float]


def load(data: bytes) -> Problem:
    reader = Reader(Words(decode(data)))
    try:
        reader.read()
    except FormatError as error:
        raise FormatError(str(error), error.line or reader.words.line) from None
    problem = lp_notes.applied(reader.problem(), reader.words.comments)
    if reader.only_bounded:
        name, line = next(iter(reader.only_bounded.items()))
        warn(f"line {line}: variable {name!r} is in Bounds alone; check its spelling")
    return problem


class Reader:
    def __init__(self, words: Words) -> None:
        self.words, self.maximize, self.offset = words, False, 0.0
        self.columns: dict[str, int] = {}
        self.row_names: list[str | None] = []
        self.labels: set[str] = set()
        self.row_bounds: list[Interval] = []
        self.row_lines: list[int] = []
        self.linear, self.products = Entries(), Entries()
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.bound_lines: dict[int, int] = {}
        self.only_bounded: dict[str, int] = {}
        self.read_as_numbers: dict[str, int] = {}  # words where a name could stand, by their lines

    def read(self) -> None:
        words = self.words
        if (section := self.section()) == "other":
            raise FormatError(UNSUPPORTED[section], words.line)
        if section not in ("minimize", "maximize"):
            raise words.unexpected("Minimize or Maximize")
        self.maximize = section == "maximize"
        self.label()
        self.offset = self.expression(OBJECTIVE)
        if not self.at_heading():
            raise words.unexpected("a sign or a section")
        while (section := self.section()) != "end":
            if section in ("minimize", "maximize"):
                raise FormatError("there is a second objective")
            while not self.at_heading():
                if section in UNSUPPORTED and words.word:
                    raise FormatError(f"{words.word[:40]!r}: {UNSUPPORTED[section]}")
                (self.bound if section == "bounds" else self.constraint)()
        if words.word:
            raise FormatError(f"found {words.word[:40]!r} after End")

    def at_heading(self) -> bool:
        """A variable may have a heading's name, if more follows it on its line."""
        words = self.words
        if not (words.starts_line() and (heading := words.heading())):
            return False
        return words.word not in self.columns or heading[1] > 1 or words.starts_line(1)

    def section(self) -> str | None:
        section, count = self.words.heading() or (None, 0)
        for _ in range(count):
            self.words.take()
        return section

    def label(self) -> str | None:
        if self.words.word in OPERATORS or self.words.after() != ":":
            return None
        name, _ = self.words.take(), self.words.take()
        return name

    def sign(self) -> float | None:
        sign = None
        while self.words.word in SIGNS:
            sign = (sign or 1) * SIGNS[self.words.take()]
        return sign

    def at_name(self) -> bool:
        words = self.words
        return words.word not in OPERATORS and words.after() != ":" and not self.at_heading()

    def term(self) -> tuple[float, int | None]:
        """A coefficient and a variable, of which one may be missing."""
        words = self.words
        if words.word in OPERATORS:
            raise words.unexpected("a number or a name")
        line, word = words.line, words.take()
        if not (digits := NUMBER.match(word)):
            return 1.0, self.column(word)
        name = word[digits.end() :]
        if name[:1] in (".", ","):
            number(word)  # says what is wrong with it
        if not name and self.at_name():
            return number(word), self.column(words.take())
        self.read_as_numbers.setdefault(word, line)
        return number(digits[0]), self.column(name) if name else None

    def column(self, name: str) -> int:
        if (column := self.columns.get(name)) is None:
            if not name.isprintable() or name[0] in "/−–":
                raise FormatError(f"{name[:40]!r} is not a valid name")
            column = self.columns[name] = len(self.columns)
        elif self.only_bounded:
            self.only_bounded.pop(name, None)
        return column

    def expression(self, row: int) -> float:
        """Add the terms to a row, and return its constant."""
        words, constant, terms = self.words, 0.0, 0
        while (sign := self.sign()) or not (terms or words.word in RELATIONS or self.at_heading()):
            terms += 1
            if words.word == "[":
                if row != OBJECTIVE:
                    raise FormatError(QUADRATIC_ROWS)
                self.bracket(sign or 1)
                continue
            value, column = self.term()
            if column is None:
                constant += (sign or 1) * value
            else:
                self.linear.add(row + 1, column, (sign or 1) * value)  # the objective is row 0
            if words.word in ("*", "^"):
                raise FormatError("write a term as 2 x, and products or squares as [ x * y ] / 2")
        return constant

    def bracket(self, outer_sign: float) -> None:
        words, terms = self.words, list[tuple[int, int, float]]()
        words.take()
        while (sign := self.sign()) or not (terms or words.word == "]"):
            value, first = self.term()
            if first is None or words.word not in ("*", "^"):
                raise words.unexpected("the * or ^ of a quadratic term")
            squared = words.take() == "^"
            if words.word not in ("2", "2.0") if squared else words.word in OPERATORS:
                raise words.unexpected("the power 2" if squared else "a name")
            other = words.take()
            terms.append((first, first if squared else self.column(other), (sign or 1) * value))
        if words.word != "]":
            raise words.unexpected("a sign or ]")
        words.take()
        halved = words.word.startswith("/")
        if halved and (words.take()[1:] or words.take()) not in ("2", "2.0"):
            raise FormatError("only 2 may divide a bracket")
        for first, second, value in terms:
            self.products.add(first, second, outer_sign * value * (1 if halved else 2))

    def value(self) -> float:
        sign, words = self.sign() or 1, self.words
        if not _is_value(words.word):
            if "," in words.word and NUMBER.match(words.word):
                number(words.word)
            raise words.unexpected("a number")
        return sign * float(words.take())

    def relation(self) -> int:
        if self.words.word not in RELATIONS:
            raise self.words.unexpected("<=, >= or =")
        return RELATIONS[self.words.take()]

    def constraint(self) -> None:
        words, line, row = self.words, self.words.line, len(self.row_names)
        if (name := self.label()) in self.labels:
            raise FormatError(f"row {name!r} is defined twice", line)
        if ranged := self.starts_with_limit():
            far, first = self.value(), self.relation()
        constant, relation = self.expression(row), self.relation()
        lower, upper = _interval(relation, self.value() - constant)
        if ranged:
            if first != relation or not first:
                raise FormatError("a range needs <= twice, or >= twice", line)
            lower, upper = (far - constant, upper) if first < 0 else (lower, far - constant)
        if (words.word, words.after()) == ("-", ">"):
            raise FormatError(INDICATORS)
        self.end_statement("the right-hand side must be one number")
        if name:
            self.labels.add(name)
        self.row_names.append(name)
        self.row_bounds.append((lower, upper))
        self.row_lines.append(line)

    def starts_with_limit(self) -> bool:
        signed = self.words.word in SIGNS
        return _is_value(self.words.after(signed)) and self.words.after(1 + signed) in RELATIONS

    def end_statement(self, rule: str) -> None:
        """What follows on the same line would otherwise be taken for the next statement."""
        words = self.words
        if not (words.starts_line() or words.after() == ":"):
            raise FormatError(f"found {words.word[:40]!r} at the end of the line; {rule}")

    def bound(self) -> None:
        words, line = self.words, self.words.line
        if words.after().lower() == "free" and words.word not in OPERATORS:
            name, _ = words.take(), words.take()
            limits = [(1, -math.inf), (-1, math.inf)]
        elif self.starts_with_limit() and not self.is_named_like_a_limit():
            far, first = self.value(), self.relation()
            if words.word in OPERATORS:
                raise words.unexpected("a name")
            name, limits = words.take(), [(-first, far)]
            if words.word in RELATIONS:
                if (second := self.relation()) != first or not first:
                    raise FormatError("two bounds need <= twice, or >= twice", line)
                limits.append((second, self.value()))
        elif words.word in OPERATORS:
            raise words.unexpected("a bound")
        else:
            name, limits = words.take(), [(self.relation(), self.value())]
        self.end_statement("write one variable's bounds on a line")
        if name not in self.columns:
            if NUMBER.match(name):
                raise FormatError(
                    f"{name[:40]!r} is not a variable; a bound has no coefficient", line
                )
            self.column(name)
            self.only_bounded[name] = line
        self.bound_lines[column := self.columns[name]] = line
        for relation, value in limits:
            if relation >= 0:
                self.lower[column] = value
            if relation <= 0:
                self.upper[column] = value

    def is_named_like_a_limit(self) -> bool:
        """Of a bound that begins with a number and a relation."""
        words = self.words
        if words.word not in self.columns or words.after(3) in RELATIONS:
            return False
        if words.after(2) not in self.columns:
            return True
        if _is_value(words.after(2)) and words.after() != "=":
            raise FormatError("either side of this bound could be the variable; rename them")
        return _is_value(words.after(2))

    def problem(self) -> Problem:
        n, m = len(self.columns), len(self.row_names)
        if not n:
            raise FormatError("the file defines no variables", self.words.line)
        # HiGHS gives every variable a coefficient, so there a number alone is a constant.
        if not any("HiGHS" in text for _, text in self.words.comments[:1]):
            for word, line in self.read_as_numbers.items():
                if word in self.columns:
                    raise FormatError(
                        f"{word!r} could be a number or that variable; rename it", line
                    )
        linear, products = self.linear.summed((m + 1, n)), self.products.summed((n, n))
        linear.eliminate_zeros()
        rows = [name or unused(f"r{i}", self.labels) for i, name in enumerate(self.row_names)]
        lower, upper = np.reshape(self.row_bounds, (m, 2)).T.copy()
        return Problem(
            sp.csc_array(products / 2 + products.T / 2) if self.products.rows else None,
            linear[[0]].toarray(),
            linear[1:],
            *met_bounds(lower, upper, lambda i: (rows[i], self.row_lines[i])),
            *self.column_bounds(),
            offset=self.offset,
            variable_names=self.columns,
            row_names=rows,
            maximize=self.maximize,
        )

    def column_bounds(self) -> tuple[Floats, Floats]:
        lower, upper = np.zeros(len(self.columns)), np.full(len(self.columns), math.inf)
        lower[list(self.lower)] = list(self.lower.values())
        upper[list(self.upper)] = list(self.upper.values())
        return met_bounds(lower, upper, lambda j: (list(self.columns)[j], self.bound_lines[j]))


def _is_value(word: str) -> bool:
    return bool(NUMBER.fullmatch(word)) or word.lower() in INFINITY


def _interval(relation: int, value: float) -> Interval:
    return -math.inf if relation < 0 else value, math.inf if relation > 0 else value
