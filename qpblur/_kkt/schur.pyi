class Schur:
    size: int
