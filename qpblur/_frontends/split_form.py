"""The form that MATLAB, qpsolvers and CVXPY share: Ax = b, Gx ≤ h, and bounds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .. import _inputs
from .._checks import first_crossing, negated
from .._labels import NO_LABELS, compare_labels
from .._matrices import Matrix, zero_matrix
from .._problem import Problem
from .._result import Result, WarmStart
from .._symmetry import symmetric_part

AXES = (
    ("variables", "variables"), ("variables",), ("equalities", "variables"), ("equalities",),
    ("inequalities", "variables"), ("inequalities",), ("variables",), ("variables",),
)  # fmt: skip
DOUBLE = np.dtype(float)
NONE = np.empty(0, np.intp)
Named = tuple[str, Any]


def is_empty(value: Any) -> bool:
    if isinstance(value, (list, tuple)):
        return all(item is not None and is_empty(item) for item in value)
    return value is None or 0 in getattr(value, "shape", ())


class SplitForm:
    """`given` holds H, c, A, b, G, h and the two bounds, in that order, under the caller's names.

    As in those libraries, x'Hx counts as written, so H is replaced by its symmetric part. Bounds
    that cross make the problem infeasible: each such lower bound becomes a row, after the others.

    Attributes
    ----------
    arguments : dict
        Those of `Problem`.
    crossed : ndarray
        The variables whose bounds cross.
    """

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.crossed, self._labels, self._names = NONE, NO_LABELS, tuple(given)
        if not self._take_plain(*given.values()):
            self._take(given)

    def _take_plain(self, H: Any, c: Any, A: Any, b: Any, G: Any, h: Any, *bounds: Any) -> bool:
        """Arrays that are valid as they are need only the problem's own checks."""
        if not (_fit(A, b) and _fit(G, h)):
            return False
        rows, lower, upper = (G, None, h) if A is None else (A, b, b)
        if A is not None and G is not None:
            alike = type(A) is type(G) is np.ndarray and A.dtype == G.dtype
            if not alike or A.shape[1] != G.shape[1]:
                return False
            rows, (lower, upper) = np.concatenate([A, G]), _stacked_bounds(b, h)
        self._ends = (0 if b is None else len(b)), (0 if upper is None else len(upper))
        self.arguments = {
            "H": H, "c": c, "A": rows, "row_lower": lower, "row_upper": upper,
            "lower": bounds[0], "upper": bounds[1],
        }  # fmt: skip
        self._problem = Problem._if_plain(self.arguments)
        return self._problem is not None

    def _take(self, given: Mapping[str, Any]) -> None:
        self._labels, self._problem = compare_labels(given, dict(zip(given, AXES))), None
        H, c, A, b, G, h, lower, upper = [
            (name, None if is_empty(value) else value) for name, value in given.items()
        ]
        costs = _inputs.costs(*c, lambda: _inputs.width(dict([H, A, G]), dict([lower, upper])))
        n = len(costs)
        rows, row_lower, row_upper = self._rows(A, b, G, h, n)
        self._bounds = least, most = _inputs.uncrossed(
            _inputs.bounds(*lower, n, "variable", -np.inf),
            _inputs.bounds(*upper, n, "variable", np.inf),
        )
        if first_crossing(least, most) >= 0:
            self.crossed = crossed = np.flatnonzero(least > most)
            units = _inputs.matrix("", sp.eye_array(n, format="csr")[crossed])
            rows = _inputs.assembled([[rows], [units]])
            row_lower = np.append(row_lower, least[crossed])
            row_upper = np.append(row_upper, np.full(len(crossed), np.inf))
            least = np.where(least > most, -np.inf, least)
        self.arguments = {
            "H": _hessian(*H, n),
            "c": costs,
            "A": rows,
            "row_lower": row_lower,
            "row_upper": row_upper,
            "lower": least,
            "upper": most,
        }

    def _rows(
        self, A: Named, b: Named, G: Named, h: Named, n: int
    ) -> tuple[Matrix, Floats, Floats]:
        """The equalities and then the inequalities, with their bounds."""
        equalities, inequalities = _matrix(A, b, n), _matrix(G, h, n)
        count = equalities.shape[0]
        targets = _inputs.targets(*b, count, f"row of {A[0]}")
        limits = _inputs.bounds(*h, inequalities.shape[0], f"row of {G[0]}", np.inf)
        self._ends = count, count + len(limits)
        return _inputs.assembled([[equalities], [inequalities]]), *_stacked_bounds(targets, limits)

    def problem(self) -> Problem:
        return self._problem or Problem(**self.arguments)

    def strict_problem(self) -> Problem:
        """For a file, which is refused if its bounds cross."""
        if self.crossed.size:
            _inputs.ordered((self._names[6], self._names[7]), *self._bounds)
        return self.problem()

    def start(self, name: str, x: Any) -> WarmStart | None:
        if x is None or is_empty(x):
            return None
        compare_labels({name: x}, {name: ("variables",)}, self._labels)
        return WarmStart(x=_inputs.vector(name, x, len(self.arguments["c"])))

    def multipliers(self, result: Result) -> tuple[Floats, Floats, Floats]:
        """Those of the equalities, inequalities and bounds, positive at an upper bound."""
        y, bounds, (middle, end) = result.y, negated(result.z, 0, len(result.z)), self._ends
        if end < len(y):
            bounds[self.crossed] -= y[end:]
        return negated(y, 0, middle), negated(y, middle, end), bounds

    def reworded(self, result: Result) -> Result:
        """With a message in the caller's words."""
        if self.crossed.size:
            (lower, upper), j = self._names[6:], self.crossed[0]
            return replace(result, message=f"{lower}[{j}] is above {upper}[{j}].")
        return with_hessian_named(self._names[0], result)


def with_hessian_named(name: str, result: Result) -> Result:
    if result.status != "nonconvex":
        return result
    return replace(result, message=result.message.replace("H", name, 1))


def _fit(matrix: Any, vector: Any) -> bool:
    """Whether both are absent, or are a matrix and a vector of doubles with as many rows."""
    if matrix is None or type(vector) is not np.ndarray:
        return matrix is vector is None
    shape = getattr(matrix, "shape", ())
    return len(shape) == 2 and vector.shape == shape[:1] and vector.dtype is DOUBLE


def _stacked_bounds(targets: Floats, limits: Floats) -> tuple[Floats, Floats]:
    upper = np.concatenate([targets, limits])
    lower = upper.copy()
    lower[len(targets) :] = -np.inf
    return lower, upper


def _hessian(name: str, value: Any, n: int) -> Matrix | None:
    if value is None:
        return None
    H = _inputs.matrix(name, value)
    if H.shape != (n, n):
        raise ValueError(f"{name} has shape {H.shape}, but must be {n} by {n}")
    return symmetric_part(H)


def _matrix(matrix: Named, vector: Named, n: int) -> Matrix:
    if (matrix[1] is None) != (vector[1] is None):
        raise ValueError(f"{matrix[0]} and {vector[0]} must be given together")
    return zero_matrix(0, n) if matrix[1] is None else _inputs.matrix(*matrix, n)
