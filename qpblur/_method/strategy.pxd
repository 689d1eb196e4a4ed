from qpblur._method.run cimport Run
