# cython: boundscheck=True, wraparound=True, cdivision=False
"""The loops that run once for each word of a file. Unlike other kernels, they check indices."""

cimport cython
from cpython.array cimport array, resize_smart
from cpython.float cimport PyFloat_FromString
from cpython.unicode cimport PyUnicode_DATA, PyUnicode_KIND, PyUnicode_READ
from libc.math cimport INFINITY, isinf

import heapq
import math
import re
import struct
from operator import mul

from .files import INDICATORS, INTEGER, ORDERED_SETS, QUADRATIC_ROWS, FormatError, NotQuadratic

__all__ = [
    "OPENERS", "TRUNCATED", "Binary", "Entries", "Expressions", "Nodes", "Parser", "Source",
    "Statements", "Text", "number", "with_e",
]

include "entries.pxi"
include "lp_words.pxi"
include "lp_grammar.pxi"
include "nl_source.pxi"
include "nl_parser.pxi"
include "nl_expressions.pxi"
include "nl_nodes.pxi"
