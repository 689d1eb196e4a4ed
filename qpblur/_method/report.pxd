from qpblur._method.iterate cimport Iterate
from qpblur._method.measure cimport Measure
from qpblur._method.optimality cimport Check
from qpblur._method.run cimport Run


cdef tuple _answer(Run run)
