"""The problem statement."""

from __future__ import annotations

import math
import sys
from itertools import compress
from operator import is_not
from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .._settings import unknown_name
from . import arguments
from .hessian import LowRankHessian
from .kernels import bounds, first_crossing, vector
from .labels import NO_LABELS, Labels, compare_labels
from .matrices import Csc, Dense, Matrix, zero_matrix
from .symmetry import symmetric

ROW_FIELDS = "row_lower", "row_upper", "soft_l1", "soft_l2", "row_names"
VARIABLE_FIELDS = "H", "A", "lower", "upper", "variable_names"
FIELDS = frozenset({*ROW_FIELDS, *VARIABLE_FIELDS, "c", "offset", "name", "maximize"})
OPTIONAL = {
    "offset": 0.0, "soft_l1": None, "soft_l2": None, "name": None, "maximize": False,
    "variable_names": None, "row_names": None,
}  # fmt: skip
_DEFAULTS = tuple(OPTIONAL.values())
ARRAYS = FIELDS - OPTIONAL.keys()
UNSET = {**OPTIONAL, "_labels": NO_LABELS, "_spare_weights": {}}  # a problem, before its arrays
AXES = (
    dict.fromkeys(("c", *VARIABLE_FIELDS), ("variables",))
    | dict.fromkeys(ROW_FIELDS, ("rows",))
    | {"H": ("variables", "variables"), "A": ("rows", "variables")}
)


class Problem:
    """Minimize ``offset + c'x + x'Hx/2`` within bounds on ``Ax`` and on ``x``.

    A problem is immutable. It holds validated copies of its arguments, under their names.

    Parameters
    ----------
    H : sparse or dense matrix, LowRankHessian, or None
        The whole symmetric matrix, not a triangle. None gives a linear program.
    c : array_like, shape (n,)
        None and 0 mean no linear term.
    A : sparse or dense matrix, shape (m, n), optional
    row_lower, row_upper : array_like of shape (m,) or float, optional
    lower, upper : array_like of shape (n,) or float, optional
        None, infinity and magnitudes of 1e20 or more mean no bound.
    offset : float, optional
    soft_l1, soft_l2 : array_like of shape (m,) or float, optional
        A row with weight w that is violated by v costs ``w|v|``, or ``w v²/2``. Infinity keeps a
        row hard.
    name : str, optional
    variable_names, row_names : sequence of str, optional
    maximize : bool, optional
        Maximize instead. A convex problem then has `H` negative semidefinite. Soft rows' costs
        are subtracted.

    Attributes
    ----------
    n, m : int
        The numbers of variables and rows.
    """

    c: Floats
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    offset: float
    soft_l1: Floats | None
    soft_l2: Floats | None
    name: str | None
    variable_names: tuple[str, ...] | None
    row_names: tuple[str, ...] | None
    maximize: bool
    n: int
    m: int
    _base: Matrix
    _rows: Matrix
    _low_rank: LowRankHessian | None
    _linear: bool
    _labels: Labels
    _spare_weights: dict[str, float]  # those given for all rows, while there are none

    def __init__(
        self,
        H: Any,
        c: Any,
        A: Any = None,
        row_lower: Any = None,
        row_upper: Any = None,
        lower: Any = None,
        upper: Any = None,
        *,
        offset: float = 0.0,
        soft_l1: Any = None,
        soft_l2: Any = None,
        name: str | None = None,
        variable_names: Any = None,
        row_names: Any = None,
        maximize: bool = False,
    ) -> None:
        given = {
            "H": H, "c": c, "A": A, "row_lower": row_lower, "row_upper": row_upper,
            "lower": lower, "upper": upper,
        }  # fmt: skip
        optional = offset, soft_l1, soft_l2, name, maximize, variable_names, row_names
        if any(map(is_not, optional, _DEFAULTS)):
            given.update(compress(zip(OPTIONAL, optional), map(is_not, optional, _DEFAULTS)))
        _take(self, _assigned(UNSET, given))

    @staticmethod
    def _of_valid(H: Matrix | None, c: Floats, A: Matrix, limits: dict[str, Floats]) -> Problem:
        """From what a front end has validated under its own names. `limits` has the four bounds."""
        m, n = A.shape
        hessian = {"_base": H or zero_matrix(n, n), "_linear": H is None, "_low_rank": None}
        own = {"c": c, "_rows": A, "n": n, "m": m, **hessian, **limits, **UNSET}
        return _take(Problem.__new__(Problem), own)

    @property
    def H(self) -> sp.csc_array[np.float64] | LowRankHessian | None:
        """The Hessian; None for a linear program."""
        return None if self._linear else self._low_rank or self._base.to_scipy()

    @property
    def A(self) -> sp.csc_array[np.float64]:
        """The rows' coefficients."""
        return self._rows.to_scipy()

    def _replace(self, changes: dict[str, Any]) -> Problem:
        """A problem that shares all that is unchanged, which is not validated again."""
        return _take(Problem.__new__(Problem), _assigned(self.__dict__, changes))

    def _same_as(self, other: Problem) -> bool:
        keys = self.__dict__.keys() - {"_labels", "_spare_weights"}
        return all(_equal(self.__dict__[key], other.__dict__[key]) for key in keys)

    def _minimization(self) -> Problem:
        if not self.maximize:
            return self
        H = None if self._linear else -self._base.native()
        if terms := self._low_rank:
            H = LowRankHessian(H, terms.minus, terms.plus)
        return self._replace({"H": H, "c": -self.c, "offset": -self.offset, "maximize": False})

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Problem is immutable; use Solver.update to change {name}")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Problem is immutable")

    def __getstate__(self) -> dict[str, Any]:
        return {field: getattr(self, field) for field in sorted(FIELDS)} | self._spare_weights

    def __setstate__(self, state: dict[str, Any]) -> None:
        Problem.__init__(self, **state)

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        return f"<Problem{name}: {self.n} variables, {self.m} rows>"


def _take(problem: Problem, fields: dict[str, Any]) -> Problem:
    object.__setattr__(problem, "__dict__", fields)
    return problem


def _equal(one: Any, other: Any) -> bool:
    if isinstance(one, Csc | Dense):
        return one.equals(other)
    return one is other or np.array_equal(one, other)


def _assigned(old: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """A problem's fields, with the given ones validated and in place."""
    own = old.copy()
    if "pandas" in sys.modules:
        _assign_labels(own, given)
    if "c" in given:
        c = own["c"] = arguments.costs("c", given["c"], lambda: _width(given) or own.get("n"))
        if len(c) != own.setdefault("n", len(c)):
            given = _resized(own, given, "n", len(c), VARIABLE_FIELDS)
    n = own["n"]
    if "H" in given:
        _assign_hessian(own, given["H"], n)
    if "A" in given:
        A = given["A"]
        A = zero_matrix(0, n) if A is None else arguments.matrix("A", A, n, own.get("_rows"))
        if (m := A.shape[0]) != own.setdefault("m", m):
            given = _resized(own, given, "m", m, ROW_FIELDS)
        own["_rows"] = A
    if "lower" in given or "upper" in given:
        _assign_bounds(own, given, "lower", "upper", n, "variable")
    if "row_lower" in given or "row_upper" in given:
        _assign_bounds(own, given, "row_lower", "row_upper", own["m"], "row")
    if not ARRAYS.issuperset(given):
        _assign_optional(own, given)
    return own


def _assign_labels(own: dict[str, Any], given: dict[str, Any]) -> None:
    own["_labels"] = compare_labels(given, AXES, own["_labels"])
    if isinstance(H := given.get("H"), LowRankHessian) and H._labels is not None:
        own["_labels"] = compare_labels({"H": H._labels}, AXES, own["_labels"])


def _assign_bounds(
    own: dict[str, Any], given: dict[str, Any], lower: str, upper: str, size: int, each: str
) -> None:
    if lower in given:
        own[lower] = bounds(lower, given[lower], size, each, -math.inf)
    if upper in given:
        own[upper] = bounds(upper, given[upper], size, each, math.inf)
    if first_crossing(own[lower], own[upper]) >= 0:
        own[lower], own[upper] = arguments.ordered((lower, upper), own[lower], own[upper])


def _width(given: dict[str, Any]) -> int | None:
    matrices, limits = ({k: given.get(k) for k in keys} for keys in ("HA", ("lower", "upper")))
    return arguments.width(matrices, limits)


def _resized(
    own: dict[str, Any], given: dict[str, Any], key: str, size: int, fields: tuple[str, ...]
) -> dict[str, Any]:
    """Add to `given` the fields that carry over to a new size: no bound, or one weight for all."""
    for field in fields:
        if field in given:
            continue
        if field in ("H", "A"):
            carried, value = own["_linear"] if field == "H" else own["m"] == 0, None
        elif field.startswith("soft") and (weight := _one_weight(own, field)) is not None:
            carried, value = True, weight
        elif own[field] is None or size == 0:
            carried, value = True, None
        elif field.startswith("soft"):
            carried, value = False, None
        else:
            carried, value = "names" not in field and bool(np.isinf(own[field]).all()), None
        if not carried:
            source = "c has {} entries" if key == "n" else "A has {} rows"
            raise ValueError(
                f"{source.format(size)}, but the shape of {field} fits {own[key]}; "
                "update both together"
            )
        given = given | {field: value}
    own[key] = size
    return given


def _one_weight(own: dict[str, Any], field: str) -> float | None:
    if own[field] is not None and len(weights := set(own[field])) == 1:
        return float(weights.pop())
    spare: dict[str, float] = own["_spare_weights"]
    return spare.get(field)


def _assign_weights(own: dict[str, Any], field: str, value: Any) -> None:
    own[field] = arguments.weights(field, value, own["m"])
    spare = {key: weight for key, weight in own["_spare_weights"].items() if key != field}
    if own["m"] == 0 and value is not None and np.ndim(value) == 0:
        spare[field] = float(cast(Floats, arguments.weights(field, value, 1))[0])
    own["_spare_weights"] = spare


def _assign_hessian(own: dict[str, Any], H: Any, n: int) -> None:
    own["_linear"], own["_low_rank"] = H is None, None
    if isinstance(H, LowRankHessian):
        if H.shape != (n, n):
            raise ValueError(f"H has shape {H.shape}, but must be {n} by {n}")
        own["_base"], own["_low_rank"] = H._base, H
    else:
        own["_base"] = zero_matrix(n, n) if H is None else symmetric("H", H, n, own.get("_base"))


def _assign_optional(own: dict[str, Any], given: dict[str, Any]) -> None:
    if not FIELDS.issuperset(given):
        raise unknown_name("argument", min(given.keys() - FIELDS), FIELDS)
    for field in "soft_l1", "soft_l2":
        if field in given:
            _assign_weights(own, field, given[field])
    if own["soft_l1"] is not None and own["soft_l2"] is not None:
        both = np.flatnonzero(np.isfinite(own["soft_l1"]) & np.isfinite(own["soft_l2"]))
        if both.size:
            raise ValueError(f"soft_l1[{both[0]}] and soft_l2[{both[0]}] are both finite; pick one")
    if "offset" in given:
        offset = given["offset"]
        if type(offset) is not float or not math.isfinite(offset):
            offset = float(vector("offset", offset, 1, "problem")[0])
        own["offset"] = offset
    if "name" in given:
        if not isinstance(given["name"], str | None):
            raise TypeError(f"name must be a string, not {type(given['name']).__name__}")
        own["name"] = given["name"]
    if "maximize" in given:
        if given["maximize"] not in (True, False):
            raise TypeError(f"maximize must be True or False, not {given['maximize']!r}")
        own["maximize"] = bool(given["maximize"])
    for field, size, each in ("variable_names", "n", "variable"), ("row_names", "m", "row"):
        if field in given:
            own[field] = arguments.names(field, given[field], own[size], each)


def require_problem(given: object) -> None:
    if not isinstance(given, Problem):
        raise TypeError(f"problem must be a qpblur.Problem, not {type(given).__name__}")
