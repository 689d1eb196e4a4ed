"""Turn what a user passes into validated, read-only copies. Past here, arrays are trusted."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, SupportsInt

import numpy as np
import scipy.sparse as sp
from qpblur_backends import Floats

from . import _checks
from . import _tuning as tuning
from ._matrices import COMPRESSED, Csc, Dense, Matrix, frozen, zero_matrix

CROSSING = 16 * sys.float_info.epsilon  # of their size; bounds that cross by less are one value
LARGEST_INDEX = 2**31 - 1


def real_array(name: str, value: Any, absent: float | None = None) -> Floats:
    """A copy in double precision. `absent` stands in for entries that are None."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value.copy()
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError:
        raise ValueError(f"{name} is ragged: its rows differ in length") from None
    if array.dtype == object:
        entries = [_real(name, place, entry, absent) for place, entry in np.ndenumerate(array)]
        return np.array(entries).reshape(array.shape)
    _require_real(name, array.dtype)
    with np.errstate(over="ignore"):
        return array.astype(np.float64, order="C")


def _real(name: str, place: tuple[int, ...], entry: Any, absent: float | None) -> float:
    if entry is None and absent is not None:
        return absent
    try:
        if not isinstance(entry, str | bytes | complex):
            return float(entry)
    except OverflowError:
        return np.inf if entry > 0 else -np.inf
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name}{list(place) or ''} must be a real number, not {type(entry).__name__}")


def _require_real(name: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind == "c":
        raise TypeError(f"{name} is complex; it must be real")
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {dtype}")


def _flat(name: str, array: Floats, size: int | None, each: str) -> Floats:
    if array.ndim != 1:
        if array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape and array.size):
            raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
        array = array.reshape(-1)
    if size is not None and len(array) != size:
        raise ValueError(
            f"{name} has shape {array.shape}, but needs {size} entries, one per {each}"
        )
    return array


def not_finite(name: str, where: object, value: float) -> ValueError:
    return ValueError(f"{name}[{where}] is {'NaN' if value != value else 'infinite'}")


def vector(name: str, value: Any, size: int | None = None, each: str = "variable") -> Floats:
    if (array := _checks.plain_vector(value, size)) is not None:
        return array
    if value is None:
        raise TypeError(f"{name} is None; it must hold real numbers")
    return _finite_vector(name, real_array(name, value), size, each)


def _finite_vector(name: str, array: Floats, size: int | None, each: str) -> Floats:
    array = _flat(name, array, size, each)
    if (bad := _checks.first_not_finite(array)) >= 0:
        raise not_finite(name, bad, array[bad])
    return frozen(array)


def _broadcast(name: str, value: Any, size: int, each: str, absent: float) -> Floats:
    given = None if value is None else real_array(name, value, absent)
    if given is not None and given.ndim:
        return _flat(name, given, size, each)
    array = np.empty(size)
    array.fill(absent if given is None else given)
    return array


def bounds(name: str, value: Any, size: int, each: str, absent: float) -> Floats:
    if (array := _checks.plain_bounds(value, size, absent)) is not None:
        return array
    array = _broadcast(name, value, size, each, absent)
    if (bad := _checks.clean_bounds(array, absent)) >= 0:
        if np.isnan(array[bad]):
            raise not_finite(name, bad, array[bad])
        raise ValueError(
            f"{name}[{bad}] is {array[bad]}, an infinite bound that no point meets; "
            f"{absent} means no bound"
        )
    return frozen(array)


def targets(name: str, value: Any, size: int, each: str) -> Floats:
    """The values that equalities must take."""
    if (array := _checks.plain_vector(value, size)) is None:
        array = vector(name, _broadcast(name, value, size, each, np.nan))
    if _checks.plain_bounds(array, size, np.nan) is None:
        huge = np.argmax(np.abs(array) >= 1e20)
        raise ValueError(f"{name}[{huge}] is {array[huge]}; rescale it, since 1e20 means infinity")
    return array


def uncrossed(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Make one value of two bounds that cross by rounding: the one that is nearer to zero."""
    if _checks.first_crossing(lower, upper) < 0:
        return lower, upper
    # What should have cancelled to zero does not show the size of its terms, so take that as one.
    sizes = np.where((lower >= 0) & (upper <= 0), 1, np.abs(lower))
    close = (lower > upper) & (lower - upper <= CROSSING * sizes)
    value = np.where(np.abs(lower) < np.abs(upper), lower, upper)
    return frozen(np.where(close, value, lower)), frozen(np.where(close, value, upper))


def ordered(names: tuple[str, str], lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    if _checks.first_crossing(lower, upper) >= 0:
        lower, upper = uncrossed(lower, upper)
        if (bad := _checks.first_crossing(lower, upper)) >= 0:
            raise ValueError(
                f"{names[0]}[{bad}] = {lower[bad]} is above {names[1]}[{bad}] = {upper[bad]}"
            )
    return lower, upper


def shape_of(name: str, value: Any) -> tuple[int, ...]:
    return tuple(value.shape if hasattr(value, "shape") else real_array(name, value, 0).shape)


def costs(name: str, value: Any, size_of_others: Callable[[], int | None]) -> Floats:
    """None and 0 mean no linear term, so the other arguments must give the size."""
    if (array := _checks.plain_vector(value, None)) is not None and len(array):
        return array
    if value is not None and (array := real_array(name, value)).ndim:
        array = _finite_vector(name, array, None, "variable")
    else:
        number, size = 0 if value is None else vector(name, array)[0], size_of_others()
        if size is None and value is None:
            raise ValueError(f"{name} is None, and no other argument shows the number of variables")
        if number and size not in (None, 1):
            raise ValueError(f"{name} is one number, but needs {size} entries, one per variable")
        array = frozen(np.full(1 if size is None else size, number, float))
    if not len(array):
        raise ValueError(f"{name} is empty; a problem needs at least one variable")
    return array


def width(matrices: Mapping[str, Any], vectors: Mapping[str, Any]) -> int | None:
    """The number of variables that the first argument with a shape shows."""
    for name, value in {**matrices, **vectors}.items():
        if value is not None and (shape := shape_of(name, value)) and max(shape):
            return shape[-1] if name in matrices else max(shape)
    return None


def weights(name: str, value: Any, size: int) -> Floats | None:
    if value is None:
        return None
    array = _broadcast(name, value, size, "row", np.inf)
    if not (array >= 0).all():
        bad = int(np.argmin(array >= 0))
        raise ValueError(f"{name}[{bad}] is {'NaN' if np.isnan(array[bad]) else 'negative'}")
    array[array >= 1e20] = np.inf
    return frozen(array)


def names(name: str, value: Any, size: int, each: str) -> tuple[str, ...] | None:
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise TypeError(f"{name} must be a sequence of strings")
    given = tuple(value)
    if len(given) != size:
        raise ValueError(f"{name} has {len(given)} entries, but needs {size}, one per {each}")
    for i, entry in enumerate(given):
        if not isinstance(entry, str):
            raise TypeError(f"{name}[{i}] must be a string, not {type(entry).__name__}")
    return tuple(map(str, given))


def matrix(name: str, value: Any, columns: int | None = None, old: Matrix | None = None) -> Matrix:
    """An array stays dense, unless most of it is zeros."""
    result: Matrix
    if (kind := type(value)) is Dense or kind is Csc:  # a front end has been here with it
        result = value
    elif kind is np.ndarray or not (isinstance(value, COMPRESSED) or sp.issparse(value)):
        result = _from_dense(name, value, columns)
    else:
        result = (isinstance(old, Csc) and old.with_values_of(value)) or _from_sparse(name, value)
        if (bad := _checks.first_not_finite(result.data)) >= 0:
            column = np.searchsorted(result.indptr, bad, side="right") - 1
            raise not_finite(name, f"{result.indices[bad]}, {column}", result.data[bad])
    if columns is not None and result.shape[1] != columns:
        raise ValueError(
            f"{name} has shape {result.shape}, but needs {columns} columns, one per variable"
        )
    return result


def _from_dense(name: str, value: Any, columns: int | None) -> Matrix:
    if (array := _checks.plain_matrix(value)) is None:
        array = real_array(name, value)
        if array.ndim > 2:
            raise ValueError(f"{name} must be a matrix, but has shape {array.shape}")
        if array.ndim < 2:  # one row, or none
            array = array.reshape((1, -1) if array.size else (0, columns or 0))
    if (entries := _checks.count_entries(array)) < 0:
        j, i = np.argwhere(~np.isfinite(array.T))[0]
        raise not_finite(name, f"{i}, {j}", array[i, j])
    if array.size > LARGEST_INDEX:
        _require_indexable(name, array.shape, entries)
    elif is_dense(array.size, entries):
        return Dense(array, entries)
    return Csc(*_checks.compress(array), array.shape)


def is_dense(cells: int, entries: int) -> bool:
    return cells <= tuning.CELLS_PER_ENTRY * entries + tuning.FREE_CELLS


def assembled(blocks: Sequence[Sequence[Matrix]]) -> Matrix:
    """From rows of blocks. If any block is dense, the whole stays so unless it is mostly zeros."""
    parts = [part for row in blocks for part in row if all(part.shape)]
    shape = sum(row[0].shape[0] for row in blocks), sum(part.shape[1] for part in blocks[0])
    if not parts:
        return zero_matrix(*shape)
    if parts[0].shape == shape:
        return parts[0]
    entries = sum(part.entries for part in parts)
    if is_dense(shape[0] * shape[1], entries) and any(type(part) is Dense for part in parts):
        rows = [np.concatenate([part.expanded() for part in row], 1) for row in blocks]
        return Dense(np.concatenate(rows), entries)
    return from_scipy(
        sp.block_array([[part.to_scipy() for part in row] for row in blocks], format="csc")
    )


def _from_sparse(name: str, value: Any) -> Csc:
    if not isinstance(value, COMPRESSED):
        if value.ndim != 2:
            value = value.reshape(1, -1)
        if value.format == "csr":  # SciPy's conversion trusts the indices
            value = _from_sparse(name, value.T).to_scipy().T
        _require_real(name, value.dtype)
        value = value.astype(np.float64, copy=False).tocsc()
    _require_real(name, value.data.dtype)
    shape = value.shape
    _require_indexable(name, shape, len(value.indices))
    indptr, indices = _checks.narrowed(value.indptr), _checks.narrowed(value.indices)
    data = value.data.astype(np.float64)
    fits = len(indptr) == shape[1] + 1 and len(data) == len(indices)
    canonical = _checks.inspect_compressed(indptr, indices, shape[0]) if fits else -1
    if canonical < 0:
        raise ValueError(f"{name} is not a valid sparse matrix: an index is out of range")
    if not canonical or indptr[-1] != len(data):
        tidy = sp.csc_array((data, indices, indptr), shape)
        tidy.sum_duplicates()
        return from_scipy(tidy)
    return Csc(indptr, indices, data, shape)


def _require_indexable(name: str, shape: tuple[int, ...], entries: SupportsInt) -> None:
    if max(*shape, int(entries)) > LARGEST_INDEX:
        raise ValueError(
            f"{name} is too large for 32-bit indices: it has shape {shape} and {entries} entries"
        )


def from_scipy(tidy: Any) -> Csc:
    _require_indexable("a matrix", tidy.shape, len(tidy.indices))
    return Csc(tidy.indptr.astype(np.intc), tidy.indices.astype(np.intc), tidy.data, tidy.shape)
