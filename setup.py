"""Compile the kernels and the loops. QPBLUR_CHECKED=1 turns the kernels' bounds checks on."""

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
ROOTS = {"qpblur": Path("."), "qpblur_backends": Path("backends")}
# One copy of Cython's run-time code for all modules shortens both the build and the import.
SHARED = "qpblur_backends._cython_runtime"

KERNEL = {
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
}
KERNEL_FLAGS = ["-O1" if CHECKED else "-O3", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
LOOP_FLAGS = ["-O0" if CHECKED else "-Os"]  # they run once through, so fetching them is the cost
LINUX_FLAGS = ["-fno-plt"] if sys.platform == "linux" else []


def found(pattern: str) -> list[Path]:
    return sorted(path for name, root in ROOTS.items() for path in (root / name).rglob(pattern))


def extension(path: Path, flags: list[str]) -> Extension:
    parts = path.with_suffix("").parts
    parts = parts[parts[0] == "backends" :]
    headers = found("*.h")
    # Compensated sums need each product and sum rounded as written.
    flags = [*flags, "-g0", *LINUX_FLAGS, *(["-ffp-contract=off"] if parts[0] == "qpblur" else [])]
    return Extension(
        ".".join(parts),
        [path.as_posix()],
        include_dirs=[*sorted({h.parent.as_posix() for h in headers}), numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        depends=[header.as_posix() for header in headers],
        extra_compile_args=[] if sys.platform == "win32" else flags,
    )


def compiled(paths: list[Path], flags: list[str], **directives: bool) -> list[Extension]:
    return cythonize(
        [extension(path, flags) for path in paths],
        build_dir=FOLDER,
        include_path=["backends"],
        nthreads=JOBS if sys.platform == "linux" else 0,
        shared_utility_qualified_name=SHARED,
        compiler_directives={"language_level": 3, "auto_pickle": False, **directives},
    )


def extensions() -> list[Extension]:
    """A Python file with a .pxd beside it is compiled with the types that it declares."""
    runtime = Path("backends/qpblur_backends/_cython_runtime.c")
    typed = [path for path in found("*.py") if path.with_suffix(".pxd").exists()]
    return [
        *compiled([runtime, *found("*.pyx")], KERNEL_FLAGS, **KERNEL),
        *compiled(typed, LOOP_FLAGS, cpow=True, nonecheck=True, show_performance_hints=False),
    ]


class BuildAndCopy(build_ext):
    """Python started in the source folder imports the source, so give that the kernels too."""

    def run(self) -> None:
        super().run()
        if not (self.inplace or CHECKED):
            with suppress(OSError, FileError):
                self.copy_extensions_to_source()


setup(
    cmdclass={"build_ext": BuildAndCopy},
    packages=find_packages(include=["qpblur*"]) + find_packages("backends"),
    package_dir={
        name: (ROOTS.get(name, Path()) / name).as_posix() for name in [*ROOTS, "qpblur_command"]
    },
    package_data={"": ["py.typed", "*.pyi"]},
    include_package_data=False,
    options={"build": {"build_base": FOLDER}, "build_ext": {"parallel": JOBS}},
    ext_modules=extensions(),
)
