"""Least squares as a QP that never forms A'A (thesis chapter 8).

Each observation is a soft l2 row, so its residual is the subproblem's own. With a covariance W, or
its factor B, further variables u carry the residual: r = Wu at cost ½u'Wu, or r = Bu at cost ½u'u.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qpblur_backends import Floats

from .._batch.data import Batch
from .._batch.loop import Loop
from .._batch.result import BatchResult
from .._input import arguments, kernels
from .._input.convert import shape_of
from .._input.labels import compare_labels
from .._input.matrices import Csc, Matrix, assembled, zero_matrix
from .._input.problem import Problem
from .._input.symmetry import symmetric
from .._result import ActiveSet, Result, Stats, WarmStart
from .._settings import settings_from
from .._solver import Solver
from .split_form import with_hessian_named

# Forward error is the gradient over σ², so an absolute tolerance on the gradient says little. By
# default the solve goes on until the gradient is this small beside the terms that it sums.
POLISH = 1e-14
MOST_POLISHES = 4
EXACT = 16  # roundings of Ax; a fit whose residuals are no larger has nothing left to gain
# With unit weights, even a pivoting factorization eliminates the residuals first, and so squares
# the condition number. Large weights make it pivot on A instead.
BOOST = 2.0**20
AXES = {
    "A": ("observations", "unknowns"),
    "covariance": ("observations", "observations"),
    "covariance_factor": ("observations", "factors"),
    "C": ("constraints", "unknowns"),
    **dict.fromkeys(("b", "weights"), ("observations",)),
    **dict.fromkeys(("lower", "upper", "bounds[0]", "bounds[1]"), ("unknowns",)),
    **dict.fromkeys(("row_lower", "row_upper"), ("constraints",)),
}


@dataclass(eq=False)
class LeastSquaresResult(Result):
    """A `Result` for x alone, whose rows are the observations and then the constraints.

    Attributes
    ----------
    residual : ndarray
        ``b - Ax``.
    cost : float
        The objective.
    """

    residual: Floats = field(repr=False)
    cost: float = field(repr=False)
    _start: WarmStart = field(repr=False)

    @property
    def fun(self) -> Floats:
        """``Ax - b``, as SciPy signs it."""
        return -self.residual

    @property
    def active_mask(self) -> NDArray[np.int8]:
        """-1 at a lower bound, +1 at an upper one, and 0 where free."""
        return self.active_set.variables


class LeastSquaresBatch:
    """Fits to several columns, laid out as by ``numpy.linalg.lstsq``. ``[k]`` gives one whole."""

    def __init__(self, batch: BatchResult, A: Matrix, B: Floats) -> None:
        self._batch, self._A, self._B, n = batch, A, B, A.shape[1]
        self.x, self.y, self.z = batch.x.T[:n], batch.y.T, batch.z.T[:n]
        self.success, self.status = batch.success, batch.status
        self.cost = self.objective = batch.objective
        self.residual, self.active_mask = B.T - A.native() @ self.x, batch._found.sides.T[:n]

    @property
    def fun(self) -> Any:
        """``Ax - b``, as SciPy signs it."""
        return -self.residual

    def __len__(self) -> int:
        return len(self._batch)

    def __getitem__(self, k: int) -> LeastSquaresResult:
        return _fit(self._batch[k], self._A, self._B[k])

    def __repr__(self) -> str:
        return f"<LeastSquaresBatch: {self.success.sum()} of {len(self)} optimal>"


def least_squares(
    A: Any,
    b: Any,
    lower: Any = None,
    upper: Any = None,
    *,
    bounds: Any = None,
    damping: float = 0.0,
    weights: Any = None,
    covariance: Any = None,
    covariance_factor: Any = None,
    C: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    warm_start: Result | WarmStart | None = None,
    **settings: Any,
) -> LeastSquaresResult | LeastSquaresBatch:
    """Minimize ``r'W⁻¹r/2 + damping·x'x/2``, where ``r = b - Ax``.

    Parameters
    ----------
    A : sparse or dense matrix, shape (m, n)
    b : array_like, shape (m,) or (m, k)
        With several columns, each gets a fit of its own, through `solve_batch`.
    lower, upper : array_like of shape (n,) or float, optional
    bounds : pair of those, or scipy.optimize.Bounds, optional
        Both at once, as SciPy's ``lsq_linear`` takes them.
    damping : float, optional
        The square of the `damp` of SciPy's ``lsqr``.
    weights : array_like of shape (m,) or float, optional
        The diagonal of ``W⁻¹``.
    covariance : sparse or dense matrix, shape (m, m), optional
        ``W``. If it is singular, ``r`` must lie in its range.
    covariance_factor : sparse or dense matrix, shape (m, p), optional
        ``B``, with ``W = BB'``. Give at most one of `weights`, `covariance` and this.
    C, row_lower, row_upper : optional
        Linear constraints ``row_lower <= Cx <= row_upper``.
    warm_start : Result or WarmStart, optional
    **settings
        The fields of `Settings`. Without tolerances, the answer is refined as far as it will go.

    Returns
    -------
    Result
        With ``residual``, ``cost``, ``fun`` and ``active_mask`` added. For several columns,
        ``x``, ``y``, ``z``, ``residual``, ``fun`` and ``active_mask`` have a column for each fit,
        ``cost``, ``success`` and ``status`` an entry, and ``[k]`` gives one whole.
    """
    given = dict(locals())
    A = arguments.matrix("A", A)
    m, n = A.shape
    if not n:
        raise ValueError("A has no columns; a fit needs at least one unknown")
    limits = _named_bounds(lower, upper, bounds, n)
    B = _columns(b, m)
    compare_labels(given | limits, AXES if B is None else AXES | {"b": ("observations", "fits")})
    lower, upper = _checked_bounds(limits, n)
    b = _targets("b", b, m) if B is None else B[0]
    damping = float(kernels.vector("damping", damping, 1, "problem")[0])
    if damping < 0:
        raise ValueError("damping is negative")
    C = None if C is None else arguments.matrix("C", C, n)
    # The unknowns alone, with the user's constraints: this validates them under their own names.
    frame = Problem(None, np.zeros(n), C, row_lower, row_upper, lower, upper)
    problem = _as_qp(A, b, frame, damping, *_noise_model(m, weights, covariance, covariance_factor))
    extra = problem.n - n
    polish = settings.keys().isdisjoint({"eps_abs", "eps_rel"})
    if B is None:
        solver = Solver(problem, **settings)
        result = solver.solve(_padded(warm_start, n, extra))
        return _fit(_polished(solver, result) if polish else result, A, b)
    if warm_start is not None:
        raise ValueError("warm_start is for one fit, and b has several columns")
    rows = {
        side: np.hstack([B, np.tile(getattr(frame, side), (len(B), 1))]) if frame.m else B
        for side in ("row_lower", "row_upper")
    }
    loop = Loop(Batch(problem, rows), settings_from(settings), _polished if polish else None)
    return LeastSquaresBatch(loop.solve(), A, B)


def _targets(name: str, given: Any, m: int) -> Floats:
    return kernels.targets(name, kernels.vector(name, given, m, "row of A"), m, "row of A")


def _columns(b: Any, m: int) -> Floats | None:
    """As rows, if there are several."""
    shape = () if b is None else shape_of("b", b)
    if len(shape) != 2 or shape[0] != m or shape[1] < 2:
        return None
    B = np.ascontiguousarray(arguments.matrix("b", b).expanded().T)
    if np.abs(B).max(initial=0) >= 1e20:
        raise ValueError("b has an entry of 1e20 or more; rescale it, since that means infinity")
    return B


def _fit(result: Result, A: Matrix, b: Floats) -> LeastSquaresResult:
    n, result = A.shape[1], with_hessian_named("covariance", result)
    if (certificate := result.certificate) and certificate.z is not None:
        certificate = replace(certificate, z=certificate.z[:n])
    own: dict[str, Any] = {
        "x": result.x[:n],
        "z": result.z[:n],
        "active_set": ActiveSet(result.active_set.variables[:n], result.active_set.rows),
        "certificate": certificate,
        "residual": b - A.native() @ result.x[:n],
        "cost": result.objective,
        "_start": WarmStart(result.x, result.y, result.active_set),
    }
    return LeastSquaresResult(**vars(result) | own)


def _as_qp(
    A: Matrix,
    b: Floats,
    frame: Problem,
    damping: float,
    spread: Matrix,
    curvature: Matrix,
    soft: Floats,
) -> Problem:
    """`frame` has the bounds and constraints. The last three arguments are the noise model."""
    n, m, extra = frame.n, frame.m, spread.shape[1]
    H: Matrix = _diagonal(n, damping) if damping else zero_matrix(n, n)
    lower, upper, row_lower, row_upper = frame.lower, frame.upper, b, b
    if extra:
        H = assembled([[H, zero_matrix(n, extra)], [zero_matrix(extra, n), curvature]])
        A, free = assembled([[A, spread]]), np.full(extra, np.inf)
        lower, upper = np.append(lower, -free), np.append(upper, free)
    if m:
        A = assembled([[A], [assembled([[frame._rows, zero_matrix(m, extra)]])]])
        row_lower, row_upper = np.append(b, frame.row_lower), np.append(b, frame.row_upper)
        soft = np.append(soft, np.full(m, np.inf))
    return Problem(H, np.zeros(n + extra), A, row_lower, row_upper, lower, upper, soft_l2=soft)


def _named_bounds(lower: Any, upper: Any, bounds: Any, n: int) -> dict[str, Any]:
    if bounds is None:
        pair = isinstance(lower, tuple) and len(lower) == 2 and n != 2
        if pair or hasattr(lower, "lb"):
            raise ValueError(
                "the third argument is lower alone; give both as bounds=(lower, upper)"
            )
        return {"lower": lower, "upper": upper}
    if lower is not None or upper is not None:
        raise ValueError("give either bounds, or lower and upper")
    if hasattr(bounds, "lb"):  # it keeps a scalar as an array of one entry
        bounds = np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    try:
        lower, upper = bounds
    except (TypeError, ValueError):
        raise ValueError("bounds must be a pair (lower, upper), or a SciPy Bounds") from None
    return {"bounds[0]": lower, "bounds[1]": upper}


def _checked_bounds(named: dict[str, Any], n: int) -> tuple[Floats, Floats]:
    lower, upper = named.items()
    return arguments.ordered(
        (lower[0], upper[0]),
        kernels.bounds(*lower, n, "column of A", -np.inf),
        kernels.bounds(*upper, n, "column of A", np.inf),
    )


def _noise_model(
    m: int, weights: Any, covariance: Any, factor: Any
) -> tuple[Matrix, Matrix, Floats]:
    """The further variables' columns and Hessian, and the observations' weights."""
    if sum(given is not None for given in (weights, covariance, factor)) > 1:
        raise ValueError("give at most one of weights, covariance and covariance_factor")
    if covariance is not None:
        W = symmetric("covariance", covariance, m)
        return W, W, np.full(m, np.inf)
    if factor is not None:
        B = arguments.matrix("covariance_factor", factor)
        if B.shape[0] != m:
            raise ValueError(f"covariance_factor has shape {B.shape}, but needs {m} rows, as A has")
        return B, _diagonal(B.shape[1], 1.0), np.full(m, np.inf)
    soft = arguments.weights("weights", weights, m)
    return zero_matrix(m, 0), zero_matrix(0, 0), np.ones(m) if soft is None else soft


def _diagonal(n: int, value: float) -> Csc:
    places = np.arange(n + 1, dtype=np.intc)
    return Csc(places, places[:n], np.full(n, value), (n, n))


def _padded(start: Result | WarmStart | None, n: int, extra: int) -> Result | WarmStart | None:
    if isinstance(start, LeastSquaresResult) and (len(start.x), len(start._start.x)) == (
        n,
        n + extra,
    ):
        return start._start
    if not extra or not isinstance(start, Result | WarmStart):
        return start

    def pad(name: str, values: Any) -> Floats | None:
        return None if values is None else np.r_[kernels.vector(name, values, n), np.zeros(extra)]

    sides = start.active_set and (pad("active_set", start.active_set[0]), start.active_set[1])
    return WarmStart(pad("warm_start.x", start.x), start.y, sides)


def _polished(solver: Solver, first: Result) -> Result:
    results, problem = [first], solver.problem
    if not first.success:
        return first
    A = problem._rows.native()
    if first.residuals.dual <= POLISH * max(first.z.max(), -first.z.min()):  # z sums such terms
        return first
    sizes, tolerance = abs(A), np.inf
    weights = np.ones(problem.m) if problem.soft_l2 is None else problem.soft_l2
    rounding = 1e-16 * np.where(np.isinf(weights), 0, weights) * (sizes @ np.abs(first.x))
    for _ in range(MOST_POLISHES):
        last, before = results[-1], tolerance
        tolerance = POLISH * ((np.abs(last.y) + rounding) @ sizes).max()
        exact = rounding.any() and (np.abs(last.y) <= EXACT * rounding).all()
        if (
            not last.success
            or tolerance > 0.1 * before
            or last.residuals.dual <= tolerance
            or exact
        ):
            break
        results.append(solver._refine(tolerance, POLISH, _total(results)))
        if results[-1].status == "inaccurate":
            results.append(solver._refine(tolerance, POLISH, _total(results), BOOST))
    if len(results) == 1:
        return first
    best = results[-1]
    if not best.success:  # the polished point is usually better, but it has to earn the status
        asked = solver.settings
        results.append(solver._refine(asked.eps_abs, asked.eps_rel, _total(results)))
        best = results[-1] if results[-1].success else results[0]
    return replace(best, stats=replace(_total(results), source=best.stats.source))


def _total(results: list[Result]) -> Stats:
    counts = (f.name for f in fields(Stats) if not isinstance(f.default, str))
    sums: dict[str, Any] = {name: sum(getattr(r.stats, name) for r in results) for name in counts}
    return replace(results[-1].stats, **sums)
