"""Compile the Cython kernels. QPBLUR_CHECKED=1 turns their bounds checks on."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

CHECKED = os.environ.get("QPBLUR_CHECKED") == "1"
JOBS = os.cpu_count() or 1
# One copy of Cython's memoryview code for all modules shortens both the build and the import.
SHARED = "qpblur_backends._cython_runtime"
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-w", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]


def extensions() -> list[Extension]:
    runtime = "backends/qpblur_backends/_cython_runtime.c"
    found = [Extension(SHARED, [runtime], extra_compile_args=FLAGS)]
    for root, package in (".", "qpblur"), ("backends", "qpblur_backends"):
        for path in sorted(Path(root, package).rglob("*.pyx")):
            name = ".".join(path.relative_to(root).with_suffix("").parts)
            headers = [header.as_posix() for header in path.parent.glob("*.h")]
            options = {"include_dirs": [path.parent.as_posix()], "depends": headers}
            found.append(Extension(name, [path.as_posix()], extra_compile_args=FLAGS, **options))
    return found


setup(
    packages=find_packages(include=["qpblur", "qpblur.*"]) + find_packages("backends"),
    package_dir={"qpblur": "qpblur", "qpblur_backends": "backends/qpblur_backends"},
    package_data={"": ["py.typed", "*.pyi"]},
    include_package_data=False,
    options={"build_ext": {"parallel": JOBS}},
    ext_modules=cythonize(
        extensions(),
        build_dir="build/checked" if CHECKED else "build/fast",
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
)
