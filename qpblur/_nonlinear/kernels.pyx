"""Values and exact sparse derivatives of a graph of expressions.

Nodes are numbered so that each follows its operands, with the variables first. An *edge* leads from
a node to one operand. The patterns are found once, as lists of multiply-adds, so an evaluation is a
few plain loops and nothing recurses.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc cimport math as c
from libc.math cimport NAN
from libc.string cimport memset

import numpy as np

include "codes.pxi"
include "operators.pxi"
include "patterns.pxi"
include "graph.pxi"
