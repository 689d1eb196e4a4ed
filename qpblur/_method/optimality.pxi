"""The one check that grants `optimal`. It reads a point's compensated sums, and keeps nothing.

Each row, and each entry of r = Hx + c − A'y − z, must be within `Check.allowed`. The gap is

    x'r + y'(Ax − its bounds) + z'(x − its bounds) + the soft rows' costs and their conjugates,

which equals x'Hx + c'x − s(y) − s(z) but has no large terms to cancel. Scales are powers of two, so
residuals of the scaled data unscale exactly to those of the user's.

Large terms allow a large residual, and the point itself can make them large: far along a ray, or
with multipliers that cancel. So r, and x'r, must also be small beside the objective's own terms.
"""

cdef object OPTIMAL = Status.OPTIMAL
cdef double ROUNDING = 16 * DBL_EPSILON  # of a sum's magnitude; the documented allowance
cdef double TINY = 1e-290  # keeps a tolerance of zero from being divided by
cdef double UNIT_TOLERANCE = tuning.UNIT_TOLERANCE, ROUNDING_LIMIT = tuning.ROUNDING_LIMIT


cdef struct Tolerances:  # for one kind of equation: the rows, or the variables' dual equations
    double normwise  # eps_abs + eps_rel·scale, in the user's units
    double largest  # the largest terms in an equation that is not slack, scaled
    double least  # the smallest share of its typical size that the data can give a term


cdef inline double ordinary_size(const Tolerances* kind, double typical) noexcept nogil:
    """An equation's unit: its typical size, or less if the whole point is smaller."""
    return clip(kind.largest, kind.least * typical, typical)


cdef struct Objective:  # sums in the user's units
    double xHx, cx, penalty  # the parts of the objective
    double bound_support, row_support  # s(z) and s(y)
    double magnitude  # of the gap's terms


cdef inline bint passes(Check check) noexcept nogil:
    return check.error <= 1


def certify(Check check not None, bint maybe_saddle=False):
    """Return `Status.OPTIMAL` if the checked point passes, and otherwise None.

    With an indefinite H, it may be a saddle until it has passed the second-order test.
    """
    return OPTIMAL if passes(check) and not maybe_saddle else None


@cython.final
@cython.freelist(8)
cdef class Check:
    """What `verify` found."""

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
        """The residual that one equation may keep. `one` is its unit of the user's, scaled."""
        cdef double asked = min(kind.normwise * one, self.eps_abs * one + self.eps_rel * terms)
        cdef double in_any_units = self.unit_tolerance * max(terms, ordinary_size(kind, typical))
        return min(max(asked, self.rounding * terms), in_any_units)


cpdef Check verify(Iterate point, double eps_abs, double eps_rel):
    cdef Check check = Check.__new__(Check)
    if point.products != SHARPENED:
        raise ValueError("only a sharpened iterate can be checked")
    with nogil:
        fill_check(check, point, eps_abs, eps_rel)
    return check


cdef void fill_check(Check check, Iterate point, double eps_abs, double eps_rel) noexcept nogil:
    cdef Objective sums = Objective(0, 0, 0, 0, 0, 0)
    check.eps_abs, check.eps_rel = eps_abs + TINY, eps_rel
    check.unit_tolerance = max(UNIT_TOLERANCE, eps_abs, eps_rel)
    check.rounding = ROUNDING if eps_rel > 0 else 0
    check.primal = check.primal_error = check.primal_gap = check.dual_gap = 0
    find_sizes(check, point, point.model)
    check_variables(check, point, point.model, &sums)
    check_rows(check, point, point.model, &sums)
    check.objective = 0.5 * sums.xHx + sums.cx + sums.penalty
    check.gap = fabs(check.primal_gap + check.dual_gap)
    check.gap_scale = max(fabs(sums.xHx), fabs(sums.cx), sums.penalty, fabs(sums.bound_support),
                          fabs(sums.row_support))
    check.gap_tolerance = max(check.eps_abs + eps_rel * check.gap_scale,
                              check.rounding * sums.magnitude)
    check.error = max(check.primal_error, check.dual_error, check.gap / check.gap_tolerance)
    if not isfinite(check.gap + check.objective + sums.magnitude + check.rows.largest):
        check.error = INFINITY


cdef inline void find_sizes(Check check, Iterate point, Model model) noexcept nogil:
    cdef Py_ssize_t n = model.n, j
    cdef double primal = 0, dual = 0, values = 0, prices = 0, slope = 0, size, moving, Aty, y
    for j in range(n):
        Aty = (point.Hx[j] - point.sums[j].high) - point.sums[j].low
        size = max(fabs(point.Hx[j]), fabs(model.c[j]))
        moving = point.state[j] == MOVING
        slope = max(slope, moving * size)
        prices = max(prices, moving * (point.sums[j].magnitude + fabs(model.c[j])))
        size = max(size, fabs(Aty), (1 - moving) * fabs(point.gradient[j]))  # the last is z
        dual = raised(dual, size * model.unscale[j], model.weight[j])
        size = fabs(point.v[j])
        values, primal = max(values, size), max(primal, size * model.scale[j])
    for j in range(n, model.size):
        y = fabs(point.y[j - n])
        primal, prices = max(primal, fabs(point.Ax[j - n]) * model.unscale[j]), max(prices, y)
        values = max(values, point.sums[j].magnitude if y else 0)
        slope = max(slope, y if model.compliance[j] or y == model.l1_weight[j] else 0)
    check.rows = Tolerances(check.eps_abs + check.eps_rel * primal, values, model.units.least_value)
    check.variables = Tolerances(check.eps_abs + check.eps_rel * dual, prices,
                                 model.units.least_price)
    check.slope = slope


cdef inline void check_variables(
    Check check, Iterate point, Model model, Objective* sums
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double x, z, r, bound, terms, allowed, ordinary, unweight, residual = 0, error = 0
    cdef double xr = 0, cx = 0, xHx = 0, size = 0  # scaled, so that no part hides another's ray
    for j in range(model.n):
        x, z, unweight = point.v[j], point.usable(j, point.gradient[j]), 1 / model.weight[j]
        r = (point.gradient[j] - z) + point.remainder[j]
        terms = point.sums[j].magnitude + fabs(model.c[j]) + fabs(z)
        ordinary = ordinary_size(&check.variables, model.typical_price[j])
        allowed = check.allowed(&check.variables, terms, model.typical_price[j],
                                model.scale[j] * model.weight[j])
        allowed = min(allowed, ROUNDING_LIMIT * max(check.slope, ordinary) + ROUNDING * fabs(z))
        error = raised(error, fabs(r), allowed)
        residual = max(residual, fabs(r) * model.unscale[j] * unweight)
        xr, cx, xHx = xr + x * r * (z == 0), cx + x * model.c[j], xHx + x * point.Hx[j]
        size = max(size, ordinary * ordinary_size(&check.rows, model.typical_value[j]))
        if z != 0:
            bound = model.lower[j] if z > 0 else model.upper[j]
            sums.bound_support += z * bound * unweight
            check.primal_gap += z * (x - bound) * unweight
        x *= unweight
        check.dual_gap += x * r
        sums.xHx += x * point.Hx[j]
        sums.cx += x * model.c[j]
        sums.magnitude += fabs(x) * point.sums[j].magnitude
    # Far along a ray, x'r is all of c'x.
    allowed = ROUNDING_LIMIT * max(fabs(cx), fabs(xHx), size)
    check.dual, check.dual_error = residual, max(error, min(fabs(xr), fabs(cx)) / allowed)


cdef inline double l2_residual(Iterate point, Model model, int j, double bound) noexcept nogil:
    """Ax − bound + y/weight, in which the three cancel."""
    cdef double Ax = point.Ax[j - model.n], y = point.y[j - model.n], weight = model.l2_weight[j]
    cdef double quotient = y * model.compliance[j]
    cdef double low = sum_error(Ax, -bound) + fma(-quotient, weight, y) * model.compliance[j]
    return ((Ax - bound) + quotient) + (low + point.remainder[j])


cdef inline void check_rows(
    Check check, Iterate point, Model model, Objective* sums
) noexcept nogil:
    cdef Py_ssize_t n = model.n, j
    cdef double y, under, over, violation, r, bound, slack, terms, cost, gap, allowed, unweight
    for j in range(n, model.size):
        y, terms = point.y[j - n], point.sums[j].magnitude
        under = (model.lower[j] - point.Ax[j - n]) - point.remainder[j]
        over = (point.Ax[j - n] - model.upper[j]) + point.remainder[j]
        r = violation = max(under, over, 0)
        if r == 0 and y == 0:
            continue
        bound = slack = cost = 0
        if y != 0:
            bound, slack = (model.lower[j], -under) if y > 0 else (model.upper[j], over)
        gap = y * slack
        if model.compliance[j] > 0:
            cost = 0.5 * violation * violation * model.l2_weight[j]
            if y != 0:
                r = fabs(l2_residual(point, model, j, bound))
                terms += fabs(bound) + fabs(y) * model.compliance[j]
            if gap < 0:  # the cost, its conjugate and y·slack make a square
                gap = 0.5 * r * r * model.l2_weight[j]
            else:
                gap += cost + 0.5 * y * y * model.compliance[j]
            slack = 0
        elif model.l1_weight[j] < INFINITY:
            if fabs(y) == model.l1_weight[j] and gap <= 0:  # y accounts for the violation
                cost, r, slack = violation * model.l1_weight[j], 0, 0
            elif violation > ROUNDING * terms:  # rounding in a row that holds costs nothing
                cost = violation * model.l1_weight[j]
            gap += cost
        unweight = 1 / model.weight[j]
        check.primal_gap += gap * unweight
        sums.penalty += cost * unweight
        sums.row_support += y * bound * unweight
        check.primal = max(check.primal, r * model.unscale[j])
        allowed = check.allowed(&check.rows, terms, model.typical_value[j], model.scale[j])
        # A row with a multiplier must be at its bound, from either side.
        r = max(r, fabs(slack) if fabs(slack) > ROUNDING * terms else 0)
        check.primal_error = raised(check.primal_error, r, allowed)
