"""Left-looking supernodal LDL'.

Consecutive columns with nearly the same pattern form a block, stored as one dense column-major
panel. A panel first receives the updates of the earlier panels that reach it, then is factored.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from .dense cimport subtract_columns, subtract_dots, subtract_product
from .factor cimport Factor
from .symbolic cimport Symbolic

import numpy as np

cdef enum:
    MAX_WIDTH = 192  # wide enough for BLAS to reach its peak; wider wastes the upper triangle
    STRIP = 8  # columns that are factored or solved without BLAS


@cython.final
cdef class SupernodalFactor(Factor):
    cdef readonly double stored
    cdef long long[::1] row_start, panel_start, update_start
    cdef int[::1] rows, update_block, update_offset, local, target
    cdef double[::1] panels, pivots, mass, scaled, product, gathered

    def __init__(self, Symbolic symbolic):
        Factor.__init__(self, symbolic)
        cdef int n = self.size, tallest = 1, b
        cdef long long[:, ::1] starts = np.zeros((3, n + 2), np.longlong)
        cdef int[:, ::1] lists = np.zeros((2, n + 1), np.intc)
        cdef double[:, ::1] vectors = np.zeros((3, n + 1))
        self.row_start, self.panel_start, self.update_start = starts[0], starts[1], starts[2]
        self.local, self.target = lists[0], lists[1]
        self.pivots, self.mass, self.gathered = vectors[0], vectors[1], vectors[2]
        with nogil:
            self._group_columns()
        self.stored = self.panel_start[self.blocks]
        self.rows = np.empty(self.row_start[self.blocks] + 1, np.intc)
        with nogil:
            self._find_rows()
            self._list_entries(True)
            self._list_updates(False)
        self.update_block = np.empty(self.update_start[self.blocks + 1] + 1, np.intc)
        self.update_offset = np.empty(self.update_start[self.blocks + 1] + 1, np.intc)
        with nogil:
            self._list_updates(True)
            for b in range(self.blocks):
                tallest = max(tallest, self._height(b))
        self.panels = np.empty(self.panel_start[self.blocks] + 1)
        self.scaled = np.empty(min(tallest, MAX_WIDTH) ** 2)
        self.product = np.empty(<Py_ssize_t>tallest * min(tallest, MAX_WIDTH))

    cdef inline int _width(self, int b) noexcept nogil:
        return self.first[b + 1] - self.first[b]

    cdef inline int _height(self, int b) noexcept nogil:
        return self.row_start[b + 1] - self.row_start[b]

    cdef void _group_columns(self) noexcept nogil:
        """Grow each block downwards from its last column while few zeros need storing."""
        cdef int k = self.size - 1, last, b, width, height
        cdef double zeros, extra, room
        while k >= 0:
            last, zeros = k, 0
            while k > 0 and self.symbolic.parent[k - 1] == k and last - k + 1 < MAX_WIDTH:
                width = last - k + 2
                height = width + self.symbolic.count[last]
                extra = height - 1 - self.symbolic.count[k - 1]
                room = width * (height - 0.5 * width) * (0.25 if width <= 8 else 0.08)
                if extra > 0 and (zeros + extra > room or 2 * extra > height):
                    break
                zeros += extra
                k -= 1
            self.stack[self.blocks] = k
            self.blocks += 1
            k -= 1
        for b in range(self.blocks):
            self.first[b] = self.stack[self.blocks - 1 - b]
        self.first[self.blocks] = self.size
        self.block_of[self.size] = self.blocks
        for b in range(self.blocks):
            for k in range(self.first[b], self.first[b + 1]):
                self.block_of[k] = b
            height = self._width(b) + self.symbolic.count[self.first[b + 1] - 1]
            self.row_start[b + 1] = self.row_start[b] + height
            self.panel_start[b + 1] = self.panel_start[b] + <long long>height * self._width(b)
        for b in range(self.blocks):
            self.block_parent[b] = self.block_of[self.symbolic.parent[self.first[b + 1] - 1]]

    cdef void _find_rows(self) noexcept nogil:
        """Row k belongs to each block on the paths from its entries up to its own block."""
        cdef int k, p, b
        self._list_entries(False)
        for b in range(self.blocks):
            self.local[b], self.target[b] = 0, -1
        for k in range(self.size):
            b = self.block_of[k]
            self.rows[self.row_start[b] + self.local[b]], self.target[b] = k, k
            self.local[b] += 1
            for p in range(self.entry_start[k], self.entry_start[k + 1]):
                b = self.block_of[self.entry_row[p]]
                while self.target[b] != k:
                    self.rows[self.row_start[b] + self.local[b]], self.target[b] = k, k
                    self.local[b] += 1
                    b = self.block_parent[b]

    cdef void _list_updates(self, bint record) noexcept nogil:
        """Count, or record, the earlier blocks that update each block, and from which row."""
        cdef int b, i, reached, previous
        cdef long long place
        for b in range(self.blocks):
            previous = b
            for i in range(self._width(b), self._height(b)):
                reached = self.block_of[self.rows[self.row_start[b] + i]]
                if reached != previous and record:
                    place = self.update_start[reached + 1]
                    self.update_block[place], self.update_offset[place] = b, i
                    self.update_start[reached + 1] += 1
                elif reached != previous:
                    self.update_start[reached + 2] += 1
                previous = reached
        for b in range(0 if record else self.blocks):
            self.update_start[b + 2] += self.update_start[b + 1]

    cdef inline void _index_rows(self, int b) noexcept nogil:
        cdef int i
        cdef long long start = self.row_start[b]
        for i in range(self._height(b)):
            self.local[self.rows[start + i]] = i

    cdef void _numeric(self) noexcept nogil:
        cdef int b, k, p, height
        cdef long long q
        cdef double* panel
        cdef double* column
        for b in range(self.blocks):
            panel, height = &self.panels[self.panel_start[b]], self._height(b)
            memset(panel, 0, sizeof(double) * height * self._width(b))
            self._index_rows(b)
            for k in range(self.first[b], self.first[b + 1]):
                column = panel + <Py_ssize_t>(k - self.first[b]) * height
                column[k - self.first[b]] = self.inverse[k]
                self.mass[k] = fabs(self.inverse[k])
                for p in range(self.entry_start[k], self.entry_start[k + 1]):
                    column[self.local[self.entry_row[p]]] = self.value[p]
            for q in range(self.update_start[b], self.update_start[b + 1]):
                self._update(b, self.update_block[q], self.update_offset[q])
            self._factor_part(panel, height, height, self.first[b], self._width(b))

    cdef inline void _update(self, int b, int source, int offset) noexcept nogil:
        cdef int width = self._width(source), lead = self._height(source), count = lead - offset
        cdef int first = self.first[b], end = self.first[b + 1], inside = 1, i, j
        cdef Py_ssize_t height = self._height(b)
        cdef const int* rows = &self.rows[self.row_start[source] + offset]
        cdef const double* left = &self.panels[self.panel_start[source] + offset]
        cdef double* panel = &self.panels[self.panel_start[b]]
        cdef double* column
        cdef double* part
        cdef double scaled
        if width == 1:
            for j in range(count):
                if rows[j] >= end:
                    break
                column = panel + (rows[j] - first) * height
                scaled = left[j] * self.pivots[self.first[source]]
                self.mass[rows[j]] += fabs(scaled * left[j])
                for i in range(j, count):
                    column[self.local[rows[i]]] -= left[i] * scaled
            return
        while inside < count and rows[inside] < end:
            inside += 1
        self._scale(left, lead, inside, self.first[source], width, rows)
        i = rows[0] - first
        if self.local[rows[count - 1]] - i == count - 1:  # the rows are adjacent in the panel too
            subtract_product(count, inside, width, left, lead, &self.scaled[0],
                             panel + i * height + i, height, False)
            return
        subtract_product(count, inside, width, left, lead, &self.scaled[0], &self.product[0],
                         count, True)
        for i in range(count):
            self.target[i] = self.local[rows[i]]
        for j in range(inside):
            column, part = panel + self.target[j] * height, &self.product[<Py_ssize_t>j * count]
            for i in range(j, count):
                column[self.target[i]] += part[i]

    cdef inline void _scale(
        self, const double* left, Py_ssize_t lead, int count, int first, int width, const int* rows
    ) noexcept nogil:
        """Pack `count` rows of L·D, and add their share to the masses of their pivots."""
        cdef Py_ssize_t j, k
        cdef double pivot
        cdef double* mass = &self.gathered[0]
        cdef double* scaled
        for j in range(count):
            mass[j] = 0
        for k in range(width):
            pivot, scaled = self.pivots[first + k], &self.scaled[k * count]
            for j in range(count):
                scaled[j] = left[k * lead + j] * pivot
                mass[j] += fabs(scaled[j] * left[k * lead + j])
        for j in range(count):
            self.mass[rows[j]] += mass[j]

    cdef void _factor_part(
        self, double* panel, Py_ssize_t lead, int height, int first, int width
    ) noexcept nogil:
        """Factor columns whose diagonal starts at `panel`, by halves."""
        cdef int half = (width // 2 + STRIP - 1) // STRIP * STRIP, i, j
        cdef double inverse
        cdef double* column
        if width > STRIP:
            self._factor_part(panel, lead, height, first, half)
            for j in range(width - half):
                self.target[j] = first + half + j
            self._scale(panel + half, lead, width - half, first, half, &self.target[0])
            subtract_product(height - half, width - half, half, panel + half, lead,
                             &self.scaled[0], panel + half * lead + half, lead, False)
            self._factor_part(panel + half * lead + half, lead, height - half, first + half,
                              width - half)
            return
        for j in range(width):
            column = panel + j * lead
            if j:
                for i in range(j):
                    self.scaled[i] = panel[i * lead + j] * self.pivots[first + i]
                    self.mass[first + j] += fabs(self.scaled[i] * panel[i * lead + j])
                subtract_columns(height - j, j, panel + j, lead, &self.scaled[0], 1, column + j)
            self.pivots[first + j] = self._accept(first + j, column[j], self.mass[first + j])
            inverse = self.inverse[first + j]
            for i in range(j + 1, height):
                column[i] *= inverse

    cdef inline void _forward_block(self, double* x, int b) noexcept nogil:
        cdef int width = self._width(b), height = self._height(b), i, j, start = 0, end
        cdef const int* rows = &self.rows[self.row_start[b]]
        cdef const double* panel = &self.panels[self.panel_start[b]]
        cdef double* part = &self.gathered[0]
        cdef double entry = x[self.first[b]]
        if width == 1:
            for i in range(1, height):
                x[rows[i]] -= panel[i] * entry
            return
        for i in range(height):
            part[i] = x[rows[i]]
        while start < width and part[start] == 0:
            start += 1
        while start < width:
            end = min(start + STRIP, width)
            for j in range(start, end - 1):
                for i in range(j + 1, end):
                    part[i] -= panel[<Py_ssize_t>j * height + i] * part[j]
            subtract_columns(height - end, end - start, panel + <Py_ssize_t>start * height + end,
                             height, part + start, 1, part + end)
            start = end
        for i in range(height):
            x[rows[i]] = part[i]

    cdef void _forward(self, double[::1] x) noexcept nogil:
        cdef int b
        for b in range(self.blocks):
            self._forward_block(&x[0], b)

    cdef void _forward_blocks(self, double[::1] x, int top) noexcept nogil:
        cdef int q, b
        for q in range(top, self.blocks):
            b = self.stack[q]
            self._forward_block(&x[0], b)
            self.sparse_work += self._height(b) * (2 + 0.15 * self._width(b))

    cdef void _backward(self, double[::1] x) noexcept nogil:
        cdef int b, width, height, i, j, start, end
        cdef const int* rows
        cdef const double* panel
        cdef double* part = &self.gathered[0]
        cdef double total
        for b in range(self.blocks - 1, -1, -1):
            width, height = self._width(b), self._height(b)
            rows, panel = &self.rows[self.row_start[b]], &self.panels[self.panel_start[b]]
            if width == 1:
                total = x[rows[0]]
                for i in range(height - 1, 0, -1):
                    total -= panel[i] * x[rows[i]]
                x[rows[0]] = total
                continue
            for i in range(height):
                part[i] = x[rows[i]]
            end = width
            while end > 0:
                start = max(end - STRIP, 0)
                subtract_dots(height - end, end - start, panel + <Py_ssize_t>start * height + end,
                              height, part + end, part + start)
                for j in range(end - 1, start - 1, -1):
                    total = part[j]
                    for i in range(end - 1, j, -1):
                        total -= panel[<Py_ssize_t>j * height + i] * part[i]
                    x[rows[j]] = part[j] = total
                end = start
