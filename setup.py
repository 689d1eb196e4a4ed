"""Compile the Cython kernels. QPBLUR_CHECKED=1 turns their bounds checks on."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import FileError

CHECKED = os.environ.get("QPBLUR_CHECKED") == "1"
FOLDER = "build/checked" if CHECKED else "build/fast"
JOBS = os.cpu_count() or 1
# One copy of Cython's memoryview code for all modules shortens both the build and the import.
SHARED = "qpblur_backends._cython_runtime"
FLAGS = (
    []
    if sys.platform == "win32"
    else ["-O1" if CHECKED else "-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
)
# Compensated sums need each product and sum rounded as written.
UNFUSED = [] if sys.platform == "win32" else ["-ffp-contract=off"]


def extensions() -> list[Extension]:
    runtime = "backends/qpblur_backends/_cython_runtime.c"
    found = [Extension(SHARED, [runtime], extra_compile_args=FLAGS)]
    packages = (".", "qpblur"), ("backends", "qpblur_backends")
    headers = sorted(header for parts in packages for header in Path(*parts).rglob("*.h"))
    for root, package in packages:
        options = {
            "include_dirs": [*{header.parent.as_posix() for header in headers}, numpy.get_include()],
            "define_macros": [("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
            "depends": [header.as_posix() for header in headers],
            "extra_compile_args": FLAGS + (UNFUSED if package == "qpblur" else []),
        }
        for path in sorted(Path(root, package).rglob("*.pyx")):
            name = ".".join(path.relative_to(root).with_suffix("").parts)
            found.append(Extension(name, [path.as_posix()], **options))
    return found


class BuildAndCopy(build_ext):
    """Python started in the source folder imports the source, so give that the kernels too."""

    def run(self) -> None:
        super().run()
        if not (self.inplace or CHECKED):
            with suppress(OSError, FileError):
                self.copy_extensions_to_source()


setup(
    cmdclass={"build_ext": BuildAndCopy},
    packages=find_packages(include=["qpblur", "qpblur.*"]) + find_packages("backends"),
    package_dir={"qpblur": "qpblur", "qpblur_backends": "backends/qpblur_backends"},
    package_data={"": ["py.typed", "*.pyi"]},
    include_package_data=False,
    options={"build": {"build_base": FOLDER}, "build_ext": {"parallel": JOBS}},
    ext_modules=cythonize(
        extensions(),
        build_dir=FOLDER,
        include_path=["backends"],
        nthreads=JOBS if sys.platform == "linux" else 0,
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
