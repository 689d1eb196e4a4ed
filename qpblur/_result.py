"""What a solve returns, reports and starts from."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qpblur_backends import Floats


class Status(StrEnum):
    """How a solve ended. Each member equals its lower-case name."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    NONCONVEX = "nonconvex"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STOPPED = "stopped"
    INACCURATE = "inaccurate"

    # The same members, spelled as their values.
    optimal = OPTIMAL
    infeasible = INFEASIBLE
    unbounded = UNBOUNDED
    nonconvex = NONCONVEX
    iteration_limit = ITERATION_LIMIT
    time_limit = TIME_LIMIT
    stopped = STOPPED
    inaccurate = INACCURATE


class ActiveSet(NamedTuple):
    """-1 at a lower bound or an equality, +1 at an upper bound, and 0 where free."""

    variables: NDArray[np.int8]
    rows: NDArray[np.int8]


class Residuals(NamedTuple):
    """The largest violation, the largest entry of ``Hx + c - A'y - z``, and the duality gap."""

    primal: float
    dual: float
    gap: float


class Rates(NamedTuple):
    """Of the solution, and of the multipliers of the rows and of the bounds."""

    x: Floats
    y: Floats
    z: Floats


class Gradients(NamedTuple):
    """Those of a loss, in each part of a problem.

    `H` and `A` are sparse arrays in the problem's own patterns, and `H` is symmetric. For a
    `LowRankHessian` it is the gradient in the base. An equality's is split evenly between its
    two bounds.
    """

    H: Any
    c: Floats
    A: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Certificate:
    """The proof behind a verdict.

    Attributes
    ----------
    y, z : ndarray or None
        For an infeasible problem: ``A'y + z = 0``, and the bounds' support is positive.
    x : ndarray or None
        For an unbounded problem: a feasible ray along which the objective improves without end.
    """

    y: Floats | None = None
    z: Floats | None = None
    x: Floats | None = None


@dataclass
class Stats:
    """The counts and times of one solve.

    Attributes
    ----------
    backend, backend_detail : str
        The backend in use at the end, and the form and ordering that it chose.
    source : {"bcl", "crash", "none"}
        The stage that produced an optimal point.
    crash_iterations, bcl_iterations, active_set_iterations, active_set_changes : int
    diagnosis_iterations : int
        Iterations spent looking for a proof of infeasibility or unboundedness.
    orderings, factorizations, block_updates, solves : int
        Symbolic analyses of K, its sparse factorizations, changes absorbed without one, and solves.
    setup_time, solve_time : float
        Seconds in the constructor or in updates since the last solve, and in this solve.
    products : int
        Products with the matrix inside iterative solves.
    """

    backend: str = ""
    backend_detail: str = ""
    source: str = "none"
    crash_iterations: int = 0
    bcl_iterations: int = 0
    active_set_iterations: int = 0
    active_set_changes: int = 0
    diagnosis_iterations: int = 0
    orderings: int = 0
    factorizations: int = 0
    block_updates: int = 0
    solves: int = 0
    setup_time: float = 0.0
    solve_time: float = 0.0
    products: int = 0


@dataclass(eq=False)
class Result:
    """The outcome of a solve.

    Attributes
    ----------
    status : Status
    message : str
        What happened, and what to try.
    objective : float
    x : ndarray
        The best point found. It is finite, and within its bounds exactly.
    y, z : ndarray
        Row and bound multipliers: ``Hx + c = A'y + z``. When minimizing they are positive at a
        lower bound and negative at an upper one. They are exactly zero where inactive.
    active_set : ActiveSet
    residuals : Residuals
    certificate : Certificate or None
    stats : Stats
    local : bool
        Whether `H` was indefinite, so that a better point may exist elsewhere.
    """

    status: Status
    message: str
    objective: float
    x: Floats
    y: Floats = field(repr=False)
    z: Floats = field(repr=False)
    active_set: ActiveSet = field(repr=False)
    residuals: Residuals
    certificate: Certificate | None = field(repr=False)
    stats: Stats = field(repr=False)
    local: bool = field(default=False, repr=False, kw_only=True)

    @property
    def success(self) -> bool:
        """Whether the status is ``optimal``."""
        return self.status == "optimal"


@dataclass(frozen=True, eq=False)
class WarmStart:
    """Any of the parts of a start.

    Parameters
    ----------
    x : array_like, shape (n,), optional
    y : array_like, shape (m,), optional
    active_set : ActiveSet, optional
        Any set of the right size is valid. Without one, it is read off `x` and `y`.
    """

    x: Any = None
    y: Any = None
    active_set: Any = None


@dataclass(frozen=True)
class Progress:
    """What a callback is told.

    Attributes
    ----------
    stage : {"crash", "active_set", "diagnosis"}
    iteration : int
        As `max_iterations` counts them.
    objective : float
    residuals : Residuals
    x : ndarray
    elapsed : float
        Seconds since the solve began.
    """

    stage: str
    iteration: int
    objective: float
    residuals: Residuals
    x: Floats = field(repr=False)
    elapsed: float
