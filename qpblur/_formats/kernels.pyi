from array import array
from collections.abc import Callable, Sequence
from typing import Any, Final, final

from typing_extensions import disjoint_base

__all__ = [
    "OPENERS", "TRUNCATED", "Binary", "Entries", "Expressions", "Nodes", "Parser", "Source",
    "Statements", "Text", "number", "with_e",
]  # fmt: skip

OPENERS: Final[set[str]]
TRUNCATED: Final[str]

def number(text: str, infinite: bool = False) -> float: ...
def with_e(text: str) -> str: ...

@final
class Entries:
    rows: Final[array[int]]
    columns: Final[array[int]]
    lines: Final[array[int]]
    values: Final[array[float]]
    def add(self, row: int, column: int, value: float, line: int = 0) -> None: ...

@final
class Statements:
    maximize: Final[bool]
    offset: Final[float]
    objective_name: Final[str | None]
    columns: Final[dict[str, int]]
    rows: Final[list[tuple[str | None, float, float, int]]]
    linear: Final[Entries]
    products: Final[Entries]
    lower: Final[dict[int, float]]
    upper: Final[dict[int, float]]
    bound_lines: Final[dict[int, int]]
    only_bounded: Final[dict[str, int]]
    freed_after_bound: Final[dict[str, int]]
    read_as_numbers: Final[dict[str, int]]
    comments: Final[list[tuple[int, str]]]
    def __init__(self, text: str) -> None: ...

@disjoint_base
class Source:
    def line(self) -> int: ...
    def rewind(self) -> None: ...
    def key(self) -> str: ...
    def integer(self) -> int: ...
    def real(self) -> float: ...
    def name(self) -> str: ...
    def index(self, count: int) -> int: ...
    def pairs(self, count: int, size: int) -> list[tuple[int, float]]: ...
    def add_row(self, entries: Entries, row: int, count: int, size: int) -> None: ...
    def bounds(self, found: Any) -> tuple[int, str] | None: ...

@final
class Text(Source):
    def __init__(self, body: str, lines_before: int) -> None: ...

@final
class Binary(Source):
    def __init__(self, body: bytes, order: str) -> None: ...

@disjoint_base
class Parser:
    def __init__(self, source: Source, n: int) -> None: ...
    def define(self, index: int, terms: list[tuple[int, float]]) -> None: ...
    def read(self) -> Any: ...

@final
class Nodes(Parser):
    codes: Final[array[int]]
    starts: Final[array[int]]
    constants: Final[array[float]]
    operands: Final[array[int]]
    weights: Final[array[float]]
    roots: Final[array[int]]
    def __init__(self, source: Source, n: int) -> None: ...
    def close(self, tree: Any, terms: Sequence[tuple[int, float]] = ()) -> int: ...

@final
class Expressions(Parser):
    def degree(self, tree: Any) -> int: ...
    def describe(self, tree: Any, name: Callable[[int], str]) -> str: ...
    def expand(self, root: Any) -> tuple[float, dict[int, float], list[tuple[float, Any, Any]]]: ...
