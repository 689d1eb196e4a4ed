"""Compare backends or solvers, from cold or in a loop of re-solves.

backends    qpblur with each installed backend
solvers     qpblur and those of PIQP, Clarabel, OSQP, QPALM and HiGHS that are installed
warm        the same solvers, timing ten re-solves; it adds power networks and SQP runs
infeasible  qpblur, PIQP and Clarabel on a folder of infeasible problems, checking each proof
nonlinear   qpblur.sqp, SLSQP, trust-constr, and IPOPT if CasADi is installed

See also `python -m bench.control` and `python -m bench.beyond`.
"""

from __future__ import annotations

import argparse
import os
from importlib.util import find_spec
from pathlib import Path

import qpblur

from . import report, runner
from .contestants import DENSE_SOLVERS, PROVERS, SOLVERS
from .dense import DENSE
from .families import FAMILIES
from .large import LARGE, SIZES
from .loops import LOOPS
from .programs import PROGRAMS

SUFFIXES = ".qps", ".mps", ".mat", ".npz"
TITLES = {
    "backends": "Backends",
    "solvers": "Cold solves",
    "warm": "Re-solves",
    "infeasible": "Proofs",
    "nonlinear": "Nonlinear programs",
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m bench", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("suite", choices=TITLES)
    parser.add_argument("--folder", type=Path, help="problem files, in place of the families")
    every_family = [*FAMILIES, *LARGE, *LOOPS, *DENSE, *PROGRAMS]
    parser.add_argument("--families", nargs="+", choices=every_family)
    parser.add_argument("--sizes", nargs="+", type=int, help="of the families")
    parser.add_argument("--dense", action="store_true", help="arrays, with dense PIQP and DAQP")
    parser.add_argument("--large", action="store_true", help="problems whose factors take seconds")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these solvers or backends")
    parser.add_argument("--limit", type=float, default=20, help="seconds a solve (default 20)")
    parser.add_argument("--eps-abs", type=float, default=1e-8, help="for each solver")
    parser.add_argument("--eps-rel", type=float, default=1e-9, help="for each solver")
    parser.add_argument("--shift", type=float, default=0, help="ms added to both times of a ratio")
    parser.add_argument("--first-order", action="store_true", help="give no Hessians of programs")
    parser.add_argument("--loop", action="store_true", help="time re-solves of programs")
    parser.add_argument("--threads", type=int, default=1, help="for each solver (default 1)")
    parser.add_argument("--memory", action="store_true", help="show each process's peak memory")
    parser.add_argument("--out", type=Path, default=Path("bench-results"))
    options = parser.parse_args(arguments)

    if options.suite == "backends":
        installed = ["auto", "iterative", *qpblur.available_backends()]
    elif options.suite == "nonlinear":
        from .nonlinear import METHODS

        installed = [name for name, (package, _) in METHODS.items() if find_spec(package)]
        if options.folder:
            parser.error("nonlinear programs are not read from files")
    else:
        solvers = DENSE_SOLVERS if options.dense else SOLVERS
        installed = [name for name, solver in solvers.items() if find_spec(solver.package)]
    if options.suite == "infeasible":
        installed = [name for name in installed if name in PROVERS]
        if not options.folder:
            parser.error("the families are all feasible; give a --folder")
    if missing := set(options.only or []) - set(installed):
        parser.error(f"{', '.join(sorted(missing))}: not among {', '.join(installed)}")
    own = {"warm": [*FAMILIES, *LOOPS], "nonlinear": [*PROGRAMS]}
    usual = [*SIZES] if options.large else own.get(options.suite, [*FAMILIES])
    families = options.families or ([*DENSE] if options.dense else usual)
    sizes = options.sizes or ([10, 100, 1000] if options.dense else [2000, 20000])
    if any((family in PROGRAMS) != (options.suite == "nonlinear") for family in families):
        parser.error(f"{', '.join(PROGRAMS)} are the families of the nonlinear suite, and no other")
    cases = [runner.Case(family, size) for family in families for size in sizes]
    if options.large and not options.sizes:
        cases = [runner.Case(family, SIZES.get(family, 200_000)) for family in families]
    if options.folder:
        files = sorted(options.folder.glob("*"))
        cases = [
            runner.Case(f) for f in files if f.name.lower().removesuffix(".gz").endswith(SUFFIXES)
        ]
        if not cases:
            parser.error(f"{options.folder} holds no problem files")
    options.out.mkdir(parents=True, exist_ok=True)
    for pool in "OMP", "OPENBLAS", "MKL", "RAYON":  # read by each new process
        os.environ[f"{pool}_NUM_THREADS"] = str(options.threads)

    task = runner.Task(
        options.suite,
        options.limit,
        options.eps_abs,
        options.eps_rel,
        options.first_order,
        options.dense,
        options.loop,
    )
    table: report.Table = {}
    for count, case in enumerate(cases, 1):
        print(f"[{count}/{len(cases)}] {case.name}:", end="", flush=True)
        row = table[case.name] = {}
        for name in options.only or installed:
            row[name] = runner.run(name, case, task)
            print(f"  {name} {report.cell(row[name])}", end="", flush=True)
        print()
    publish(table, options.out / options.suite, options.memory, 1e-3 * options.shift)


def publish(table: report.Table, stem: Path, memory: bool, shift: float) -> None:
    text = report.markdown(table, memory, shift)
    print(f"\n{text}")
    stem.with_suffix(".md").write_text(text, encoding="utf-8")
    report.write_csv(table, stem.with_suffix(".csv"))
    if find_spec("matplotlib"):
        title = TITLES[stem.name]
        report.plot_profile(table, f"{title}, on {len(table)} problems", stem.with_suffix(".png"))
    else:
        print("The performance profile needs matplotlib: pip install '.[bench]'")
    print(f"Results are in {stem.parent}")


if __name__ == "__main__":
    main()
