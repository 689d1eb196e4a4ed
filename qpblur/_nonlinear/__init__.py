"""Nonlinear models from modelling tools: their one description, and derivatives of expressions."""
