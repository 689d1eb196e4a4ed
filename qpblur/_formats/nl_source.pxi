"""The fields of an .nl file's body, as text or as binary (Gay, *Writing .nl Files*, 2005)."""

TRUNCATED = "the file ends in the middle of a segment, so it is truncated"
COMMENT = re.compile("#.*")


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


@cython.final
cdef class Text(Source):
    cdef str _body, _rest
    cdef list _words
    cdef Py_ssize_t _taken, _lines_before

    def __init__(self, body, lines_before):
        self._body, self._lines_before = COMMENT.sub("", body), lines_before
        self._words, self._taken = self._body.split(), 0
        self._rest = ""  # of the word that the last key began

    def line(self):
        """Found only for an error, so that reading need not count."""
        ends = list(accumulate(len(line.split()) for line in self._body.split("\n")))
        return self._lines_before + 1 + bisect_left(ends, self._taken)

    def rewind(self):
        self._taken, self._rest = 0, ""

    cpdef str key(self):
        if self._rest:
            raise FormatError(f"found {self._rest[:40]!r} after the end of a record")
        if self._taken == len(self._words):
            return ""
        word = self._words[self._taken]
        self._taken, self._rest = self._taken + 1, word[1:]
        return word[0]

    cpdef str name(self):
        word, self._rest = self._rest, ""
        if not word:
            if self._taken == len(self._words):
                raise FormatError(TRUNCATED)
            word, self._taken = self._words[self._taken], self._taken + 1
        return word

    cpdef integer(self):
        word = self.name()
        try:
            return int(word)
        except ValueError:
            raise FormatError(f"{word[:40]!r} is not an integer") from None

    cpdef real(self):
        return number(self.name(), infinite=True)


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
