"""Choose among the roundings of a solution one whose duality gap is small.

When the objective is 1e12, rounding x and y to double precision alone leaves a gap of about 1e-4.
The gap is one number, and nearly linear in each unknown, so moving a single unknown by a few units
in its last place removes it, at no cost to the other residuals. The point is verified again
afterwards, like any other.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from qpblur._kkt.model cimport Model

from .point cimport MOVING, Point

cdef double LARGEST_GAP = 1e-14  # as a share of its terms; a larger one is not rounding
cdef int MOST_MOVES = 5


def close_gap(Point point):
    """Returns whether the point now meets the tolerances."""
    cdef int _, chosen, n = point.model.n
    cdef double step = 0, old, error
    cdef double* unknown
    for _ in range(MOST_MOVES):
        if max(point.primal_error, point.dual_error) > 1:
            break
        if fabs(point.signed_gap) > LARGEST_GAP * point.gap_size:
            break
        chosen = best_move(point, &step)
        if chosen < 0:
            break
        unknown = &point.v[chosen] if chosen < n else &point.y[chosen - n]
        old, error = unknown[0], point.error
        unknown[0], point.fresh = old + step, False
        point.verify()
        if point.error <= 1:
            return True
        if not point.error < error:
            unknown[0], point.fresh = old, False
            point.verify()
            return point.error <= 1
    return False


cdef int best_move(Point point, double* step) noexcept:
    """The unknown that disturbs the residuals least, among those with a fine enough last place."""
    cdef Model model = point.model
    cdef int n = model.n, j, p, best = -1
    cdef double slope, value, move, harm, least = 1, gap = point.signed_gap
    for j in range(model.size):
        if j < n and point.state[j] == MOVING:
            value, slope = point.v[j], model.c[j] + 2 * point.Hx[j]
        elif j >= n and point.state[j] & 1 and model.give[j] == 0:
            value, slope = point.y[j - n], 0
            for p in range(model.start[j], model.start[j + 1] - 1):
                if point.state[model.index[p]] == MOVING:
                    slope -= model.value[p] * point.v[model.index[p]]
        else:
            continue
        if slope == 0 or DBL_EPSILON * fabs(value * slope) > 0.5 * fabs(gap):
            continue
        move = -gap / slope
        harm = fabs(move) / (point.x_size if j < n else point.y_size) / 1e-9
        if j < n and not model.lower[j] <= value + move <= model.upper[j]:
            continue
        if harm < least:
            least, best, step[0] = harm, j, move
    return best
