"""The fields of an .nl file's body, as text or as binary (Gay, *Writing .nl Files*, 2005)."""

from __future__ import annotations

import re
import struct
from typing import Any, Protocol

from .files import FormatError
from .text import number

TRUNCATED = "the file ends in the middle of a segment, so it is truncated"
COMMENT = re.compile("#.*")


class Source(Protocol):
    """A record is perhaps a key, and then fields."""

    @property
    def line(self) -> int:
        """That of the last field, or zero."""

    def key(self) -> str:
        """The next record's first character, or none at the end of the file."""

    def integer(self) -> int: ...
    def double(self) -> float: ...
    def short(self) -> int: ...
    def name(self) -> str: ...


class Text:
    def __init__(self, body: str, lines_before: int) -> None:
        self._body, self._lines_before = COMMENT.sub("", body), lines_before
        self._words, self._taken = self._body.split(), 0
        self._rest = ""  # of the word that the last key began

    @property
    def line(self) -> int:
        """Found only for an error, so that reading need not count."""
        words, number = 0, 0
        for number, line in enumerate(self._body.rstrip().split("\n"), 1):  # noqa: B007
            if (words := words + len(line.split())) >= self._taken:
                break
        return self._lines_before + number

    def key(self) -> str:
        if self._rest:
            raise FormatError(f"found {self._rest[:40]!r} after the end of a record")
        if self._taken == len(self._words):
            return ""
        word = self._words[self._taken]
        self._taken, self._rest = self._taken + 1, word[1:]
        return word[0]

    def name(self) -> str:
        word, self._rest = self._rest, ""
        if not word:
            if self._taken == len(self._words):
                raise FormatError(TRUNCATED)
            word, self._taken = self._words[self._taken], self._taken + 1
        return word

    def integer(self) -> int:
        word = self.name()
        try:
            return int(word)
        except ValueError:
            raise FormatError(f"{word[:40]!r} is not an integer") from None

    short = integer

    def double(self) -> float:
        return number(self.name(), infinite=True)


class Binary:
    line = 0

    def __init__(self, body: bytes, order: str) -> None:
        self._body, self._place = body, 0
        self._integer, self._double, self._short = (struct.Struct(order + code) for code in "idh")

    def key(self) -> str:
        self._place += 1
        return self._body[self._place - 1 : self._place].decode("latin-1")

    def _take(self, layout: struct.Struct) -> Any:
        if self._place + layout.size > len(self._body):
            raise FormatError(TRUNCATED)
        self._place += layout.size
        return layout.unpack_from(self._body, self._place - layout.size)[0]

    def integer(self) -> int:
        return int(self._take(self._integer))

    def short(self) -> int:
        return int(self._take(self._short))

    def double(self) -> float:
        if (value := float(self._take(self._double))) != value:
            raise FormatError("a number is NaN")
        return value

    def name(self) -> str:
        length = max(self.integer(), 0)
        return bytes(self._take(struct.Struct(f"{length}s"))).decode("latin-1")
