from typing import Final, final

from qpblur_backends import Floats

from .derivatives import Slopes
from .program import Point, Program
from .units import Units

@final
class Errors:
    violation: Final[float]
    optimality: Final[float]
    primal: Final[float]
    dual: Final[float]
    excused: Final[float]
    typical: Final[float]
    scale: Final[float]
    objective: Final[float]
    z: Final[Floats]
    terms: Final[Floats]
    row_terms: Final[Floats]
    @property
    def error(self) -> float: ...

@final
class Check:
    def __init__(self, program: Program, tolerance: float) -> None: ...
    def errors(
        self, point: Point, slopes: Slopes, y: Floats, units: Units, noise: Floats | None
    ) -> Errors: ...
