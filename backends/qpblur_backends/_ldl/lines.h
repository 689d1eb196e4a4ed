/* Vector loops over the lines of a dense matrix. They pass over lines whose weight is zero, which
 * BLAS cannot, and memory bounds them as it does BLAS. */
#ifndef QPBLUR_LINES_H
#define QPBLUR_LINES_H

#include <math.h>
#include <stdint.h>
#include <string.h>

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

/* out[k] -= weight[k] * (line k . x), for adjacent lines. Four at a time, as they may be short. */
KERNEL void subtract_products(ptrdiff_t lines, ptrdiff_t length, const double *a,
                              const double *weight, const double *x, double *out)
{
    ptrdiff_t k = 0, i;
    for (; k + 4 <= lines; k += 4) {
        const double *a0 = a + k * length, *a1 = a0 + length, *a2 = a1 + length, *a3 = a2 + length;
        quad s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0};
        for (i = 0; i + 4 <= length; i += 4) {
            const quad known = AT(x + i);
            ADD_PRODUCT(s0, AT(a0 + i), known); ADD_PRODUCT(s1, AT(a1 + i), known);
            ADD_PRODUCT(s2, AT(a2 + i), known); ADD_PRODUCT(s3, AT(a3 + i), known);
        }
        double t0 = TOTAL(s0), t1 = TOTAL(s1), t2 = TOTAL(s2), t3 = TOTAL(s3);
        for (; i < length; i++) {
            t0 += a0[i] * x[i]; t1 += a1[i] * x[i]; t2 += a2[i] * x[i]; t3 += a3[i] * x[i];
        }
        out[k] -= weight[k] * t0; out[k + 1] -= weight[k + 1] * t1;
        out[k + 2] -= weight[k + 2] * t2; out[k + 3] -= weight[k + 3] * t3;
    }
    for (; k < lines; k++)
        out[k] -= weight[k] * long_dot(a + k * length, x, length);
}

/* largest[i] = max(largest[i], |line[i]| * factor). Returns the largest |line[i]| * scale[i]. */
KERNEL double raise_to_line(const double *__restrict line, double factor,
                            const double *__restrict scale, ptrdiff_t count,
                            double *__restrict largest)
{
    int64_t top = 0; /* sizes order as their bits do, and a maximum of integers is vectorized */
    double found;
    for (ptrdiff_t i = 0; i < count; i++) {
        const double size = fabs(line[i]) * factor, across = fabs(line[i]) * scale[i];
        int64_t bits;
        memcpy(&bits, &across, 8);
        largest[i] = size > largest[i] ? size : largest[i];
        top = bits > top ? bits : top;
    }
    memcpy(&found, &top, 8);
    return found;
}

/* Over the entries that are not zero: their number, and the sum and least of their logarithms. A
 * double's leading bits, read as an integer, are its logarithm to within 0.09 binary digits. */
typedef struct { double count, total, least; } Logarithms;

KERNEL void add_logarithms(const double *line, ptrdiff_t length, Logarithms *sums)
{
    int64_t count = 0, total = 0, least = INT32_MAX;
    for (ptrdiff_t i = 0; i < length; i++) {
        uint64_t bits;
        memcpy(&bits, line + i, 8);
        const int64_t leading = (int64_t)(bits << 1 >> 33), ranked = (leading - 1) & INT32_MAX;
        count += leading != 0;
        total += leading;
        least = ranked < least ? ranked : least;
    }
    const double lowest = (least + 1) / 1048576.0 - 1023;
    sums->count += count;
    sums->total += total / 1048576.0 - 1023.0 * count;
    sums->least = lowest < sums->least ? lowest : sums->least;
}

/* The entries that are not zero, or -1 if one is not finite. */
KERNEL ptrdiff_t count_finite(const double *line, ptrdiff_t length)
{
    int64_t count = 0, others = 0;
    for (ptrdiff_t i = 0; i < length; i++) {
        count += line[i] != 0;
        others += !(fabs(line[i]) < INFINITY);
    }
    return others ? -1 : count;
}

/* out[i] = line[i] * (factor * scale[i]). The two may be the same. */
KERNEL void scale_line(const double *line, double factor, const double *scale, ptrdiff_t count,
                       double *out)
{
    for (ptrdiff_t i = 0; i < count; i++)
        out[i] = line[i] * (factor * scale[i]);
}

#endif
