from .._matrix import Indices
from .graph import Graph

def minimum_degree(graph: Graph, thorough: bool = False) -> Indices: ...
