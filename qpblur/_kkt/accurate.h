/* Sums of products to about twice double precision (Ogita, Rump and Oishi, 2005).
 *
 * Every operation is a correctly rounded one on doubles, so the result is the same on every
 * processor. It is in C so that, where the loader can choose, `fma` is one instruction.
 */
#ifndef QPBLUR_ACCURATE_H
#define QPBLUR_ACCURATE_H

#include <math.h>
#include <stddef.h>
#include <stdlib.h>

#if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 && !defined(__clang__)
#define WITH_FMA __attribute__((target_clones("fma", "default"), unused)) static
#else
#define WITH_FMA static
#endif

/* The value is high + low. `magnitude` sums the absolute values of the terms. */
typedef struct { double high, low, magnitude; } Sum;

/* What rounding takes from a + b (Knuth's two-sum). */
static inline double sum_error(double a, double b)
{
    double sum = a + b, part = sum - a;
    return (a - (sum - part)) + (b - part);
}

static inline void add_product(Sum *sum, double a, double b)
{
    double product = a * b;
    sum->low += sum_error(sum->high, product) + fma(a, b, -product);
    sum->high += product;
    sum->magnitude += fabs(product);
}

/* Take columns first to last - 1 of a symmetric matrix's upper triangle, whose diagonal entries
 * come last in each. Set sums[j] to column j times x, and add the mirrored entries, times
 * sign * own[j - first], to the earlier sums. */
WITH_FMA void add_columns(ptrdiff_t first, ptrdiff_t last, const int *start, const int *index,
                          const double *value, const double *x, const double *own, double sign,
                          Sum *sums)
{
    for (ptrdiff_t j = first; j < last; j++) {
        ptrdiff_t diagonal = start[j + 1] - 1;
        double entry = sign * own[j - first], product = value[diagonal] * entry;
        Sum total = {product, fma(value[diagonal], entry, -product), fabs(product)};
        for (ptrdiff_t p = start[j]; p < diagonal; p++)
            add_product(&total, value[p], x[index[p]]);
        if (entry != 0)
            for (ptrdiff_t p = start[j]; p < diagonal; p++)
                add_product(&sums[index[p]], value[p], entry);
        sums[j] = total;
    }
}

static inline Sum exact_product(double a, double b)
{
    double product = a * b;
    Sum sum = {product, fma(a, b, -product), fabs(product)};
    return sum;
}

/* Add sign * weight[k] times each line k of a dense matrix, which begins at a + k * lead. `parts`
 * has room for the sums' three parts, which are set apart so that the loop takes whole vectors. */
WITH_FMA void add_lines_accurately(ptrdiff_t lines, ptrdiff_t length, const double *a,
                                   ptrdiff_t lead, const double *weight, double sign, Sum *sums,
                                   double *parts)
{
    double *__restrict high = parts, *__restrict low = high + length;
    double *__restrict magnitude = low + length;
    for (ptrdiff_t i = 0; i < length; i++)
        high[i] = sums[i].high, low[i] = sums[i].low, magnitude[i] = sums[i].magnitude;
    for (ptrdiff_t k = 0; k < lines; k++) {
        const double *__restrict line = a + k * lead, factor = sign * weight[k];
        if (factor != 0)
            for (ptrdiff_t i = 0; i < length; i++) {
                double product = line[i] * factor;
                low[i] += sum_error(high[i], product) + fma(line[i], factor, -product);
                high[i] += product;
                magnitude[i] += fabs(product);
            }
    }
    for (ptrdiff_t i = 0; i < length; i++)
        sums[i].high = high[i], sums[i].low = low[i], sums[i].magnitude = magnitude[i];
}

/* Add sign * term * (term . x). The magnitudes are added with `sign` too, so that terms which
 * cancel in the matrix cancel in them. */
WITH_FMA void add_rank_one(ptrdiff_t count, const double *term, double sign, const double *x,
                           Sum *sums)
{
    Sum inner = {0, 0, 0};
    for (ptrdiff_t j = 0; j < count; j++)
        add_product(&inner, term[j], x[j]);
    double high = sign * (inner.high + inner.low), low = sign * sum_error(inner.high, inner.low);
    for (ptrdiff_t j = 0; j < count; j++) {
        double magnitude = sums[j].magnitude + sign * fabs(term[j]) * inner.magnitude;
        add_product(&sums[j], term[j], high);
        sums[j].low += term[j] * low;
        sums[j].magnitude = magnitude;
    }
}

#endif
