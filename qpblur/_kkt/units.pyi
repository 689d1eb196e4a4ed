from typing import Final, final

from qpblur_backends import Floats

from .._problem import Problem
from .parts import Parts

@final
class Units:
    parts: Final[Parts]
    def __init__(
        self, parts: Parts, n: int, scale: Floats, objective_scale: float, curvature: Floats
    ) -> None: ...
    def values(self) -> Floats: ...
    def survey(self, problem: Problem) -> float: ...
    def follow(self, problem: Problem, new_bounds: bool, new_costs: bool) -> bool: ...
