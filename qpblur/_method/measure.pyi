from typing import Final, final

from .iterate import Iterate
from .optimality import Check

@final
class Measure:
    check: Final[Check]
    error: Final[float]
    primal_error: Final[float]
    dual_error: Final[float]
    primal_left: Final[bool]
    dual_left: Final[bool]
    at_rounding: Final[bool]
    noise: Final[float]
    x_size: Final[float]
    y_size: Final[float]
    cancellation: Final[float]
    merit: Final[float]
    def __new__(cls, point: Iterate, eps_abs: float, eps_rel: float) -> Measure: ...
    def is_far_from(self, point: Iterate) -> bool: ...
