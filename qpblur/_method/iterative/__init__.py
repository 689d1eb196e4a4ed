"""Solving without factors: rough Newton steps by conjugate gradients, and when to prefer them."""
