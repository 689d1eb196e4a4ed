"""Rules of the architecture that a reader cannot check at a glance."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from support import ROOT

SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for folder in ("_method", "_kkt")
    for path in (ROOT / "qpblur" / folder).rglob("*")
    if path.suffix in (".py", ".pyx", ".pxi", ".pxd")
}
# C structs, new records that a function is filling in, and counts that have one writer each
STRUCTS = "check units sample sizes sums d entry watched line place counts twin".split()  # noqa: SIM905
STRUCTS += ["step", "stats", "data"]


def foreign_writes(text):
    """The targets of assignments that reach through an object other than `self`."""
    found = []
    for line in re.sub(r"\[.*?\]+", "", text).splitlines():
        *targets, _ = re.split(r" [-+*/|&]?= ", line.strip())
        names = [name for target in targets for name in target.split(", ")]
        if all(re.fullmatch(r"[\w.]+", name) for name in names):
            found += [name.removeprefix("self.") for name in names]
    return [name for name in found if "." in name and name.split(".")[0] not in STRUCTS]


def test_no_file_writes_the_fields_of_another_class():
    sample = "self.a, self.point.v[j] = 1, 2\nself.b[self.c.d] = 0\nrun.best += 1\n"
    assert foreign_writes(sample) == ["point.v", "run.best"]
    assert {name: found for name, text in SOURCES.items() if (found := foreign_writes(text))} == {}


def test_one_function_grants_optimal():
    granting = [name for name, text in SOURCES.items() if "Status.OPTIMAL" in text]
    assert granting == ["qpblur/_method/optimality.pxi"]


def imported_by(path):
    """The modules that a file names, under `TYPE_CHECKING` and inside functions too."""
    package = ".".join(path.parent.relative_to(ROOT).parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


def test_no_imports_form_a_circle():
    files = (ROOT / "qpblur").rglob("*.py")
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in files}
    graph = {name: modules.keys() & imported_by(path) for name, path in modules.items()}
    order = list(TopologicalSorter(graph).static_order())
    assert "qpblur._method.history" in graph["qpblur._method.workspace"]
    assert order.index("qpblur._input.problem") < order.index("qpblur._solver")
