"""The elimination tree and column counts of L, in time nearly linear in the matrix's entries."""


@cython.final
cdef class Symbolic:
    """The shape of L for the nodes that `keep` marks, eliminated in a postorder of `order`.

    Column k is node `order[k]`, and has `count[k]` entries below its diagonal. A node that is left
    out has the position -1. `flops` counts the factorization's multiplications and additions.
    """

    cdef Graph graph  # the matrix's pattern
    cdef readonly int size  # the number of nodes that are kept
    cdef readonly double entries, flops  # of L below its diagonal, and of computing it
    cdef readonly int[::1] order  # each column's node
    cdef int[::1] position  # each node's column, or -1
    cdef int[::1] parent  # each column's parent in the elimination tree
    cdef int[::1] count  # each column's entries below the diagonal

    def __init__(self, Graph graph, const int[::1] order, const unsigned char[::1] keep=None):
        cdef int k, node, room = graph.size + 1
        cdef int[::1] first = int_empty(room), second = int_empty(room), third = int_empty(room)
        cdef bint whole = keep is None
        self.graph, self.order, self.position = graph, int_empty(room), int_empty(room)
        self.parent, self.count = int_empty(room), int_empty(room)
        with nogil:
            for k in range(graph.size):
                node = order[k]
                self.position[node] = -1
                if whole or keep[node]:
                    self.order[self.size], self.position[node] = node, self.size
                    self.size += 1
            self._find_tree(first)
            self._postorder(first, second, third)
            self._count_columns(first, second, third)
            for k in range(self.size):
                self.entries += self.count[k]
                self.flops += <double>self.count[k] * self.count[k]

    cdef void _find_tree(self, int[::1] ancestor) noexcept nogil:
        """Liu's algorithm. A root's parent is `size`."""
        cdef int k, p, i, above, node, n = self.size
        for k in range(n):
            self.parent[k] = ancestor[k] = n
            node = self.order[k]
            for p in range(self.graph.start[node], self.graph.start[node + 1]):
                i = self.position[self.graph.neighbour[p]]
                while 0 <= i < k:
                    above, ancestor[i] = ancestor[i], k
                    if above == n:
                        self.parent[i] = k
                    i = above

    cdef void _postorder(self, int[::1] span, int[::1] label, int[::1] old) noexcept nogil:
        """Renumber so that each subtree is a run of columns that ends at its root."""
        cdef int k, above, n = self.size
        for k in range(n + 1):
            span[k] = 1
        for k in range(n):
            span[self.parent[k]] += span[k]
        label[n] = span[n] = n
        for k in range(n - 1, -1, -1):  # from here a span is the end of the room left below a node
            above = self.parent[k]
            label[k] = span[above] - 1
            span[above] -= span[k]
            span[k] = label[k]
        for k in range(n):
            old[k], span[k] = self.order[k], self.parent[k]
        for k in range(n):
            self.order[label[k]], self.position[old[k]] = old[k], label[k]
            self.parent[label[k]] = label[span[k]]

    cdef void _count_columns(
        self, int[::1] first, int[::1] latest, int[::1] ancestor
    ) noexcept nogil:
        """Gilbert, Ng and Peyton (1994): count the row subtrees that cover each column.

        A row adds one at each of its entries, and takes one back where the paths from consecutive
        entries meet and at its own column. Summing over subtrees then gives the counts.
        """
        cdef int k, p, i, meet, j, node, n = self.size
        for k in range(n + 1):
            first[k], latest[k], ancestor[k], self.count[k] = k, -1, k, 0
        for k in range(n):
            node = self.order[k]
            for p in range(self.graph.start[node], self.graph.start[node + 1]):
                i = self.position[self.graph.neighbour[p]]
                if i <= k:
                    continue
                j, latest[i] = latest[i], k
                if j >= first[k]:  # the row's last entry is below k, so its path covers k already
                    continue
                meet = i
                if j >= 0:
                    while ancestor[j] != j:
                        ancestor[j] = ancestor[ancestor[j]]
                        j = ancestor[j]
                    meet = j
                self.count[k] += 1
                self.count[meet] -= 1
            ancestor[k] = self.parent[k]
            first[self.parent[k]] = min(first[self.parent[k]], first[k])
        for k in range(n):
            self.count[self.parent[k]] += self.count[k]
