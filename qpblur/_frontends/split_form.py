"""The form that MATLAB, qpsolvers and CVXPY share: Ax = b, Gx ≤ h, and bounds."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .. import _inputs
from .._problem import Problem
from .._result import Result


def is_empty(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(item is not None and is_empty(item) for item in value)
    return value is None or 0 in getattr(value, "shape", ())


class SplitForm:
    """`equalities` and `inequalities` map the caller's own two argument names to their values.

    As in those libraries, x'Hx counts as written, so H is replaced by its symmetric part.
    """

    def __init__(
        self,
        H: Any,
        c: Any,
        equalities: dict[str, Any],
        inequalities: dict[str, Any],
        lower: Any,
        upper: Any,
    ) -> None:
        c = _inputs.vector("c", c)
        (A, b), (G, h) = _rows(equalities, len(c)), _rows(inequalities, len(c))
        H = None if is_empty(H) else _inputs.matrix("H", H).to_scipy()
        if H is not None and H.shape[0] == H.shape[1]:
            H = H / 2 + H.T / 2
        self.equalities = len(b)
        self.arguments = {
            "H": H,
            "c": c,
            "A": sp.vstack([A, G], format="csc"),
            "row_lower": np.r_[b, np.full(len(h), -np.inf)],
            "row_upper": np.r_[b, h],
            "lower": None if is_empty(lower) else lower,
            "upper": None if is_empty(upper) else upper,
        }

    def problem(self) -> Problem:
        return Problem(**self.arguments)

    def multipliers(self, result: Result) -> tuple[Floats, Floats]:
        """Those of the equalities and the inequalities, signed so that the latter are positive."""
        return 0 - result.y[: self.equalities], 0 - result.y[self.equalities :]


def _rows(given: dict[str, Any], n: int) -> tuple[Any, Floats]:
    (matrix_name, matrix), (vector_name, vector) = given.items()
    rows = _inputs.matrix(matrix_name, [] if is_empty(matrix) else matrix, n).to_scipy()
    if is_empty(vector) != (rows.shape[0] == 0):
        raise ValueError(f"{matrix_name} and {vector_name} must be given together")
    vector = [] if is_empty(vector) else vector
    return rows, _inputs.bounds(vector_name, vector, rows.shape[0], f"row of {matrix_name}", np.inf)
