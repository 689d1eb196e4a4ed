"""The problem that the presolve leaves, in the form that the crash works on.

It only serves to find a guess, so a slip in a rule would cost time, and never a wrong answer.
"""

from __future__ import annotations

from qpblur_backends._memory import fits

from ..._input.problem import Problem
from ..._kkt.guard import Guard
from ..._kkt.kernels import Model, System
from .. import tuning
from ..kernels import InteriorPoint, Iterate, Presolve
from ..workspace import Workspace


def can_presolve(space: Workspace) -> bool:
    """The rules know neither soft rows nor terms, and other backends analyse too slowly to gain."""
    model = space.model
    unknown = model.l1_rows or model.l2_rows or model.rank or space.indefinite
    return not (unknown or model.storage.dense) and space.guard.is_own_builtin()


def repays(space: Workspace, presolve: Presolve) -> bool:
    """Whether the crash saves more on the smaller problem than it costs to set that up."""
    removed, step = 1 - presolve.share_left(), space.model.step_work()
    if removed < tuning.LEAST_REMOVED:
        return False
    cost = space.guard.analysis_of(space.lu.matrix)[1]
    if not fits(2 * tuning.ENTRY_BYTES * cost.entries):  # a hand-over holds both problems' factors
        return False
    saved = removed * tuning.COLD_SOLVE * (cost.factor + tuning.CRASH_PRODUCTS * step)
    return saved > tuning.REDUCTION_WORK + tuning.REDUCTION_WORK_EACH * step


class Reduction:
    """It keeps the whole problem's scales."""

    def __init__(self, space: Workspace, presolve: Presolve) -> None:
        self._presolve, (H, A, c, lower, upper) = presolve, presolve.export()
        self.model, n = Model(H, A), len(c)
        self.model.load_matrices(H, A)
        self.model.load_costs(c)
        limits = {"lower": lower[:n], "upper": upper[:n]}
        limits |= {"row_lower": lower[n:], "row_upper": upper[n:]}
        self.model.load_bounds(Problem._of_valid(None, c, A, limits))
        self.system = System(self.model, guard := Guard("builtin", space.counts))
        order = presolve.reduced_order(space.guard.analysis_of(space.lu.matrix)[0])
        guard.suggest(self.system.lu.matrix, order)
        self._point = Iterate(self.model)

    def guess(self, point: InteriorPoint, iterate: Iterate, everything: bool) -> None:
        """As `InteriorPoint.guess`, for an iterate of the whole problem."""
        point.guess(self._point, everything)
        self._presolve.restore(self._point, iterate)
