"""The lexical side of the LP format: text into words, and the words that are reserved."""

from __future__ import annotations

import io
import re

from .files import FormatError

NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
# A name may hold square brackets that it closes, as Gurobi's do. A number may run into a name.
WORD = re.compile(
    r"[<>]=?|=[<>]?|[-+*^:\[\]]"
    r"|(?:[0-9.]++[eE][-+](?=[0-9]))?[^-+*^:<>=\[\]\s](?:[^-+*^:<>=\[\]\s]|\[[^\[\]\s]*+\])*+"
)
RELATIONS = {"<": -1, "<=": -1, "=<": -1, "=": 0, ">": 1, ">=": 1, "=>": 1}
SIGNS = {"+": 1.0, "-": -1.0}
OPERATORS = {*RELATIONS, *SIGNS, *"*^:[]", ""}  # the empty word is the end of the file
INFINITY = "inf", "infinity"
SECTIONS = {
    word: section
    for section, words in {
        "minimize": "min,minimize,minimise,minimum",
        "maximize": "max,maximize,maximise,maximum",
        "constraints": "st,st.,s.t.,subject to,such that,lazy constraints,user cuts",
        "bounds": "bound,bounds",
        "integers": "gen,general,generals,int,integer,integers,bin,binary,binaries",
        "semicontinuous": "semi,semis,semi - continuous",
        "sos": "sos",
        "other": "general constraints,pwlobj,minimize multi - objectives,"
        "maximize multi - objectives",
        "end": "end",
    }.items()
    for word in words.split(",")
}
OPENERS = {words.split()[0] for words in SECTIONS}


class Words:
    """A file's words with their lines, and a place among them.

    `word` is the one at that place. `comments` holds each comment's line and text.
    """

    def __init__(self, text: str) -> None:
        self._words: list[str] = []
        self._lines: list[int] = []
        self.comments: list[tuple[int, str]] = []
        number = 1
        for number, line in enumerate(io.StringIO(text.rstrip("\x1a\0"), newline=None), 1):
            line, _, comment = line.partition("\\")
            if comment:
                self.comments.append((number, comment.strip()))
            found = WORD.findall(line)
            self._words += found
            self._lines += [number] * len(found)
        self._end = len(self._words)
        self._words += [""] * 5  # so that looking ahead needs no test
        self._lines += [number] * 5
        self._place, self.word = 0, self._words[0]

    @property
    def line(self) -> int:
        return self._lines[self._place]

    def take(self) -> str:
        word, self._place = self.word, min(self._place + 1, self._end)
        self.word = self._words[self._place]
        return word

    def after(self, ahead: int = 1) -> str:
        return self._words[self._place + ahead]

    def starts_line(self, ahead: int = 0) -> bool:
        place = self._place + ahead
        return not 0 < place < self._end or self._lines[place] != self._lines[place - 1]

    def heading(self) -> tuple[str, int] | None:
        """The section that the words here would open, and how many words that takes."""
        if self.word.lower() not in OPENERS or self.after() == ":":
            return None
        for count in range(4, 0, -1):
            words = " ".join(self._words[self._place : self._place + count]).lower()
            if words in SECTIONS:
                return SECTIONS[words], count
        return None

    def unexpected(self, wanted: str) -> FormatError:
        if not self.word:
            return FormatError("the file ends without End, so it is truncated", self.line)
        return FormatError(f"found {self.word[:40]!r} where {wanted} should be", self.line)
