"""Choose a model's scales.

Many scalings equilibrate the same K, and which one Ruiz's passes reach depends on where they
start. No start suits all data. The user's own units may be badly chosen. Geometric means undo any
units, but take entries that merely decay for bad units too. The matrix alone cannot tell those
cases apart, but the vectors can: undoing units evens out the bounds and costs, and inventing units
spreads them. So each start is tried, and judged by the matrix and the vectors together.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from qpblur_backends import Floats

from .._input.problem import Problem
from . import tuning
from .kernels import Model, Parts, Scaler

Passes = tuple[Callable[[Scaler], None], ...]  # those that go before Ruiz's
STARTS: dict[str, Passes] = {
    "given units": (),
    "rows first": (Scaler.divide_rows, Scaler.divide_columns),  # whatever the rows' units
    "geometric means": (Scaler.divide_by_geometric_means,),  # whatever the units of both
}
FROM_BOUNDS = Scaler.multiply_by_bounds, Scaler.divide_rows  # where products xy hide the units


def rescale(model: Model, problem: Problem, method: str, boost: float = 1.0) -> None:
    """Load the matrices under fresh scales. `method` is the setting, or a key of `STARTS`.

    The units always come from the best start, so that the verdict does not depend on `method`.
    """
    model.forget_scales()
    model.load_matrices(problem._base, problem._rows)
    parts, scaler = parts_of(model, problem), _best(model, problem)
    units = scaler.finish(parts, boost)
    if method == "geometric":
        scaler = Scaler(model, problem)
        scaler.divide_by_geometric_means()
        scaler.equilibrate(False)
        scaler.finish(parts, boost)
    elif method in STARTS:
        scaler = _equilibrated(model, problem, STARTS[method])
        scaler.finish(parts, boost)
    if method != "none":
        scaler.apply()
    model.load_units(units)


def parts_of(model: Model, problem: Problem) -> Parts:
    return Parts(model.storage, problem._low_rank is not None)


def other_starts(model: Model, problem: Problem, method: str) -> list[str]:
    """The starts whose scales are unlike the model's and each other's, the most even first."""
    if method == "none":
        return []
    unscaled = Model(problem._base, problem._rows, model.storage.dense)
    unscaled.load_matrices(problem._base, problem._rows)
    scalers = {start: _equilibrated(unscaled, problem, STARTS[start]) for start in STARTS}
    known, found, shares = [model.scales()], [], Scaler(unscaled, problem).entry_shares()
    for start in sorted(STARTS, key=lambda start: _unevenness(scalers[start], shares)):
        scalers[start].finish(model.units.parts, 1.0)
        scales = scalers[start].scales()
        if all(_difference(scales / other, model.n) > tuning.UNLIKE_SCALES for other in known):
            known.append(scales)
            found.append(start)
    return found


def _difference(ratios: Floats, n: int) -> float:
    """A factor that all variables gain and all rows lose changes nothing in A."""
    units = np.concatenate([ratios[:n], 1 / ratios[n:]])
    return float(units.max() / units.min())


def _equilibrated(model: Model, problem: Problem, passes: Passes) -> Scaler:
    scaler = Scaler(model, problem)
    for step in passes:
        step(scaler)
    scaler.equilibrate(True)
    return scaler


def _best(model: Model, problem: Problem) -> Scaler:
    best = Scaler(model, problem)
    others = [] if best.is_narrow() else list(STARTS.values())[1:]
    if best.needs_bounds():
        others.append(FROM_BOUNDS)
    best.equilibrate(True)
    if others:
        shares = best.entry_shares()
        to_beat = _unevenness(best, shares)
        for passes in others:
            geometric = Scaler.divide_by_geometric_means in passes
            margin = tuning.GEOMETRIC_MARGIN * (geometric and best.indefinite)
            if margin and margin > to_beat:
                continue
            scaler = _equilibrated(model, problem, passes)
            if (unevenness := _unevenness(scaler, shares) + margin) < to_beat:
                best, to_beat = scaler, unevenness
    return best


def _unevenness(scaler: Scaler, shares: object) -> float:
    return scaler.entry_shortfall(shares) + tuning.VECTOR_WEIGHT * scaler.vector_spread()
