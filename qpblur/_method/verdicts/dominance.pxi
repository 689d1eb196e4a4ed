"""What the diagonal of H shows about its convexity, without a factorization."""


def has_sound_diagonal(array):
    """Whether no diagonal entry of a square array is negative, or zero in a row that is not."""
    cdef Py_ssize_t n = len(array), i, j
    cdef const double* H = <double*>data_of(array, FLOAT, n * n)
    for j in range(n):
        for i in range(0 if H[j * n + j] > 0 else n):
            if H[j * n + i] != 0:
                return False
    return True


def dominance(H):
    """A lower bound on the eigenvalues of a symmetric matrix scaled to a unit diagonal.

    Gershgorin's discs of the matrix give it, or else those of the scaled one. Minus infinity says
    that a diagonal entry is negative, or is zero in a column that is not, or that a 2-by-2 block
    has an eigenvalue below any tolerance.
    """
    cdef Compressed columns = columns_of(H)
    cdef const int* start = columns.start
    cdef const int* row = columns.row
    cdef const double* value = columns.value
    cdef int n = columns.count, j, p
    cdef double[::1] root = empty(n)
    cdef double diagonal, total, worst_scaled = 0, worst_plain = 0, entry, most
    for j in range(n):
        diagonal = total = 0
        for p in range(start[j], start[j + 1]):
            diagonal, total = diagonal + value[p] * (row[p] == j), total + fabs(value[p])
        if total > 0 and diagonal <= 0:
            return -INFINITY
        root[j], worst_plain = diagonal, raised(worst_plain, total, diagonal)
    if worst_plain <= 2:
        return 2 - worst_plain
    for j in range(n):
        root[j] = 1 / sqrt(root[j]) if root[j] else 0
    for j in range(n):
        total = most = 0
        for p in range(start[j], start[j + 1]):
            entry = fabs(value[p]) * root[row[p]]
            total, most = total + entry, max(most, entry)
        if most * root[j] > 1.001:
            return -INFINITY
        worst_scaled = max(worst_scaled, total * root[j])
    return 2 - min(worst_scaled, worst_plain)
