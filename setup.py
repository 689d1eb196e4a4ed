"""Compile the kernels. QPBLUR_CHECKED=1 turns their bounds checks on.

A binary is kept in build/ under a digest of all that it was made from, so only what has changed is
compiled again. Times of modification would not do: pip gives each build new copies of its tools.
"""

import gc
import hashlib
import os
import re
import shutil
import sys
import threading
import zlib
from contextlib import suppress
from copy import copy
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("QPBLUR_CHECKED") == "1"
SUFFIX = EXTENSION_SUFFIXES[0]
KEPT = Path("build", "checked" if CHECKED else "fast")
ROOTS = {"qpblur": Path("qpblur"), "qpblur_backends": Path("backends/qpblur_backends")}
# One copy of Cython's run-time code for all modules shortens both the build and the import.
SHARED = Path("backends/qpblur_backends/_cython_runtime.c")
# These gain a sixth from -O3. The others mostly call into Python, and would only compile slower.
# A module with an AVX kernel must be here: at -O1 GCC leaves the registers' upper halves in use,
# which can halve the speed of all the code that follows.
NUMERICAL = "_kkt", "_method", "_sqp", "_nonlinear", "_ldl", "_input"
TOOLS = "CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED", "ARCHFLAGS"  # in the environment
NAMED = re.compile(r'^(?:include|#include|cdef extern from) "(.+?)"|^from (\S+) cimport', re.M)

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    # These leave out code that nothing here needs.
    "auto_pickle": False,
    "binding": CHECKED,  # there it gives the signatures, against which the stubs are tested
    "always_allow_keywords": False,
    "emit_code_comments": False,
}
FLAGS = [
    "-g0",
    "-w",  # the code is generated
    "-ftree-vectorize",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-wrapv",
    *(["-fno-plt"] if sys.platform == "linux" else []),
]


def found(pattern: str) -> list[Path]:
    return sorted(path for root in ROOTS.values() for path in root.rglob(pattern))


def module_name(path: Path) -> str:
    return ".".join(path.with_suffix("").parts).removeprefix("backends.")


def inputs(path: Path) -> list[Path]:
    """A file, and those of ours that it includes or cimports, to any depth."""
    files, waiting = set(), [path, path.with_suffix(".pxd")]
    while waiting:
        if (file := waiting.pop()) in files or not file.is_file():
            continue
        files.add(file)
        for included, module in NAMED.findall(file.read_text("utf-8")):
            package, *rest = module.split(".")
            if included:
                waiting.append(file.parent / included)
            elif package in ROOTS:
                waiting.append(ROOTS[package].joinpath(*rest).with_suffix(".pxd"))
            elif not package:
                raise ValueError(f"{file}: cimport {module} by its whole name")
    return sorted(files)


def extension(path: Path) -> Extension:
    needed = inputs(path)
    flags = ["-O3" if path.parent.name in NUMERICAL and not CHECKED else "-O1", *FLAGS]
    if path.parts[0] == "qpblur":  # compensated sums need each product and sum rounded as written
        flags.append("-ffp-contract=off")
    return Extension(
        module_name(path),
        [path.as_posix()],
        include_dirs=sorted({file.parent.as_posix() for file in needed if file.suffix == ".h"}),
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        depends=[file.as_posix() for file in needed],
        extra_compile_args=[] if sys.platform == "win32" else flags,
    )


def extensions() -> list[Extension]:
    """The largest come first, so that all cores finish together."""
    modules = [extension(path) for path in (*found("*.pyx"), SHARED)]
    return sorted(modules, key=lambda module: -sum(map(os.path.getsize, module.depends)))


def digest(module: Extension) -> str:
    tools = SUFFIX, version("Cython"), version("numpy"), *map(os.environ.get, TOOLS)
    sources = [Path(file).read_bytes() for file in ("setup.py", *module.depends)]
    return hashlib.sha256(repr((tools, sources)).encode()).hexdigest()[:16]


class Build(build_ext):
    """Cython translates one module at a time, while the C compiler takes the earlier ones."""

    translating = threading.Lock()

    def build_extensions(self) -> None:
        self.parallel = (os.cpu_count() or 1) + 1
        gc.disable()  # Cython would spend a quarter of its time there
        super().build_extensions()
        gc.enable()
        if self.editable_mode:
            self.copy_to_source()
        elif not CHECKED:
            with suppress(OSError):  # the folder may be read-only
                self.copy_to_source()

    def build_extension(self, module: Extension) -> None:
        from distutils.command.build_ext import build_ext as without_cython

        target = Path(self.get_ext_fullpath(module.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        if (kept := KEPT / f"{module.name}-{digest(module)}").exists():
            shutil.copy(kept, target)
            return
        without_cython.build_extension(self, self.translated(module))
        KEPT.mkdir(parents=True, exist_ok=True)
        os.replace(shutil.copy(target, KEPT / module.name), kept)  # never half a file

    def translated(self, module: Extension) -> Extension:
        with self.translating:
            import numpy
            from Cython.Build import cythonize

            [in_c] = cythonize(
                [module],
                build_dir=self.build_temp,
                include_path=["backends", "."],
                shared_utility_qualified_name=module_name(SHARED),
                compiler_directives=DIRECTIVES,
            )
        module = copy(module)
        module.sources = in_c.sources
        module.include_dirs = [*module.include_dirs, numpy.get_include()]
        return module

    def copy_to_source(self) -> None:
        """Python started in this folder imports the source, however the package was installed.

        Each package gets a record of what was compiled, which it checks when it is imported.
        """
        for old in found(f"*{SUFFIX}"):  # one whose module is no longer compiled would hide it
            old.unlink()
        for name, root in ROOTS.items():
            sources = set()
            for module in self.extensions:
                if module.name.startswith(f"{name}."):
                    binary = Path(module.sources[0]).with_suffix(SUFFIX)
                    shutil.copy(self.get_ext_fullpath(module.name), binary)
                    sources.update(module.depends)
            lines = (f"{zlib.crc32(Path(file).read_bytes())} {file}\n" for file in sorted(sources))
            (root / f"_compiled{SUFFIX}.txt").write_text("".join(lines))


with TemporaryDirectory() as scratch:  # so that no file of an earlier build gets into a wheel
    setup(
        cmdclass={"build_ext": Build},
        packages=find_packages(include=["qpblur*"]) + find_packages("backends"),
        package_dir={"qpblur_command": "qpblur_command"}
        | {name: root.as_posix() for name, root in ROOTS.items()},
        package_data={"": ["py.typed", "*.pyi"]},
        include_package_data=False,
        options={"build": {"build_base": scratch}},
        ext_modules=extensions(),
    )
