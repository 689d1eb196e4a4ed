"""The graph, and the sweeps over it."""


@cython.final
cdef class Graph:
    """After the `n` variables come trees, each of which ends in its root, a sum.

    A tree's nodes have one parent each. Beyond it, they refer only to variables and earlier roots.
    `wanted` has the trees that are the model's functions, and the rest are shared or unused.
    `values` must come before `slopes`, and that before `curvature`.
    """

    cdef Py_ssize_t n, size, edges
    cdef const int[::1] roots
    cdef readonly tuple slope_pattern  # each entry's tree and variable
    cdef readonly tuple curvature_pattern  # rows and columns of the lower triangle

    # One entry for each node.
    cdef const int[::1] code, start  # its operator; where its edges begin
    cdef unsigned char[::1] matters  # whether it depends on x smoothly, and a wanted tree on it
    cdef double[::1] value, adjoint
    cdef double[::1] second  # three for each, as `derive_binary` gives them

    # One entry for each edge, and a last that is one.
    cdef const int[::1] operand
    cdef double[::1] partial

    cdef Terms slope_terms, curvature_terms
    cdef double[::1] curvature_entries  # kept, since fresh pages would cost more than the sweep

    def __init__(self, Py_ssize_t n, nodes, wanted):
        self.code, self.start, self.operand, self.roots = map(
            np.array, (nodes.codes, nodes.starts, nodes.operands, nodes.roots)
        )
        self.value, self.partial = np.array(nodes.constants), np.append(nodes.weights, 1)
        self.n, self.size, self.edges = n, len(nodes.codes), len(nodes.operands)
        self.adjoint, self.second = np.zeros(self.size), np.zeros(3 * self.size)
        self._find_what_matters(wanted)
        self.slope_terms, self.curvature_terms = Terms(), Terms()
        self.slope_pattern = find_slopes(self, self.slope_terms)
        count, rows, columns = EdgePushing(self, self.curvature_terms).run()
        self.curvature_entries, self.curvature_pattern = np.zeros(count), (rows, columns)

    cdef int _find_what_matters(self, wanted) except -1:
        cdef unsigned char[::1] varies = np.zeros(self.size, np.uint8)
        cdef Py_ssize_t i, e
        self.matters = np.zeros(self.size, np.uint8)
        varies[:self.n] = 1
        for i in range(self.n, self.size):
            for e in range(self.start[i], 0 if is_test(self.code[i]) else self.start[i + 1]):
                varies[i] |= varies[self.operand[e]]
        for i in wanted:
            self.matters[self.roots[i]] = varies[self.roots[i]]
        for i in range(self.size - 1, self.n - 1, -1):
            for e in range(self.start[i], self.start[i + 1] if self.matters[i] else 0):
                self.matters[self.operand[e]] = varies[self.operand[e]]
        return 0

    def values(self, const double[::1] x):
        """Of each tree. Outside an operator's domain, they are not numbers."""
        cdef double* value = &self.value[0]
        cdef Py_ssize_t i, e, code
        cdef double a, b, total
        self.value[:self.n] = x
        with nogil:
            for i in range(self.n, self.size):
                code = self.code[i]
                if code == SUM:
                    total = 0
                    for e in range(self.start[i], self.start[i + 1]):
                        total += self.partial[e] * value[self.operand[e]]
                    value[i] = total
                elif code != LEAF:
                    a = value[self.operand[self.start[i]]]
                    b = value[self.operand[self.start[i + 1] - 1]]
                    if is_curved(code):
                        value[i] = curved_value(code, a, b)
                    else:
                        value[i] = truth(code, a, b) if is_test(code) else self._branch(i, a, b)
        return np.take(self.value, self.roots)

    cdef double _branch(self, Py_ssize_t i, double a, double b) noexcept nogil:
        """The value of an operator with linear branches. The active one gives its partials."""
        cdef Py_ssize_t first = self.start[i], chosen = first, code = self.code[i], e
        cdef double* partial = &self.partial[first]
        cdef double best = a, other
        if code == ABS:
            partial[0] = -1 if a < 0 else 1
            return c.fabs(a)
        if code == LESS:
            partial[0], partial[1] = a > b, -<double>(a > b)
            return 0 if a <= b else a - b
        if code == CHOICE:
            partial[0], partial[1], partial[2] = 0, a != 0, a == 0
            return self.value[self.operand[first + 1 + (a == 0)]] if a == a else NAN
        for e in range(first, self.start[i + 1]):
            other, self.partial[e] = self.value[self.operand[e]], 0
            if other != other or (other < best if code == MIN else other > best):
                chosen, best = e, other
        self.partial[chosen] = 1
        return best

    def slopes(self):
        """The entries of `slope_pattern`."""
        found = np.zeros(len(self.slope_pattern[1]) + 1)
        cdef double[::1] entry = found
        cdef Py_ssize_t first, tree, i, e, k
        with nogil:
            self._derive()
            for tree in range(self.roots.shape[0]):
                first = self.roots[tree - 1] + 1 if tree else self.n
                self.adjoint[self.roots[tree]] = 1
                for i in range(self.roots[tree], first - 1, -1):
                    for e in range(self.start[i], self.start[i + 1]):
                        k = self.operand[e]
                        if k >= first:
                            self.adjoint[k] = product(self.adjoint[i], self.partial[e])
            entry[0] = 1
            self.slope_terms.add_up(&entry[0], &self.adjoint[0], &self.partial[0])
        return found[1:]

    cdef void _derive(self) noexcept nogil:
        cdef Py_ssize_t i, e, last
        for i in range(self.n, self.size):
            if not (self.matters[i] and is_curved(self.code[i])):
                continue
            e, last = self.start[i], self.operand[self.start[i + 1] - 1]
            if self.start[i + 1] - e == 1:
                self.partial[e], self.second[3 * i] = derive_unary(
                    self.code[i], self.value[last], self.value[i]
                )
            else:
                derive_binary(self.code[i], self.value[self.operand[e]], self.value[last],
                              self.value[i], self.matters[last], &self.partial[e],
                              &self.second[3 * i])

    def curvature(self, const double[::1] weights):
        """The entries of `curvature_pattern`, for the sum of the trees with these weights."""
        if weights.shape[0] != self.roots.shape[0]:
            raise ValueError("each tree needs a weight")
        cdef Py_ssize_t count = self.curvature_entries.shape[0], i, e, k
        cdef double* entry = &self.curvature_entries[0]
        cdef double* adjoint = &self.adjoint[0]
        cdef const double* partial = &self.partial[0]
        cdef const int[::1] start = self.start, operand = self.operand
        cdef double own
        with nogil:
            memset(adjoint, 0, self.size * sizeof(double))
            memset(entry + 3 * self.size, 0, (count - 3 * self.size) * sizeof(double))
            for k in range(weights.shape[0]):
                adjoint[self.roots[k]] = weights[k]
            for i in range(self.size - 1, self.n - 1, -1):
                if self.matters[i]:
                    own = adjoint[i]
                    for e in range(start[i], start[i + 1]):
                        adjoint[operand[e]] += product(own, partial[e])
                    if is_curved(self.code[i]):
                        for k in range(3):
                            entry[3 * i + k] = product(own, self.second[3 * i + k])
            self.curvature_terms.add_up(entry, partial, partial)
        return np.array(self.curvature_entries[count - len(self.curvature_pattern[0]):])
