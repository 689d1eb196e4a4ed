cimport cython

from qpblur._kkt.vectors cimport clip

from .iterate cimport Iterate


cdef struct Tolerances:  # for one kind of equation: the rows, or the variables' dual equations
    double normwise  # eps_abs + eps_rel·scale, in the user's units
    double largest  # the largest terms in an equation that is not slack, scaled
    double least  # the smallest share of its typical size that the data can give a term


cdef inline double ordinary_size(const Tolerances* kind, double typical) noexcept nogil:
    # What stands for one in an equation: its typical size, or less if the whole point is smaller.
    return clip(kind.largest, kind.least * typical, typical)


@cython.final
cdef class Check:
    # In the user's units.
    cdef readonly double primal, dual, gap  # the true residuals
    cdef readonly double objective  # without the offset
    cdef double primal_gap, dual_gap  # the gap's terms in slacks, and x'r
    cdef double gap_scale, gap_tolerance

    # As multiples of what the tolerances allow.
    cdef readonly double error  # the largest of all; at most one just when the point passes
    cdef double primal_error, dual_error  # the largest of any row, and of any variable

    cdef double eps_abs, eps_rel
    cdef double unit_tolerance  # the share of an equation's own size that any units must meet
    cdef double rounding  # the share of its terms that is always allowed
    cdef Tolerances rows, variables
    cdef double slope  # the steepest of the objective that a multiplier must balance, scaled

    cdef inline double allowed(
        self, const Tolerances* kind, double terms, double typical, double one
    ) noexcept nogil:
        # The residual that one equation may keep. `one` is its unit of the user's, scaled.
        cdef double asked = min(kind.normwise * one, self.eps_abs * one + self.eps_rel * terms)
        cdef double in_any_units = self.unit_tolerance * max(terms, ordinary_size(kind, typical))
        return min(max(asked, self.rounding * terms), in_any_units)


cpdef Check verify(Iterate point, double eps_abs, double eps_rel)
