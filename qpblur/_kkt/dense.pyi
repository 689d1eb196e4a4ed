from typing import Final, final

from qpblur_backends import Floats

from .._matrices import Matrix
from .storage import Storage

def is_coupled(H: Matrix) -> bool: ...
def suits_dense(H: Matrix, A: Matrix) -> bool: ...

@final
class DenseStorage(Storage):
    arrays: Final[tuple[Floats, Floats]]
    def __init__(self, H: Matrix, A: Matrix) -> None: ...
