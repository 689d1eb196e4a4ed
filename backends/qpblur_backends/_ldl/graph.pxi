"""The adjacency structure of a symmetric matrix."""


@cython.final
cdef class Graph:
    """Both triangles, from an upper one whose columns each end with their diagonal entry.

    `source` and `diagonal` give each entry's place in the matrix's values.
    """

    cdef readonly int size, entries  # of the matrix, and in its upper triangle
    cdef readonly int[::1] start, neighbour  # where each node's list begins; the lists
    cdef int[::1] source  # each neighbour's entry's place in the triangle
    cdef int[::1] diagonal  # each node's diagonal entry's place

    def __init__(self, const int[::1] indptr, const int[::1] indices):
        cdef int n = indptr.shape[0] - 1, edges = 2 * (indptr[n] - n), i, j, p, q
        cdef int[::1] cursor = int_zeros(n + 1)
        self.size, self.entries = n, indptr[n]
        self.start, self.diagonal = int_zeros(n + 1), int_zeros(n + 1)
        self.neighbour, self.source = int_empty(edges), int_empty(edges)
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


cdef int dense_degree(Graph graph, bint thorough) noexcept nogil:
    """A node with more neighbours than this is eliminated last."""
    return <int>max(16.0, (10 if thorough else 4) * sqrt(graph.size))
