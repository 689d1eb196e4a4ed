cimport cython


@cython.final
cdef class Columns:
    cdef readonly int count
    cdef Py_ssize_t entries, used, runs_used, runs
    cdef long long[:, ::1] place
    cdef int[:, ::1] run
    cdef double[::1] value

    cdef void clear(self) noexcept
    cdef int append(self, const int[::1] indices, const double[::1] values) except -1
    cdef int reserve(self, Py_ssize_t extra, Py_ssize_t extra_runs) except -1
    cdef void remove(self, int gone) noexcept nogil
    cdef double inner(self, int k, const double[::1] x) noexcept nogil
    cdef void subtract(self, int k, double factor, double[::1] x) noexcept nogil
    cdef double work(self) noexcept nogil
