"""A regularized active-set solver for large sparse convex quadratic programs."""

from qpblur_backends import Backend

from ._hessian import LowRankHessian
from ._kkt.choice import available_backends
from ._problem import Problem
from ._result import ActiveSet, Certificate, Progress, Residuals, Result, Stats, Status, WarmStart
from ._settings import Settings
from ._solver import Solver, solve
from ._version import VERSION as __version__

