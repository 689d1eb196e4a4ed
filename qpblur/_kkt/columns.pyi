class Columns:
    count: int
