cimport cython
from libc.math cimport INFINITY

from qpblur._kkt.accurate cimport Sum
from qpblur_backends._ldl.kernels cimport Part, Solves

include "storage.pxd"
include "sparse.pxd"
include "parts.pxd"
include "units.pxd"
include "model.pxd"
include "columns.pxd"
include "schur.pxd"
include "block_lu.pxd"
include "condensed.pxd"
include "gradients.pxd"
include "system.pxd"
