"""Approximate minimum degree ordering (Amestoy, Davis and Duff, 1996).

Elimination is simulated on a quotient graph. An eliminated node becomes an *element* that stands
for the clique of its neighbours, so the graph never grows. Each remaining *variable* lists its
elements and then its plain neighbours. Variables with equal lists merge into one of larger weight.
"""

cdef enum:
    NONE = -1
    ABSORBED = 0  # the `outside` of an element that lies inside a later one


def minimum_degree(Graph graph, bint thorough=False, int[::1] stop=None):
    """Return the nodes in elimination order, or None if another thread has set `stop[0]`.

    Dense nodes go last, since updating their degrees takes quadratic time. `thorough` takes fewer
    short cuts and ranks pivots by the mean fill that they would add (Rothberg and Eisenstat, 1998),
    which is usually better for large factors.
    """
    order = np.empty(graph.size, np.intc)
    cdef QuotientGraph quotient = QuotientGraph(graph, order, thorough)
    cdef int never = 0
    cdef int* stopped = &never if stop is None else &stop[0]
    with nogil:
        quotient.load(graph, dense_degree(graph, thorough))
        if not thorough:
            quotient.eliminate_leaves()
        quotient.rank_all()
        while quotient.left > 0 and not read_count(stopped):
            quotient.eliminate(quotient.cheapest())
    return None if quotient.left > 0 else order


@cython.final
@cython.internal
cdef class QuotientGraph:
    cdef int size, left  # the number of nodes, and of those still to be eliminated
    cdef int[::1] order  # the result
    cdef int done  # how much of it is filled
    cdef bint by_fill  # whether pivots are ranked by fill, and not by degree
    cdef int[::1] pool  # all the nodes' lists
    cdef Py_ssize_t used  # how much of it they take, with the gaps between them
    cdef int clique  # the weight of the element being formed

    # One entry for each node.
    cdef long long[::1] start  # where its list begins
    cdef int[::1] length, elements  # the list's length, and how many of its entries are elements
    cdef int[::1] weight  # the nodes that it stands for; negated while it is in the new element
    cdef int[::1] degree  # a variable's approximate degree, or an element's weight
    cdef int[::1] twin, last_twin  # the next node that was merged into it, and the last
    cdef int[::1] last_seen  # the last node whose degree has counted it
    cdef long long[::1] outside  # `epoch` plus an element's weight outside the new one, or a mark
    cdef long long epoch  # raising it clears all of those

    # Variables wait in doubly linked lists by rank. Members of the new element are hashed instead.
    cdef int[::1] key  # each one's rank, or hash
    cdef int[::1] head, bucket  # the first of each rank, and of each hash
    cdef int[::1] after, before  # each one's neighbours in its list
    cdef int lowest  # no variable has a lower rank

    def __init__(self, Graph graph, int[::1] order, bint by_fill):
        cdef Py_ssize_t room = graph.size + 1, edges = graph.start[graph.size]
        self.size, self.order, self.by_fill = graph.size, order, by_fill
        self.pool = int_empty(edges + edges // 2 + 2 * room - 1)
        self.length, self.elements, self.weight = int_empty(room), int_empty(room), int_empty(room)
        self.degree, self.key, self.head = int_empty(room), int_empty(room), int_empty(room)
        self.after, self.before, self.bucket = int_empty(room), int_empty(room), int_empty(room)
        self.twin, self.last_twin = int_empty(room), int_empty(room)
        self.last_seen = int_empty(room)
        self.start, self.outside = long_zeros(room), long_zeros(room)

    cdef void load(self, Graph graph, int dense) noexcept nogil:
        cdef int i, p, last = self.size
        self.epoch = 2
        for i in range(self.size + 1):
            self.head[i] = self.bucket[i] = self.twin[i] = NONE
            self.last_twin[i], self.elements[i], self.outside[i] = i, 0, 1
        for i in range(self.size):
            self.weight[i] = graph.start[i + 1] - graph.start[i] <= dense
            if not self.weight[i]:
                last -= 1
                self.order[last] = i
        self.left = last
        for i in range(self.size):
            self.start[i], self.length[i] = self.used, 0
            if self.weight[i]:
                for p in range(graph.start[i], graph.start[i + 1]):
                    self.pool[self.used] = graph.neighbour[p]
                    self.used += self.weight[graph.neighbour[p]]
                self.degree[i] = self.length[i] = self.used - self.start[i]

    cdef void eliminate_leaves(self) noexcept nogil:
        """Eliminate at once each node whose neighbours all have at least twice its degree.

        Minimum degree would pick them first anyway, but would scan the neighbours' long lists for
        each. No two of them are adjacent, so each list serves unchanged as an element's.
        """
        cdef Py_ssize_t p
        cdef int i, least
        for i in range(self.size):
            least = 2 * self.degree[i]
            for p in range(self.start[i], self.start[i] + self.length[i]):
                if self.degree[self.pool[p]] < least:
                    break
            else:
                if self.weight[i]:
                    self.emit(i)

    cdef void rank_all(self) noexcept nogil:
        """Put each list's elements first, and find the exact degrees."""
        cdef Py_ssize_t p, q, split
        cdef int i, j, degree
        for i in range(self.size):
            self.last_seen[i] = NONE
        for i in range(self.size):
            if not self.weight[i]:
                continue
            self.last_seen[i], split, degree = i, self.start[i], 0
            for p in range(self.start[i], self.start[i] + self.length[i]):
                j = self.pool[p]
                if self.weight[j]:
                    degree += self.last_seen[j] != i
                    self.last_seen[j] = i
                    continue
                self.pool[p], self.pool[split] = self.pool[split], j
                split += 1
                for q in range(self.start[j], self.start[j] + self.length[j]):
                    degree += self.last_seen[self.pool[q]] != i
                    self.last_seen[self.pool[q]] = i
            self.elements[i], self.degree[i] = split - self.start[i], degree
            self.enqueue(i, degree)

    cdef inline void enqueue(self, int i, int key) noexcept nogil:
        cdef int first = self.head[key]
        self.key[i], self.after[i], self.before[i], self.head[key] = key, first, NONE, i
        if first != NONE:
            self.before[first] = i
        self.lowest = min(self.lowest, key)

    cdef inline void dequeue(self, int i) noexcept nogil:
        cdef int after = self.after[i], before = self.before[i]
        if after != NONE:
            self.before[after] = before
        if before != NONE:
            self.after[before] = after
        else:
            self.head[self.key[i]] = after

    cdef inline int cheapest(self) noexcept nogil:
        while self.head[self.lowest] == NONE:
            self.lowest += 1
        return self.head[self.lowest]

    cdef inline void emit(self, int i) noexcept nogil:
        self.weight[i] = 0
        while i != NONE:
            self.order[self.done] = i
            self.done += 1
            self.left -= 1
            i = self.twin[i]

    cdef void eliminate(self, int pivot) noexcept nogil:
        self.dequeue(pivot)
        self.emit(pivot)
        self.form_element(pivot)
        self.measure_overlaps(pivot)
        self.prune_members(pivot)
        self.epoch += self.size + 1
        self.merge_twins(pivot)
        self.rank_members(pivot)

    cdef void form_element(self, int pivot) noexcept nogil:
        """Gather the pivot's clique. Its members carry a negated weight until they are ranked."""
        cdef Py_ssize_t p, first, own, end
        cdef int e
        if self.elements[pivot] and self.used + self.left > self.pool.shape[0]:
            self.compact()
        own = self.start[pivot]
        first = end = self.used if self.elements[pivot] else own
        self.clique = 0
        for p in range(own, own + self.elements[pivot]):
            e = self.pool[p]
            end = self.gather(self.start[e], self.start[e] + self.length[e], end)
            self.outside[e], self.length[e] = ABSORBED, 0
        end = self.gather(own + self.elements[pivot], own + self.length[pivot], end)
        self.start[pivot], self.length[pivot] = first, end - first
        self.used = max(self.used, end)

    cdef inline Py_ssize_t gather(
        self, Py_ssize_t first, Py_ssize_t last, Py_ssize_t end
    ) noexcept nogil:
        cdef Py_ssize_t p
        cdef int i, weight
        for p in range(first, last):
            i = self.pool[p]
            weight = self.weight[i]
            if weight > 0:
                self.clique += weight
                self.weight[i] = -weight
                self.pool[end] = i
                end += 1
                self.dequeue(i)
        return end

    cdef void measure_overlaps(self, int pivot) noexcept nogil:
        """Leave in `outside[e] - epoch` the weight of element e that is outside the clique."""
        cdef Py_ssize_t p, q
        cdef int i, e, weight
        cdef long long seen, epoch = self.epoch
        for p in range(self.start[pivot], self.start[pivot] + self.length[pivot]):
            i = self.pool[p]
            weight = -self.weight[i]
            for q in range(self.start[i], self.start[i] + self.elements[i]):
                e = self.pool[q]
                seen = self.outside[e]
                if seen >= epoch:
                    self.outside[e] = seen - weight
                elif seen != ABSORBED:
                    self.outside[e] = epoch + self.degree[e] - weight

    cdef void prune_members(self, int pivot) noexcept nogil:
        """Drop what the new element covers from each member's list, and hash the rest."""
        cdef Py_ssize_t p, q, first, split, end
        cdef int i, j
        cdef unsigned int code
        cdef long long reach, extra, epoch = self.epoch
        for p in range(self.start[pivot], self.start[pivot] + self.length[pivot]):
            i = self.pool[p]
            first = end = self.start[i]
            reach = code = 0
            for q in range(first, first + self.elements[i]):
                j = self.pool[q]
                extra = self.outside[j] - epoch
                if extra > 0:
                    reach += extra
                    code += j
                    self.pool[end] = j
                    end += 1
                else:
                    self.outside[j], self.length[j] = ABSORBED, 0
            split = end
            for q in range(first + self.elements[i], first + self.length[i]):
                j = self.pool[q]
                if self.weight[j] > 0:
                    reach += self.weight[j]
                    code += j
                    self.pool[end] = j
                    end += 1
            if end == first:  # nothing outside the clique: eliminating it now adds no fill
                self.clique += self.weight[i]
                self.length[i] = 0
                self.emit(i)
                continue
            # The pivot or one of its elements has just left this list, so there is room.
            self.pool[end] = self.pool[split]
            self.pool[split] = self.pool[first]
            self.pool[first] = pivot
            self.elements[i], self.length[i] = split - first + 1, end - first + 1
            self.degree[i] = min(self.degree[i], reach)
            self.key[i] = code % <unsigned int>self.size
            self.after[i], self.bucket[self.key[i]] = self.bucket[self.key[i]], i

    cdef void merge_twins(self, int pivot) noexcept nogil:
        cdef Py_ssize_t p, q
        cdef int i, j, previous
        for p in range(self.start[pivot], self.start[pivot] + self.length[pivot]):
            i = self.pool[p]
            if self.weight[i] == 0:
                continue
            j = self.key[i]
            i, self.bucket[j] = self.bucket[j], NONE
            while i != NONE and self.after[i] != NONE:
                for q in range(self.start[i] + 1, self.start[i] + self.length[i]):
                    self.outside[self.pool[q]] = self.epoch
                previous, j = i, self.after[i]
                while j != NONE:
                    if self.same_list(i, j):
                        self.weight[i] += self.weight[j]
                        self.weight[j] = self.length[j] = 0
                        self.twin[self.last_twin[i]] = j
                        self.last_twin[i] = self.last_twin[j]
                        self.after[previous] = self.after[j]
                    else:
                        previous = j
                    j = self.after[j]
                self.epoch += 1
                i = self.after[i]

    cdef inline bint same_list(self, int i, int j) noexcept nogil:
        cdef Py_ssize_t q
        if self.length[i] != self.length[j] or self.elements[i] != self.elements[j]:
            return False
        for q in range(self.start[j] + 1, self.start[j] + self.length[j]):
            if self.outside[self.pool[q]] != self.epoch:
                return False
        return True

    cdef void rank_members(self, int pivot) noexcept nogil:
        cdef Py_ssize_t p, first = self.start[pivot], end = first
        cdef int i, weight, key
        cdef double degree, joined
        for p in range(first, first + self.length[pivot]):
            i = self.pool[p]
            weight = -self.weight[i]
            if weight > 0:
                self.weight[i] = weight
                key = self.degree[i] = min(self.degree[i] + self.clique, self.left) - weight
                if self.by_fill:  # pairs within the clique are joined already
                    degree, joined = key, self.clique - weight
                    key = <int>sqrt((degree * degree - joined * joined) / weight)
                self.enqueue(i, key)
                self.pool[end] = i
                end += 1
        self.degree[pivot], self.length[pivot] = self.clique, end - first

    cdef void compact(self) noexcept nogil:
        """Close the pool's gaps. Each live list is found by a tag that replaces its first entry."""
        cdef Py_ssize_t p = 0, q, end = 0
        cdef int i
        for i in range(self.size):
            if self.length[i] > 0:
                q = self.start[i]
                self.start[i], self.pool[q] = self.pool[q], -1 - i
        while p < self.used:
            if self.pool[p] >= 0:
                p += 1
                continue
            i = -1 - self.pool[p]
            self.pool[p], self.start[i] = self.start[i], end
            for q in range(self.length[i]):
                self.pool[end + q] = self.pool[p + q]
            p += self.length[i]
            end += self.length[i]
        self.used = end
