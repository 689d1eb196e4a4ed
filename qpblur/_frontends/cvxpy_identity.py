"""What CVXPY asks of any solver, whichever kind of problem it takes."""

from __future__ import annotations

from typing import Any


class Identity:
    def __eq__(self, other: object) -> bool:  # CVXPY keeps its caches while the solver is equal
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        """Return the name under which CVXPY reports this solver."""
        return "QPBLUR"

    def import_solver(self) -> None:
        """Do nothing: qpblur is imported already."""

    def cite(self, data: Any) -> str:
        """Return the BibTeX entry for the method."""
        return (
            "@phdthesis{maes2010, author = {Maes, Christopher}, year = {2010}, "
            "title = {A Regularized Active-Set Method for Sparse Convex Quadratic Programming}, "
            "school = {Stanford University}}"
        )
