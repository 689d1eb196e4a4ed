from typing import Self, final

@final
class Worker:
    def __new__(cls, tallest: int, scattered: int) -> Self: ...
