cdef class Source:
    cpdef str key(self)
    cpdef integer(self)
    cpdef short_integer(self)
    cpdef real(self)
    cpdef str name(self)


cdef class Text(Source):
    cdef str _body, _rest
    cdef list _words
    cdef Py_ssize_t _taken, _lines_before

    cpdef str key(self)
    cpdef integer(self)
    cpdef real(self)
    cpdef str name(self)


cdef class Binary(Source):
    cdef bytes _body
    cdef Py_ssize_t _place
    cdef object _integer, _real, _half

    cpdef str key(self)
    cpdef integer(self)
    cpdef short_integer(self)
    cpdef real(self)
    cpdef str name(self)
