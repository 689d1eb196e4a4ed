"""The step along a Newton direction: to the first bound, or bent at the bounds (Algorithm 8).

Between two bends the objective is a parabola. Its slope and curvature are updated at each bend from
that index's column alone, so a search costs at most one product with K.
"""

cimport cython

from qpblur._kkt.model cimport Model
from qpblur._kkt.system cimport System
from qpblur._kkt.vectors cimport clip

from .point cimport Point
from .subproblem cimport Subproblem

import numpy as np


@cython.final
cdef class Search:
    """Along the path, Hx is level + α·rate in the first n places, and y in the others.

    The low-rank terms' share of later changes to Hx is kept apart, in `term_level` and `term_rate`.
    """

    cdef Subproblem sub
    cdef Model model
    cdef System system
    cdef Point point
    cdef int count
    cdef double slope, curvature
    cdef int[::1] heap
    cdef double[::1] reach, level, rate, stiffness, term_level, term_rate

    def __init__(self, Subproblem sub):
        cdef double[:, ::1] vectors = np.empty((4, sub.model.size))
        self.sub, self.model, self.system, self.point = sub, sub.model, sub.system, sub.point
        self.reach, self.level, self.rate = vectors[0], vectors[1], vectors[2]
        self.stiffness = vectors[3]
        self.heap = np.empty(sub.model.size, np.intc)
        self.term_level = self.term_rate = np.empty(0)
        sub.model.transpose()

    def advance(self, bint bend):
        """Take the step and fix what it runs into. Returns the number fixed; 0 is a full step."""
        cdef double alpha = 1
        cdef int fixed = 0, blocked
        if self.term_rate.shape[0] != self.model.rank:
            self.term_level, self.term_rate = np.empty((2, self.model.rank))
        with nogil:
            self._find_breakpoints()
            blocked = self.count
            if blocked and bend:
                alpha = self._follow()
            elif blocked:
                alpha = self.reach[self._pop()]
            self._move(alpha)
            for fixed in range(self.count, blocked):
                self.sub.fix(self.heap[fixed], self.sub.direction[self.heap[fixed]] < 0)
        return blocked - self.count

    cdef void _find_breakpoints(self) noexcept nogil:
        cdef int j
        cdef double d, room
        self.count = 0
        for j in range(self.model.size):
            d = self.sub.direction[j]
            if d == 0:
                continue
            room = (self.sub.floor(j) if d < 0 else self.sub.ceiling(j)) - self.point.v[j]
            if (room - d if d < 0 else d - room) > self.sub.leeway(j):
                self.reach[j], self.heap[self.count] = room / d, j
                self.count += 1
        for j in range(self.count // 2 - 1, -1, -1):
            self._sink(j)

    cdef inline void _sink(self, int place) noexcept nogil:
        cdef int j = self.heap[place], child = 2 * place + 1
        while child < self.count:
            if child + 1 < self.count:
                child += self.reach[self.heap[child + 1]] < self.reach[self.heap[child]]
            if self.reach[self.heap[child]] >= self.reach[j]:
                break
            self.heap[place], place, child = self.heap[child], child, 2 * child + 1
        self.heap[place] = j

    cdef inline int _pop(self) noexcept nogil:
        """Move the nearest breakpoint behind the heap."""
        cdef int j = self.heap[0]
        self.count -= 1
        self.heap[0], self.heap[self.count] = self.heap[self.count], j
        self._sink(0)
        return j

    cdef double _follow(self) noexcept nogil:
        """Return the first local minimum along the bent path."""
        cdef double alpha = self.reach[self.heap[0]], ahead
        self._start_path()
        self.slope = (alpha - 1) * self.curvature  # the unbent step has its minimum at one
        while True:
            while self.count and self.reach[self.heap[0]] <= alpha:
                self._bend(self._pop(), alpha)
            if not (self.slope < 0 and self.curvature > 0):
                return alpha
            ahead = self.reach[self.heap[0]] if self.count else 1
            if self.slope + (ahead - alpha) * self.curvature >= 0:
                return alpha - self.slope / self.curvature
            self.slope += (ahead - alpha) * self.curvature
            alpha = ahead
            if not self.count:
                return alpha

    cdef void _start_path(self) noexcept nogil:
        cdef int n = self.model.n, j
        cdef double d, total = 0
        for j in range(n):
            d = self.sub.direction[j]
            self.level[j], self.rate[j] = self.point.Hx[j], self.system.Hd[j]
            total += d * (self.rate[j] + self.sub.weight[j] * d)
        for j in range(n, self.model.size):
            self.stiffness[j] = -1 / self.system.shift[j]
            self.level[j] = self.point.y[j - n] - self.sub._slack(j - n) * self.stiffness[j]
            # The step ends at known multipliers, which spares dividing its rounding by μ.
            self.rate[j] = self.point.y[j - n] - self.system.step[j] - self.level[j]
            total -= self.rate[j] * self.rate[j] * self.system.shift[j]
        for j in range(self.model.rank):
            self.term_level[j] = self.term_rate[j] = 0
        self.curvature = total

    cdef void _bend(self, int j, double alpha) noexcept nogil:
        """Stop index j at `alpha`."""
        cdef int n = self.model.n, p, i, own = self.model.start[j + 1] - 1
        cdef double d = self.sub.direction[j], gradient, bent, diagonal, entry
        if j >= n:
            gradient = self.level[j] + alpha * self.rate[j] - self.point.y[j - n]
            bent, diagonal = self.rate[j], self.stiffness[j]
            self._slow(j, d * diagonal, alpha)
        else:
            bent = self.rate[j] + self.sub.weight[j] * d
            gradient = (self.model.c[j] + self.level[j] + alpha * bent
                        + self.sub.weight[j] * (self.point.v[j] - self.sub.centre[j]))
            diagonal = self.model.value[own] + self.sub.weight[j]
            for p in range(self.model.start[j], own):
                self._slow(self.model.index[p], d * self.model.value[p], alpha)
            for p in range(self.model.later_start[j], self.model.later_start[j + 1]):
                i, entry = self.model.later_index[p], self.model.value[self.model.later_place[p]]
                if i >= n:
                    gradient -= entry * (self.level[i] + alpha * self.rate[i])
                    bent -= entry * self.rate[i]
                    diagonal += entry * entry * self.stiffness[i]
                    entry *= -self.stiffness[i]
                self._slow(i, d * entry, alpha)
            for i in range(self.model.rank):
                entry = self.model.terms[i, j] * self.model.term_sign[i]
                gradient += entry * (self.term_level[i] + alpha * self.term_rate[i])
                bent += entry * self.term_rate[i]
                diagonal += entry * self.model.terms[i, j]
                self.term_rate[i] -= d * self.model.terms[i, j]
                self.term_level[i] += alpha * d * self.model.terms[i, j]
        self.slope -= d * gradient
        self.curvature += d * (d * diagonal - 2 * bent)

    cdef inline void _slow(self, int i, double amount, double alpha) noexcept nogil:
        self.rate[i] -= amount
        self.level[i] += alpha * amount

    cdef void _move(self, double alpha) noexcept nogil:
        cdef int j, n = self.model.n
        for j in range(self.model.size):
            if self.sub.direction[j] != 0:
                self.point.v[j] = clip(self.point.v[j] + alpha * self.sub.direction[j],
                                       self.sub.floor(j), self.sub.ceiling(j))
        for j in range(self.model.m):
            self.point.y[j] -= alpha * self.system.step[n + j]
        self.point.fresh = False
