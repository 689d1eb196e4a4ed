"""What a run shows: its result, its messages, and the live table."""

from __future__ import annotations

import math
from collections.abc import Callable
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np

from .._result import ActiveSet
from .crash.attempt import Attempt
from .iterate import Iterate
from .major import Major
from .program import Program
from .run import Ending
from .subproblems import Subproblems
from .suspects import worst_derivative

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

MESSAGES = {
    Ending.SOLVED: "Solved: the point meets the first-order conditions to the tolerance.",
    Ending.INFEASIBLE: "The constraints are locally infeasible: no nearby point violates them "
    "less. Try another start, or relax a constraint.",
    Ending.UNBOUNDED: "The problem appears unbounded: the objective falls without end at feasible "
    "points. Look for a missing bound or constraint.",
    Ending.STOPPED: "The callback stopped the run.",
    Ending.STUCK: "No progress could be made. Check the derivatives, and that the functions are "
    "smooth, or loosen tol.",
}
LIMITED = "Solved, to the relative accuracy of {:.0e} that the {} allow."
ITERATION_LIMIT = "The iteration limit was reached; raise maxiter, or go on with warm_start."
TIME_LIMIT = "The time limit was reached; raise time_limit, or go on with warm_start."
NOT_FINITE = "No progress could be made: a function or a derivative is not finite at x0."
SUSPICIOUS = 1e-4  # of a row's derivatives; beyond the error of the finite difference


def message(program: Program, ending: Ending, answer: Iterate) -> str:
    if ending is Ending.SOLVED and (accuracy := answer.errors.noise_share):
        cause = "finite differences" if program.derivatives.estimated else "functions' noisy values"
        return LIMITED.format(accuracy, cause)
    if ending is not Ending.STUCK or not (suspect := worst_derivative(program, *answer[:2])):
        return MESSAGES[ending]
    lead = "The worst is wrong" if suspect.share > SUSPICIOUS else "They look right; at worst"
    return f"{MESSAGES[ending]} {lead}: {suspect.text}."


def result(program: Program, now: Iterate, tolerance: float, **fields: Any) -> OptimizeResult:
    from scipy.optimize import OptimizeResult

    x, gradient, z = now.point.x, now.slopes.gradient, now.slopes.of_lagrangian(now.y)
    free = (program.lower < x) & (x < program.upper)
    own = math.sqrt(tolerance) * now.errors.terms
    small = np.minimum(tolerance * max(1, np.abs(gradient).max()), own)
    z[free & (np.abs(z) <= small)] = 0
    nfev, njev, nhev = program.objective.calls
    sides = now.active_set or ActiveSet(np.zeros(program.n, np.int8), np.zeros(program.m, np.int8))
    fields |= {
        "x": x.copy(), "fun": now.point.f, "jac": gradient.copy(), "y": now.y.copy(), "z": z,
        "active_set": ActiveSet(*map(np.copy, sides)), "constr_violation": now.errors.violation,
        "optimality": now.errors.optimality, "nfev": nfev, "njev": njev, "nhev": nhev,
    }  # fmt: skip
    found = OptimizeResult()
    found.update(fields)
    return found


def stopper(callback: Any) -> Callable[[OptimizeResult], bool]:
    """Wrap a callback, in any of SciPy's three forms, so that it returns whether to stop."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    try:
        parameters = dict(signature(callback).parameters)
    except ValueError:  # some built-in functions have no signature
        parameters = {}
    plain = (p for p in parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD)
    takes_state = sum(p.default is p.empty or p.name == "state" for p in plain) == 2

    def stops(state: OptimizeResult) -> bool:
        try:
            if parameters.keys() == {"intermediate_result"}:
                return _is_true(callback(intermediate_result=state))
            if takes_state:
                return bool(callback(state.x.copy(), state))
            callback(state.x)
        except StopIteration:
            return True
        return False

    return stops


def _is_true(returned: Any) -> bool:
    return isinstance(returned, bool | np.bool_) and bool(returned)


class Table:
    def __init__(
        self, program: Program, major: Major, subproblems: Subproblems, crash: Attempt
    ) -> None:
        self._program, self._major, self._subproblems = program, major, subproblems
        self._crash = crash
        self._minor = self._factorizations = 0
        hessian = "exact" if program.has_hessians() else "quasi-Newton"
        print(
            f"qpblur.sqp: {program.n} variables, {program.m} constraints, {hessian} Hessian\n"
            " iter        objective violation optimality     step length  minor factors  evals",
            flush=True,
        )

    def row(self, iteration: int, now: Iterate) -> None:
        minor = self._subproblems.iterations
        factorizations = self._subproblems.factorizations + self._crash.factorizations()
        stage = self._crash.stage or "elastic" * bool(self._major.elastic)
        print(
            f"{iteration:5} {now.point.f:16.8e} {now.errors.violation:9.1e} "
            f"{now.errors.optimality:10.1e} {now.size:8.1e} {now.length:6.3f} "
            f"{minor - self._minor:6} {factorizations - self._factorizations:7} "
            f"{self._program.objective.calls[0]:6}  {stage}".rstrip(),
            flush=True,
        )
        self._minor, self._factorizations = minor, factorizations
