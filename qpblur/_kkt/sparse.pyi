from typing import Final, final

from qpblur_backends import Floats, Indices

from .._matrices import Matrix
from .storage import Storage

@final
class SparseStorage(Storage):
    triangle: Final[tuple[Indices, Indices, Floats]]
    def __init__(self, H: Matrix, A: Matrix) -> None: ...
