/* Register-blocked loops on the small column-major blocks of a supernodal factor.
 *
 * On these a BLAS call spends most of its time packing. They are in C because Cython cannot name
 * vector registers.
 */
#ifndef QPBLUR_DENSE_H
#define QPBLUR_DENSE_H

#include "kernel.h"

/* Entries that `subtract_update` may read, and ignore, past the end of `a`. */
#define OVERREAD 8

/* c[target[i], target[j]] -= sum_k a[i, k] d[k] a[j, k], for j < columns and j <= i < rows.
 * Some entries above that diagonal are written too. `packed` holds 4 * width numbers. */
KERNEL void subtract_update(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t width, const double *a,
                            ptrdiff_t lead, const double *d, const int *target, double *c,
                            ptrdiff_t c_lead, double *packed)
{
    for (ptrdiff_t j = 0; j < columns; j += 4) {
        const ptrdiff_t across = columns - j < 4 ? columns - j : 4;
        for (ptrdiff_t k = 0; k < width; k++) {
            quad scaled = {0};
            ADD_SCALED(scaled, AT(a + k * lead + j), -d[k]);
            AT(packed + 4 * k) = scaled;
        }
        for (ptrdiff_t i = j; i < rows; i += 8) {
            const ptrdiff_t down = rows - i < 8 ? rows - i : 8;
            quad s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0}, s4 = {0}, s5 = {0}, s6 = {0}, s7 = {0};
            for (ptrdiff_t k = 0; k < width; k++) {
                const quad top = AT(a + k * lead + i), bottom = AT(a + k * lead + i + 4);
                const double *b = packed + 4 * k;
                ADD_SCALED(s0, top, b[0]); ADD_SCALED(s1, bottom, b[0]);
                ADD_SCALED(s2, top, b[1]); ADD_SCALED(s3, bottom, b[1]);
                ADD_SCALED(s4, top, b[2]); ADD_SCALED(s5, bottom, b[2]);
                ADD_SCALED(s6, top, b[3]); ADD_SCALED(s7, bottom, b[3]);
            }
            const quad sums[8] = {s0, s1, s2, s3, s4, s5, s6, s7};
            const int *place = target + i;
            if (down == 8 && place[7] - place[0] == 7) {
                for (ptrdiff_t t = 0; t < across; t++) {
                    double *column = c + target[j + t] * c_lead + place[0];
                    ADD_SCALED(AT(column), sums[2 * t], 1.0);
                    ADD_SCALED(AT(column + 4), sums[2 * t + 1], 1.0);
                }
            } else if (across == 4) {
                double *c0 = c + target[j] * c_lead, *c1 = c + target[j + 1] * c_lead;
                double *c2 = c + target[j + 2] * c_lead, *c3 = c + target[j + 3] * c_lead;
                const double *sum = (const double *)sums;
                for (ptrdiff_t r = 0; r < down; r++) {
                    const ptrdiff_t row = place[r];
                    c0[row] += sum[r]; c1[row] += sum[8 + r];
                    c2[row] += sum[16 + r]; c3[row] += sum[24 + r];
                }
            } else {
                for (ptrdiff_t t = 0; t < across; t++) {
                    double *column = c + target[j + t] * c_lead;
                    for (ptrdiff_t r = 0; r < down; r++)
                        column[place[r]] += ((const double *)sums)[8 * t + r];
                }
            }
        }
    }
}

/* Finish a column: take out the `earlier` (at most 3) columns before it, with the weights `w`, and
 * divide by the pivot. Each row's `mass` gains the size of its term in the row's own pivot. */
KERNEL void finish_column(ptrdiff_t rows, int earlier, double *column, ptrdiff_t lead,
                          const double *w, double inverse, double *mass)
{
    const double *c1 = earlier > 0 ? column - lead : column, *c2 = earlier > 1 ? c1 - lead : c1;
    const double *c3 = earlier > 2 ? c2 - lead : c2;
    const double size = inverse < 0 ? -inverse : inverse, w1 = w[0], w2 = w[1], w3 = w[2];
    ptrdiff_t i = 0;
    for (; i + 4 <= rows; i += 4) {
        quad entry = AT(column + i), scaled = {0}, sized = {0};
        if (earlier) {
            ADD_SCALED(entry, AT(c1 + i), -w1);
            ADD_SCALED(entry, AT(c2 + i), -w2);
            ADD_SCALED(entry, AT(c3 + i), -w3);
        }
        ADD_SCALED(scaled, entry, inverse);
        ADD_SCALED(sized, entry, size);
        ADD_PRODUCT(AT(mass + i), entry, sized);
        AT(column + i) = scaled;
    }
    for (; i < rows; i++) {
        const double entry = column[i] - (earlier ? c1[i] * w1 + c2[i] * w2 + c3[i] * w3 : 0);
        mass[i] += entry * (entry * size);
        column[i] = entry * inverse;
    }
}

/* x = L⁻¹ x for a unit lower trapezoid L, whose first `start` unknowns are zero. */
KERNEL void solve_panel(ptrdiff_t rows, ptrdiff_t start, ptrdiff_t width, const double *a, double *x)
{
    ptrdiff_t k = start, i;
    for (; k + 4 <= width; k += 4) {
        const double *c0 = a + k * rows, *c1 = c0 + rows, *c2 = c1 + rows, *c3 = c2 + rows;
        const double x0 = x[k], x1 = x[k + 1] -= c0[k + 1] * x0;
        const double x2 = x[k + 2] -= c0[k + 2] * x0 + c1[k + 2] * x1;
        const double x3 = x[k + 3] -= c0[k + 3] * x0 + c1[k + 3] * x1 + c2[k + 3] * x2;
        for (i = k + 4; i + 4 <= rows; i += 4) {
            quad entry = AT(x + i);
            ADD_SCALED(entry, AT(c0 + i), -x0); ADD_SCALED(entry, AT(c1 + i), -x1);
            ADD_SCALED(entry, AT(c2 + i), -x2); ADD_SCALED(entry, AT(c3 + i), -x3);
            AT(x + i) = entry;
        }
        for (; i < rows; i++)
            x[i] -= c0[i] * x0 + c1[i] * x1 + c2[i] * x2 + c3[i] * x3;
    }
    for (; k < width; k++) {
        const double *column = a + k * rows, entry = x[k];
        for (i = k + 1; i < rows; i++)
            x[i] -= column[i] * entry;
    }
}

/* The first `width` entries of x = L⁻ᵀ x, given the others. */
KERNEL void solve_panel_transposed(ptrdiff_t rows, ptrdiff_t width, const double *a, double *x)
{
    ptrdiff_t k = width, i;
    for (; k >= 4; k -= 4) {
        const double *c3 = a + (k - 1) * rows, *c2 = c3 - rows, *c1 = c2 - rows, *c0 = c1 - rows;
        quad s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0};
        for (i = rows; i - 4 >= k; i -= 4) {
            const quad known = AT(x + i - 4);
            ADD_PRODUCT(s0, AT(c0 + i - 4), known); ADD_PRODUCT(s1, AT(c1 + i - 4), known);
            ADD_PRODUCT(s2, AT(c2 + i - 4), known); ADD_PRODUCT(s3, AT(c3 + i - 4), known);
        }
        double t0 = TOTAL(s0), t1 = TOTAL(s1), t2 = TOTAL(s2), t3 = TOTAL(s3);
        while (i-- > k) {
            t0 += c0[i] * x[i]; t1 += c1[i] * x[i]; t2 += c2[i] * x[i]; t3 += c3[i] * x[i];
        }
        const double x3 = x[k - 1] -= t3, x2 = x[k - 2] -= t2 + c2[k - 1] * x3;
        const double x1 = x[k - 3] -= t1 + c1[k - 1] * x3 + c1[k - 2] * x2;
        x[k - 4] -= t0 + c0[k - 1] * x3 + c0[k - 2] * x2 + c0[k - 3] * x1;
    }
    while (k-- > 0) {
        const double *column = a + k * rows;
        quad sum = {0};
        for (i = rows; i - 4 > k; i -= 4)
            ADD_PRODUCT(sum, AT(column + i - 4), AT(x + i - 4));
        double total = TOTAL(sum);
        while (--i > k)
            total += column[i] * x[i];
        x[k] -= total;
    }
}

#endif
