"""The adjacency structure of a symmetric matrix."""

cimport cython

import numpy as np


@cython.final
cdef class Graph:
    """Both triangles, from an upper one whose columns each end with their diagonal entry.

    `source` and `diagonal` give each entry's place in the matrix's values.
    """

    def __init__(self, const int[::1] indptr, const int[::1] indices):
        cdef int n = indptr.shape[0] - 1, edges = 2 * (indptr[n] - n), i, j, p, q
        cdef int[:, ::1] nodes = np.zeros((3, n + 1), np.intc)
        cdef int[:, ::1] entries = np.empty((2, edges), np.intc)
        cdef int[::1] cursor = nodes[2]
        self.size, self.entries = n, indptr[n]
        self.start, self.diagonal = nodes[0], nodes[1]
        self.neighbour, self.source = entries[0], entries[1]
        with nogil:
            for j in range(n):
                self.diagonal[j] = indptr[j + 1] - 1
                cursor[j] = indptr[j + 1] - 1 - indptr[j]
                for p in range(indptr[j], indptr[j + 1] - 1):
                    cursor[indices[p]] += 1
            for j in range(n):
                q = self.start[j]
                self.start[j + 1] = q + cursor[j]
                for p in range(indptr[j], indptr[j + 1] - 1):
                    i = indices[p]
                    self.neighbour[q], self.source[q] = i, p
                    self.neighbour[cursor[i]], self.source[cursor[i]] = j, p
                    cursor[i] += 1
                    q += 1
                cursor[j] = q
