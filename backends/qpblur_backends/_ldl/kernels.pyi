from collections.abc import Callable, Sequence
from typing import Final, Self, TypeVar, final

from typing_extensions import disjoint_base

from qpblur_backends._matrix import DenseMatrix, Flags, Floats, Indices, SymmetricMatrix

_Given = TypeVar("_Given")
_Found = TypeVar("_Found")

def shielded(function: Callable[[_Given], _Found], argument: _Given) -> _Found: ...

@final
class Graph:
    size: int
    entries: int
    start: Sequence[int]
    neighbour: Sequence[int]
    def __init__(self, indptr: Indices, indices: Indices) -> None: ...

def separator_sizes(graph: Graph) -> Indices: ...
def minimum_degree(graph: Graph, thorough: bool = False) -> Indices: ...

@final
class Symbolic:
    size: int
    entries: float
    flops: float
    order: Sequence[int]
    def __init__(self, graph: Graph, order: Indices, keep: Flags | None = None) -> None: ...

@disjoint_base
class Solves:
    inverse_pivots: Final[Floats]
    negative: Final[int]
    count: Final[int]
    sparse_work: Final[float]
    def solve(self, array: Floats) -> None: ...
    def forward(self, array: Floats) -> None: ...
    def backward(self, array: Floats) -> None: ...
    def forward_sparse(self, indices: Indices, values: Floats) -> tuple[Indices, Floats]: ...

@final
class Worker:
    def __new__(cls, tallest: int, scattered: int) -> Self: ...

@disjoint_base
class Factor(Solves):
    symbolic: Symbolic
    def __init__(self, symbolic: Symbolic) -> None: ...
    def load(self, matrix: SymmetricMatrix) -> None: ...
    def factor(self, threads: int = 1) -> bool: ...

@final
class ScalarFactor(Factor): ...

@final
class SupernodalFactor(Factor): ...

def dense_cost(core: float, leaves: float) -> tuple[float, float, float]: ...
def is_definite(matrix: Floats, margin: float) -> bool: ...

@final
class DenseFactor(Solves):
    def __init__(self, matrix: DenseMatrix) -> None: ...
    def factor(self) -> bool: ...
    def cost(self) -> tuple[float, float, float]: ...
