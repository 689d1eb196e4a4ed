"""The scaled problem, and solves with its K.

Each has a file of its own. They are compiled as one module, since every module costs a second.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, exp2, fabs, isfinite, log, sqrt
from libc.string cimport memcmp, memcpy, memmove, memset

from qpblur._input.compressed cimport Compressed, columns_of
from qpblur._kkt.accurate cimport (
    Sum,
    add_columns,
    add_lines_accurately,
    add_rank_one,
    exact_product,
)
from qpblur._kkt.vectors cimport add_multiple, dot, exponent_of, finite, largest, two_to
from qpblur_backends._arrays cimport (
    FLAG,
    FLOAT,
    INT,
    SIGN,
    data_of,
    empty,
    flags,
    int_empty,
    int_zeros,
    is_plain,
    new_array,
    signs,
    view_of,
    zeros,
)
from qpblur_backends._ldl.kernels cimport BACKWARD, FORWARD, WHOLE, Part
from qpblur_backends._ldl.lines cimport (
    Logarithms,
    add_lines,
    add_logarithms,
    long_dot,
    raise_to_line,
    scale_line,
)
from qpblur_backends._ldl.progress cimport add_count, give_way, mark_done, read_count, take

import numpy as np

from qpblur._input import matrices
from qpblur._kkt import tuning
from qpblur._kkt.breakdown import Breakdown, NegativeCurvature
from qpblur._input.matrices import Dense
from qpblur_backends import SymmetricMatrix
from qpblur_backends._ldl.kernels import dense_cost
from qpblur_backends._ldl.tasks import run_together
from qpblur_backends._matrix import DenseMatrix

include "storage.pxi"
include "sparse.pxi"
include "dense.pxi"
include "parts.pxi"
include "units.pxi"
include "model.pxi"
include "scaler.pxi"
include "columns.pxi"
include "schur.pxi"
include "block_lu.pxi"
include "condensed.pxi"
include "gradients.pxi"
include "system.pxi"
