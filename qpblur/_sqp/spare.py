"""What a run builds for its sparsity patterns, and a later run on the same ones can use."""

from __future__ import annotations

from .._solver import Solver
from .sparse import Gatherer, SymmetricGatherer


class Spare:
    """It is too large to keep in a result, so only a modelling tool's solver object holds one."""

    def __init__(self) -> None:
        self.jacobians: Gatherer | None = None
        self.hessians: SymmetricGatherer | None = None
        self.solver: Solver | None = None
