"""Why a problem is infeasible: a set of bounds that conflict, none of which can be spared.

A certificate's support conflicts. The vertices of the set of certificates have irreducible supports
(Gleeson and Ryan, 1990), so an LP does most of the shrinking. Dropping each member in turn then
proves that it is needed (Chinneck, 2008). Only a checked certificate ever shrinks the set.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ._input.problem import Problem, require_problem
from ._method.verdicts.certificates import hard_rows
from ._result import Result
from ._settings import settings_from
from ._solver import Solver


@dataclass(frozen=True, eq=False)
class Conflict:
    """Bounds that no point meets together. ``str`` lists them by name.

    Attributes
    ----------
    variables, rows : ndarray
        -1 where a lower bound takes part, +1 where an upper one does, and 0 elsewhere.
    irreducible : bool
        Whether dropping any one of them was shown to make the rest feasible.
    """

    variables: NDArray[np.int8]
    rows: NDArray[np.int8]
    irreducible: bool
    _lines: tuple[str, ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        need = "each is needed" if self.irreducible else "some may not be needed"
        head = f"No point meets these {len(self._lines)} bounds together, and {need}:"
        return "\n  ".join((head, *self._lines))


def conflict(problem: Problem, **settings: Any) -> Conflict | None:
    """Find a set of bounds that conflict, and that is feasible without any one of them.

    Parameters
    ----------
    problem : Problem
        Its objective and its soft rows play no part.
    **settings
        The fields of `Settings`. ``time_limit`` ends the shrinking of the set, but not the first
        proof of infeasibility, without which there is nothing to return.

    Returns
    -------
    Conflict or None
        None if the problem is feasible.

    Raises
    ------
    RuntimeError
        If it can be shown neither feasible nor infeasible.
    """
    require_problem(problem)
    search = Search(problem, settings)
    if not search.begin():
        return None
    search.move_to_vertex()
    irreducible = search.drop_each()
    variables, rows = np.split(search.sides, [problem.n])
    return Conflict(variables, rows, irreducible, search.lines())


class Search:
    """`sides` covers the variables and then the rows. Its members always conflict."""

    def __init__(self, problem: Problem, settings: dict[str, Any]) -> None:
        asked, self._began = settings_from(settings), perf_counter()
        self._limit, self._verbose = asked.time_limit, asked.verbose
        self._settings = vars(replace(asked, time_limit=None, verbose=False))
        self._problem, self._A, hard = problem, sp.csr_array(problem.A), hard_rows(problem)
        self._lower = np.append(problem.lower, np.where(hard, problem.row_lower, -np.inf))
        self._upper = np.append(problem.upper, np.where(hard, problem.row_upper, np.inf))
        self.sides = np.zeros(problem.n + problem.m, np.int8)

    def _seconds_left(self) -> float | None:
        return None if self._limit is None else self._limit - (perf_counter() - self._began)

    def _is_late(self) -> bool:
        return (left := self._seconds_left()) is not None and left <= 0

    def begin(self) -> bool:
        """Returns whether there is a conflict."""
        n, lower, upper = self._problem.n, self._lower, self._upper
        bare = Problem(None, np.zeros(n), self._A, lower[n:], upper[n:], lower[:n], upper[:n])
        result = Solver(bare, **self._settings).solve()
        if not (result.success or self._shrink(result, np.arange(len(lower)))):
            raise RuntimeError(
                f"the problem was shown neither feasible nor infeasible. {result.message}"
            )
        return not result.success

    def _shrink(self, result: Result, indices: Any) -> bool:
        """To the support of its certificate, if it has one. `indices` are those of its problem."""
        if not (proof := result.certificate) or proof.y is None or proof.z is None:
            return False
        self.sides[:] = 0
        self.sides[indices] = -np.sign(np.append(proof.z, proof.y))
        if self._verbose:
            size, seconds = np.count_nonzero(self.sides), perf_counter() - self._began
            print(f"qpblur: a conflict of {size} bounds, {seconds:.2f} s", flush=True)
        return True

    def _part(self, sides: Any) -> tuple[Any, Any]:
        """The indices that these members' rows need, and the matrix on them."""
        n = self._problem.n
        rows = np.flatnonzero(sides[n:])
        A = self._A[rows]
        columns = np.union1d(A.indices, [0])  # a problem needs a variable
        return np.append(columns, n + rows), A[:, columns]

    def _bounds(self, sides: Any, indices: Any, n: int) -> dict[str, Any]:
        lower = np.where(sides[indices] < 0, self._lower[indices], -np.inf)
        upper = np.where(sides[indices] > 0, self._upper[indices], np.inf)
        return {
            "lower": lower[:n],
            "upper": upper[:n],
            "row_lower": lower[n:],
            "row_upper": upper[n:],
        }

    def _solver_on(self, sides: Any) -> tuple[Solver, Any]:
        indices, A = self._part(sides)
        bounds = self._bounds(sides, indices, A.shape[1])
        return Solver(Problem(None, np.zeros(A.shape[1]), A, **bounds), **self._settings), indices

    def move_to_vertex(self) -> None:
        """Of the certificates on the present members. Uneven costs make the best one unique."""
        if self._is_late():
            return
        indices, A = self._part(self.sides)
        held = np.flatnonzero(self.sides[indices])
        members, sides = indices[held], self.sides[indices[held]]
        normals = sp.csr_array(sp.vstack([sp.eye_array(A.shape[1]), A]))[held]
        bounds = np.where(sides < 0, self._lower[members], self._upper[members])
        signs = sp.diags_array(-1.0 * sides)
        equations = sp.vstack([normals.T, sp.csr_array(bounds[None])]) @ signs
        costs = np.random.default_rng(0).uniform(1, 2, len(held))
        target = np.append(np.zeros(A.shape[1]), 1)
        lp = Problem(None, costs, equations, target, target, 0)
        vertex = Solver(lp, **self._settings)._solve_within(self._seconds_left())
        if vertex.success and 0 < np.count_nonzero(vertex.x) < len(held):
            fewer = np.zeros_like(self.sides)
            fewer[members] = sides * (vertex.x > 0)
            if fewer[self._problem.n :].any():
                solver, indices = self._solver_on(fewer)
                self._shrink(solver._solve_within(self._seconds_left()), indices)

    def drop_each(self) -> bool:
        """Returns whether all that are left were shown to be needed."""
        (solver, indices), needed = self._solver_on(self.sides), np.zeros(len(self.sides), bool)
        for j in np.flatnonzero(self.sides)[::-1]:
            if self._is_late():
                break
            if not self.sides[j]:
                continue
            rest = self.sides.copy()
            rest[j] = 0
            solver.update(**self._bounds(rest, indices, solver.problem.n))
            needed[j] = (result := solver._solve_within(self._seconds_left())).success
            self._shrink(result, indices)
        return bool(needed[self.sides != 0].all())

    def lines(self) -> tuple[str, ...]:
        problem, found = self._problem, []
        rows_first = np.roll(np.arange(len(self.sides)), problem.m)
        for j in rows_first[self.sides[rows_first] != 0]:
            kind, k, names = "variable", j, problem.variable_names
            if j >= problem.n:
                kind, k, names = "row", j - problem.n, problem.row_names
            sign, bound = (">=", self._lower[j]) if self.sides[j] < 0 else ("<=", self._upper[j])
            found.append(f"{kind} {repr(names[k]) if names else k} {sign} {bound:.15g}")
        return tuple(found)
