"""The compiled kernels of the built-in backend."""
