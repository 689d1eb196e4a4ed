"""Sort a matrix's entries into columns, and add values up in that order."""


def sort_entries(const int[::1] rows, const int[::1] columns, shape):
    """Returns where each column starts, its distinct rows in order, and each entry's place.

    Two counting sorts, by row and then by column, take time in proportion to the entries.
    """
    cdef Py_ssize_t count = rows.shape[0], height = shape[0], width = shape[1], i, j, k, p
    cdef int[::1] by_row = int_empty(count), row_end = int_zeros(height + 1)
    cdef int[::1] last_row = int_zeros(width + 1)  # plus one, so that zero is none
    starts, places = np.zeros(width + 1, np.intc), new_array(INT, count, -1)
    cdef int[::1] start = starts, place = places
    for k in range(count):
        if not (0 <= rows[k] < height and 0 <= columns[k] < width):
            raise ValueError("a sparse derivative has an index outside its shape")
        row_end[rows[k] + 1] += 1
    for i in range(height):
        row_end[i + 1] += row_end[i]
    for k in range(count):
        by_row[row_end[rows[k]]] = k
        row_end[rows[k]] += 1
    for p in range(count):
        k = by_row[p]
        j = columns[k]
        start[j + 1] += last_row[j] != rows[k] + 1
        last_row[j], place[k] = rows[k] + 1, start[j + 1] - 1
    for j in range(width):
        start[j + 1] += start[j]
    indices = new_array(INT, start[width], -1)
    cdef int[::1] index = indices
    for k in range(count):
        place[k] += start[columns[k]]
        index[place[k]] = rows[k]
    return starts, indices, places


def add_up(parts, const int[::1] places, Py_ssize_t size):
    """Each value of the parts, one after another, is added to its place among `size` sums."""
    found = np.zeros(size)
    cdef double[::1] sums = found
    cdef const double[::1] values
    cdef Py_ssize_t first = 0, k
    for values in parts:
        if first + values.shape[0] > places.shape[0]:
            raise ValueError("a sparse derivative has more values than indices")
        for k in range(values.shape[0]):
            sums[places[first + k]] += values[k]
        first += values.shape[0]
    return found
