"""The interior crash on the nonlinear program. It finds a start for the major iterations."""
