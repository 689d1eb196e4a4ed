"""The subtrees of a large supernodal factor, which threads share out in a solve.

In the forward half, each sums what it takes from the rows above it in *slots* of its own, and those
are added in a fixed order. One thread does the same, so their number changes no bit.
"""


@cython.final
cdef class Subtrees:
    cdef int[:, ::1] ranges  # of blocks: a first and an end
    cdef int[::1] top  # the blocks above them, in order
    cdef int[::1] rows  # the factor's, with a slot for each row above its block's subtree
    cdef int[::1] slot_row  # the row that each slot stands for
    cdef int slots  # their number; they follow the factor's own columns in a vector
    cdef int taken  # ranges, in the present half of a solve

    def __init__(self, SupernodalFactor factor, ranges):
        cdef int[::1] slot = int_zeros(factor.size)
        cdef unsigned char[::1] below = flags(factor.blocks)
        cdef int task, first, end, since, row
        cdef long long p
        self.ranges, self.rows = ranges, np.array(factor.rows)
        self.slot_row = int_empty(factor.rows.shape[0])  # pages that are not needed stay untouched
        for task in range(self.ranges.shape[0]):
            first, end = self.ranges[task, 0], self.ranges[task, 1]
            below[first:end], since = True, factor.size + self.slots
            for p in range(factor.row_start[first], factor.row_start[end]):
                row = self.rows[p]
                if row >= factor.first[end]:
                    if slot[row] < since:
                        slot[row], self.slot_row[self.slots] = factor.size + self.slots, row
                        self.slots += 1
                    self.rows[p] = slot[row]
        self.top = np.flatnonzero(np.asarray(below) == 0).astype(np.intc)

    cdef inline void begin(self) noexcept nogil:
        self.taken = 0

    cdef void add_slots(self, double* x, int size) noexcept nogil:
        cdef int s
        for s in range(self.slots):
            x[self.slot_row[s]] += x[size + s]
            x[size + s] = 0
