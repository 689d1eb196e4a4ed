from collections.abc import Sequence

from .._matrix import Indices

class Graph:
    size: int
    entries: int
    start: Sequence[int]
    neighbour: Sequence[int]
    def __init__(self, indptr: Indices, indices: Indices) -> None: ...
