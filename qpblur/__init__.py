"""A regularized active-set solver for large sparse quadratic programs, and an SQP method."""

import importlib as _importlib
import sys as _sys
from typing import Any as _Any

from qpblur_backends import Backend
from qpblur_backends._binaries import require_current as _require_current

_require_current(__file__)

from ._batch.loop import solve_batch
from ._batch.result import BatchResult
from ._conflict import Conflict, conflict
from ._formats.by_suffix import read, write
from ._frontends.least_squares import least_squares
from ._frontends.quadprog import quadprog
from ._input.hessian import LowRankHessian
from ._input.problem import Problem
from ._kkt.choice import available_backends
from ._result import (
    ActiveSet,
    Certificate,
    Gradients,
    Progress,
    Residuals,
    Result,
    Stats,
    Status,
    WarmStart,
)
from ._settings import Settings
from ._solver import Solver, solve
from ._sqp.interface import sqp
from ._version import VERSION as _VERSION

# Pickles from earlier releases name these two modules.
_sys.modules["qpblur._problem"] = _sys.modules[Problem.__module__]
_sys.modules["qpblur._hessian"] = _sys.modules[LowRankHessian.__module__]

__version__ = _VERSION
__all__ = [
    "ActiveSet",
    "Backend",
    "BatchResult",
    "Certificate",
    "Conflict",
    "Gradients",
    "LowRankHessian",
    "Problem",
    "Progress",
    "Residuals",
    "Result",
    "Settings",
    "Solver",
    "Stats",
    "Status",
    "WarmStart",
    "available_backends",
    "conflict",
    "least_squares",
    "quadprog",
    "read",
    "solve",
    "solve_batch",
    "sqp",
    "write",
]


def __getattr__(name: str) -> _Any:
    if name in ("casadi", "cvxpy", "qpsolvers", "torch"):  # extras, so imported only when used
        return _importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
