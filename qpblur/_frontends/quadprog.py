"""MATLAB's quadprog."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from qpblur_backends import Floats

from .. import _inputs
from .._result import Status, WarmStart
from .._solver import solve
from .split_form import SplitForm, is_empty

EXIT_FLAGS = {
    Status.OPTIMAL: 1,
    Status.ITERATION_LIMIT: 0,
    Status.TIME_LIMIT: 0,
    Status.STOPPED: -1,
    Status.INFEASIBLE: -2,
    Status.UNBOUNDED: -3,
    Status.NONCONVEX: -6,
    Status.INACCURATE: -8,
}


class Struct(dict[str, Any]):
    """A dictionary whose keys are also attributes."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


class Outputs(NamedTuple):
    x: Floats
    fval: float
    exitflag: int
    output: Struct
    lambda_: Struct


def quadprog(
    H: Any,
    f: Any,
    A: Any = None,
    b: Any = None,
    Aeq: Any = None,
    beq: Any = None,
    lb: Any = None,
    ub: Any = None,
    x0: Any = None,
    **settings: Any,
) -> Outputs:
    """Minimize ``x'Hx/2 + f'x`` subject to ``Ax <= b``, ``Aeq x = beq`` and ``lb <= x <= ub``.

    Parameters
    ----------
    H, f, A, b, Aeq, beq, lb, ub, x0 : array_like
        As in MATLAB. Any may be None or empty. `H` is replaced by its symmetric part.
    **settings
        The fields of `Settings`.

    Returns
    -------
    x : ndarray
    fval : float
    exitflag : int
        1 optimal, 0 a limit, -1 stopped, -2 infeasible, -3 unbounded, -6 nonconvex, -8 inaccurate.
    output : dict
        ``iterations``, ``algorithm``, ``constrviolation``, ``firstorderopt`` and ``message``.
    lambda_ : dict
        ``ineqlin``, ``eqlin``, ``lower`` and ``upper``, such that
        ``Hx + f + A'ineqlin + Aeq'eqlin - lower + upper = 0``. Keys are attributes too.
    """
    if is_empty(f) and not is_empty(H):
        f = np.zeros(_inputs.matrix("H", H).shape[0])
    f = _inputs.vector("f", f)
    lower = _inputs.bounds("lb", None if is_empty(lb) else lb, len(f), "variable", -np.inf)
    upper = _inputs.bounds("ub", None if is_empty(ub) else ub, len(f), "variable", np.inf)
    start = None if is_empty(x0) else WarmStart(x=_inputs.vector("x0", x0, len(f)))
    rows = {"Aeq": Aeq, "beq": beq}, {"A": A, "b": b}
    form = SplitForm(H, f, *rows, np.minimum(lower, upper), upper)
    crossed = np.flatnonzero(lower > upper)  # MATLAB reports this, where `Problem` refuses it
    result = solve(
        form.problem(), start, **settings | ({"max_iterations": 0} if crossed.size else {})
    )
    output = Struct(
        iterations=result.stats.crash_iterations + result.stats.active_set_iterations,
        algorithm="qpblur",
        constrviolation=max(result.residuals.primal, (lower - upper).max()),
        firstorderopt=result.residuals.dual,
        message=f"lb[{crossed[0]}] is above ub[{crossed[0]}]." if crossed.size else result.message,
    )
    eqlin, ineqlin = form.multipliers(result)
    bounds = {"lower": result.z.clip(min=0), "upper": (0 - result.z).clip(min=0)}
    flag = EXIT_FLAGS[Status.INFEASIBLE if crossed.size else result.status]
    multipliers = Struct(ineqlin=ineqlin, eqlin=eqlin, **bounds)
    return Outputs(result.x, result.objective, flag, output, multipliers)
