"""The built-in ordering, analysis and factorizations.

Each has a file of its own. They are compiled as one module, since every module costs a second.
"""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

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
    long_zeros,
    view_of,
    zeros,
)
from qpblur_backends._ldl.dense cimport (
    OVERREAD,
    finish_column,
    solve_panel,
    solve_panel_transposed,
    subtract_update,
)
from qpblur_backends._ldl.lines cimport add_lines, subtract_products
from qpblur_backends._ldl.progress cimport mark_done, read_count, take_next, wait_until_done

import numpy as np

from qpblur_backends._ldl.tasks import (
    plan_subtrees,
    plan_tasks,
    run_together,
    run_together_with_blas,
)
from qpblur_backends._memory import require_memory

include "graph.pxi"
include "layers.pxi"
include "ordering.pxi"
include "signals.pxi"
include "symbolic.pxi"
include "solves.pxi"
include "pivots.pxi"
include "panels.pxi"
include "factor.pxi"
include "scalar.pxi"
include "supernodal.pxi"
include "subtrees.pxi"
include "full.pxi"
