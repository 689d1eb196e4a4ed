from .point import Point

class Pairs:
    idle: int
    barrier: float
    error: float
    x_size: float
    y_size: float
    def diverging(self) -> bool: ...
    def in_doubt(self) -> bool: ...
    def guess(self, point: Point, everything: bool) -> None: ...
