"""Whether to iterate or to factor.

The cost of a factorization is known beforehand, and that of iterating is not. So where factors are
dear, iterating goes first, for as long as each digit costs a small share of one factorization.
"""

from __future__ import annotations

from qpblur_backends import Cost
from qpblur_backends._memory import fits

from ..._kkt.guard import Guard
from ..._kkt.kernels import BlockLU, Model
from ..._settings import Settings
from .. import tuning


class Choice:
    """One for each pattern. Once it has turned to factors, it stays with them while they fit.

    Attributes
    ----------
    iterating : bool
    may_factor : bool
        Whether factors are left to turn to.
    """

    def __init__(self, settings: Settings, model: Model, lu: BlockLU, guard: Guard) -> None:
        self._settings, self._model, self._lu, self._guard = settings, model, lu, guard
        self.iterating = settings.backend == "iterative"
        self.may_factor = not self.iterating
        self._automatic = settings.backend == "auto" and not model.storage.dense
        self._undecided = self._automatic and model.size >= tuning.LEAST_TO_ITERATE
        self._cost: Cost | None = None  # of the factors, as far as it is known
        self._ordered = False  # whether that comes from an ordering
        self._digit_work = self._excess = 0.0  # see `follow` and `note_re_solve`

    def decide(self, flat: bool) -> bool:
        """Return whether this solve begins by iterating. That seldom pays on `flat` problems."""
        if self._undecided:
            self._undecided = False
            self.iterating = _leaves_method_open(self._settings) and self._factors_are_dear(flat)
        return self.iterating

    def _factors_are_dear(self, flat: bool) -> bool:
        model, dear = self._model, tuning.DEAR_FACTORS * self._model.step_work()
        left = model.size if model.storage.coupled else model.m  # after the uncoupled variables
        if Cost.estimate(0, left**2 / 2, left**3 / 3, blocked=True).factor < dear:
            return False
        if not flat and model.storage.product_work > tuning.LONG_ORDERING:
            self._cost = self._guard.foresee(self._lu.matrix, ordering=False)
            if self._cost.factor > dear:
                return True
        return self._order(dear).factor > dear

    def _order(self, dear: float = 0) -> Cost:
        self._cost = self._guard.foresee(self._lu.matrix, ordering=True, dear=dear)
        self._ordered = True
        return self._cost

    def _fits(self) -> bool:
        return self._cost is not None and fits(tuning.ENTRY_BYTES * self._cost.entries)

    def digit_work(self) -> float:
        """What a digit of the error may cost."""
        return self._digit_work or self._own_digit_work()

    def _own_digit_work(self) -> float:
        step = self._model.step_work()
        if not (self.may_factor and self._cost):
            return max(tuning.MOST_DIGIT_STEPS * step, tuning.LEAST_LAST_RESORT)
        share = tuning.DIGIT_SHARE * self._cost.factor
        if not self._ordered:  # the forecast may be far too high
            return min(share, tuning.UNORDERED_DIGIT_STEPS * step)
        return share if self._fits() else tuning.MOST_DIGIT_STEPS * step

    def reconsider(self) -> float:
        """A digit is overdue, so an ordering is worth its cost. Returns the new `digit_work`."""
        if self.may_factor and not self._ordered:
            self._order()
        return self.digit_work()

    def follow(self, main: Choice) -> None:
        """An auxiliary problem has as much patience as its main one."""
        self._digit_work = main.digit_work()

    def note_re_solve(self, work: float, new_matrices: bool) -> None:
        """With kept factors it would have cost a few solves, and a long loop repays them."""
        if self.may_factor and self._cost and not new_matrices:
            self._excess = max(self._excess + work - tuning.RE_SOLVE_SOLVES * self._cost.solve, 0)

    def has_paid_for_factors(self) -> bool:
        """Whether they would by now have saved this loop of re-solves their cost."""
        saved = self._excess / tuning.LOOP_FACTORIZATIONS
        if not (self.may_factor and self._cost and saved > self._cost.factor):
            return False
        return saved > self._order().factor and self._fits()

    def turn_to_factors(self) -> None:
        self.iterating = False

    def give_up_factors(self) -> bool:
        """They do not fit. Returns whether iterating is left to turn to."""
        if not (self._automatic and self.may_factor and self._settings.nonconvex == "refuse"):
            return False
        self.iterating, self.may_factor, self._undecided = True, False, False
        self._guard.release()
        return True


def _leaves_method_open(settings: Settings) -> bool:
    """Each of these settings, if changed, asks for steps that need factors."""
    asked = settings.crash, settings.nonconvex, settings.pivoting, settings.regularization
    return asked == ("auto", "refuse", "block", "proximal")
