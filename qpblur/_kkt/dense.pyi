from typing import final

from .._matrices import Matrix
from .storage import Storage

def is_coupled(H: Matrix) -> bool: ...
def suits_dense(H: Matrix, A: Matrix) -> bool: ...

@final
class DenseStorage(Storage):
    def __init__(self, H: Matrix, A: Matrix) -> None: ...
