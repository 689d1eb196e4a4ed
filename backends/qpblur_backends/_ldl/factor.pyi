from typing_extensions import disjoint_base

from .._matrix import SymmetricMatrix
from .solves import Solves
from .symbolic import Symbolic

@disjoint_base
class Factor(Solves):
    symbolic: Symbolic
    def __init__(self, symbolic: Symbolic) -> None: ...
    def load(self, matrix: SymmetricMatrix) -> None: ...
    def factor(self, threads: int = 1) -> bool: ...
