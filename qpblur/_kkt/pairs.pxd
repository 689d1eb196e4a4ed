# What both interior crashes do with their pairs of a distance t and a multiplier λ.

from qpblur._kkt.vectors cimport clip

cdef enum:
    PRODUCT_BOX = 10  # a corrector brings each product tλ within this factor of its aim


cdef inline void even_out(
    double* target, double aim, Py_ssize_t pairs,
    const double* t, const double* dt, double primal_reach,
    const double* lam, const double* dlam, double dual_reach,
) noexcept nogil:
    # Add Gondzio's (1996) corrector, for steps half as long again, and more if they are short.
    cdef double primal = min(1.5 * primal_reach + 0.2, 1), dual = min(1.5 * dual_reach + 0.2, 1)
    cdef double most = PRODUCT_BOX * aim, product
    cdef Py_ssize_t k
    for k in range(pairs):
        product = (t[k] + primal * dt[k]) * (lam[k] + dual * dlam[k])
        target[k] += max(clip(product, aim / PRODUCT_BOX, most) - product, -most)
