from qpblur._method.bcl.schedule cimport Schedule
from qpblur._method.budget cimport Budget
from qpblur._method.measure cimport Measure
from qpblur._method.workspace cimport Workspace


cdef Schedule _refine(Workspace space, Schedule schedule, Measure now, drag, double goal)
cdef bint _minimize(
    Workspace space, Schedule schedule, Measure now, double tightness, Budget budget
)
