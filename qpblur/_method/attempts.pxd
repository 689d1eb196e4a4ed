from qpblur._method.bcl.loop cimport Bcl
from qpblur._method.bcl.schedule cimport Schedule
from qpblur._method.run cimport Run


cdef bint _has_choices(Run run)
cdef bint _may_skip_crash(Run run)
cdef bint _crash_applies(Run run)
cdef Schedule _warm_schedule(Run run)
