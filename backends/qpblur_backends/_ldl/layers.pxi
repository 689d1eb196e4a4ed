"""A rough forecast of a factorization's work, at the cost of a few passes over the graph.

A breadth-first search cuts the graph into layers. The nodes of one layer that are joined through
the layers beyond it separate all that they lead to from the rest (Chepoi and Dragan, 2000). A good
ordering leaves separators about as large, and each becomes a dense block of the factor.
"""


def separator_sizes(Graph graph):
    """For each layer of the search, the size of its largest separator. Dense nodes do not count."""
    cdef Layers layers = Layers(graph)
    with nogil:
        layers.search()
        layers.measure()
    return np.array(layers.widest[:layers.count])


@cython.final
@cython.internal
cdef class Layers:
    cdef Graph graph
    cdef int[::1] queue, layer  # the nodes as they were reached; each one's layer, or a mark
    cdef int reached, count  # the nodes in the queue, and the layers of all components
    cdef int[::1] widest  # (count,), the result
    cdef int[::1] root  # the groups of nodes that are joined, as a forest
    cdef int[::1] linked  # by place in the queue, whether it has a neighbour in its own layer
    cdef int[::1] own, other  # for each root, the sizes of its group's two separators

    def __init__(self, Graph graph):
        cdef int room = graph.size + 1
        self.graph, self.queue, self.layer = graph, int_empty(room), int_empty(room)
        self.widest, self.root = int_zeros(room), int_empty(room)
        self.linked, self.own, self.other = int_empty(room), int_empty(room), int_empty(room)

    cdef void search(self) noexcept nogil:
        """Search each component twice. The first ends at its rim, from where layers are thinner."""
        cdef int node, k, first, dense = dense_degree(self.graph, False)
        for node in range(self.graph.size):
            self.root[node] = node
            self.layer[node] = -1 - (self.graph.start[node + 1] - self.graph.start[node] > dense)
        for node in range(self.graph.size):
            if self.layer[node] == -1:
                first = self.reached
                self._spread(node)
                for k in range(first, self.reached):
                    self.layer[self.queue[k]] = -1
                k, self.reached = self.queue[self.reached - 1], first
                self._spread(k)
                self.count = self.layer[self.queue[self.reached - 1]] + 1

    cdef void _spread(self, int node) noexcept nogil:
        cdef int p, other, k = self.reached, end = self.reached + 1
        self.queue[k], self.layer[node] = node, self.count
        while k < end:
            node, k = self.queue[k], k + 1
            for p in range(self.graph.start[node], self.graph.start[node + 1]):
                other = self.graph.neighbour[p]
                if self.layer[other] == -1:
                    self.queue[end], self.layer[other] = other, self.layer[node] + 1
                    end += 1
        self.reached = end

    cdef void measure(self) noexcept nogil:
        """Join the layers from the last inwards, and count each group's nodes.

        Nodes with no neighbour in their own layer can be eliminated first, and the next layer
        separates in their place. That is counted where it is the smaller.
        """
        cdef int k, group, layer, first, end = self.reached, outer_end = self.reached
        for layer in range(self.count - 1, -1, -1):
            first = end
            while first and self.layer[self.queue[first - 1]] == layer:
                first -= 1
                self.linked[first] = self._join(self.queue[first])
            for k in range(first, outer_end):
                group = self._find(self.queue[k])
                self.own[group] = self.other[group] = 0
            for k in range(first, outer_end):
                group = self._find(self.queue[k])
                self.own[group] += k < end
                self.other[group] += k >= end or self.linked[k]
                self.widest[layer] = max(self.widest[layer],
                                         min(self.own[group], self.other[group]))
            end, outer_end = first, end

    cdef inline bint _join(self, int node) noexcept nogil:
        """With its neighbours in its layer and the next. Returns whether any is in its own."""
        cdef int p, other, group = self._find(node), layer = self.layer[node]
        cdef bint linked = False
        for p in range(self.graph.start[node], self.graph.start[node + 1]):
            other = self.graph.neighbour[p]
            linked |= self.layer[other] == layer
            if self.layer[other] >= layer:
                other = self._find(other)
                self.root[group], group = other, other
        return linked

    cdef inline int _find(self, int node) noexcept nogil:
        while self.root[node] != node:
            self.root[node] = self.root[self.root[node]]
            node = self.root[node]
        return node
