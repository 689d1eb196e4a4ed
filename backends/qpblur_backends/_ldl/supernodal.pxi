"""Left-looking supernodal LDL'.

Consecutive columns with nearly the same pattern form a block, stored as one dense column-major
panel. A panel first receives the updates of the earlier panels that reach it, then is factored.
"""


cdef enum:
    THIN = 6  # an update from one column to fewer than this many is done entry by entry
    SHARED_SOLVE = 1_000_000  # entries of L, from which a solve repays starting threads
    SOLVE_SHARES = 8  # a subtree of a shared solve holds at most this fraction of the entries


@cython.final
cdef class SupernodalFactor(Factor):
    cdef long long[::1] row_start, panel_start  # where each block's rows, and its panel, begin
    cdef int[::1] rows  # the blocks' rows
    cdef double[::1] panels  # their entries of L, by columns
    cdef double[::1] pivots  # D
    cdef double[::1] mass  # for each of `rows`, the sizes of the block's terms in that row's pivot
    cdef int[::1] entry_place  # each of the matrix's entries' row within its panel
    cdef long long[::1] update_start  # where the list of the updates to each block begins
    cdef int[::1] update_block, update_offset  # each update's source, and its first row there
    cdef int tallest  # of the panels
    cdef double[::1] gathered  # scratch: a vector on the present panel's rows

    cdef list workers  # one for each thread
    cdef bint shared  # whether there are several
    cdef int[:, ::1] tasks  # their ranges of blocks
    cdef int next_task  # the first that none has taken
    cdef int[::1] done  # whether each block has been factored
    cdef Subtrees subtrees  # that the threads share in a solve, or None

    def __init__(self, Symbolic symbolic):
        Factor.__init__(self, symbolic)
        cdef int n = self.size, b
        cdef int[::1] local = int_zeros(n + 1), last_row = int_zeros(n + 1)
        self.row_start, self.panel_start = long_zeros(n + 2), long_zeros(n + 2)
        self.update_start, self.pivots = long_zeros(n + 2), zeros(n + 1)
        with nogil:
            self._group_columns()
        self.rows = int_empty(self.row_start[self.blocks] + 1)
        with nogil:
            self._find_rows(local, last_row)
            self._list_entries(True)
            self._list_updates(False)
        self.entry_place = int_empty(self.entry_start[n] + 1)
        self.update_block = int_empty(self.update_start[self.blocks + 1] + 1)
        self.update_offset = int_empty(self.update_start[self.blocks + 1] + 1)
        with nogil:
            self._list_updates(True)
            self._place_entries(local)
            for b in range(self.blocks):
                self.tallest = max(self.tallest, self._height(b))
        self.panels = zeros(self.panel_start[self.blocks] + OVERREAD)
        self.mass, self.gathered = zeros(self.rows.shape[0]), empty(self.tallest + 1)
        self.workers = []
        if symbolic.entries >= SHARED_SOLVE:
            work = np.diff(self.panel_start[:self.blocks + 1]) + 20.0
            ranges = plan_subtrees(*self._tree_of(work), work.sum() / SOLVE_SHARES)
            self.subtrees = Subtrees(self, ranges)
            self.scratch = zeros(self.whole + 1 + self.subtrees.slots)

    cdef tuple _tree_of(self, double[::1] work):
        """Each block's parent, its own work, and that of its subtree."""
        cdef double[::1] subtree = zeros(self.blocks + 1)
        cdef int b
        for b in range(self.blocks):
            subtree[b] += work[b]
            subtree[self.block_parent[b]] += subtree[b]
        parts = self.block_parent[:self.blocks], work, subtree[:self.blocks]
        return tuple(map(np.asarray, parts))

    cdef inline int _width(self, int b) noexcept nogil:
        return self.first[b + 1] - self.first[b]

    cdef inline int _height(self, int b) noexcept nogil:
        return self.row_start[b + 1] - self.row_start[b]

    cdef void _group_columns(self) noexcept nogil:
        """Grow each block downwards from its last column while few zeros need storing."""
        cdef int k = self.size - 1, last, b, width, height
        cdef double padding, extra, room
        while k >= 0:
            last, padding = k, 0
            while k > 0 and self.symbolic.parent[k - 1] == k and last - k + 1 < MAX_WIDTH:
                width = last - k + 2
                height = width + self.symbolic.count[last]
                extra = height - 1 - self.symbolic.count[k - 1]
                room = width * (height - 0.5 * width) * (0.3 if width <= 8 else 0.1)
                if extra > 0 and (padding + extra > room or 2 * extra > height):
                    break
                padding += extra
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

    cdef void _find_rows(self, int[::1] filled, int[::1] last_row) noexcept nogil:
        """Row k belongs to each block on the paths from its entries up to its own block."""
        cdef int k, p, b
        self._list_entries(False)
        for b in range(self.blocks):
            filled[b], last_row[b] = 0, -1
        for k in range(self.size):
            b = self.block_of[k]
            self.rows[self.row_start[b] + filled[b]], last_row[b] = k, k
            filled[b] += 1
            for p in range(self.entry_start[k], self.entry_start[k + 1]):
                b = self.block_of[self.entry_row[p]]
                while last_row[b] != k:
                    self.rows[self.row_start[b] + filled[b]], last_row[b] = k, k
                    filled[b] += 1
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

    cdef void _place_entries(self, int[::1] local) noexcept nogil:
        """Find each entry's row within its panel."""
        cdef int b, i, p
        for b in range(self.blocks):
            for i in range(self._height(b)):
                local[self.rows[self.row_start[b] + i]] = i
            for p in range(self.entry_start[self.first[b]], self.entry_start[self.first[b + 1]]):
                self.entry_place[p] = local[self.entry_row[p]]

    cdef int _numeric(self, int threads) except -1:
        cdef Worker worker
        if len(self.workers) != threads:
            self._hire(threads)
        for worker in self.workers:
            worker.begin(&self.sign[0], &self.inverse[0], &self.pivots[0])
        if self.shared:
            self.done[:], self.next_task = 0, 0
            run_together_with_blas(self._take_tasks, self.workers)
        else:
            with nogil:
                self._factor_blocks(worker, 0, self.blocks)
        self.negative = self.singular = 0
        for worker in self.workers:
            self.negative += worker.pivots.negative
            self.singular |= worker.pivots.singular
        return 0

    cdef int _hire(self, int threads) except -1:
        cdef double[::1] work
        cdef long long q
        cdef int b, source
        self.workers, self.shared = [], threads > 1
        if self.shared:
            work = zeros(self.blocks)
            for b in range(self.blocks):
                work[b] = self._height(b) * (self._width(b) + 20.0) * self._width(b)
                for q in range(self.update_start[b], self.update_start[b + 1]):
                    source = self.update_block[q]
                    work[b] += ((self._height(source) - self.update_offset[q] + 20.0)
                                * self._width(source) * min(self._height(source), self._width(b)))
            self.tasks = plan_tasks(*self._tree_of(work), threads)
            self.done = int_zeros(self.blocks)
        self.workers = [Worker(self.tallest, self.size) for _ in range(threads)]
        return 0

    def _take_tasks(self, Worker worker not None):
        cdef int task
        with nogil:
            while (task := take_next(&self.next_task)) < self.tasks.shape[0]:
                self._factor_blocks(worker, self.tasks[task, 0], self.tasks[task, 1])

    cdef void _factor_blocks(self, Worker worker, int first, int end) noexcept nogil:
        cdef int b
        for b in range(first, end):
            if self._width(b) == 1 and self.update_start[b] == self.update_start[b + 1]:
                self._factor_leaf(worker, b)
            else:
                self._factor_block(worker, b)
            if self.shared:
                mark_done(&self.done[b])

    cdef inline void _factor_leaf(self, Worker worker, int b) noexcept nogil:
        """A column that nothing updates is the matrix's own, divided. Most columns are such."""
        cdef Py_ssize_t p, k = self.first[b]
        cdef double* panel = &self.panels[self.panel_start[b]]
        cdef double* mass = &self.mass[self.row_start[b]]
        cdef double entry
        self.pivots[k] = accept(&worker.pivots, k, self.inverse[k], fabs(self.inverse[k]))
        for p in range(self.entry_start[k], self.entry_start[k + 1]):
            panel[self.entry_place[p]] = entry = self.value[p] * self.inverse[k]
            mass[self.entry_place[p]] = fabs(entry * self.value[p])

    cdef inline void _factor_block(self, Worker worker, int b) noexcept nogil:
        cdef Py_ssize_t first = self.first[b], width = self._width(b), height = self._height(b), k
        cdef Py_ssize_t p
        cdef long long q
        cdef const int* rows = &self.rows[self.row_start[b]]
        cdef Panel panel = Panel(&self.panels[self.panel_start[b]], height, first,
                                 &self.mass[self.row_start[b]])
        memset(panel.entries, 0, sizeof(double) * height * width)
        for k in range(height):
            worker.local[rows[k]], panel.mass[k] = k, 0
        for k in range(width):
            panel.entries[k * height + k] = self.inverse[first + k]
            panel.mass[k] = fabs(self.inverse[first + k])
            for p in range(self.entry_start[first + k], self.entry_start[first + k + 1]):
                panel.entries[k * height + self.entry_place[p]] = self.value[p]
        for q in range(self.update_start[b], self.update_start[b + 1]):
            if self.shared:
                wait_until_done(&self.done[self.update_block[q]])
            self._update(worker, &panel, first + width, self.update_block[q], self.update_offset[q])
        worker.factor_columns(&panel, 0, width)

    cdef inline void _update(
        self, Worker worker, Panel* panel, int end, int source, int offset
    ) noexcept nogil:
        """Subtract an earlier block's share from the panel whose columns stop at `end`."""
        cdef int width = self._width(source), lead = self._height(source), count = lead - offset
        cdef int inside = 0, i, j
        cdef const int* rows = &self.rows[self.row_start[source] + offset]
        cdef const double* mass = &self.mass[self.row_start[source] + offset]
        cdef const double* left = &self.panels[self.panel_start[source] + offset]
        cdef const double* pivots = &self.pivots[self.first[source]]
        cdef int* target = &worker.target[0]
        cdef double* column
        cdef double scaled
        for i in range(count):
            target[i] = worker.local[rows[i]]
            inside += rows[i] < end
        for j in range(inside):
            panel.mass[target[j]] += mass[j]
        if width > 1 or inside >= THIN:
            worker.subtract(count, inside, width, left, lead, pivots, target, panel.entries,
                            panel.height)
            return
        for j in range(inside):
            column, scaled = panel.entries + target[j] * panel.height, left[j] * pivots[0]
            for i in range(j, count):
                column[target[i]] -= left[i] * scaled

    cdef inline void _forward_block(
        self, double* x, int b, const int* all_rows, double* part
    ) noexcept nogil:
        """`part` has room for the block's rows."""
        cdef Py_ssize_t width = self._width(b), height = self._height(b), i, start = 0
        cdef const int* rows = all_rows + self.row_start[b]
        cdef const double* panel = &self.panels[self.panel_start[b]]
        cdef double entry = x[rows[0]], second
        if width == 1:
            for i in range(1, height):
                x[rows[i]] -= panel[i] * entry
        elif width == 2:
            x[rows[1]] = second = x[rows[1]] - panel[1] * entry
            for i in range(2, height):
                x[rows[i]] -= panel[i] * entry + panel[height + i] * second
        else:
            for i in range(height):
                part[i] = x[rows[i]]
            while start < width and part[start] == 0:
                start += 1
            solve_panel(height, start, width, panel, part)
            for i in range(height):
                x[rows[i]] = part[i]

    cdef inline void _backward_block(self, double* x, int b, double* part) noexcept nogil:
        cdef Py_ssize_t width = self._width(b), height = self._height(b), i
        cdef const int* rows = &self.rows[self.row_start[b]]
        cdef const double* panel = &self.panels[self.panel_start[b]]
        cdef double total = x[rows[0]], second
        if width == 1:
            for i in range(height - 1, 0, -1):
                total -= panel[i] * x[rows[i]]
            x[rows[0]] = total
        elif width == 2:
            second = x[rows[1]]
            for i in range(height - 1, 1, -1):
                total -= panel[i] * x[rows[i]]
                second -= panel[height + i] * x[rows[i]]
            x[rows[0]], x[rows[1]] = total - panel[1] * second, second
        else:
            for i in range(height):
                part[i] = x[rows[i]]
            solve_panel_transposed(height, width, panel, part)
            for i in range(width):
                x[rows[i]] = part[i]

    cdef void _forward_range(
        self, int first, int end, const int* rows, double* part
    ) noexcept nogil:
        cdef int b
        for b in range(first, end):
            self._forward_block(&self.scratch[0], b, rows, part)

    cdef void _backward_range(self, int first, int end, double* part) noexcept nogil:
        cdef int b
        for b in range(end - 1, first - 1, -1):
            self._backward_block(&self.scratch[0], b, part)

    cdef int _forward(self) except -1 nogil:
        cdef int k, b
        if self.subtrees is None:
            self._forward_range(0, self.blocks, &self.rows[0], &self.gathered[0])
            return 0
        with gil:
            self._share_subtrees(True)
        self.subtrees.add_slots(&self.scratch[0], self.size)
        for k in range(self.subtrees.top.shape[0]):
            b = self.subtrees.top[k]
            self._forward_range(b, b + 1, &self.rows[0], &self.gathered[0])
        return 0

    cdef int _backward(self) except -1 nogil:
        cdef int k, b
        if self.subtrees is None:
            self._backward_range(0, self.blocks, &self.gathered[0])
            return 0
        for k in range(self.subtrees.top.shape[0] - 1, -1, -1):
            b = self.subtrees.top[k]
            self._backward_range(b, b + 1, &self.gathered[0])
        with gil:
            self._share_subtrees(False)
        return 0

    cdef int _share_subtrees(self, bint forward) except -1:
        self.subtrees.begin()
        run_together(self._take_subtrees, [forward] * len(self.workers))
        return 0

    def _take_subtrees(self, bint forward):
        cdef double[::1] part = empty(self.tallest + 1)
        cdef int task, first, end
        with nogil:
            while (task := take_next(&self.subtrees.taken)) < self.subtrees.ranges.shape[0]:
                first, end = self.subtrees.ranges[task, 0], self.subtrees.ranges[task, 1]
                if forward:
                    self._forward_range(first, end, &self.subtrees.rows[0], &part[0])
                else:
                    self._backward_range(first, end, &part[0])

    cdef void _forward_blocks(self, double[::1] x, int top) noexcept nogil:
        cdef int q, b
        for q in range(top, self.blocks):
            b = self.stack[q]
            self._forward_block(&x[0], b, &self.rows[0], &self.gathered[0])
            self.sparse_work += self._height(b) * (2 + 0.15 * self._width(b))
