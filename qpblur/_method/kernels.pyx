"""The operations that the method's loops are made of.

Each has a file of its own. They are compiled as one module, since every module costs a second.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, fma, isfinite, pow, sqrt
from libc.string cimport memcpy

from qpblur._input.compressed cimport Compressed, columns_of
from qpblur._kkt.accurate cimport Sum, sum_error
from qpblur._kkt.kernels cimport (
    BlockLU,
    ConjugateGradients,
    Counts,
    Line,
    Model,
    Schur,
    Storage,
    System,
    Vectors,
)
from qpblur._kkt.pairs cimport even_out
from qpblur._kkt.vectors cimport (
    add_multiple,
    clip,
    dot,
    finite,
    largest,
    largest_ratio,
    raised,
    scattered,
)
from qpblur_backends._arrays cimport (
    FLOAT,
    INT,
    SIGN,
    data_of,
    empty,
    flags,
    int_empty,
    int_zeros,
    new_array,
    signs,
    view_of,
    zeros,
)

import numpy as np

from qpblur._input.matrices import Csc
from qpblur._method import tuning
from qpblur._kkt import tuning as kkt_tuning
from qpblur._kkt.breakdown import Breakdown
from qpblur._result import Status

include "iterate.pxi"
include "optimality.pxi"
include "measure.pxi"
include "budget.pxi"
include "bcl/schedule.pxi"
include "active_set/subproblem.pxi"
include "active_set/path.pxi"
include "active_set/search.pxi"
include "active_set/quick.pxi"
include "iterative/steps.pxi"
include "batch/dual_steps.pxi"
include "batch/members.pxi"
include "crash/point.pxi"
include "crash/balance.pxi"
include "crash/steps.pxi"
include "presolve/remains.pxi"
include "presolve/trail.pxi"
include "presolve/rules.pxi"
include "local/curvature.pxi"
include "verdicts/dominance.pxi"
