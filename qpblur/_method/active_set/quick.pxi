"""A re-solve that is one subproblem and a few swaps, as most of a controller's are.

The steps are the BCL loop's own. But on a small problem, the loops around them would cost several
times what they do.
"""

cdef int QUICK_ROUNDS = tuning.QUICK_ROUNDS, FEW_CHANGES = tuning.FEW_CHANGES
cdef double DIVERGENT_GROWTH = tuning.DIVERGENT_GROWTH
cdef double UNREFINED = tuning.UNREFINED, NEAR_GOAL = tuning.NEAR_GOAL


cpdef double unrefined_residual(double goal) noexcept:
    """The residual, in roundings, that is left as it is."""
    return max(UNREFINED, NEAR_GOAL * goal)


@cython.final
cdef class QuickSwaps:
    cdef Subproblem sub
    cdef Schedule schedule
    cdef bytes start  # the iterate before the first swap, if that is made
    cdef int rounds_left, fewest  # and the fewest changes in a round so far
    cdef double goal  # for the bias
    cdef readonly bint diverged  # whether swaps were tried in vain
    cdef double bias  # what is left of it; infinite until the subproblem is solved

    def __init__(self, Subproblem sub):
        self.sub = sub

    def begin(self, Measure last, Schedule schedule, double goal, bint swapping):
        """Without `swapping`, only the present active set is tried."""
        self.sub.recentre(True)
        self.sub.set_tolerances(last, 1)
        self.sub.regularize(schedule.relative_delta * schedule.balance,
                            schedule.relative_mu / schedule.balance)
        self.schedule, self.goal, self.bias, self.diverged = schedule, goal, INFINITY, False
        self.start, self.rounds_left = None, QUICK_ROUNDS * swapping
        self.fewest = self.sub.model.size

    def step(self):
        """Returns whether another should follow. If they fail, the iterate goes back."""
        cdef int changes
        self.sub.find_direction()
        if self.start is None and self.sub.count_violations():
            if not self.rounds_left:
                return False
            self.start = self.sub.point.snapshot()
        if not (changes := self.sub.swap()):
            self.bias = max(self.sub.remove_bias(self.goal))
            self.schedule.note_better_falls(self.sub.better_falls())
            return False
        self.rounds_left -= 1
        self.diverged = self.rounds_left <= 0 or changes > max(self.fewest, FEW_CHANGES)
        if self.diverged or self.sub.growth() > DIVERGENT_GROWTH:
            self.give_up()
        self.fewest = min(changes, self.fewest)
        return not self.diverged

    def give_up(self):
        self.diverged = True
        if self.start is not None:
            self.sub.point.restore(self.start)

    def has_solved(self):
        return self.bias < INFINITY

    def has_finished(self, Measure now):
        """Whether the point that it has reached passes, and needs no refinement."""
        return now.error <= 1 and max(now.noise, self.bias) <= unrefined_residual(self.goal)
