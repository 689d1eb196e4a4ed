"""Derivatives of a solution, on its active set."""
