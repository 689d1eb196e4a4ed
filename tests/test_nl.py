"""AMPL's .nl files, and the protocol of `qpblur STUB -AMPL`."""

import subprocess
import sys

import numpy as np
import pytest
from nl_files import nl, solution, tree
from numpy.testing import assert_allclose

import qpblur
from qpblur._frontends.cli import main


def sample(objective="o0 o5 v2 n2 o5 v1 s2", row="n1", limits=("1", 3.0), more=(), sense=0):
    """Minimize (x − 3)² + y² − 4y, with x + y + 1 ≤ 3 and 0 ≤ y ≤ 9: 0.5 at (1.5, 0.5)."""
    return [
        ("S", 4, 1, "scaling"), ("", 0, 2.0), ("V", 2, 1, 0), ("", 0, 1.0), *tree("l-3"),
        ("C", 0), *tree(row), ("O", 0, sense), *tree(objective), *more,
        ("r",), limits, ("b",), ("3",), ("0", 0.0, 9.0), ("k", 1), ("", 1),
        ("J", 0, 2), ("", 0, 1.0), ("", 1, 1.0), ("G", 0, 1), ("", 1, -4.0),
    ]  # fmt: skip


@pytest.fixture
def stub(tmp_path):
    def stub(records=None, n=2, m=1, entries=3, **header):
        (tmp_path / "a.b.nl").write_bytes(nl(n, m, records or sample(), entries, **header))
        return tmp_path / "a.b.nl"

    return stub


@pytest.mark.parametrize("form", "g<>")
def test_the_sample(stub, form):
    path = stub(form=form)
    path.with_suffix(".col").write_text("x['a b']\ny\n")
    path.with_suffix(".row").write_text("cap\ncost\n")
    problem = qpblur.read(path)
    assert (problem.variable_names, problem.row_names) == (("x['a b']", "y"), ("cap",))
    assert (problem.H.toarray().tolist(), problem.c.tolist()) == ([[2, 0], [0, 2]], [-6, -4])
    assert (problem.offset, *problem.row_upper, *problem.lower, *problem.upper) == (
        9, 2, -np.inf, 0, np.inf, 9,
    )  # fmt: skip


def random_tree(rng, degree, values, depth=0):
    """Words of at most this degree, and their value. `values` has each variable's, and degree."""

    def part(most):
        return random_tree(rng, most, values, depth + 1)

    if depth > 3 or rng.random() < 0.1 * depth:
        j = rng.integers(len(values))
        constant = round(rng.uniform(0.5, 2), 2)
        return (f"v{j}", values[j][0]) if values[j][1] <= degree else (f"n{constant}", constant)
    (a, x), (b, y), (c, z), kind = part(degree), part(degree), part(degree // 2), rng.integers(8)
    return [
        (f"o0 {a} {b}", x + y), (f"o1 {a} {b}", x - y), (f"o54 3 {a} {b} {c}", x + y + z),
        (f"o16 {a}", -x), (f"o3 {a} o39 n4", x / 2), (f"o5 {c} n2", z * z), (f"o77 {c}", z * z),
        (lambda d, w: (f"o2 {c} {d}", z * w))(*part(degree - degree // 2)),
    ][kind]  # fmt: skip


@pytest.mark.parametrize("seed", range(20))
def test_expansion_agrees_with_evaluation(stub, seed):
    rng, records = np.random.default_rng(seed), []
    values = [(value, 1) for value in rng.normal(size=4)]
    for degree in 1, 0, 1, 2, 1:
        words, value = random_tree(rng, degree, values)
        records += [("V", len(values), 0, 0), *tree(words)]
        values.append((value, degree))
    (row, activity), (objective, value) = (random_tree(rng, degree, values) for degree in (1, 2))
    records += [("C", 0), *tree(row), ("O", 0, 0), *tree(objective), ("r",), ("4", 0.0)]
    problem = qpblur.read(stub([*records, ("b",), *[("3",)] * 4], 4, 1, 0, form="g<"[seed % 2]))
    x = np.array([value for value, _ in values[:4]])
    curvature = 0 if problem.H is None else x @ problem.H @ x / 2
    assert_allclose(problem.offset + problem.c @ x + curvature, value, atol=1e-9)
    assert_allclose(problem.A @ x - problem.row_lower, activity, atol=1e-9)


def test_deep_trees_and_long_chains_of_definitions(stub):
    n = 50_000
    squares = "o0 " * (n - 1) + " ".join(f"o77 v{j}" for j in range(n))
    chain = [r for k in range(n) for r in [("V", n + k, 0, 0), *tree(f"o0 v{n + k - 1} v{k}")]]
    doubling = [
        r
        for k in range(2 * n, 2 * n + 99)
        for r in [("V", k, 0, 0), *tree(f"o0 v{k - 1} v{k - 1}")]
    ]
    objective = tree(f"o0 o3 v{2 * n + 98} n{2**99} {squares}")
    problem = qpblur.read(
        stub([*chain, *doubling, ("O", 0, 0), *objective, ("b",), *[("3",)] * n], n, 0, 0)
    )
    assert problem.H.nnz == n and (problem.H.diagonal() == 2).all()
    assert problem.c.tolist() == [1] * (n - 1) + [2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"objective": "o0 n1 o41 v1"},
            "objective 'cost': it is not quadratic: it has sin, in 'y'",
        ),
        ({"objective": "o2 v0 o2 v1 v1"}, "a product of degree above 2, in 'y'"),
        ({"objective": "o5 v2 n3"}, "the power 3, in 'x'"),
        ({"objective": "o3 n1 v1"}, "a division by a variable, in 'y'"),
        ({"objective": "o5 n2 v1"}, "a variable exponent, in 'y'"),
        ({"objective": "o3 v1 n0"}, "divides by zero"),
        ({"objective": "o64 2"}, "a piecewise-linear term"),
        ({"objective": "v7"}, "line 19: objective 'cost': there is no variable 7"),
        ({"row": "o2 v0 v1"}, "constraint 'cap': it is nonlinear"),
        ({"limits": ("5", 1, 1)}, "constraint 'cap': complementarity"),
        ({"more": [("S", 0, 1, "sosno"), ("", 0, 1)]}, "special ordered sets"),
        ({"more": [("F", 0, 1, -1, "gamma")]}, "imported function 'gamma'"),
        ({"more": [("C", 0), ("n", 0.0)]}, "segment C0 was given before"),
    ],
)
def test_refusals_name_their_cause(stub, change, message):
    path = stub(sample(**change))
    path.with_suffix(".col").write_text("x\ny\n")
    path.with_suffix(".row").write_text("cap\ncost\n")
    with pytest.raises(ValueError, match="a.b.nl") as refusal:
        qpblur.read(path)
    assert message in str(refusal.value)


@pytest.mark.parametrize("discrete", ["1 0 0 0 0", "0 1 0 0 0", "0 0 0 0 1"])
def test_an_integer_variable_is_named(stub, discrete):
    with pytest.raises(ValueError, match="variable 'v1': integer variables are not supported"):
        qpblur.read(stub(discrete=discrete))


def test_no_part_of_a_binary_file_reads_as_a_problem(stub):
    data = (path := stub(form="<")).read_bytes()
    for end in range(len(data)):
        path.write_bytes(data[:end])
        with pytest.raises(ValueError, match="a.b.nl"):
            qpblur.read(path)


def test_the_solution_file(stub, capsys):
    message, numbers, code = solution(stub())
    assert_allclose(numbers, [3, 1, 1, 0, 1, 1, 2, 2, -3, 1.5, 0.5])
    assert code == 0 and "optimal, objective 0.5" in message == capsys.readouterr().out.strip()
    assert solution(stub(options="3 1 3 0 1e-06"))[1][:9] == [5, 1, 3, 0, 1, 1, 2, 2, 1e-6]


@pytest.mark.parametrize(
    ("change", "options", "code"),
    [
        ({"limits": ("0", 2.0, 1.0)}, [], 200),
        ({"row": "o1 n5 v0"}, [], 200),
        ({"objective": "v0"}, [], 300),
        ({}, ["max_iterations=0"], 400),
        ({}, ["time_limit", "0"], 401),
        ({"sense": 1}, [], 520),
        ({"objective": "o1 o77 v0 o77 v1"}, ["nonconvex=local"], 0),
    ],
)
def test_result_codes(stub, change, options, code):
    assert solution(stub(sample(**change)), *options)[2] == code


def test_reduced_costs_are_the_objective_s_slopes_in_the_bounds(stub):
    """With x + y ≤ 0 the solution is zero, the row's dual is −6, and y's slope is −4 + 6."""
    solution(path := stub(sample(limits=("1", 1.0))))
    table = path.with_suffix(".sol").read_text().partition("objno 0 0\n")[2].split()
    assert table[:7] == ["suffix", "4", "2", "3", "0", "0", "rc"]
    assert_allclose(list(map(float, table[7:])), [0, 0, 1, 2])


def test_column_lengths_may_be_given_one_by_one(stub):
    records = [("K", 1) if record == ("k", 1) else record for record in sample()]
    assert_allclose(qpblur.solve(qpblur.read(stub(records))).x, [1.5, 0.5])


@pytest.mark.parametrize(
    ("words", "writes", "shown", "hidden"),
    [
        ("STUB", False, "optimal", "_svar"),
        ("-s STUB", True, "optimal", "_svar"),
        ("-e -- STUB wantsol=9", True, "", "optimal"),
        ("STUB wantsol 2", False, "_svar[1]                 1.5", "_scon"),
        ("STUB wantsol=5", True, "_scon[1]                 -3", "_svar"),
        ("STUB -AMPL wantsol=14", True, "optimal", "_s"),
        ("-=", False, "wantsol", "optimal"),
        ("-?", False, "usage", "optimal"),
    ],
)
def test_the_usual_flags(stub, capsys, words, writes, shown, hidden):
    path = stub()
    assert main([str(path) if word == "STUB" else word for word in words.split()]) == 0
    printed = capsys.readouterr().out
    assert (
        path.with_suffix(".sol").exists() == writes and shown in printed and hidden not in printed
    )


def test_a_refusal_reaches_the_caller(stub, capsys):
    message, _, code = solution(stub(sample(row="o13 v0")), code=2)
    cause = "constraint 'c0': it has floor"
    assert code == 500 and cause in message and cause in capsys.readouterr().err


def test_options_come_from_the_environment_and_then_the_command(stub, monkeypatch, capsys):
    monkeypatch.setenv("qpblur_options", 'outlev 1 max_iterations = 0 scaling="none" wantsol=1')
    assert solution(stub())[2] == 400 and "2 variables" in capsys.readouterr().out
    assert solution(path := stub(), "max_iterations=50")[2] == 0
    for option, message in (
        ("eps_ab=1", "'eps_abs'"),
        ("threads=x", "an integer"),
        ("crash", "a value"),
    ):
        assert main([str(path), "-AMPL", option]) == 2
        assert message in capsys.readouterr().err and not path.with_suffix(".sol").exists()


def test_starting_values_are_a_warm_start(stub):
    start = [("d", 1), ("", 0, -3.0), ("x", 2), ("", 0, 1.5), ("", 1, 0.5)]
    assert solution(stub(sample(more=start)), "max_iterations=0")[2] == 0


def test_the_version_needs_no_heavy_import():
    code = "import sys, qpblur_command as c; c.main(); assert 'numpy' not in sys.modules"
    shown = subprocess.run([sys.executable, "-c", code, "-v"], capture_output=True, check=True)
    assert shown.stdout.decode().split() == ["qpblur", qpblur.__version__]
