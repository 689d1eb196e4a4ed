"""Nested dissection, through pymetis where it is installed."""

from __future__ import annotations

import importlib

import numpy as np

from ._ldl.graph import Graph
from ._matrix import Indices


def nested_dissection(graph: Graph) -> Indices | None:
    """The nodes in elimination order, or None without pymetis."""
    try:
        pymetis = importlib.import_module("pymetis")
    except ImportError:
        return None
    index = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(np.array(graph.start, index), np.array(graph.neighbour, index))
    order, _ = pymetis.nested_dissection(adjacency)
    return np.asarray(order, np.intc)
