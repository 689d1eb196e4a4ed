"""How far an iterate is from optimal, and the one test that grants `optimal`.

Scales are powers of two, so residuals of the scaled data unscale exactly to those of the user's.
With r = Hx + c − A'y − z, the gap is summed as

    x'r + y'(Ax − its bounds) + z'(x − its bounds) + the soft rows' costs and their conjugates,

which equals x'Hx + c'x − s(y) − s(z) but has no large terms to cancel.

The user's tolerances alone would pass a wrong point when the data is tiny, or when one huge entry
inflates a scale. So each scaled residual is also held to a *cap*, which follows the sizes of the
scaled data. Rounding is no excuse for exceeding a cap until the problem is known to be `solvable`:
far enough along a ray, any residual is within rounding.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, fma, isfinite

from qpblur._kkt.accurate cimport sum_error
from qpblur._kkt.model cimport Model

from .iterate cimport MOVING, SHARPENED, Iterate

from qpblur import _tuning as tuning
from qpblur._result import Status

cdef object OPTIMAL = Status.OPTIMAL
cdef double ROUNDING = 16 * DBL_EPSILON  # of a sum's magnitude; the documented allowance
cdef double TINY = 1e-290  # keeps a tolerance of zero from being divided by
cdef double SCALED_TOLERANCE = tuning.SCALED_TOLERANCE
cdef double CAP_NOISE = tuning.CAP_NOISE
cdef double CAP_RELIEF = tuning.CAP_RELIEF
cdef double WIDEST_CANCELLATION = tuning.WIDEST_CANCELLATION
cdef double LEAST_TERMS = tuning.LEAST_TERMS


def certify(Measure measure not None, bint maybe_saddle=False):
    """Return `Status.OPTIMAL` if the measured point has earned it, and otherwise None.

    With an indefinite H, it may be a saddle until it has passed the second-order test.
    """
    return OPTIMAL if measure.error <= 1 and not maybe_saddle else None


cdef struct Equations:  # maxima over the dual equations, or over the rows
    double residual  # unscaled
    double unexcused  # the same, over the entries that exceed their own rounding
    double scale  # that the user's relative tolerance multiplies, unscaled
    double scaled  # the residual
    double on_set  # the same, over moving variables or active rows
    double capped  # what is held to the cap
    double relieved  # the same, with entries within their own rounding counted for less
    double size  # of the scaled quantities that the equations balance
    double magnitude  # of the terms in any equation that is not slack


cdef struct Objective:  # scaled sums and maxima
    double xHx, cx, penalty  # the parts of the objective
    double bound_support, row_support  # s(z) and s(y)
    double primal_gap, dual_gap  # the gap's terms in slacks, and x'r
    double magnitude  # of the gap's terms
    double penalty_rounding  # what the l2 rows cost when only rounding violates them
    double cost_size, slope_size  # the largest entries of c and of Hx
    double soft_size  # the largest multiplier that is the slope of a soft row's cost


cdef inline void count(
    Equations* equations, double residual, double unit, double rounding
) noexcept nogil:
    equations.residual = max(equations.residual, residual * unit)
    equations.unexcused = max(equations.unexcused, residual * unit if residual > rounding else 0)


cdef inline void sum_variables(
    Iterate point, Model model, Equations* dual, Equations* primal, Objective* sums
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double x, z, r, size, magnitude, bound, moving, Aty
    for j in range(model.n):
        x, z = point.v[j], point.usable(j, point.gradient[j])
        moving = point.state[j] == MOVING
        r = (point.gradient[j] - z) + point.remainder[j]
        magnitude = point.sums[j].magnitude + fabs(model.c[j]) + fabs(z)
        Aty = (point.Hx[j] - point.sums[j].high) - point.sums[j].low
        size = max(fabs(point.Hx[j]), fabs(model.c[j]), fabs(Aty), fabs(z))
        sums.dual_gap += x * r
        r = fabs(r)
        count(dual, r, model.unscale[j], ROUNDING * magnitude)
        dual.capped = dual.scaled = max(dual.scaled, r)
        dual.on_set = max(dual.on_set, r * moving)
        primal.magnitude = max(primal.magnitude, fabs(x) * moving)
        dual.relieved = max(dual.relieved, r if r > ROUNDING * magnitude else r * CAP_RELIEF)
        dual.magnitude = max(dual.magnitude, magnitude)
        dual.size, dual.scale = max(dual.size, size), max(dual.scale, size * model.unscale[j])
        primal.size = max(primal.size, fabs(x))
        primal.scale = max(primal.scale, fabs(x) * model.scale[j])
        sums.cost_size = max(sums.cost_size, fabs(model.c[j]))
        sums.slope_size = max(sums.slope_size, fabs(point.Hx[j]))
        sums.xHx += x * point.Hx[j]
        sums.cx += x * model.c[j]
        sums.magnitude += fabs(x) * point.sums[j].magnitude
        if z != 0:
            bound = model.lower[j] if z > 0 else model.upper[j]
            sums.bound_support += z * bound
            sums.primal_gap += z * (x - bound)


cdef inline double l2_residual(Iterate point, Model model, int j, double bound) noexcept nogil:
    """Ax − bound + y/weight, in which the three cancel."""
    cdef double Ax = point.Ax[j - model.n], y = point.y[j - model.n], weight = model.l2_weight[j]
    cdef double quotient = y * model.compliance[j]
    cdef double low = sum_error(Ax, -bound) + fma(-quotient, weight, y) * model.compliance[j]
    return ((Ax - bound) + quotient) + (low + point.remainder[j])


cdef inline void sum_rows(
    Iterate point, Model model, double tolerance, Equations* primal, Objective* sums
) noexcept nogil:
    cdef Py_ssize_t n = model.n, j
    cdef double Ax, y, under, over, violation, r, bound, slack, magnitude, charged
    for j in range(n, model.size):
        Ax, y, magnitude = point.Ax[j - n], point.y[j - n], point.sums[j].magnitude
        under = (model.lower[j] - Ax) - point.remainder[j]
        over = (Ax - model.upper[j]) + point.remainder[j]
        r = violation = max(under, over, 0)
        bound = slack = 0
        if y != 0:
            bound, slack = (model.lower[j], -under) if y > 0 else (model.upper[j], over)
            sums.row_support += y * bound
        if model.compliance[j] > 0:
            sums.penalty += 0.5 * violation * violation * model.l2_weight[j]
            if y != 0:
                r = fabs(l2_residual(point, model, j, bound))
                magnitude += fabs(bound) + fabs(y) * model.compliance[j]
            sums.soft_size = max(sums.soft_size, fabs(y))
            sums.penalty_rounding += (ROUNDING * magnitude) ** 2 * model.l2_weight[j]
            if y * slack < 0:  # the cost, its conjugate and y·slack make a square
                sums.primal_gap += 0.5 * r * r * model.l2_weight[j]
            else:
                sums.primal_gap += y * (slack + 0.5 * y * model.compliance[j])
                sums.primal_gap += 0.5 * violation * violation * model.l2_weight[j]
            slack = 0
        else:
            sums.primal_gap += y * slack
        if model.l1_weight[j] < INFINITY:
            if fabs(y) == model.l1_weight[j] and y * slack <= 0:
                charged, r = violation, 0  # the multiplier accounts for the violation
                sums.soft_size = max(sums.soft_size, fabs(y))
            else:  # the row holds, so rounding in Ax costs nothing, as on a hard row
                charged = violation if violation > ROUNDING * magnitude else 0
            sums.penalty += charged * model.l1_weight[j]
            sums.primal_gap += charged * model.l1_weight[j]
            slack *= fabs(y) < model.l1_weight[j]
        count(primal, r, model.unscale[j], ROUNDING * magnitude)
        r = max(r, fabs(slack))  # a row with a multiplier must be at its bound, from either side
        primal.scaled = max(primal.scaled, r)
        if r > 0 or y != 0:
            primal.on_set = max(primal.on_set, r * (point.state[j] & 1))
            primal.magnitude = max(primal.magnitude, magnitude)
            primal.capped = max(primal.capped, r - tolerance * fabs(Ax))
            r = r if r > ROUNDING * magnitude else r * CAP_RELIEF
            primal.relieved = max(primal.relieved, r - tolerance * fabs(Ax))
        primal.size = max(primal.size, fabs(Ax))
        primal.scale = max(primal.scale, fabs(Ax) * model.unscale[j])


cdef inline double unit_of(double size) noexcept nogil:
    return size if 1e-100 < size < 1 else 1


@cython.final
cdef class Measure:
    """A frozen record of a sharpened iterate, which it leaves as it is."""

    def __cinit__(self, Iterate point not None, double eps_abs, double eps_rel, bint solvable):
        cdef Model model = point.model
        cdef Equations primal = Equations(0, 0, 0, 0, 0, 0, 0, 0, 0), dual = primal
        cdef Objective sums = Objective(0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)
        cdef double tolerance = max(SCALED_TOLERANCE, eps_abs, eps_rel)
        cdef double one = model.objective_scale  # one unit of the user's objective
        if point.products != SHARPENED:
            raise ValueError("only a sharpened iterate can be measured")
        with nogil:
            sum_variables(point, model, &dual, &primal, &sums)
            sum_rows(point, model, tolerance, &primal, &sums)
        cdef double gap = fabs(sums.primal_gap + sums.dual_gap)
        cdef double objective_size = fabs(sums.xHx) + fabs(sums.cx) + sums.penalty
        cdef double gap_scale = max(fabs(sums.xHx), fabs(sums.cx), sums.penalty,
                                    fabs(sums.bound_support), fabs(sums.row_support))
        self.primal, self.dual, self.gap = primal.residual, dual.residual / one, gap / one
        self.objective = (0.5 * sums.xHx + sums.cx + sums.penalty) / one
        self.scaled_primal, self.scaled_dual = primal.scaled, dual.scaled
        self.x_size, self.y_size = primal.size, dual.size

        # The sizes that the data suggests for x and for the multipliers, where those are below one.
        cdef bint curved = model.curved + model.rank + model.l1_rows + model.l2_rows > 0
        cdef double x_unit = unit_of(max(model.bound_size, sums.cost_size * curved))
        cdef double y_unit = unit_of(max(sums.cost_size, x_unit * curved))
        self.primal_cap = tolerance * x_unit + CAP_NOISE * primal.size
        cdef double gradient = y_unit + sums.cost_size + sums.slope_size
        cdef double balanced = min(dual.size, WIDEST_CANCELLATION * gradient)
        self.dual_cap = tolerance * gradient + CAP_NOISE * max(balanced, sums.soft_size)
        cdef double gap_cap = tolerance * (x_unit * y_unit + objective_size) + CAP_NOISE * gap_scale
        cdef double gap_rounding = ROUNDING * sums.magnitude
        gap_cap = max(gap_cap, sums.penalty_rounding)
        cdef double relieved_gap_cap = max(gap_cap, min(gap_rounding, gap_cap / CAP_RELIEF))
        if solvable:
            primal.capped, dual.capped, gap_cap = primal.relieved, dual.relieved, relieved_gap_cap

        if eps_rel == 0:  # absolute tolerances excuse no rounding
            primal.unexcused, dual.unexcused, gap_rounding = primal.residual, dual.residual, 0
        self.primal_tolerance = eps_abs + eps_rel * primal.scale + TINY
        self.dual_tolerance = eps_abs * one + eps_rel * dual.scale + TINY
        cdef double gap_tolerance = max(eps_abs * one + eps_rel * gap_scale, gap_rounding) + TINY
        cdef double primal_error = primal.unexcused / self.primal_tolerance
        cdef double dual_error = dual.unexcused / self.dual_tolerance
        self.passes_if_solvable = max(
            primal_error, primal.relieved / self.primal_cap, dual_error,
            dual.relieved / self.dual_cap, gap / min(gap_tolerance, relieved_gap_cap)
        ) <= 1
        primal_error = max(primal_error, primal.capped / self.primal_cap)
        dual_error = max(dual_error, dual.capped / self.dual_cap)
        gap_tolerance = min(gap_tolerance, gap_cap)
        self.error = max(primal_error, dual_error, gap / gap_tolerance)
        self.primal_error = max(primal_error, 2 * fabs(sums.primal_gap) / gap_tolerance)
        self.dual_error = max(dual_error, 2 * fabs(sums.dual_gap) / gap_tolerance)

        self.primal_rounding = DBL_EPSILON * max(primal.magnitude, LEAST_TERMS * x_unit)
        self.dual_rounding = DBL_EPSILON * max(dual.magnitude, LEAST_TERMS * y_unit)
        self.primal_noise = primal.scaled / self.primal_rounding
        self.dual_noise = dual.scaled / self.dual_rounding
        self.noise = max(primal.on_set / self.primal_rounding, dual.on_set / self.dual_rounding)
        self.merit = max(primal.residual / (1 + primal.scale), primal.scaled / (1 + primal.size),
                         dual.residual / (one + dual.scale), dual.scaled / (1 + dual.size),
                         gap / (min(1, one) + gap_scale))
        if not isfinite(gap + self.objective + sums.magnitude + primal.magnitude + dual.magnitude):
            self.error = self.merit = INFINITY
