/* Vector loops over the lines of a dense matrix. They pass over lines whose weight is zero, which
 * BLAS cannot, and memory bounds them as it does BLAS. */
#ifndef QPBLUR_LINES_H
#define QPBLUR_LINES_H

#include <math.h>

#include "kernel.h"

KERNEL double long_dot(const double *a, const double *b, ptrdiff_t count)
{
    quad s0 = {0}, s1 = {0};
    ptrdiff_t i = 0;
    for (; i + 8 <= count; i += 8) {
        ADD_PRODUCT(s0, AT(a + i), AT(b + i));
        ADD_PRODUCT(s1, AT(a + i + 4), AT(b + i + 4));
    }
    double total = TOTAL(s0) + TOTAL(s1);
    for (; i < count; i++)
        total += a[i] * b[i];
    return total;
}

KERNEL void long_add_multiple(double *__restrict y, double factor, const double *__restrict x,
                              ptrdiff_t count)
{
    for (ptrdiff_t i = 0; i < count; i++)
        y[i] += factor * x[i];
}

/* out += sum_k weight[k] * line k, where line k has `length` entries and begins at a + k * lead. */
KERNEL void add_lines(ptrdiff_t lines, ptrdiff_t length, const double *a, ptrdiff_t lead,
                      const double *weight, double *__restrict out)
{
    const double *line[4];
    double w[4];
    int held = 0;
    for (ptrdiff_t k = 0; k < lines; k++) {
        line[held] = a + k * lead;
        w[held] = weight[k];
        held += weight[k] != 0;
        if (held == 4) {
            const double *a0 = line[0], *a1 = line[1], *a2 = line[2], *a3 = line[3];
            const double w0 = w[0], w1 = w[1], w2 = w[2], w3 = w[3];
            for (ptrdiff_t i = 0; i < length; i++)
                out[i] += (w0 * a0[i] + w1 * a1[i]) + (w2 * a2[i] + w3 * a3[i]);
            held = 0;
        }
    }
    while (held-- > 0)
        for (ptrdiff_t i = 0; i < length; i++)
            out[i] += w[held] * line[held][i];
}

/* largest[i] = max(largest[i], |line[i]| * factor). */
KERNEL void raise_to_line(const double *__restrict line, double factor, ptrdiff_t count,
                          double *__restrict largest)
{
    for (ptrdiff_t i = 0; i < count; i++) {
        const double size = fabs(line[i]) * factor;
        largest[i] = size > largest[i] ? size : largest[i];
    }
}

/* out[i] = line[i] * (factor * scale[i]). The two may be the same. */
KERNEL void scale_line(const double *line, double factor, const double *scale, ptrdiff_t count,
                       double *out)
{
    for (ptrdiff_t i = 0; i < count; i++)
        out[i] = line[i] * (factor * scale[i]);
}

#endif
