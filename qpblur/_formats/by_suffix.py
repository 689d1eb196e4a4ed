"""Choose a file's format by its suffix."""

from __future__ import annotations

import gzip
import importlib
import os
from pathlib import Path
from typing import Any

from .._input.problem import Problem, require_problem
from .files import FormatError, located, read_bytes, replacing

# The modules that read and write each. They are imported on demand, since scipy.io is slow to load.
FORMATS: dict[str, tuple[str, str | None]] = {
    ".qps": ("mps_reader", "mps_writer"),
    ".mps": ("mps_reader", "mps_writer"),
    ".lp": ("lp_reader", "lp_writer"),
    ".mat": ("mat", "mat"),
    ".npz": ("npz", "npz"),
    ".nl": ("nl_reader", None),
    ".sif": ("sif", None),
}


def _module(path: Path, writing: bool) -> Any:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    modules = {known: pair[writing] for known, pair in FORMATS.items() if pair[writing]}
    if suffix not in modules:
        fault = (
            f"{suffix} files are only read" if suffix in FORMATS else f"unknown suffix {suffix!r}"
        )
        raise ValueError(f"{path}: {fault}; use one of {', '.join(modules)}")
    return importlib.import_module(f".{modules[suffix]}", __package__)


def read(path: str | os.PathLike[str]) -> Problem:
    """Read a problem from a file, which may be gzipped.

    Parameters
    ----------
    path : str or path-like
        Ending in ``.qps``, ``.mps``, ``.lp``, ``.nl``, ``.sif``, ``.mat`` or ``.npz``.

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
    beside = [path] if module.__name__.endswith("nl_reader") else []  # its names are in other files
    try:
        problem: Problem = module.load(read_bytes(path), *beside)
    except (ValueError, TypeError) as error:
        raise ValueError(located(error, path)) from None
    return problem


def write(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem so that `read` returns it exactly. The target is replaced atomically.

    Parameters
    ----------
    problem : Problem
    path : str or path-like
        Ending in ``.qps``, ``.mps``, ``.lp``, ``.mat`` or ``.npz``, and then optionally ``.gz``.

    Raises
    ------
    ValueError
        If the format cannot hold the problem. ``.npz`` holds any.
    """
    require_problem(problem)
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
