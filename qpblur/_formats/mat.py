"""MATLAB files in the layouts of the public test sets.

The stacked layout has P, q, r, A, l and u, with the variables' bounds as the last rows of A. The
split one has P, c, A, b, G, h_l, h_u, x_l and x_u, and is only read.
"""

from __future__ import annotations

import io
import json
import warnings
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from .. import _inputs
from .._problem import Problem
from .files import FormatError

LABELS = "qpblur_labels"  # what the layout has no place for, as JSON
PUBLISHED_INFINITY = 9e19  # the public files hold 1e20 with rounding errors


def load(data: bytes) -> Problem:
    file: Any = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="error"):
            fields = scipy.io.loadmat(file)
    except NotImplementedError:
        raise FormatError("it is a version 7.3 file; in MATLAB, save it with -v7") from None
    except Exception as error:  # SciPy raises a dozen kinds for damaged files
        raise FormatError(f"it is not a readable MATLAB file ({error})") from None
    try:
        return _stacked(fields) if "q" in fields else _split(fields)
    except KeyError as error:
        raise FormatError(f"it has no variable {error}; P, q, A, l and u are needed") from None


def _bounds(fields: dict[str, Any], name: str) -> Any:
    values = _inputs.real_array(name, fields[name]).ravel()
    if LABELS in fields:
        return values
    return np.where(np.abs(values) >= PUBLISHED_INFINITY, np.copysign(np.inf, values), values)


def _stacked(fields: dict[str, Any]) -> Problem:
    c = _inputs.vector("q", fields["q"])
    A, n = _inputs.matrix("A", fields["A"], len(c)).to_scipy(), len(c)
    lower, upper, m = _bounds(fields, "l"), _bounds(fields, "u"), A.shape[0] - n
    if not len(lower) == len(upper) == A.shape[0]:
        raise FormatError(f"l and u need {A.shape[0]} entries, one for each row of A")
    if m >= 0 and not (A[m:] - sp.eye_array(n)).count_nonzero():
        parts = A[:m], lower[:m], upper[:m], lower[m:], upper[m:]
    else:
        parts = A, lower, upper, None, None
    labels = json.loads(str(fields[LABELS].item())) if LABELS in fields else {}
    H = None if labels.pop("linear", False) else fields["P"]
    maximize = labels.pop("maximize", False)
    problem = Problem(H, c, *parts, offset=fields.get("r", 0.0), **labels)
    if maximize:  # the file holds the minimization, for other readers' sake
        problem = problem._replace({"maximize": True})._minimization()._replace({"maximize": True})
    return problem


def _split(fields: dict[str, Any]) -> Problem:
    c, P = _inputs.vector("c", fields["c"]), _inputs.matrix("P", fields["P"]).to_scipy()
    A, G = (_inputs.matrix(name, fields[name], len(c)).to_scipy() for name in "AG")
    b, *limits = (_bounds(fields, name) for name in ("b", "h_l", "h_u", "x_l", "x_u"))
    H = P if sp.tril(P, -1).count_nonzero() else P + sp.triu(P, 1).T
    return Problem(H, c, sp.vstack([A, G]), np.r_[b, limits[0]], np.r_[b, limits[1]], *limits[2:])


def dump(problem: Problem) -> bytes:
    kept = "name", "variable_names", "row_names", "maximize"
    labels = {field: getattr(problem, field) for field in kept} | {"linear": problem.H is None}
    problem = problem._minimization()
    fields = {
        "n": problem.n,
        "m": problem.m + problem.n,
        "P": sp.csc_matrix(problem._base.to_scipy(), copy=True),
        "q": problem.c,
        "r": problem.offset,
        "A": sp.csc_matrix(sp.vstack([problem.A, sp.eye_array(problem.n)])),
        "l": np.r_[problem.row_lower, problem.lower].clip(min=-1e20),
        "u": np.r_[problem.row_upper, problem.upper].clip(max=1e20),
        LABELS: json.dumps(labels),
    }
    buffer: Any = io.BytesIO()
    scipy.io.savemat(buffer, fields, oned_as="column", do_compression=True)
    return bytes(buffer.getvalue())
