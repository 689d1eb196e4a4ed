"""The KKT algebra: the scaled problem, block-LU updates, and checked solves."""
