"""Find the patterns of the derivatives, and the multiply-adds that give their entries."""

cdef str TOO_MANY = "the model's derivatives have too many entries"


cdef struct Term:  # entry[target] += entry[source] times the factors a and b
    int target, source, a, b


cdef void* resized(void* block, Py_ssize_t count, size_t size) except NULL:
    block = PyMem_Realloc(block, count * size) if count < 2**31 else NULL
    if not block:
        raise MemoryError(TOO_MANY)
    return block


@cython.final
cdef class Terms:
    """Each is made after all those that add to its source."""

    cdef Term* data
    cdef int* link  # one for each term, for use while they are found
    cdef Py_ssize_t count, room

    def __dealloc__(self):
        PyMem_Free(self.data)
        PyMem_Free(self.link)

    cdef int add(self, int target, int source, int a, int b, int link) except -1:
        if self.count == self.room:
            self.room = 2 * self.room + 1024
            self.link = <int*>resized(self.link, self.room, sizeof(int))
            self.data = <Term*>resized(self.data, self.room, sizeof(Term))
        self.data[self.count], self.link[self.count] = Term(target, source, a, b), link
        self.count += 1
        return self.count - 1

    cdef void add_up(self, double* entry, const double* a, const double* b) noexcept nogil:
        cdef Term term
        cdef double plain
        for term in self.data[:self.count]:
            plain = entry[term.source] * (a[term.a] * b[term.b])
            if plain != plain:
                plain = product(entry[term.source], product(a[term.a], b[term.b]))
            entry[term.target] += plain


cdef tuple find_slopes(Graph graph, Terms terms):
    """The gradient of each tree. Returns the entries' trees and variables; entry 0 is one.

    An edge that leaves its tree adds to a variable's entry, or else adds a multiple of a whole
    earlier gradient. So a shared tree is differentiated once. A term's factors are a node's
    adjoint within its tree, and its edge's partial derivative.
    """
    cdef Py_ssize_t trees = graph.roots.shape[0], tree, first = graph.n, i, e, j, source, begin, end
    cdef int[::1] starts = np.ones(trees + 1, np.intc), entry_of = np.zeros(graph.n, np.intc)
    cdef int[::1] tree_of = np.zeros(graph.size, np.intc)  # for roots
    cdef list variables = [0]
    for tree in range(trees):
        for i in range(first, graph.roots[tree] + 1):
            for e in range(graph.start[i], graph.start[i + 1] if graph.matters[i] else 0):
                j = graph.operand[e]
                if j >= first or not graph.matters[j]:
                    continue
                begin, end = 0, 1
                if j >= graph.n:
                    begin, end = starts[tree_of[j]], starts[tree_of[j] + 1]
                for source in range(begin, end):
                    j = variables[source] if source else j
                    if entry_of[j] < starts[tree]:
                        entry_of[j] = len(variables)
                        variables.append(j)
                    terms.add(entry_of[j], source, i, e, 0)
        first, tree_of[graph.roots[tree]], starts[tree + 1] = (
            graph.roots[tree] + 1, tree, len(variables)
        )
    return np.arange(trees).repeat(np.diff(starts)), np.array(variables[1:], np.intc)


@cython.final
cdef class EdgePushing:
    """The Hessian, by Gower and Mello's method (2012). A term's factors are edges' partials.

    From the last node down, each one's second derivatives with other nodes are pushed on to its
    operands, and it adds its own. Sums add none, so the terms of a sum never meet, and the work
    follows the entries. Entries 3i to 3i + 2 are node i's own second derivatives, weighted.
    """

    cdef Graph graph
    cdef Terms terms  # until its target is known, a term holds the lower node of its pair there
    cdef int[::1] latest  # for each node, its last term, or -1; each links to the one before
    cdef int[::1] entry_of, partners  # of the node in hand: by the other node, and those nodes
    cdef Py_ssize_t entries

    def __init__(self, Graph graph, Terms terms):
        self.graph, self.terms, self.entries = graph, terms, 3 * graph.size
        self.latest = np.full(graph.size, -1, np.intc)
        self.entry_of, self.partners = np.zeros((2, graph.size), np.intc)

    def run(self):
        """Returns the number of entries, and the rows and columns of the last ones: a triangle."""
        cdef Py_ssize_t i, k, count
        cdef list rows = [], columns = []
        for i in range(self.graph.size - 1, -1, -1):
            count = self.merge(i)
            for k in range(count):
                if i < self.graph.n:
                    rows.append(i)
                    columns.append(self.partners[k])
                else:
                    self.push(i, self.partners[k], self.entry_of[self.partners[k]])
            if self.graph.matters[i] and is_curved(self.graph.code[i]):
                self.create(i)
        return self.entries, np.array(rows, np.intc), np.array(columns, np.intc)

    cdef Py_ssize_t merge(self, Py_ssize_t i) except -1:
        """Give one entry to all the node's terms with the same partner, and count the partners."""
        cdef Py_ssize_t first = self.entries, k = self.latest[i], other
        while k >= 0:
            other = self.terms.data[k].target
            if self.entry_of[other] < first:
                if self.entries == 2**31 - 1:
                    raise MemoryError(TOO_MANY)
                self.partners[self.entries - first], self.entry_of[other] = other, self.entries
                self.entries += 1
            self.terms.data[k].target = self.entry_of[other]
            k = self.terms.link[k]
        return self.entries - first

    cdef int add(self, int one, int other, int source, int a, int b, bint mixed) except -1:
        """A `mixed` derivative stands for two, and both count where its nodes are the same."""
        cdef int high = max(one, other), _
        if self.graph.matters[one] and self.graph.matters[other]:
            for _ in range(1 + (mixed and one == other)):
                self.latest[high] = self.terms.add(min(one, other), source, a, b, self.latest[high])
        return 0

    cdef int push(self, int i, int other, int entry) except -1:
        cdef const int* operand = &self.graph.operand[0]
        cdef int a, b
        for a in range(self.graph.start[i], self.graph.start[i + 1]):
            if other != i:
                self.add(operand[a], other, entry, a, self.graph.edges, True)
                continue
            for b in range(self.graph.start[i], a + 1):
                self.add(operand[a], operand[b], entry, a, b, a != b)
        return 0

    cdef int create(self, int i) except -1:
        cdef int code = self.graph.code[i], one = self.graph.edges
        cdef int a = self.graph.operand[self.graph.start[i]]
        cdef int b = self.graph.operand[self.graph.start[i + 1] - 1]
        if code != MULTIPLY and code != DIVIDE:
            self.add(a, a, 3 * i, one, one, False)
        if self.graph.start[i + 1] - self.graph.start[i] == 2:
            self.add(a, b, 3 * i + 1, one, one, True)
            if code != MULTIPLY:
                self.add(b, b, 3 * i + 2, one, one, False)
        return 0
