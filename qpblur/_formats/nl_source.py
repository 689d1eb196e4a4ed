"""The fields of an .nl file's body, as text or as binary (Gay, *Writing .nl Files*, 2005)."""

from __future__ import annotations

import re
import struct
from bisect import bisect_left
from itertools import accumulate
from typing import Any

from .files import FormatError
from .text import number

TRUNCATED = "the file ends in the middle of a segment, so it is truncated"
COMMENT = re.compile("#.*")


class Source:
    """A record is perhaps a key, and then fields."""

    def line(self) -> int:
        """That of the last field, or zero."""
        return 0

    def key(self) -> str:
        """The next record's first character, or none at the end of the file."""
        raise NotImplementedError

    def integer(self) -> int:
        raise NotImplementedError

    def short_integer(self) -> int:
        return self.integer()

    def real(self) -> float:
        raise NotImplementedError

    def name(self) -> str:
        raise NotImplementedError


class Text(Source):
    def __init__(self, body: str, lines_before: int) -> None:
        self._body, self._lines_before = COMMENT.sub("", body), lines_before
        self._words, self._taken = self._body.split(), 0
        self._rest = ""  # of the word that the last key began

    def line(self) -> int:
        """Found only for an error, so that reading need not count."""
        ends = list(accumulate(len(line.split()) for line in self._body.split("\n")))
        return self._lines_before + 1 + bisect_left(ends, self._taken)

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

    def real(self) -> float:
        word = self.name()
        try:
            if (value := float(word)) == value and "_" not in word:
                return value
        except ValueError:
            pass
        return number(word, infinite=True)


class Binary(Source):
    def __init__(self, body: bytes, order: str) -> None:
        self._body, self._place = body, 0
        self._integer, self._real, self._half = [struct.Struct(order + code) for code in "idh"]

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

    def short_integer(self) -> int:
        return int(self._take(self._half))

    def real(self) -> float:
        if (value := float(self._take(self._real))) != value:
            raise FormatError("a number is NaN")
        return value

    def name(self) -> str:
        length = max(self.integer(), 0)
        return bytes(self._take(struct.Struct(f"{length}s"))).decode("latin-1")
