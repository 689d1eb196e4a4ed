"""The objective and each constraint, in every form that SciPy takes, behind one class."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from .differences import SCHEMES, Scheme
from .sparse import checked_matrix, real_array

Bounds = tuple[Floats, Floats]
Steps = tuple[Floats | None, Floats | None]  # of finite differences: absolute, and relative
SIDES, ABSENT = ("lb", "ub"), np.array([[-np.inf], [np.inf]])
LARGEST_OPERATOR = 200  # a Hessian known only by its products is formed up to this order


class Function:
    """A vector function of x with its derivatives. Each call gets a copy of x to keep.

    Attributes
    ----------
    size : int or None
        The number of its values, once they have been seen.
    scheme : Scheme or None
        What stands in for a Jacobian that was not given.
    calls : list of int
        Of the function, its Jacobian and its Hessian.
    """

    linear = False

    def __init__(
        self,
        name: str,
        values: Callable[[Floats], Any],
        jacobian: Any,
        hessian: Any = None,
        size: int | None = None,
    ) -> None:
        self.name, self._values, self._jacobian, self._hessian = name, values, jacobian, hessian
        self.scheme = jacobian if isinstance(jacobian, Scheme) else None
        self.size, self._jacobian_name = size, f"the value of {name}jac"
        self.calls = [0, 0, 0]

    def values(self, x: Any) -> Floats:
        self.calls[0] += 1
        returned = self._values(x.copy())
        if isinstance(returned, float) and self.size == 1:  # the usual cases need no conversion
            return np.array([returned])
        plain = type(returned) is np.ndarray and returned.dtype == x.dtype
        if plain and returned.shape == (self.size,):
            return np.array(returned)
        if x.dtype.kind == "c":
            return np.ravel(returned)
        values = real_array(f"the value of {self.name}fun", returned)
        if values.ndim != 1:
            if values.size != max(values.shape, default=1):
                raise ValueError(f"{self.name}fun must return a vector, not shape {values.shape}")
            values = values.ravel()
        if len(values) != (size := self.size) and size is not None:
            raise ValueError(
                f"{self.name}fun returned {len(values)} values, and must return {size}"
            )
        pattern = self.scheme.sparsity if self.scheme else None
        if pattern is not None and pattern.shape[0] != len(values):
            raise ValueError(f"{self.name}finite_diff_jac_sparsity needs {len(values)} rows")
        self.size = len(values)
        return values

    def jacobian(self, x: Floats) -> Any:
        """The given one. The objective's is a vector."""
        self.calls[1] += 1
        name, matrix = self._jacobian_name, self._jacobian(x.copy())
        if self.name:
            assert self.size is not None
            return checked_matrix(name, matrix, (self.size, len(x)))
        gradient = real_array(name, matrix.toarray() if hasattr(matrix, "toarray") else matrix)
        if gradient.size != len(x) or len(x) != max(gradient.shape, default=1):
            shape = gradient.squeeze().shape
            raise ValueError(f"{name} has shape {shape}, but x has {len(x)} entries")
        return gradient.reshape(-1)

    def count_estimate(self) -> None:
        self.calls[1] += 1

    def has_hessian(self) -> bool:
        return callable(self._hessian)

    def hessian(self, x: Floats, weights: Floats) -> Any:
        """Of the weighted sum of the values. None if it is an operator too large to form."""
        self.calls[2] += 1
        matrix, n = self._hessian(x.copy(), weights), len(x)
        if hasattr(matrix, "matvec"):
            if n > LARGEST_OPERATOR:
                return None
            matrix = np.array([np.ravel(matrix.matvec(unit)) for unit in np.eye(n)])
        return checked_matrix(f"the value of {self.name}hess", matrix, (n, n))


class Linear(Function):
    linear = True

    def __init__(self, name: str, A: Any, n: int) -> None:
        A = A if sp.issparse(A) else np.atleast_2d(real_array(f"{name}A", A))
        self._A = A = checked_matrix(f"{name}A", A, (A.shape[0] if A.ndim > 1 else 1, n))
        super().__init__(name, A.__matmul__, None)

    def jacobian(self, x: Floats) -> Any:
        return self._A


class Constraint(NamedTuple):
    function: Function
    lower: Any
    upper: Any


class _Products(NamedTuple):
    matvec: Callable[[Floats], Any]


def objective_from(
    fun: Any, args: tuple[Any, ...], jac: Any, hess: Any, hessp: Any, steps: Steps
) -> tuple[Function, bool]:
    """Also returns whether the gradient comes with each value, so that it must be taken at once."""
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {type(fun).__name__}")
    together = jac is True or getattr(jac, "__self__", None) is fun  # as `minimize` wraps jac=True
    gradients: list[Any] = [None]

    def value(x: Floats) -> Any:
        if jac is not True:
            return fun(x, *args)
        returned = fun(x, *args)
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise ValueError("with jac=True, fun must return its value and its gradient")
        f, gradients[0] = returned
        return f

    def hessian(x: Floats, _: Floats) -> Any:
        return hess(x, *args) if callable(hess) else _Products(lambda p: hessp(x, p, *args))

    gradient = (lambda _: gradients[0]) if jac is True else _jacobian("", jac, args, steps)
    return Function("", value, gradient, hessian if callable(hess) or hessp else None, 1), together


def _jacobian(
    name: str, jac: Any, args: tuple[Any, ...], steps: Steps, sparsity: Any = None
) -> Any:
    if callable(jac):
        return (lambda x: jac(x, *args)) if args else jac
    scheme = "2-point" if jac is None or jac is False else jac
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise ValueError(f"{name}jac must be callable, or one of {', '.join(SCHEMES)}")
    return Scheme(scheme, *steps, sparsity)


def constraints_from(given: Any, n: int, steps: Steps) -> list[Constraint]:
    if given is None:
        return []
    if isinstance(given, Mapping) or hasattr(given, "lb"):
        given = [given]
    return [_constraint(f"constraints[{k}].", one, n, steps) for k, one in enumerate(given)]


def _constraint(name: str, given: Any, n: int, steps: Steps) -> Constraint:
    if isinstance(given, Mapping):
        kind, fun, args = str(given.get("type")).lower(), given.get("fun"), given.get("args", ())
        if kind not in ("eq", "ineq") or not callable(fun):
            raise ValueError(f"{name[:-1]} needs a 'type' of 'eq' or 'ineq', and a callable 'fun'")
        jacobian = _jacobian(name, given.get("jac"), tuple(args), steps)
        function = Function(name, lambda x: fun(x, *args), jacobian)
        return Constraint(function, 0, 0 if kind == "eq" else np.inf)
    if hasattr(given, "A"):
        return Constraint(Linear(name, given.A, n), given.lb, given.ub)
    if hasattr(given, "fun"):
        if (own := given.finite_diff_rel_step) is not None:
            steps = None, step_sizes(f"{name}finite_diff_rel_step", own, n)
        sparsity = _sparsity(f"{name}finite_diff_jac_sparsity", given.finite_diff_jac_sparsity, n)
        jacobian = _jacobian(name, given.jac, (), steps, sparsity)
        function = Function(name, given.fun, jacobian, given.hess)
        return Constraint(function, given.lb, given.ub)
    if hasattr(given, "lb"):
        return Constraint(Linear(name, sp.eye_array(n), n), given.lb, given.ub)
    raise TypeError(
        f"{name[:-1]} must be a dictionary, a LinearConstraint or a NonlinearConstraint, "
        f"not {type(given).__name__}"
    )


def _sparsity(name: str, given: Any, n: int) -> Any:
    """SciPy also takes a flat array for one row, and a pair of the pattern and its groups."""
    if given is None:
        return None
    if isinstance(given, tuple | list) and [np.ndim(part) for part in given] == [2, 1]:
        given = given[0]
    given = given if sp.issparse(given) else real_array(name, given)
    pattern = sp.csc_array(given.reshape(1, -1) if given.ndim < 2 else given, dtype=bool, copy=True)
    if pattern.shape[1] != n:
        raise ValueError(f"{name} needs {n} columns, one per variable")
    pattern.sum_duplicates()
    pattern.eliminate_zeros()
    return pattern


def step_sizes(name: str, given: Any, n: int) -> Floats | None:
    """One for each variable. As in SciPy, a step may have either sign."""
    if given is None:
        return None
    sizes = np.abs(real_array(name, given)).ravel()
    if len(sizes) not in (1, n) or not np.isfinite(sizes).all():
        raise ValueError(f"{name} must be one finite number, or {n} of them")
    return sizes + np.zeros(n)


def bounds_from(given: Any, n: int) -> Bounds:
    if given is None:
        lower = upper = None
    elif hasattr(given, "lb"):
        lower, upper = given.lb, given.ub
    else:
        try:
            pairs = [(_side(low, -np.inf), _side(high, np.inf)) for low, high in given]
        except (TypeError, ValueError):
            raise ValueError("bounds must be a Bounds, or a sequence of (min, max) pairs") from None
        lower, upper = np.transpose(pairs) if pairs else (None, None)
    return limits("bounds.", lower, upper, n)


def _side(value: Any, absent: float) -> float:
    return absent if value is None else float(np.asarray(value).item())


def limits(name: str, lower: Any, upper: Any, size: int) -> Bounds:
    """Both sides at full length. Magnitudes of 1e20 or more are infinite, as for a QP."""
    sides = np.empty((2, size))
    for k, given in enumerate((lower, upper)):
        if np.asarray(given).dtype == object:
            given = [_side(entry, ABSENT[k, 0]) for entry in np.ravel(given)]
        values = real_array(name + SIDES[k], given).ravel()
        if len(values) not in (1, size):
            raise ValueError(f"{name}{SIDES[k]} has {len(values)} entries, but needs 1 or {size}")
        sides[k] = values
    lower, upper = np.where(np.abs(sides) < 1e20, sides, ABSENT)
    if not (met := sides * np.sign(ABSENT) > -1e20).all():
        k, j = divmod(int(met.argmin()), size)
        raise ValueError(f"{name}{SIDES[k]}[{j}] is {sides[k, j]}, which nothing meets")
    if (crossed := lower - upper > 1e-15 * np.abs(lower)).any():
        raise ValueError(f"{name}lb[{crossed.argmax()}] is above {name}ub[{crossed.argmax()}]")
    return np.minimum(lower, upper), upper
