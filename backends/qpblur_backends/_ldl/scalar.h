/* Triangular solves with a very sparse L, by columns. Down a chain each entry waits for the last,
 * so a fused multiply-add saves much of their time. */
#ifndef QPBLUR_SCALAR_H
#define QPBLUR_SCALAR_H

#include "kernel.h"

/* The k-th of `count` columns is number column[k], and its entries begin at start[k]. */
typedef struct {
    ptrdiff_t count;
    const int *column, *start, *row;
    const double *value;
} SparseColumns;

KERNEL void solve_columns(SparseColumns L, double *x)
{
    for (ptrdiff_t k = 0; k < L.count; k++) {
        const double entry = x[L.column[k]];
        for (ptrdiff_t p = L.start[k]; p < L.start[k + 1]; p++)
            x[L.row[p]] -= L.value[p] * entry;
    }
}

KERNEL void solve_columns_transposed(SparseColumns L, double *x)
{
    for (ptrdiff_t k = L.count - 1; k >= 0; k--) {
        double total = x[L.column[k]];
        /* The nearest row was solved last, so it comes last and the rest need not wait for it. */
        for (ptrdiff_t p = L.start[k + 1] - 1; p >= L.start[k]; p--)
            total -= L.value[p] * x[L.row[p]];
        x[L.column[k]] = total;
    }
}

#endif
