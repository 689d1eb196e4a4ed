from typing import Final, final

from .._result import Status
from .iterate import Iterate

@final
class Check:
    primal: Final[float]
    dual: Final[float]
    gap: Final[float]
    objective: Final[float]
    error: Final[float]

def verify(point: Iterate, eps_abs: float, eps_rel: float) -> Check: ...
def certify(check: Check, maybe_saddle: bool = False) -> Status | None: ...
