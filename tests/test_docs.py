"""Run the documentation's snippets, the examples and the benchmarks."""

import csv
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve
from support import ROOT, planted

import qpblur
from qpblur._frontends.cli import main

EXAMPLES = ROOT / "docs" / "examples"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_and_links(page, tmp_path, monkeypatch, capsys):
    """A comment after `print(...)` is what that line prints."""
    shutil.copytree(EXAMPLES, tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    for target in re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("qpblur "):
            assert main(shlex.split(line, comments=True)[1:]) == 0
    names = {}
    for block in blocks(page, "python"):
        for extra in re.findall(r"^import (casadi|cvxpy|qpsolvers|pyomo)", block, re.M):
            pytest.importorskip(extra)
        capsys.readouterr()
        exec(block, names)
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", block)


def test_the_api_page_names_everything():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    fields = [*vars(qpblur.Settings()), *vars(qpblur.Stats())]
    assert [name for name in [*qpblur.__all__, *fields] if f"`{name}" not in text] == []


def test_the_sqp_example(monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXAMPLES)
    example = runpy.run_path(str(EXAMPLES / "sqp.py"))
    hs71, circle, reactor = (make() for make in example["PROBLEMS"])
    assert_allclose(example["sqp"](hs71)[1], 17.0140173, atol=1e-6)
    assert_allclose(example["sqp"](circle)[0], [1.2, 1.6], atol=1e-5)
    assert "elastic" in capsys.readouterr().out
    x, _ = example["sqp"](reactor)
    (g, jacobian), gradient, n = reactor.constraints(x), reactor.objective(x)[1], len(x) // 2
    assert len(x) >= 20_000 and np.abs(g).max() < 1e-7
    # Eliminating the states leaves a bound-constrained problem in the sources.
    reduced = gradient[n:] + spsolve(jacobian.tocsc()[:, :n].T.tocsc(), gradient[:n])
    assert_allclose((x[n:] - reduced).clip(-0.6, 0.6), x[n:], atol=1e-5)
    assert np.sum(np.abs(x[n:]) < 0.6 - 1e-9) > 2000


def test_the_control_and_frontier_examples():
    assert np.abs(runpy.run_path(str(EXAMPLES / "mpc.py"))["state"]).max() < 0.01
    frontier = np.array(runpy.run_path(str(EXAMPLES / "frontier.py"))["points"])
    risk, gain = np.diff(frontier, axis=0).T
    assert np.all(risk > 0) and np.all(gain > 0) and np.all(np.diff(gain / risk) < 0)


def bench(out, suite, *arguments):
    command = sys.executable, "-m", "bench", suite, "--out", out, *arguments
    shutil.copytree(ROOT / "bench", out / "bench")  # so that it imports the installed qpblur
    subprocess.run(command, cwd=out, check=True)
    assert (out / f"{suite}.md").read_text().startswith("| Time in ms | ")
    rows = csv.DictReader((out / f"{suite}.csv").read_text().splitlines())
    return {(row["problem"], row["solver"]): row["verdict"] for row in rows}


def test_the_benchmarks_on_the_families(tmp_path):
    verdicts = bench(tmp_path, "warm", "--sizes", "200", "--only", "qpblur")
    assert list(verdicts.values()) == ["solved"] * 10


def test_the_large_benchmarks_at_a_small_size(tmp_path):
    verdicts = bench(tmp_path, "backends", "--large", "--sizes", "400", "--only", "iterative")
    assert list(verdicts.values()) == ["solved"] * 4


def test_the_benchmarks_on_a_folder(tmp_path):
    qpblur.write(qpblur.Problem(**planted(0)[0]), tmp_path / "good.qps")
    qpblur.write(qpblur.Problem(None, [1]), tmp_path / "unbounded.npz")
    verdicts = bench(tmp_path, "backends", "--folder", tmp_path, "--only", "superlu")
    assert verdicts == {("good.qps", "superlu"): "solved", ("unbounded.npz", "superlu"): "unsolved"}


def test_the_benchmarks_with_every_peer(tmp_path):
    for package in "piqp", "clarabel", "osqp", "qpalm", "highspy", "matplotlib":
        pytest.importorskip(package)
    verdicts = bench(tmp_path, "warm", "--sizes", "100", "--families", "lasso")
    assert list(verdicts.values()) == ["solved"] * 6
    assert (tmp_path / "warm.png").read_bytes().startswith(b"\x89PNG")


def test_the_benchmarks_give_new_matrices_to_the_peers(tmp_path):
    peers = "piqp", "clarabel", "osqp", "qpalm"
    for package in peers:
        pytest.importorskip(package)
    verdicts = bench(tmp_path, "warm", "--sizes", "50", "--families", "vehicle", "--only", *peers)
    assert list(verdicts.values()) == ["solved"] * 4


@pytest.mark.parametrize(
    ("suite", "peer", "families"),
    [
        ("solvers", "piqp", ["steering", "allocation"]),
        ("warm", "daqp", ["arm", "kernel", "envelope"]),
    ],
)
def test_the_dense_benchmarks(tmp_path, suite, peer, families):
    pytest.importorskip(peer)
    given = "--dense", "--sizes", "12", "--families", *families, "--only", "qpblur", peer
    assert list(bench(tmp_path, suite, *given).values()) == ["solved"] * 2 * len(families)


def test_the_benchmarks_check_proofs(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from bench.runner import proof_verdict

    problem = qpblur.Problem(None, [1, 1], [[1, 1], [1, 1]], [3, None], [None, 1])
    qpblur.write(problem, tmp_path / "clash.qps")
    verdicts = bench(tmp_path, "infeasible", "--folder", tmp_path)
    assert verdicts["clash.qps", "qpblur"] == "solved"
    assert set(verdicts.values()) <= {"solved", "unsolved"}  # PIQP 0.6 finds no proof
    assert proof_verdict(problem, np.array([1, -0.9])) == "wrong"


def test_the_benchmarks_reject_a_wrong_answer(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from bench.runner import verdict

    result = qpblur.solve(problem := qpblur.Problem(**planted(0)[0]))
    x, y, z = result.x, result.y, result.z
    assert verdict(problem, (x, y, z)) == "solved"
    assert verdict(problem, (x + 1e-4, y, z)) == verdict(problem, (x, -y, z)) == "wrong"


def test_the_swing_up_example():
    example = runpy.run_path(str(EXAMPLES / "swing_up.py"))
    angle, speed, torque = np.split(example["swing"].x, 3)
    assert example["swing"].success and np.abs(torque).max() <= 0.7
    assert_allclose(np.diff(speed), 0.008 * (torque - np.sin(angle))[1:], atol=1e-6)
    assert abs(example["angle"] - np.pi) < 0.05 and max(example["iterations"][1:]) <= 3


def test_the_nonlinear_benchmarks_beside_their_peer(tmp_path):
    pytest.importorskip("casadi")
    options = "--families", "power_flow", "--sizes", "60", "--loop", "--only", "qpblur", "ipopt"
    assert list(bench(tmp_path, "nonlinear", *options).values()) == ["solved"] * 2


def test_the_control_benchmarks_beside_their_peer(monkeypatch):
    pytest.importorskip("casadi")
    monkeypatch.syspath_prepend(ROOT)
    from bench.control import PLANTS, loop

    for plant in PLANTS.values():
        ours, theirs = (loop(plant, 15, 10, name)[1] for name in ("qpblur", "reference"))
        assert_allclose(ours, theirs, atol=1e-4)


def test_the_benchmarks_beyond_one_solution_beside_their_peers(tmp_path, monkeypatch, capsys):
    for package in "daqp", "highspy":
        pytest.importorskip(package)
    monkeypatch.syspath_prepend(ROOT)
    from bench import beyond

    beyond.main(["batch", "--size", "50"])
    differences = re.findall(r"(\S+) \|$", capsys.readouterr().out, re.M)[2:]
    assert len(differences) == 4 and max(map(float, differences)) < 1e-9
    problem = qpblur.Problem(None, [1, 1], [[1, 1], [1, 0]], [3, 0], None, 0, 1)
    found = qpblur.conflict(problem)
    assert beyond.is_confirmed(problem, found)
    for rows in [-1, -1], [0, -1]:  # one too many, and a feasible set
        assert not beyond.is_confirmed(
            problem, qpblur.Conflict(found.variables, np.array(rows), True)
        )


def test_the_nonlinear_benchmarks(tmp_path, monkeypatch):
    verdicts = bench(tmp_path, "nonlinear", "--sizes", "100", "--only", "qpblur")
    assert list(verdicts.values()) == ["solved"] * 5
    monkeypatch.syspath_prepend(ROOT)
    from bench.nonlinear import verdict
    from bench.programs import PROGRAMS

    for program in (make(60) for make in PROGRAMS.values()):
        x, d = np.random.default_rng(0).uniform(0, 1, (2, len(program.start)))
        v, step = np.cos(np.arange(len(program.g(x)))), 1e-6 * d
        assert verdict(program, x, v) == "unsolved"
        for function, expected in (
            (program.f, program.gradient(x) @ d),
            (program.g, program.jacobian(x) @ d),
            (
                lambda x, p=program, v=v: p.gradient(x) + v @ p.jacobian(x),
                program.curvature(x, 1, v) @ d,
            ),
        ):
            assert_allclose((function(x + step) - function(x - step)) / 2e-6, expected, atol=1e-4)
