"""Choose among the roundings of a solution one whose duality gap is small.

When the objective is 1e12, rounding x, y and z to double precision alone leaves a gap of about
1e-4. The gap is one number, and linear in each unknown at this scale, so moving two unknowns by a
few units in their last places removes it. All the residuals are then measured again.
"""

from libc.math cimport INFINITY, fabs, nextafter

from .point cimport MOVING, Point

cdef double LARGEST_GAP = 1e-14  # as a share of its terms; a larger one is not rounding
cdef double LARGEST_MOVE = 1e-12  # as a share of the largest unknown of its kind
cdef int MOST_KICKS = 200


cdef struct Move:
    double* unknown
    double value, left


def close_gap(Point point):
    """Returns whether the point now meets the tolerances. If not, it is as it was."""
    cdef Move first, second
    cdef double slope, gap = point.signed_gap, goal = 0.5 * point.gap_tolerance, old
    cdef int _
    if max(point.primal_error, point.dual_error) > 1 or fabs(gap) > LARGEST_GAP * point.gap_size:
        return False
    if not point.exact:
        point.verify()
        gap = point.signed_gap
    first = best_move(point, gap, goal, NULL, &slope)
    if first.unknown == NULL:
        return False
    old, second = first.unknown[0], Move(NULL, 0, first.left)
    for _ in range(MOST_KICKS):  # a coarse last place: step along it until another one fits
        if second.left <= goal:
            break
        first.value = nextafter(first.value, INFINITY)
        second = best_move(point, gap + slope * (first.value - old), goal, first.unknown, NULL)
    if second.left > goal:
        return False
    exchange(&first)
    exchange(&second)
    point._refresh_extended()
    point._measure(True)
    if point.error > 1:
        exchange(&first)
        exchange(&second)
        point.fresh = False
        point.verify()
    return point.error <= 1


cdef void exchange(Move* move) noexcept:
    if move.unknown != NULL:
        move.unknown[0], move.value = move.value, move.unknown[0]


cdef Move best_move(Point point, double gap, double goal, double* skip, double* rate) noexcept:
    """The smallest move that leaves a gap within `goal`, or else the one that leaves the least."""
    cdef Move best = Move(NULL, 0, INFINITY)
    cdef int n = point.model.n, j
    cdef double* unknown
    cdef double slope, value, size, left, least = INFINITY
    for j in range(point.model.size):
        if j < n and point.state[j] == MOVING:
            unknown, slope, size = &point.v[j], point.model.c[j] + 2 * point.Hx[j], point.x_size
        elif point.state[j] & 1 and point.model.limit[j] == INFINITY and point.model.give[j] == 0:
            unknown = &point.z[j] if j < n else &point.y[j - n]
            slope, size = -point.v[j], point.y_size
        else:
            continue
        if slope == 0 or unknown == skip:
            continue
        value = unknown[0] - gap / slope
        size = fabs(value - unknown[0]) / (LARGEST_MOVE * size)
        if point.state[j] == MOVING:
            if not point.model.lower[j] < value < point.model.upper[j]:
                continue
        elif point.usable(j, value) != value:
            continue
        left = fabs(gap + slope * (value - unknown[0]))
        if size <= 1 and max(left / goal, 1) + size < least:
            least, best = max(left / goal, 1) + size, Move(unknown, value, left)
            if rate != NULL:
                rate[0] = slope
    return best
