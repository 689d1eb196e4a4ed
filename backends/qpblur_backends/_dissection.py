"""Nested dissection, through pymetis where it is installed."""

from __future__ import annotations

import numpy as np

from ._ldl.kernels import Graph, shielded
from ._matrix import Indices
from ._optional import usable_pymetis


def nested_dissection(graph: Graph) -> Indices | None:
    """The nodes in elimination order, or None without pymetis."""
    if (pymetis := usable_pymetis()) is None:
        return None
    index, size = pymetis.zero_copy_dtype(), len(graph.start) - 1
    adjacency = pymetis.CSRAdjacency(np.array(graph.start, index), np.array(graph.neighbour, index))
    try:
        order, _ = shielded(pymetis.nested_dissection, adjacency)
    except RuntimeError as error:
        # The first is all that pymetis says of METIS's failures, and the second is its own.
        if "unknown exception" not in str(error) and "Could not allocate" not in str(error):
            raise
        raise MemoryError(f"METIS ran out of memory, or was stopped, on {size} rows") from error
    return np.asarray(order, np.intc)
