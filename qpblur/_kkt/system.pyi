from qpblur_backends import Backend

from .block_lu import BlockLU
from .model import Model

class System:
    lu: BlockLU
    def __init__(self, model: Model, backend: Backend) -> None: ...
