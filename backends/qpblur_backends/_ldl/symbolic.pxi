"""The elimination tree and column counts of L, in time nearly linear in the matrix's entries."""

cdef double TALL_TREE = 50  # the columns' mean height, from which they form chains
cdef double LONG_CHAIN = 0.3  # the share of the columns on one path, which few others can overlap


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
        cdef bint whole = keep is None
        cdef int k, node
        self._allocate(graph)
        for k in range(graph.size):
            node = order[k]
            self.position[node] = -1
            if whole or keep[node]:
                self.order[self.size], self.position[node] = node, self.size
                self.size += 1
        self._analyse()

    cdef int _allocate(self, Graph graph) except -1:
        cdef int room = graph.size + 1
        self.graph, self.order, self.position = graph, int_empty(room), int_empty(room)
        self.parent, self.count = int_empty(room), int_empty(room)
        return 0

    cdef int _analyse(self) except -1:
        cdef int k, room = self.size + 1
        cdef int[::1] first = int_empty(room), second = int_empty(room), third = int_empty(room)
        with nogil:
            self._find_tree(first)
            self._postorder(first, second, third)
            self._count_columns(first, second, third)
            self.entries = self.flops = 0
            for k in range(self.size):
                self.entries += self.count[k]
                self.flops += <double>self.count[k] * self.count[k]
        return 0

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

    def interleaved(self):
        """An equivalent order, in which neighbouring columns seldom wait for each other.

        A scalar loop down a chain of columns runs at the pace of its latencies. So a long chain is
        eliminated from both ends, and the columns are sorted by their height in the tree.
        """
        cdef int[::1] height = self._heights()
        cdef Symbolic found = self
        cdef double total = 0
        cdef int k
        for k in range(self.size):
            total += height[k]
        if total <= TALL_TREE * self.size:
            return self
        if height[self.size] > LONG_CHAIN * self.size:
            found = self._sorted_by(self._centring_keys(height))
            found._analyse()
            height = found._heights()
        return found._sorted_by(height)

    cdef int[::1] _heights(self):
        """Of each column above its furthest leaf. The last is of a root above all the trees."""
        cdef int[::1] height = int_zeros(self.size + 1)
        cdef int k
        for k in range(self.size):
            height[self.parent[k]] = max(height[self.parent[k]], height[k] + 1)
        return height

    cdef int[::1] _centring_keys(self, const int[::1] height):
        """Keys of an order that reverses the upper half of the longest path, with no more fill.

        A node of that half goes once no lower column of it holds the node (Liu, 1988).
        """
        cdef int n = self.size, middle = n, k, p, node, lowest
        cdef int[::1] meets = int_empty(n + 1), key = int_zeros(n + 1)  # where each meets the half
        meets[n] = n
        for k in range(n - 1, -1, -1):
            if self.parent[k] == middle and height[k] == height[middle] - 1 >= height[n] // 2:
                middle = meets[k] = k
            else:
                meets[k] = meets[self.parent[k]]
        for k in range(middle, n):
            if meets[k] == k:
                node, lowest = self.order[k], k
                for p in range(self.graph.start[node], self.graph.start[node + 1]):
                    if self.position[self.graph.neighbour[p]] >= 0:
                        lowest = min(lowest, meets[self.position[self.graph.neighbour[p]]])
                key[k] = n - lowest
        return key

    cdef Symbolic _sorted_by(self, const int[::1] key):
        """A copy, renumbered. Its tree and counts hold if no column comes after its parent."""
        cdef Symbolic twin = Symbolic.__new__(Symbolic)
        cdef int n = self.size, k
        cdef int[::1] start = int_zeros(n + 2), label = int_empty(n + 1)
        twin._allocate(self.graph)
        twin.size, twin.entries, twin.flops = n, self.entries, self.flops
        for k in range(n):
            start[key[k] + 1] += 1
        for k in range(n):
            start[k + 1] += start[k]
        for k in range(n):
            label[k] = start[key[k]]
            start[key[k]] += 1
        label[n] = n
        twin.position[:] = -1
        for k in range(n):
            twin.order[label[k]], twin.position[self.order[k]] = self.order[k], label[k]
            twin.parent[label[k]], twin.count[label[k]] = label[self.parent[k]], self.count[k]
        return twin
