from qpblur_backends import Floats, Signs

from .._kkt.model import Model

class Point:
    extended: bool
    eps_abs: float
    eps_rel: float
    primal: float
    dual: float
    gap: float
    objective: float
    error: float
    merit: float
    primal_error: float
    dual_error: float
    primal_part: float
    dual_part: float
    scaled_primal: float
    scaled_dual: float
    x_size: float
    y_size: float
    def __init__(self, model: Model, eps_abs: float, eps_rel: float) -> None: ...
    def copy_from(self, other: Point) -> None: ...
    def outdate(self, matrices: bool) -> None: ...
    def measure(self) -> None: ...
    def verify(self) -> None: ...
    def at_rounding(self) -> tuple[bool, bool]: ...
    def load(self, x: Floats | None, y: Floats | None, state: Signs | None) -> None: ...
    def export(self) -> tuple[Floats, Floats, Floats, Signs]: ...
