"""The fields of an .nl file's body, as text or as binary (Gay, *Writing .nl Files*, 2005)."""

TRUNCATED = "the file ends in the middle of a segment, so it is truncated"


cdef class Source:
    """A record is perhaps a key, and then fields."""

    def line(self):
        """That of the last field, or zero."""
        return 0

    def rewind(self):
        raise NotImplementedError

    cpdef str key(self):
        """The next record's first character, or none at the end of the file."""
        raise NotImplementedError

    cpdef integer(self):
        raise NotImplementedError

    cdef short_integer(self):
        return self.integer()

    cpdef real(self):
        raise NotImplementedError

    cpdef str name(self):
        raise NotImplementedError

    cpdef index(self, count):
        if not 0 <= (index := self.integer()) < count:
            raise FormatError(f"the index {index} is out of range")
        return index

    def pairs(self, count, size):
        """Each is an index below `size`, and a number."""
        return [(self.index(size), self.real()) for _ in range(count)]

    def add_row(self, Entries entries, long long row, count, size):
        """Of such pairs."""
        for _ in range(count):
            entries.add(row, self.index(size), self.real())

    def bounds(self, double[:, :] found):
        """Fill in the lower and upper ones. Returns the place of any other kind, and that kind."""
        cdef Py_ssize_t i
        cdef Py_UCS4 kind
        for i in range(found.shape[1]):
            key = self.key()
            kind = key or " "
            if kind not in "01234":
                return i, key
            found[0, i] = self.real() if kind in "024" else -INFINITY
            found[1, i] = self.real() if kind in "01" else found[0, i] if kind == "4" else INFINITY
        return None


@cython.final
cdef class Text(Source):
    """It is read in place, since a list of its words would take ten times its memory."""

    cdef str _body
    cdef Py_ssize_t _start, _end  # of the last word, or of what is left of it after its key
    cdef bint _pending  # whether that is still to be read
    cdef Py_ssize_t _lines_before

    def __init__(self, body, lines_before):
        self._body, self._lines_before = body, lines_before

    def line(self):
        return self._lines_before + 1 + self._body.count("\n", 0, self._end)

    def rewind(self):
        self._start = self._end = self._pending = 0

    cdef bint _advance(self) noexcept:
        """To the next word, if there is one."""
        cdef Py_ssize_t k, size = len(self._body), start = -1
        cdef int kind = PyUnicode_KIND(self._body)
        cdef void* data = PyUnicode_DATA(self._body)
        cdef bint comment = False
        cdef Py_UCS4 letter
        for k in range(self._end, size + 1):
            letter = PyUnicode_READ(kind, data, k) if k < size else " "
            if comment:
                comment = letter != "\n"
            elif "#" < letter < "~" or not (letter == "#" or letter.isspace()):
                start = k if start < 0 else start
            elif start >= 0:
                self._start, self._end = start, k
                return True
            else:
                comment = letter == "#"
        return False

    cdef int _take(self) except -1:
        if not (self._pending or self._advance()):
            raise FormatError(TRUNCATED)
        self._pending = False
        return 0

    cpdef str key(self):
        if self._pending:
            raise FormatError(f"found {self.name()[:40]!r} after the end of a record")
        if not self._advance():
            return ""
        self._start += 1
        self._pending = self._start < self._end
        return self._body[self._start - 1]

    cpdef str name(self):
        self._take()
        return self._body[self._start : self._end]

    cdef Py_ssize_t _digits(self, Py_ssize_t first) noexcept:
        """The value of the word from there on, if that is a few digits, as most are. Else -1."""
        cdef Py_ssize_t value = 0, digit, k
        cdef int kind = PyUnicode_KIND(self._body)
        cdef void* data = PyUnicode_DATA(self._body)
        for k in range(first, self._end):
            digit = <Py_ssize_t>PyUnicode_READ(kind, data, k) - ord("0")
            if digit < 0 or digit > 9 or value > 10**8:
                return -1
            value = 10 * value + digit
        return value if first < self._end else -1

    cpdef integer(self):
        self._take()
        if (value := self._digits(self._start)) >= 0:
            return value
        word = self._body[self._start : self._end]
        try:
            return int(word)
        except ValueError:
            raise FormatError(f"{word[:40]!r} is not an integer") from None

    cpdef real(self):
        self._take()
        cdef bint negative = self._body[self._start] == "-"
        cdef double value = self._digits(self._start + negative)
        if value >= 0:
            return -value if negative else value
        return number(self._body[self._start : self._end], True)


@cython.final
cdef class Binary(Source):
    cdef bytes _body
    cdef Py_ssize_t _place
    cdef object _integer, _real, _half

    def __init__(self, body, order):
        self._body, self._place = body, 0
        self._integer, self._real, self._half = [struct.Struct(order + code) for code in "idh"]

    def rewind(self):
        self._place = 0

    cpdef str key(self):
        self._place += 1
        return self._body[self._place - 1 : self._place].decode("latin-1")

    cdef _take(self, layout):
        if self._place + layout.size > len(self._body):
            raise FormatError(TRUNCATED)
        self._place += layout.size
        return layout.unpack_from(self._body, self._place - layout.size)[0]

    cpdef integer(self):
        return int(self._take(self._integer))

    cdef short_integer(self):
        return int(self._take(self._half))

    cpdef real(self):
        if (value := float(self._take(self._real))) != value:
            raise FormatError("a number is NaN")
        return value

    cpdef str name(self):
        length = max(self.integer(), 0)
        return bytes(self._take(struct.Struct(f"{length}s"))).decode("latin-1")
