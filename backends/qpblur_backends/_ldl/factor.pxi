"""What the scalar and supernodal LDL' share: loading values, permuting, and split solves.

Columns are grouped into blocks (one column each in the scalar form), which form a tree.
"""


cdef class Factor(Solves):
    """P K P' = L D L' without pivoting. Vectors have the whole matrix's size."""

    # Rows and columns are numbered in elimination order, unless they are called original.
    cdef readonly Symbolic symbolic  # the order and the tree
    cdef int size  # the number of columns that are factored

    cdef int[::1] entry_start, entry_row  # the pattern of one triangle, without the diagonal
    cdef int[::1] entry_source  # each entry's place in the original data
    cdef double[::1] value, diagonal  # the entries that were last loaded
    cdef int[::1] sign  # the sign that each pivot must have, or zero
    cdef tuple borrowed  # the caller's arrays that the next two are in
    cdef const double* shift  # the caller's, in the original order
    cdef const unsigned char* keep  # the same
    cdef bint masked  # whether it leaves out any of the columns that are factored

    cdef bint singular  # whether a pivot was zero or not a number

    cdef int blocks  # the number of blocks of columns
    cdef int[::1] first, block_parent  # each block's first column, and its parent
    cdef int[::1] block_of  # each column's block

    cdef double[::1] scratch  # a permuted vector; zero between calls
    cdef int[::1] stack, visited  # the blocks that a sparse solve reaches: in order, and as flags

    def __init__(self, Symbolic symbolic):
        cdef int whole = symbolic.graph.size, edges = symbolic.graph.start[whole] // 2
        self.symbolic, self.size = symbolic, symbolic.size
        self.allocate(whole)
        self.scratch = zeros(whole + 1)
        self.diagonal, self.value = empty(whole + 1), empty(edges + 1)
        self.entry_start, self.first = int_zeros(whole + 1), int_zeros(whole + 1)
        self.block_of, self.block_parent = int_zeros(whole + 1), int_zeros(whole + 1)
        self.stack, self.visited = int_zeros(whole + 1), int_zeros(whole + 1)
        self.entry_row, self.entry_source = int_empty(edges + 1), int_empty(edges + 1)
        self.sign = int_zeros(whole + 1)

    cdef void _list_entries(self, bint below) noexcept nogil:
        """List each permuted column's entries below, or above, the diagonal."""
        cdef int k, p, i, node, end = 0
        for k in range(self.size):
            node = self.symbolic.order[k]
            for p in range(self.symbolic.graph.start[node], self.symbolic.graph.start[node + 1]):
                i = self.symbolic.position[self.symbolic.graph.neighbour[p]]
                self.entry_row[end], self.entry_source[end] = i, self.symbolic.graph.source[p]
                end += (i >= 0) & ((i > k) == below)
            self.entry_start[k + 1] = end

    def load(self, matrix):
        """Take the matrix's values. Rows and columns outside `keep` become the identity's.

        `shift` is read anew by each factorization.
        """
        cdef Py_ssize_t k, p, node, whole = self.symbolic.graph.size
        cdef bint masked = False
        given = matrix.data, matrix.signs, matrix.keep, matrix.shift
        cdef const double* data = <double*>data_of(given[0], FLOAT, self.symbolic.graph.entries)
        cdef const signed char* signs = <signed char*>data_of(given[1], SIGN, whole)
        cdef const unsigned char* keep = <unsigned char*>data_of(given[2], FLAG, whole)
        self.shift = <double*>data_of(given[3], FLOAT, whole)
        self.keep, self.borrowed = keep, given
        with nogil:
            for p in range(self.entry_start[self.size]):
                self.value[p] = data[self.entry_source[p]]
            for k in range(self.size):
                node = self.symbolic.order[k]
                self.sign[k] = signs[node]
                self.diagonal[k] = data[self.symbolic.graph.diagonal[node]]
                self.stack[k] = keep[node]
                masked |= not keep[node]
            for k in range(self.size if masked else 0):
                for p in range(self.entry_start[k], self.entry_start[k + 1]):
                    self.value[p] *= self.stack[k] & self.stack[self.entry_row[p]]
        self.masked = masked

    def factor(self, int threads=1):
        """Factor the loaded matrix plus diag(shift). Returns False if it is singular."""
        cdef int k, node
        with nogil:
            for k in range(self.size):  # each pivot's place holds its diagonal until it is reached
                node = self.symbolic.order[k]
                if self.keep[node]:
                    self.inverse[k] = self.diagonal[k] + self.shift[node]
                else:
                    self.inverse[k] = -1 if self.sign[k] < 0 else 1
        self.count = 0
        self._numeric(threads)
        return not self.singular

    cdef int _apply(self, Part part, double* vector) except -1 nogil:
        cdef Py_ssize_t size = self.size, k
        cdef const int* order = &self.symbolic.order[0]
        cdef double* x = &self.scratch[0]
        if part == BACKWARD:
            for k in range(size):
                x[k] = vector[k]
            for k in range(self.whole * (size < self.whole)):
                vector[k] = 0
        else:
            for k in range(size):
                x[k] = vector[order[k]]
            self._forward()
        if part == FORWARD:
            for k in range(self.whole):
                vector[k], x[k] = x[k], 0
            return 0
        for k in range(size if part == WHOLE else 0):
            x[k] *= self.inverse[k]
        self._backward()
        for k in range(size):
            vector[order[k]], x[k] = x[k], 0
        return 0

    cdef Py_ssize_t solve_sparse(
        self, Py_ssize_t given, const int* indices, const double* values
    ) noexcept nogil:
        """It visits only the blocks on the paths from the given entries to the root."""
        cdef int p, k, block, depth, count = 0, top = self.blocks
        for p in range(given):
            k = self.symbolic.position[indices[p]]
            if k < 0:
                continue
            self.scratch[k], block, depth = values[p], self.block_of[k], 0
            while block < self.blocks and not self.visited[block]:
                self.visited[block], self.stack[depth] = True, block
                depth += 1
                block = self.block_parent[block]
            while depth:  # a new path goes in front of those that it joins
                depth -= 1
                top -= 1
                self.stack[top] = self.stack[depth]
        self.sparse_work = 0
        self._forward_blocks(self.scratch, top)
        for p in range(top, self.blocks):
            block = self.stack[p]
            self.visited[block] = False
            for k in range(self.first[block], self.first[block + 1]):
                self.found[count], self.found_value[count] = k, self.scratch[k]
                count += self.scratch[k] != 0
                self.scratch[k] = 0
        return count

    cdef int _numeric(self, int threads) except -1:
        return 0

    cdef int _forward(self) except -1 nogil:
        """Of `scratch`, in place, as is `_backward`."""
        return 0

    cdef void _forward_blocks(self, double[::1] x, int top) noexcept nogil:
        pass

    cdef int _backward(self) except -1 nogil:
        return 0
