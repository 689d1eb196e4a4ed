"""Choose a file's format by its suffix."""

from __future__ import annotations

import gzip
import importlib
import os
from pathlib import Path
from typing import Any

from .._problem import Problem
from .files import FormatError, read_bytes, replacing

# The modules that read and write each. They are imported on demand, since scipy.io is slow to load.
FORMATS = {
    ".qps": ("mps_reader", "mps_writer"),
    ".mps": ("mps_reader", "mps_writer"),
    ".mat": ("mat", "mat"),
    ".npz": ("npz", "npz"),
}


def _module(path: Path, writing: bool) -> Any:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in FORMATS:
        raise ValueError(f"{path}: unknown suffix {suffix!r}; use one of {', '.join(FORMATS)}")
    return importlib.import_module(f".{FORMATS[suffix][writing]}", __package__)


def read(path: str | os.PathLike[str]) -> Problem:
    """Read a problem from a ``.qps``, ``.mps``, ``.mat`` or ``.npz`` file, which may be gzipped.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    Problem

    Raises
    ------
    ValueError
        With the file, the line where there is one, and the cause.
    """
    path = Path(path)
    module = _module(path, writing=False)
    try:
        problem: Problem = module.load(read_bytes(path))
    except (ValueError, TypeError) as error:
        line = f", line {error.line}" if isinstance(error, FormatError) and error.line else ""
        raise ValueError(f"{path}{line}: {error}") from None
    return problem


def write(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem so that `read` returns it exactly. The target is replaced atomically.

    Parameters
    ----------
    problem : Problem
    path : str or path-like
        Ending in ``.qps``, ``.mps``, ``.mat`` or ``.npz``, and then optionally ``.gz``.

    Raises
    ------
    ValueError
        If the format cannot hold the problem. ``.npz`` holds any.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a qpblur.Problem, not {type(problem).__name__}")
    path = Path(path)
    module = _module(path, writing=True)
    try:
        if not module.__name__.endswith("npz"):
            _require_plain(problem)
        data = module.dump(problem)
    except FormatError as error:
        raise ValueError(f"{path}: this format cannot hold {error}; use .npz") from None
    with replacing(path) as file:
        file.write(gzip.compress(data, 6, mtime=0) if path.suffix.lower() == ".gz" else data)


def _require_plain(problem: Problem) -> None:
    if problem._low_rank is not None:
        raise FormatError("a LowRankHessian")
    for weights in problem.soft_l1, problem.soft_l2:
        if weights is not None and (weights < float("inf")).any():
            raise FormatError("soft rows")
