"""A smaller problem for the crash, and the way back from it."""
