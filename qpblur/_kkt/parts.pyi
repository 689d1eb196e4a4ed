from typing import Final, final

from .storage import Storage

@final
class Parts:
    count: Final[int]
    def __init__(self, storage: Storage, all_variables: bool) -> None: ...
    def equals(self, other: Parts) -> bool: ...
