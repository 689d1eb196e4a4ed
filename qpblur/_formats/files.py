"""Bytes in and out: size limits, gzip, text encodings and atomic replacement."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NoReturn

from .._input.caller import from_signal_handler

SIZE_LIMIT = 2**30  # bytes, after decompression
CHUNK = 2**24
INTEGER = "integer variables are not supported"
QUADRATIC_ROWS = "quadratic constraints are not supported"
ORDERED_SETS = "special ordered sets are not supported"
INDICATORS = "indicator constraints are not supported"


class FormatError(ValueError):
    """A file's contents are not a problem. The caller adds the file's name."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line


class NotQuadratic(FormatError):
    """The file may hold a nonlinear program."""


def located(error: Exception, path: Path) -> str:
    """The cause, after the file and the line."""
    line = f", line {error.line}" if isinstance(error, FormatError) and error.line else ""
    return f"{path}{line}: {error}"


def blame_file(error: Exception, cause: str) -> NoReturn:
    """Report what a library raised as the file's fault, unless a signal handler raised it."""
    if from_signal_handler(error):
        raise error
    raise FormatError(f"{cause} ({error})") from None


def require_size(size: int) -> None:
    if size > SIZE_LIMIT:
        raise FormatError(f"it holds more than {SIZE_LIMIT / 2**30:g} GiB, the limit for a file")


def read_bytes(path: Path) -> bytes:
    """The contents, decompressed if they are gzip's, whatever the suffix."""
    require_size(path.stat().st_size)
    data = path.read_bytes()
    if not data.startswith(b"\x1f\x8b"):
        return data
    chunks, size = [], 0
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while chunk := file.read(CHUNK):
                require_size(size := size + len(chunk))
                chunks.append(chunk)
    except (EOFError, OSError, zlib.error) as error:
        blame_file(error, "the gzip data is truncated or damaged")
    return b"".join(chunks)


def decode(data: bytes) -> str:
    """Follow a byte-order mark, or the zero bytes of UTF-16; else UTF-8, else Windows-1252."""
    marks = (
        ("utf-32", (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
        ("utf-16", (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
    )
    wide = next((name for name, prefixes in marks if data.startswith(prefixes)), None)
    if wide is None and b"\0" in data[:2]:
        wide = "utf-16-le" if data[0] else "utf-16-be"
    for encoding in [wide] if wide else ["utf-8-sig", "cp1252", "latin-1"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise FormatError(f"it starts as {wide} text, but is truncated or damaged")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the target's place only once it is complete."""
    target = path.resolve()
    draft = target.with_name(f".qpblur-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        if error.errno is None:  # not the system's: a caller's timeout, say
            raise
        raise type(error)(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
