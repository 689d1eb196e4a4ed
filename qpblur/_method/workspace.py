"""What the solver keeps between solves, and how much of it survives a change of the problem."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._inputs import Csc
from .._kkt import choice, scaling
from .._kkt.guard import blame
from .._kkt.model import Model
from .._kkt.system import System
from .._problem import Problem
from .._settings import Settings
from .._starts import Start
from .convexity import Convexity, convexity
from .point import Point
from .schedule import Schedule
from .search import Search
from .subproblem import Subproblem

# New values keep the old scales until they leave the scaled data this far from one.
WIDEST_SPREAD = 100
WIDEST_DRIFT = 1e4


class Workspace:
    """The scaled problem, its factorization, and the current and best points."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.settings = settings
        self.backend = choice.first_backend(settings.backend)
        self.convexity: Convexity | None = None
        self.schedule: Schedule | None = None
        self.last: Start | None = None
        self._build(problem)

    def _build(self, problem: Problem) -> None:
        self.problem, self.analysed, self.holds_last = problem, False, False
        self.cold_work = 0.0
        self.allowance = 0.0  # the count of work at which the present attempt is abandoned
        self.model = model = Model(problem._base, problem._rows)
        self.system = System(model, self.backend)
        self.lu = self.system.lu
        self.point = self.new_point()
        self.best, self.best_merit = self.new_point(), math.inf
        self.sub = Subproblem(model, self.system, self.point)
        self._search: Search | None = None
        self.rescale()

    def new_point(self) -> Point:
        return Point(self.model, self.settings.eps_abs, self.settings.eps_rel)

    def set_tolerances(self, eps_abs: float, eps_rel: float) -> None:
        self.settings = replace(self.settings, eps_abs=eps_abs, eps_rel=eps_rel)
        self.point.eps_abs, self.point.eps_rel = eps_abs, eps_rel

    @property
    def search(self) -> Search:
        self._search = self._search or Search(self.sub)
        return self._search

    def rescale(self, boost: float = 1.0) -> None:
        problem, model = self.problem, self.model
        scaling.rescale(model, problem, self.settings.scaling, boost)
        self._load_terms()
        model.load_costs(problem.c)
        model.load_bounds(problem)
        self._objective_size = model.objective_size()
        self.holds_last, self.schedule = False, None
        self.lu.invalidate()

    def _load_terms(self) -> None:
        H = self.problem._low_rank
        self.model.load_terms(*((H.plus, H.minus) if H else (None, None)))

    def change(self, new: Problem) -> None:
        """Redo what the differences from the present problem require, and no more."""
        old, self.problem, model = self.problem, new, self.model
        new_H, new_terms = _differs(old._base, new._base), old._low_rank is not new._low_rank
        new_values = new_H or _differs(old._rows, new._rows)
        if new_H or new_terms:
            self.convexity = None
        if new_values:
            if not (old._base.same_pattern(new._base) and old._rows.same_pattern(new._rows)):
                self._build(new)
                return
            model.load_matrices(new._base, new._rows)
            self.lu.invalidate()
        if new_values or new_terms:
            self._load_terms()
            self.lu.replace_terms()
        if new.c is not old.c:
            model.load_costs(new.c)
        if (
            new.row_lower is not old.row_lower
            or new.row_upper is not old.row_upper
            or new.lower is not old.lower
            or new.upper is not old.upper
            or new.soft_l1 is not old.soft_l1
            or new.soft_l2 is not old.soft_l2
        ):
            model.load_bounds(new)
        self.point.outdate(new_values or new_terms)
        if self.settings.scaling != "none" and self._scales_are_stale(new_values):
            self.rescale()

    def _scales_are_stale(self, new_values: bool) -> bool:
        size, before = self.model.objective_size(), self._objective_size
        if size and not before / WIDEST_DRIFT < size < before * WIDEST_DRIFT:
            return True
        return new_values and scaling.spread(self.model) > WIDEST_SPREAD

    def load(self, start: Start | None) -> None:
        """Begin a solve. The last solution is still in place, and needs no loading."""
        self.best_merit, self.lu.warm = math.inf, start is not None
        if start is None:
            self.point.load(None, None, None)
        elif start is not self.last or not self.holds_last:
            self.point.load(*start)
        self.sub.settle(start is not None and start.sides is None)

    def check_convexity(self) -> bool:
        if self.convexity is None:
            self.convexity = convexity(self.problem)
            self.model.expect_signs(self.convexity is not Convexity.BY_TERMS)
        return self.convexity is not Convexity.NONCONVEX

    def analyse(self) -> bool:
        """Order the matrix, unless that is done. Returns whether it was needed."""
        # A user's backend may have served another solver since.
        owner = self.backend.__dict__.get("_qpblur_owner")
        if self.analysed and owner == id(self.model):
            return False
        self.lu.invalidate()
        try:
            self.backend.analyse(self.model.matrix)
        except Exception as error:
            blame(self.backend, error)
        self.analysed, self.backend.__dict__["_qpblur_owner"] = True, id(self.model)
        return True

    def start_pivoting(self) -> bool:
        """Move to a factorization that pivots. Returns whether there was one to move to."""
        if self.backend.start_pivoting():
            self.lu.replace_backend(self.backend)
        elif self.settings.backend == "auto" and not self.backend.pivoting:
            self.backend.release()
            self.backend = choice.pivoting_backend()
            self.lu.replace_backend(self.backend)
        else:
            return False
        self.analysed = False
        return True

    def remember(self) -> None:
        """Keep the point just measured if it is the best so far."""
        if self.point.merit < self.best_merit:
            self.best_merit = self.point.merit
            self.best.copy_from(self.point)


def _differs(old: Csc, new: Csc) -> bool:
    return old is not new and not (np.array_equal(old.data, new.data) and old.same_pattern(new))
