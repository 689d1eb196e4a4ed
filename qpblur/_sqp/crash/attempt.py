"""When the crash runs, and what it hands to the major iterations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from ..._kkt.breakdown import Breakdown
from ..hessians import Hessians
from ..iterate import Iterate
from ..major import Major
from ..options import Options
from ..program import Program
from ..subproblems import Subproblems
from ..tuning import FULL_MEMORY
from . import tuning
from .loop import Crash
from .start import move_inside


class Attempt:
    """A run has at most one crash, from its start.

    Attributes
    ----------
    first : bool
        Whether it comes before any major iteration. If not, it is kept for a dead end.
    left : bool
        Whether it may still be made.
    stage : str
        The last step's kind, while the crash is under way.
    handed_over : bool
        Whether the major iterations went on from its point.
    """

    def __init__(
        self, program: Program, hessians: Hessians, subproblems: Subproblems, major: Major,
        options: Options, warm: bool,
    ) -> None:  # fmt: skip
        self._program, self._hessians, self._subproblems = program, hessians, subproblems
        self._major, self._options, self._start = major, options, major.now
        asked, pays = options.crash == "interior", self._pays()
        # With bounds alone, only the functions themselves can bring a small program to a dead end.
        suits = not program.derivatives.estimated and (pays or program.m > 0)
        self.left: bool = asked or (options.crash == "auto" and suits)
        self.first: bool = self.left and not warm and (asked or pays)
        if self.left and hessians.exact:
            subproblems.allow(tuning.SLOW_LARGE if pays else tuning.SLOW_SMALL)
        self.iterations, self.stage, self.handed_over = 0, "", False

    def _pays(self) -> bool:
        """Small subproblems are cheap, and major iterations evaluate fewer points."""
        program = self._program
        if not self._hessians.exact:
            return program.n > FULL_MEMORY
        return bool(program.n + program.m >= tuning.LEAST_INDICES)

    def is_due(self) -> bool:
        """At the start, or once the major iterations have cost several times what it would."""
        return self.left and (self.first or self._subproblems.exhausted())

    def steps(self) -> Iterator[None]:
        """Yields after each. In the end it hands its point over, unless that is no help."""
        self.left, program = False, self._program
        self._subproblems.allow(math.inf)
        if not (start := move_inside(program, self._start.point, self._start.slopes)):
            return
        self._crash = crash = Crash(program, self._hessians, start, self._options)
        with suppress(Breakdown):
            for self.stage in islice(crash.steps(), tuning.MOST_STEPS):
                self.iterations += 1
                yield
        self.stage = ""
        nearer = self.first and crash.point.violation <= self._start.point.violation
        if (crash.best or nearer) and not crash.has_run_away():
            self._hand_over(crash)

    def now(self) -> Iterate:
        """The crash's iterate, as the check sees it."""
        crash = self._crash
        return self._major.checked(*crash.now(), crash.length, crash.size)

    def factorizations(self) -> int:
        return self._crash.assembly.factorizations if self.iterations else 0

    def _hand_over(self, crash: Crash) -> None:
        """Far from a solution, the multipliers would only spoil the first Hessian."""
        self.handed_over = True
        self._subproblems.inherit(crash.assembly.kkt if self._hessians.exact else None)
        self._major.take_over(*(crash.best or (crash.point, crash.slopes, None, None)))
        self._hessians.learn_pairs(crash.assembly.memory.export()["pairs"])
