"""Changes to a problem that leave its solution the same, as users' own models have them.

Each takes a problem's arguments. It returns new ones, and the units of the variables, which keep
their places.
"""

import numpy as np
import scipy.linalg
from support import planted, rescaled

inf = np.inf


def units(data, rng):
    """Of the objective, each row and each variable."""
    m, n = data["A"].shape
    columns, weight = 10 ** rng.uniform(-10, 10, n), 10 ** rng.uniform(-10, 10)
    new = rescaled(data, 10 ** rng.uniform(-10, 10, m), columns)
    return new | {"H": weight * new["H"], "c": weight * new["c"]}, columns


def one_unit_each(data, rng):
    """One for the objective, one for all rows and one for all variables."""
    m, n = data["A"].shape
    weight, row, column = 10 ** rng.uniform(-10, 10, 3)
    new = rescaled(data, np.full(m, row), np.full(n, column))
    return new | {"H": weight * new["H"], "c": weight * new["c"]}, column


def two_units(data, rng):
    """Some rows and variables are 1e12 from the others."""
    m, n = data["A"].shape
    columns = rng.choice([1e-6, 1e6], n)
    return rescaled(data, rng.choice([1e-6, 1e6], m), columns), columns


def _with_variables(data, columns, c, lower, upper):
    count = columns.shape[1]
    new = {"c": c, "lower": lower, "upper": upper}
    new = {key: np.r_[data[key], np.broadcast_to(value, count)] for key, value in new.items()}
    return data | new | {"H": np.pad(data["H"], (0, count)), "A": np.c_[data["A"], columns]}


def _with_rows(data, rows, lower, upper):
    bounds = {"row_lower": lower, "row_upper": upper}
    bounds = {key: np.r_[data[key], value] for key, value in bounds.items()}
    return data | bounds | {"A": np.vstack([data["A"], rows])}


def big_m_slack(data, rng):
    column = np.eye(len(data["A"]))[:, [rng.integers(len(data["A"]))]] * rng.choice([-1, 1])
    return _with_variables(data, column, 10.0 ** rng.integers(8, 13), 0, inf), 1


def big_m_slacks(data, rng):
    """Two for every row, so that most costs are huge."""
    eye = np.eye(len(data["A"]))
    return _with_variables(data, np.c_[eye, -eye], 10.0 ** rng.integers(8, 13), 0, inf), 1


def big_m_bounds(data, rng):
    M = 10.0 ** rng.integers(8, 13)
    names = "lower", "upper", "row_lower", "row_upper"
    return data | {key: data[key].clip(-M, M) for key in names}, 1


def huge_block(data, rng):
    other, _ = planted(rng.integers(100), "strict", 6, 4, 0.6)
    size, weight = 10.0 ** rng.choice([0, 6, 12]), 10.0 ** rng.choice([0, 6])
    other = {key: value * (1 if key in "HA" else size) for key, value in other.items()}
    other |= {"H": weight * other["H"], "c": weight * other["c"]}
    return {
        key: (scipy.linalg.block_diag if key in "HA" else np.append)(value, other[key])
        for key, value in data.items()
    }, 1


def huge_row(data, rng):
    """A new variable, which costs nothing, takes up a demand of 1e12 beside all the others."""
    new = _with_variables(data, np.zeros((len(data["A"]), 1)), 0, 0, inf)
    return _with_rows(new, np.ones(len(new["c"])), 1e12, rng.choice([1e12, inf])), 1


def lone_variable(data, rng):
    c, upper = [(0, inf), (0, 1e12), (-1, 1e12), (1e12, inf)][rng.integers(4)]
    return _with_variables(data, np.zeros((len(data["A"]), 1)), c, 0, upper), 1


def repeated_rows(data, rng):
    again, factor = rng.integers(len(data["A"]), size=3), 2.0 ** rng.integers(-3, 4, 3)
    rows = data["A"][again] * factor[:, None]
    bounds = data["row_lower"][again] * factor, data["row_upper"][again] * factor
    return _with_rows(data, rows, *bounds), 1


DISGUISES = [
    (units,),
    (one_unit_each,),
    (two_units,),
    (big_m_slack,),
    (big_m_slacks,),
    (big_m_bounds,),
    (huge_block,),
    (huge_row,),
    (lone_variable,),
    (repeated_rows,),
    (big_m_slack, units),
    (repeated_rows, big_m_slacks),
    (huge_block, lone_variable, two_units),
]


def disguised(data, changes, seed):
    """Also returns the function that takes the new problem's x to the old one's."""
    rng, n, unit = np.random.default_rng([seed, 1]), len(data["c"]), 1
    for change in changes:
        data, columns = change(data, rng)
        unit = unit * np.broadcast_to(columns, len(data["c"]))[:n]
    return data, lambda x: x[:n] * unit
