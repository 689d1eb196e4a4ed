"""A QP as a differentiable layer of PyTorch: ``qpblur.torch.solve``.

The backward pass of a batch is a batch too. With the loss's gradient g, the adjoint u minimizes
½u'Hu − g'u while each active bound holds it at zero.
"""

from __future__ import annotations

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import torch
from qpblur_backends import Floats

from ._batch.loop import solve_batch
from ._input.problem import Problem
from ._method.sensitivity.formulas import shares_of_lower
from ._result import Result, WarmStart
from ._solver import Solver

__all__ = ["solve"]

NAMES = "H", "c", "A", "row_lower", "row_upper", "lower", "upper"
BOUNDS = {"row_lower": -np.inf, "row_upper": np.inf, "lower": -np.inf, "upper": np.inf}


def solve(
    H: Any,
    c: Any,
    A: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    lower: Any = None,
    upper: Any = None,
    **settings: Any,
) -> Any:
    """Minimize ``c'x + x'Hx/2`` within bounds on ``Ax`` and on ``x``, differentiably.

    Parameters
    ----------
    H, c, A, row_lower, row_upper, lower, upper : CPU tensors, arrays, numbers or None
        As for `Problem`, but any may have a leading batch dimension, and `H` stands for its
        symmetric part. A sparse matrix's gradient has its pattern.
    **settings
        As for `solve_batch`.

    Returns
    -------
    torch.Tensor
        The solution, with a leading batch dimension if any argument has one. It is found in double
        precision, and returned in that of the tensors.

    Raises
    ------
    RuntimeError
        If a member has no solution. The message names it.
    """
    given = dict(zip(NAMES, (H, c, A, row_lower, row_upper, lower, upper)))
    parts = {name: _Part.of(name, value) for name, value in given.items() if value is not None}
    kinds = [v.dtype for v in given.values() if torch.is_tensor(v) and v.is_floating_point()]
    x = _Layer.apply(parts, settings, *(part.values for part in parts.values()))
    return x.to(reduce(torch.promote_types, kinds)) if kinds else x


class _Part(NamedTuple):
    """An argument. A sparse one has `places`, and `values` are then its entries."""

    values: Any
    shape: Any
    batched: bool
    places: Any = None

    @staticmethod
    def of(name: str, given: Any) -> _Part:
        if hasattr(given, "tocoo"):  # SciPy's
            given = given.tocoo()
            given = torch.sparse_coo_tensor(
                np.array([given.row, given.col]), given.data, given.shape, check_invariants=True
            )
        tensor = given if torch.is_tensor(given) else torch.from_numpy(np.array(given, float))
        if tensor.device.type != "cpu" or tensor.is_complex():
            raise TypeError(f"{name} must be a real tensor on the CPU")
        own = 2 if name in "HA" else 1
        if tensor.ndim not in (own, own + 1) and not (name in BOUNDS and tensor.ndim == 0):
            raise ValueError(f"{name} has {tensor.ndim} dimensions, but needs {own} or {own + 1}")
        if name == "H" and tensor.shape[-1] != tensor.shape[-2]:
            raise ValueError(f"H has shape {tuple(tensor.shape)}, but must be square")
        shape, batched = tuple(tensor.shape), tensor.ndim > own
        if batched and not shape[0]:
            raise ValueError(f"{name} is a batch of no members")
        if tensor.layout == torch.strided:
            return _Part(tensor.double(), shape, batched)
        if own == 1:
            return _Part(tensor.to_dense().double(), shape, batched)
        if batched and tensor.layout != torch.sparse_coo:  # PyTorch cannot differentiate others
            raise TypeError(f"a sparse {name} with a batch dimension must be in the COO layout")
        entries = tensor.to_sparse_coo().coalesce()
        return _Part(entries.values().double(), shape, batched, entries.indices().numpy())

    def members(self, name: str) -> Any:
        """For the solver, with a leading dimension. They are copies, so a tensor may change."""
        values = self.values.detach().numpy()
        if self.places is None:
            values = values if self.batched else values[None]
            return (values + values.swapaxes(1, 2)) / 2 if name == "H" else values.copy()
        ends = np.searchsorted(self.places[0], range(1, self.shape[0] * self.batched))
        pieces = [*zip(np.split(values, ends), np.split(self.places[-2:], ends, axis=1))]
        if name == "H":  # summing coordinates keeps stored zeros, and so the pattern
            pieces = [(np.r_[v, v] / 2, np.c_[at, at[::-1]]) for v, at in pieces]
        return [sp.csc_array((entries, tuple(at)), self.shape[-2:]) for entries, at in pieces]

    def outer(self, *pairs: tuple[Floats, Floats]) -> Any:
        """The gradient of a matrix, from the sum of each member's outer products of these."""
        if self.places is None:
            left, right = (np.stack(side, axis=1) for side in zip(*pairs))
            if self.batched and self.shape[0] > 1:
                return left.swapaxes(1, 2) @ right
            return np.tensordot(left, right, ((0, 1), (0, 1))).reshape(self.shape)
        i, j = self.places[-2:]
        if self.batched and self.shape[0] > 1:
            return sum(a[self.places[0], i] * b[self.places[0], j] for a, b in pairs)
        return sum(np.einsum("kp,kp->p", a[:, i], b[:, j]) for a, b in pairs)


class _Solved:
    """The members' solutions, and what their adjoints need."""

    def __init__(self, parts: dict[str, _Part], settings: dict[str, Any]) -> None:
        members = {name: part.members(name) for name, part in parts.items()}
        first = {name: members[name][0] if name in members else None for name in NAMES}
        self._changes = {name: given for name, given in members.items() if len(given) > 1}
        self._settings, self._solver = settings, None
        try:
            self._problem = problem = Problem(**first)  # type: ignore[arg-type]
        except ValueError as error:
            raise ValueError(f"member 0: {error}" if self._changes else str(error)) from None
        if self._changes:
            batch = solve_batch(problem, **self._changes, **settings)
            _require_solution(k := int(batch.success.argmin()), batch[k])
            self.x, self.y, self._sides = batch.x, batch.y, batch._found.sides
        else:
            self._solver = Solver(problem, **settings)
            _require_solution(0, result := self._solver.solve())
            self.x, self.y = result.x[None], result.y[None]

    def adjoints(self, g: Floats) -> dict[str, Floats]:
        """The gradients in c and in the bounds, with a row for each member."""
        if self._solver:
            single = self._solver.adjoint(g[0])
            return {name: getattr(single, name)[None] for name in ("c", *BOUNDS)}
        sides = np.split(self._sides, [self._problem.n], axis=1)
        held = {name: np.where(sides["row" in name], 0, far) for name, far in BOUNDS.items()}
        matrices = {name: self._changes.get(name) for name in "HA"}
        quiet = self._settings | {"verbose": False}
        batch = solve_batch(self._problem, c=-g, **matrices, **held, **quiet)
        found = {"c": -batch.x}
        for row, own, multipliers in ("", sides[0], batch.z), ("row_", sides[1], batch.y):
            lower = shares_of_lower(own, *(self._bound(row + side) for side in ("lower", "upper")))
            found |= {f"{row}lower": -multipliers * lower, f"{row}upper": multipliers * (lower - 1)}
        for k in np.flatnonzero(~batch.success).tolist():  # its solution is not unique
            member = self._problem._replace({name: v[k] for name, v in self._changes.items()})
            solver = Solver(member, **quiet)
            _require_solution(k, solver.solve(WarmStart(self.x[k], self.y[k])))
            single = solver.adjoint(g[k])
            for name, rows in found.items():
                rows[k] = getattr(single, name)
        return found

    def _bound(self, name: str) -> Any:
        return self._changes.get(name, getattr(self._problem, name))


def _require_solution(k: int, result: Result) -> None:
    if not result.success:
        raise RuntimeError(f"member {k} is {result.status}. {result.message}")


class _Layer(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(context: Any, parts: dict[str, _Part], settings: dict[str, Any], *_: Any) -> Any:
        context.parts, context.solved = parts, (solved := _Solved(parts, settings))
        batched = any(part.batched for part in parts.values())
        return torch.tensor(solved.x if batched else solved.x[0])

    @staticmethod
    @torch.autograd.function.once_differentiable  # type: ignore[untyped-decorator]
    def backward(context: Any, gradient: Any) -> tuple[Any, ...]:
        solved, gradients = context.solved, list[Any]()
        g = gradient.numpy().reshape(solved.x.shape)
        broken = ~np.isfinite(g).all(1)  # as in any layer, that passes on
        found = solved.adjoints(np.where(broken[:, None], 0, g))
        for rows in found.values():
            rows[broken] = np.nan
        x, u, v = solved.x, -found["c"], -found["row_lower"] - found["row_upper"]
        pairs = {"H": ((-u / 2, x), (x, -u / 2)), "A": ((solved.y, u), (v, x))}
        for (name, part), wanted in zip(context.parts.items(), context.needs_input_grad[2:]):
            if not wanted:
                gradients.append(None)
            elif name in pairs:
                gradients.append(torch.from_numpy(part.outer(*pairs[name])))
            else:
                gradients.append(torch.from_numpy(found[name]).sum_to_size(part.shape))
        return None, None, *gradients
