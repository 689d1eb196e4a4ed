"""Each solver behind the same three steps. Only `solve` is timed."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np
import scipy.sparse as sp

import qpblur
from qpblur import Problem

Answer = tuple[Any, Any, Any] | None  # x, y and z in qpblur's signs, or None without a claim


class Contestant:
    """`solve` sets up the first time. Later calls update what is new, by the quickest route."""

    package = "qpblur"
    solver: Any = None
    A: Any
    H: Any

    def __init__(
        self, eps_abs: float, eps_rel: float, dense: bool = False, **settings: Any
    ) -> None:
        self.dense = dense  # whether the matrices are given as NumPy arrays
        self.library: Any = importlib.import_module(self.package)
        self.eps_abs, self.eps_rel, self.settings = eps_abs, eps_rel, settings

    def prepare(self, problem: Problem) -> None:
        A = sp.csc_matrix(problem.A, copy=True)
        H = sp.csc_matrix((problem.n,) * 2 if problem.H is None else problem.H, copy=True)
        self.new_matrices = bool(
            self.solver is not None and ((A != self.A).nnz or (H != self.H).nnz)
        )
        self.problem, self.A, self.H = problem, A, H
        self.given = {"H": H.toarray(), "A": A.toarray()} if self.dense else {"H": H, "A": A}
        self.vectors = {
            name: getattr(problem, name).copy()
            for name in ("c", "row_lower", "row_upper", "lower", "upper")
        }

    def solve(self) -> None:
        if self.solver is None:
            problem = Problem(**self.given, **self.vectors)
            self.solver = qpblur.Solver(
                problem, eps_abs=self.eps_abs, eps_rel=self.eps_rel, **self.settings
            )
        elif self.new_matrices:
            self.solver.update(**self.given, **self.vectors)
        else:
            self.solver.update(**self.vectors)
        self.result: Any = self.solver.solve()

    def answer(self) -> Answer:
        return (self.result.x, self.result.y, self.result.z) if self.result.success else None

    def farkas(self) -> Any:
        """The rows' part of a proof of infeasibility, in qpblur's signs, or None."""
        return self.result.certificate.y if self.result.status == "infeasible" else None


class Piqp(Contestant):
    package = "piqp"

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        c, low, high, lower, upper = self.vectors.values()
        self.equal = equal = low == high
        self.other = other = ~equal & (np.isfinite(low) | np.isfinite(high))
        self.matrices = {"P": sp.triu(self.H, format="csc"), "A": self.A[equal], "G": self.A[other]}
        if self.dense:
            whole = self.matrices | {"P": self.H}
            self.matrices = {name: part.toarray(order="F") for name, part in whole.items()}
        self.data = {"c": c, "b": low[equal], "h_l": low[other], "h_u": high[other]}
        self.data |= {"x_l": lower, "x_u": upper}

    def solve(self) -> None:
        if self.solver is None:
            self.solver = self.library.DenseSolver() if self.dense else self.library.SparseSolver()
            for kind, value in ("abs", self.eps_abs), ("rel", self.eps_rel):
                for name in "eps", "eps_duality_gap":
                    setattr(self.solver.settings, f"{name}_{kind}", value)
            self.solver.setup(**self.matrices, **self.data)
        else:
            self.solver.update(**self.data, **(self.matrices if self.new_matrices else {}))
        self.result = self.solver.solve()

    def multipliers(self) -> Any:
        found, y = self.solver.result, np.zeros(self.problem.m)
        y[self.equal], y[self.other] = -found.y, found.z_l - found.z_u
        return y

    def answer(self) -> Answer:
        found, solved = self.solver.result, self.result.name == "PIQP_SOLVED"
        return (found.x, self.multipliers(), found.z_bl - found.z_bu) if solved else None

    def farkas(self) -> Any:
        return self.multipliers() if self.result.name == "PIQP_PRIMAL_INFEASIBLE" else None


class Daqp(Contestant):
    package = "daqp"
    EQUALITY = 5

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        low = np.r_[problem.lower, problem.row_lower].clip(min=-1e30)
        high = np.r_[problem.upper, problem.row_upper].clip(max=1e30)
        self.matrices = {"H": self.H.toarray(order="C"), "A": self.A.toarray(order="C")}
        self.data = {"f": self.vectors["c"], "bupper": high, "blower": low}
        self.sense = (self.EQUALITY * (low == high)).astype(np.intc)

    def solve(self) -> None:
        if self.solver is None:
            self.solver = self.library.Model()
            self.solver.settings = {"primal_tol": self.eps_abs, "iter_limit": 10**6}
            self.solver.setup(**self.matrices, **self.data, sense=self.sense)
        else:
            self.solver.update(**self.data, **(self.matrices if self.new_matrices else {}))
        self.result = self.solver.solve()

    def answer(self) -> Answer:
        x, _, flag, details = self.result
        z, y = np.split(-details["lam"], [self.problem.n])
        return (x, y, z) if flag == 1 else None


class RowsOnly(Contestant):
    """For solvers without variable bounds: `pick` chooses their rows from those of [A; I]."""

    def choose_rows(self, low: Any, high: Any) -> Any:
        return sp.eye_array(len(low), format="csr")[np.isfinite(low) | np.isfinite(high)]

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        self.low = np.r_[problem.row_lower, problem.lower].clip(min=-1e30)
        self.high = np.r_[problem.row_upper, problem.upper].clip(max=1e30)
        self.pick = self.choose_rows(np.r_[problem.row_lower, problem.lower],
                                     np.r_[problem.row_upper, problem.upper])  # fmt: skip
        pick = sp.coo_array(self.pick)  # a product would drop stored zeros, and change the pattern
        rows = sp.csr_array(sp.vstack([self.A, sp.eye_array(problem.n)]))[pick.col]
        rows.data *= np.repeat(pick.data, np.diff(rows.indptr))
        rows = sp.csc_matrix(rows)
        rows.sort_indices()
        self.rows = sp.csc_matrix(
            (rows.data, rows.indices.astype(np.intc), rows.indptr.astype(np.intc)), rows.shape
        )
        self.P, self.q = sp.triu(self.H, format="csc"), self.vectors["c"]
        self.l, self.u = self.pick @ self.low, self.pick @ self.high

    def unpick(self, solved: bool, x: Any, multipliers: Any) -> Answer:
        if not solved:
            return None
        y, z = np.split(-(self.pick.T @ np.asarray(multipliers)), [self.problem.m])
        return np.asarray(x), y, z


class Osqp(RowsOnly):
    package = "osqp"

    def solve(self) -> None:
        if self.solver is None:
            self.solver = self.library.OSQP()
            options = {
                "eps_abs": self.eps_abs,
                "eps_rel": self.eps_rel,
                "max_iter": 10**9,
                "verbose": False,
            }
            self.solver.setup(self.P, self.q, self.rows, self.l, self.u, **options)
        else:
            values = {"Px": self.P.data, "Ax": self.rows.data} if self.new_matrices else {}
            self.solver.update(q=self.q, l=self.l, u=self.u, **values)
        self.result = self.solver.solve(raise_error=False)

    def answer(self) -> Answer:
        return self.unpick(self.result.info.status == "solved", self.result.x, self.result.y)


class Qpalm(RowsOnly):
    package = "qpalm"

    def solve(self) -> None:
        if self.solver is None:
            data, options = self.library.Data(*self.rows.shape[::-1]), self.library.Settings()
            data.Q, data.q, data.A, data.bmin, data.bmax = self.P, self.q, self.rows, self.l, self.u
            options.eps_abs, options.eps_rel = self.eps_abs, self.eps_rel
            options.max_iter, options.verbose = 10**6, 0
            self.solver = self.library.Solver(data, options)
        else:
            last = np.array(self.solver.solution.x), np.array(self.solver.solution.y)
            if self.new_matrices:
                self.solver.update_Q_A(self.P.data, self.rows.data)
            self.solver.update_q(self.q)
            self.solver.update_bounds(self.l, self.u)
            self.solver.warm_start(*last)
        self.solver.solve()

    def answer(self) -> Answer:
        found = self.solver.solution
        return self.unpick(self.solver.info.status == "solved", found.x, found.y)


class Clarabel(RowsOnly):
    """Its rows are equalities, then upper bounds, then negated lower bounds."""

    package = "clarabel"

    def choose_rows(self, low: Any, high: Any) -> Any:
        each, unequal = sp.eye_array(len(low), format="csr"), low < high
        self.equalities = int((~unequal).sum())
        capped, floored = unequal & np.isfinite(high), unequal & np.isfinite(low)
        return sp.vstack([each[~unequal], each[capped], -each[floored]], format="csr")

    def solve(self) -> None:
        b = np.maximum(self.l, self.u)
        if self.solver is None:
            library, options = self.library, self.library.DefaultSettings()
            options.verbose = options.presolve_enable = False  # presolve forbids updates
            options.tol_feas, options.tol_gap_abs, options.tol_gap_rel = (
                self.eps_abs,
                self.eps_abs,
                self.eps_rel,
            )
            cones = (
                library.ZeroConeT(self.equalities),
                library.NonnegativeConeT(len(b) - self.equalities),
            )
            self.solver = library.DefaultSolver(self.P, self.q, self.rows, b, list(cones), options)
        else:
            self.solver.update(
                q=self.q, b=b, **({"P": self.P, "A": self.rows} if self.new_matrices else {})
            )
        self.result = self.solver.solve()

    def answer(self) -> Answer:
        return self.unpick(str(self.result.status) == "Solved", self.result.x, self.result.z)

    def farkas(self) -> Any:
        found = self.unpick(str(self.result.status) == "PrimalInfeasible", [], self.result.z)
        return found and found[1]


class Highs(Contestant):
    package = "highspy"

    def solve(self) -> None:
        self.solver = solver = self.library.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("qp_regularization_value", 1e-12)
        (m, n), rows, H = self.A.shape, self.A.tocsr(), sp.tril(self.H, format="csc")
        c, low, high, lower, upper = self.vectors.values()
        solver.addVars(n, lower, upper)
        solver.changeColsCost(n, np.arange(n, dtype=np.intc), c)
        solver.addRows(m, low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        if H.nnz:
            solver.passHessian(n, H.nnz, 1, H.indptr, H.indices, H.data)
        solver.run()

    def answer(self) -> Answer:
        found = self.solver.getSolution()
        x, y, z = map(np.array, (found.col_value, found.row_dual, found.col_dual))
        return (x, y, z) if self.solver.getModelStatus().name == "kOptimal" else None


SOLVERS: dict[str, type[Contestant]] = {
    "qpblur": Contestant,
    "piqp": Piqp,
    "clarabel": Clarabel,
    "osqp": Osqp,
    "qpalm": Qpalm,
    "highs": Highs,
}
DENSE_SOLVERS: dict[str, type[Contestant]] = {"qpblur": Contestant, "piqp": Piqp, "daqp": Daqp}

PROVERS = "qpblur", "piqp", "clarabel"  # those whose `farkas` is written


def enter(name: str, eps_abs: float, eps_rel: float, dense: bool = False) -> Contestant:
    """A solver by its name, or qpblur with the backend of that name."""
    if kind := (DENSE_SOLVERS if dense else SOLVERS).get(name):
        return kind(eps_abs, eps_rel, dense)
    return Contestant(eps_abs, eps_rel, dense, backend=name)
