"""CasADi's nonlinear programs: ``qpblur.casadi.nlpsol(name, nlp, options)``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any

import casadi
import numpy as np
from qpblur_backends import Floats

from ._frontends.versions import require_version
from ._nonlinear.description import Description, Functions, Start, options_of
from ._nonlinear.ipopt_options import translated
from ._sqp.options import Options
from ._sqp.report import TIME_LIMIT

__all__ = ["nlpsol"]

require_version(casadi, 3, 7)

STATUSES = (  # IPOPT's names and CasADi's, by `sqp`'s status
    ("Solve_Succeeded", "SOLVER_RET_SUCCESS"),
    ("Maximum_Iterations_Exceeded", "SOLVER_RET_LIMITED"),
    ("Infeasible_Problem_Detected", "SOLVER_RET_INFEASIBLE"),
    ("Diverging_Iterates", "SOLVER_RET_UNKNOWN"),
    ("User_Requested_Stop", "SOLVER_RET_UNKNOWN"),
    ("Error_In_Step_Computation", "SOLVER_RET_UNKNOWN"),
)
NEEDLESS = "print_time", "record_time", "calc_lam_p", "calc_lam_x"
NEAR = 0.5  # of the last solution's norm; an `x0` within it gets the last multipliers


def nlpsol(name: str, nlp: Any, options: Mapping[str, Any] | None = None) -> NonlinearSolver:
    """Like ``casadi.nlpsol``, without the plugin's name.

    Parameters
    ----------
    name : str
    nlp : dict or casadi.Function
        With ``x``, and any of ``p``, ``f`` and ``g``, as SX or MX. A function maps x, p to f, g.
    options : dict, optional
        Those of `qpblur.sqp`; IPOPT's, as ``"ipopt.tol"`` or under ``"ipopt"``; and CasADi's
        ``expand`` and ``error_on_fail``. Any other gets a warning.

    Returns
    -------
    callable
        It takes CasADi's keywords, returns its dictionary, and has ``stats()``.
    """
    flat: dict[str, Any] = {}
    for key, value in (options or {}).items():
        if key in ("ipopt", "qpblur"):
            flat |= value
        elif key not in NEEDLESS:
            flat[key.removeprefix("ipopt.").removeprefix("qpblur.")] = value
    expand, strict = flat.pop("expand", False), flat.pop("error_on_fail", False)
    own, exact = translated(flat)
    if not isinstance(nlp, casadi.Function):
        if unknown := nlp.keys() - set("xpfg"):
            raise ValueError(f"nlp has the unknown keys {sorted(unknown)}; it takes x, p, f and g")
        kind = type(nlp["x"])
        results = [kind(nlp.get("f", 0)), kind(nlp.get("g", kind(0, 1)))]
        nlp = casadi.Function("nlp", [nlp["x"], nlp.get("p", kind(0, 1))], results)
    return NonlinearSolver(name, nlp.expand() if expand else nlp, options_of(own), exact, strict)


def _compiled(arguments: list[Any], results: list[Any]) -> Callable[..., list[Floats]]:
    """On NumPy's arrays, through buffers: CasADi's own conversions cost more than most models."""
    function = casadi.Function("part", arguments, results)
    (buffer, run), sizes = function.buffer(), [result.nnz() for result in results]

    def call(*given: Floats) -> list[Floats]:
        found = [np.empty(size) for size in sizes]
        for k, array in enumerate(given):
            buffer.set_arg(k, array.data)
        for k, array in enumerate(found):
            buffer.set_res(k, array.data)
        run()
        return [np.full(size, np.nan) for size in sizes] if buffer.ret() else found

    return call


class NonlinearSolver:
    """What `nlpsol` returns. It keeps the last solution, for a call that starts near it."""

    def __init__(self, name: str, nlp: Any, options: Options, exact: bool, strict: bool) -> None:
        self._name, self._options, self._strict = name, options, strict
        kind = casadi.SX if nlp.is_a("SXFunction") else casadi.MX
        x, p = (kind.sym(key, nlp.numel_in(k)) for k, key in enumerate("xp"))
        shaped = (casadi.reshape(symbol, nlp.size_in(k)) for k, symbol in enumerate((x, p)))
        f, g = (casadi.densify(casadi.vec(part)) for part in nlp.call([*shaped], True, False))
        if f.numel() != 1:
            raise ValueError(f"f must be a scalar, but has {f.numel()} entries")
        v, jacobian = kind.sym("v", g.numel()), casadi.jacobian(g, x)
        lagrangian = f + casadi.dot(v, g)
        triangle = casadi.tril(casadi.hessian(lagrangian, x)[0]) if exact else kind(x.numel(), 0)
        values = _compiled([x, p], [f, g])
        slopes = _compiled([x, p], [casadi.densify(casadi.gradient(f, x)), jacobian])
        curvature = _compiled([x, p, v], [triangle])
        self._in_p = _compiled([x, p, v], [casadi.densify(casadi.gradient(-lagrangian, p))])
        self._sizes, self._p = (x.numel(), p.numel(), g.numel()), np.zeros(p.numel())
        parameters = self._p

        def both_values(x: Floats) -> tuple[float, Floats]:
            f, g = values(x, parameters)
            return float(f[0]), g

        def both_slopes(x: Floats) -> tuple[Floats, Floats]:
            gradient, entries = slopes(x, parameters)
            return gradient, entries

        second = (lambda x, v: curvature(x, parameters, v)[0]) if exact else None
        self._description = Description(
            g.numel(),
            Functions(both_values, both_slopes, second),
            jacobian.sparsity().get_triplet(),
            triangle.sparsity().get_triplet(),
        )
        self._last: Any = None
        self._stats: dict[str, Any] = {}

    def name(self) -> str:
        """Return the name that it was given."""
        return self._name

    def __call__(
        self, *, x0: Any = 0, p: Any = 0, lbx: Any = -np.inf, ubx: Any = np.inf, lbg: Any = -np.inf,
        ubg: Any = np.inf, lam_x0: Any = 0, lam_g0: Any = 0,
    ) -> dict[str, Any]:  # fmt: skip
        """Solve, and return ``x``, ``f``, ``g``, ``lam_x``, ``lam_g`` and ``lam_p``."""
        began, (n, count, m) = perf_counter(), self._sizes
        x, self._p[:] = _vector("x0", x0, n), _vector("p", p, count)
        bounds = _vector("lbx", lbx, n), _vector("ubx", ubx, n)
        row_bounds = _vector("lbg", lbg, m), _vector("ubg", ubg, m)
        y, z, last = -_vector("lam_g0", lam_g0, m), -_vector("lam_x0", lam_x0, n), self._last
        start = Start(x)
        if y.any() or z.any():
            start = Start(x, y, z, last)
        elif last and np.linalg.norm(x - last.x) <= NEAR * np.linalg.norm(last.x):
            start = Start(x, last.y, None, last)
        found = self._description.solve(start, bounds, row_bounds, self._options)
        self._last = found if found.acceptable else None
        named = {"x": found.x, "f": found.fun, "g": self._description.values(found.x)[1]}
        named |= {"lam_x": 0 - found.z, "lam_g": 0 - found.y}
        named["lam_p"] = self._in_p(found.x, self._p, named["lam_g"])[0]
        self._note(found, perf_counter() - began)
        return {key: casadi.DM(value) for key, value in named.items()}

    def _note(self, found: Any, seconds: float) -> None:
        status, unified = STATUSES[found.status]
        if found.message == TIME_LIMIT:
            status = "Maximum_WallTime_Exceeded"
        elif found.acceptable and not found.success:
            status, unified = "Solved_To_Acceptable_Level", STATUSES[0][1]
        self._stats = {
            "success": found.acceptable,
            "return_status": status,
            "unified_return_status": unified,
            "iter_count": found.nit,
            "t_wall_total": seconds,
            "result": found,
        }
        if self._strict and not found.acceptable:
            raise RuntimeError(f"{self._name} failed: {found.message}")

    def stats(self) -> dict[str, Any]:
        """Return those of the last call. ``"result"`` is `qpblur.sqp`'s own."""
        return dict(self._stats)


def _vector(name: str, given: Any, size: int) -> Floats:
    """As in CasADi, one number stands for all, and a matrix is read by columns."""
    if isinstance(given, casadi.DM):
        given = given.elements()  # `full` takes ten times as long
    elif isinstance(given, list | tuple) and any(isinstance(part, casadi.DM) for part in given):
        given = casadi.vertcat(*given).elements()
    values = np.asarray(given, float).ravel("F")
    if len(values) not in (1, size):
        raise ValueError(f"{name} has {len(values)} entries, but needs 1 or {size}")
    return np.full(size, values)
