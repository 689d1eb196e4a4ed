cimport cython
from libc.math cimport fabs

from qpblur._kkt.model cimport Model
from qpblur._kkt.system cimport System
from qpblur._method.iterate cimport Iterate
from qpblur._method.measure cimport Measure
from qpblur._method.optimality cimport Check, ordinary_size


cdef struct Drag:  # the largest entry of each kind, in roundings
    double dual, primal


@cython.final
cdef class Subproblem:
    cdef Model model  # the scaled problem
    cdef System system  # solves with K
    cdef Iterate point  # the iterate that the steps move
    cdef readonly double delta, mu  # the regularization and the penalty parameter
    cdef readonly double sigma  # what K has on its variables' diagonal, beyond the subproblem's own
    cdef readonly bint regularized  # whether any index needs either

    # One entry for each index.
    cdef double[::1] centre  # x̂ and then ŷ
    cdef double[::1] weight  # δ or μ; zero where the index's own curvature is enough
    cdef double[::1] direction  # the last step in x and in the slacks
    cdef double[::1] scratch  # K's shift, or a right-hand side, on its way to the system
    cdef double[::1] roundings  # of its equation, in `remove_drag`
    cdef unsigned char[::1] keep  # whether it belongs in K: a moving variable or an active row

    cdef double x_size, y_size  # of the iterate, when it was last measured
    cdef Check check  # that measure's, for its tolerances
    cdef double overshoot, wrong_sign  # the shares of those that are ignored
    cdef double own_noise  # of an index's own terms, which is added to the tolerances

    # From the last `remove_drag`.
    cdef Drag first_drag  # what it began with
    cdef Drag solve_error  # what the solve before it first left, unrefined
    cdef double goal  # what it aimed at
    cdef int corrections  # the solves that it took

    cpdef regularize(self, double delta, double mu, double sigma=*)
    cpdef recentre(self, bint proximal)
    cpdef set_tolerances(self, Measure now, double tightness)
    cpdef double growth(self) noexcept
    cpdef find_direction(self)
    cpdef Py_ssize_t count_violations(self)
    cpdef Py_ssize_t swap(self)
    cpdef tuple remove_drag(self, double goal)
    cpdef tuple room_to_fall(self)
    cpdef select(self)
    cdef void _form_rhs(self, double* dual, double* primal) noexcept nogil
    cdef Drag _form_drag(self) noexcept nogil
    cdef Drag _form_next_drag(self) noexcept nogil
    cdef Drag _size_of_drag(self) noexcept nogil
    cdef int _release(self, bint many) noexcept nogil

    cdef inline double variable_residual(self, Py_ssize_t j) noexcept nogil:
        # The subproblem's gradient, which for a fixed variable is its multiplier.
        return self.point.gradient[j] + self.weight[j] * (self.point.v[j] - self.centre[j])

    cdef inline double row_residual(self, Py_ssize_t j) noexcept nogil:
        # Of the row with index j in the subproblem: Ax − s + compliance·y + μ(y − ŷ).
        cdef double y = self.point.y[j - self.model.n]
        return ((self.point.Ax[j - self.model.n] - self.point.v[j]) + self.model.compliance[j] * y
                + self.point.remainder[j] + self.weight[j] * (y - self.centre[j]))

    cdef inline double leeway(self, Py_ssize_t j) noexcept nogil:
        # An overshoot so small that clipping it is better than a change of the active set.
        cdef bint row = j >= self.model.n
        cdef double one = self.model.scale[j] if row else self.model.unscale[j]
        cdef double own = self.point.sums[j].magnitude if row else fabs(self.point.v[j])
        cdef double size = ordinary_size(&self.check.rows, self.model.typical_value[j])
        return self.overshoot * min(self.check.rows.normwise * one,
                                    self.check.unit_tolerance * size + self.own_noise * own)

    cdef inline double sign_leeway(self, Py_ssize_t j) noexcept nogil:
        # The same, for a multiplier of the wrong sign.
        cdef bint row = j >= self.model.n
        cdef double one = self.model.unscale[j] if row else self.model.scale[j]
        cdef double own = 0 if row else self.point.sums[j].magnitude
        cdef double size = ordinary_size(&self.check.variables, self.model.typical_price[j])
        return self.wrong_sign * min(self.check.variables.normwise * one * self.model.weight[j],
                                     self.check.unit_tolerance * size + self.own_noise * own)
