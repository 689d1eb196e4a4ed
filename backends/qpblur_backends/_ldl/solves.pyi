from typing import Final

from typing_extensions import disjoint_base

from .._matrix import Floats, Indices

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
