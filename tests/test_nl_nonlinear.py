"""Nonlinear .nl files: their derivatives, their refusals, and what the command returns."""

import json
import math
import operator

import numpy as np
import pytest
import scipy.sparse as sp
from nl_files import nl, solution, tree
from numpy.testing import assert_allclose

from qpblur._formats.nl_header import split
from qpblur._formats.nl_program import Program, read_any
from qpblur._frontends.cli import main

UNARY = {
    15: abs, 16: operator.neg, 37: math.tanh, 38: math.tan, 39: math.sqrt, 40: math.sinh,
    41: math.sin, 42: math.log10, 43: math.log, 44: math.exp, 45: math.cosh, 46: math.cos,
    47: math.atanh, 49: math.atan, 50: math.asinh, 51: math.asin, 52: math.acosh, 53: math.acos,
    77: lambda a: a * a,
}  # fmt: skip
BINARY = {
    0: operator.add, 1: operator.sub, 2: operator.mul, 3: operator.truediv, 5: math.pow,
    6: lambda a, b: max(a - b, 0), 48: math.atan2,
}  # fmt: skip
LISTS = {11: min, 12: max, 54: sum}
TESTS = {22: operator.lt, 23: operator.le, 28: operator.ge, 29: operator.gt, 30: operator.ne}
FREE = ("3",)


@pytest.fixture
def write(tmp_path):
    def write(objective, rows=(), bounds=(FREE,), more=(), sense=0, form="g"):
        """Each row is its words and its limits."""
        records = [*more, ("O", 0, sense), *tree(objective), ("b",), *bounds]
        for i, (words, _) in enumerate(rows):
            records += [("C", i), *tree(words)]
        records += [("r",), *(limits for _, limits in rows)] if rows else []
        (tmp_path / "m.nl").write_bytes(nl(len(bounds), len(rows), records, form=form))
        return tmp_path / "m.nl"

    return write


def start(*values, key="x"):
    return [(key, len(values)), *(("", j, float(value)) for j, value in enumerate(values))]


def read(path):
    return read_any(*split(path.read_bytes()), path)


def dense(triplets, shape):
    return sp.coo_array((triplets.data, triplets.entries), shape).toarray()


def random_expression(rng, leaves, x, depth):
    """Its words, and itself as a function. Near x it is defined, and of a moderate size."""
    if not depth:
        j, constant = rng.integers(len(leaves) + 1), round(rng.uniform(0.3, 2), 3)
        return (f"v{j}", leaves[j]) if j < len(leaves) else (f"n{constant}", lambda x: constant)
    while True:
        words, function = combined(
            rng, *(random_expression(rng, leaves, x, rng.integers(depth)) for _ in range(3))
        )
        try:
            if max(abs(function(near)) for near in rng.normal(x, 0.03, (9, len(x))).tolist()) < 5:
                return words, function
        except (ValueError, ArithmeticError):
            continue


def combined(rng, first, second, third):
    (a, f), (b, g), (c, h) = first, second, third
    code = int(rng.choice([*UNARY, *BINARY, *BINARY, *LISTS, *TESTS, 76, 78]))
    if code in UNARY:
        return f"o{code} {a}", lambda x: UNARY[code](f(x))
    if code in BINARY:
        return f"o{code} {a} {b}", lambda x: BINARY[code](f(x), g(x))
    if code in LISTS:
        return f"o{code} 3 {a} {b} {c}", lambda x: LISTS[code]([f(x), g(x), h(x)])
    if code in TESTS:
        test = f"o21 o34 o{code} {a} n0.1 o20 o24 n1 n2 n1"
        return f"o35 {test} {b} {c}", lambda x: h(x) if TESTS[code](f(x), 0.1) else g(x)
    if code == 76:
        return f"o76 {a} n3", lambda x: f(x) ** 3
    return f"o78 n1.5 {a}", lambda x: 1.5 ** f(x)


def differences(function, x, step):
    """Central ones, of the fourth order. Each variable has a row."""
    return np.array([
        (8 * (function(x + d) - function(x - d)) - function(x + 2 * d) + function(x - 2 * d))
        for d in step * np.eye(len(x))
    ]) / (12 * step)  # fmt: skip


@pytest.mark.parametrize("seed", range(60))
def test_derivatives_agree_with_differences_of_python_s_own_values(write, seed):
    rng, n = np.random.default_rng(seed), 4
    x, leaves, defined = rng.uniform(0.2, 1.5, n), [operator.itemgetter(j) for j in range(n)], []
    for index in range(n, n + 3):
        words, part = random_expression(rng, leaves, x, 2)
        defined += [("V", index, 1, 0), ("", index - n, 0.5), *tree(words)]
        leaves.append(lambda x, part=part, j=index - n: part(x) + 0.5 * x[j])
    words, parts = zip(*(random_expression(rng, leaves, x, 4) for _ in range(4)))
    rows, sign = [(text, FREE) for text in ("o41 v0", *words[1:])], 1 - 2 * (seed % 2)
    program = read(write(words[0], rows, [FREE] * n, defined, seed % 2, "g<>"[seed % 3]))

    def values(x):
        return np.array([sign * parts[0](x), math.sin(x[0]), *(part(x) for part in parts[1:])])

    description, v = program.description, rng.normal(size=4)
    assert_allclose(np.r_[description.values(x)], values(x), rtol=1e-12, atol=1e-14)
    gradient, jacobian = description.slopes(x)
    slopes = np.vstack([gradient, dense(jacobian, (4, n))])
    assert_allclose(slopes, differences(values, x, 1e-5).T, rtol=1e-7, atol=1e-8)
    expected = differences(lambda x: differences(values, x, 1e-4) @ np.r_[1, v], x, 1e-4)
    triangle = dense(description.hessian(x, v), (n, n))
    assert_allclose((triangle + triangle.T) / 2, expected, rtol=1e-5, atol=1e-5)


def test_deep_trees_and_long_sums_cost_only_their_entries(write):
    n = 30_000
    terms = "o0 " * (n - 2) + " ".join(f"o44 o2 v{j} v{j + 1}" for j in range(n - 1))
    program = read(write(terms, [("o16 " * n + "o41 v0", FREE)], [FREE] * n))
    triangle = program.description.hessian(np.zeros(n), np.ones(1))
    assert len(triangle.data) == 2 * n - 1 and triangle.data.sum() == 2 * (n - 1)
    assert program.description.slopes(np.zeros(n))[1].data.tolist() == [1]


def test_a_shared_definition_is_differentiated_once(write):
    """Written out, the objective would have 2⁹⁹ terms."""
    halves = [(("V", k, 0, 0), *tree(f"o3 o0 v{k - 1} v{k - 1} n2")) for k in range(1, 100)]
    program = read(write("o44 v99", more=[record for part in halves for record in part]))
    assert_allclose(program.description.hessian(np.ones(1), np.zeros(0)).data, [math.e])


def test_a_branch_that_is_not_taken_may_be_undefined(write):
    description = read(write("o35 o29 v0 n0 o43 v0 o77 v0")).description
    x = np.array([-3.0])
    assert (description.values(x)[0], *description.slopes(x)[0]) == (9, -6)
    assert description.hessian(x, np.zeros(0)).data.tolist() == [2]


@pytest.mark.parametrize("form", "g<")
def test_damaged_files_are_refused_or_evaluated(write, form):
    rng, x = np.random.default_rng(0), np.array([0.5, 0.7])
    codes = [*UNARY, *BINARY, *LISTS, *TESTS, 4, 13, 20, 21, 34, 35, 59, 64, 70, 71, 76, 78, 99]
    others = [*(f"o{code}" for code in codes), "0", "1", "2", "v1", "v2", "v9", "n0", "n1e308"]
    defined, refused = [("V", 2, 0, 0), *tree("o44 v0")], 0
    for _ in range(600):
        words = random_expression(rng, [operator.itemgetter(0)] * 3, x, 3)[0].split()
        words[rng.integers(len(words))] = rng.choice(others)
        path = write(" ".join(words), [("o41 v2", FREE)], [FREE] * 2, defined, form=form)
        if rng.random() < 0.3:
            data = bytearray(path.read_bytes())
            data[rng.integers(len(data))] = rng.integers(256)
            path.write_bytes(data)
        try:
            model = read(path)
        except ValueError:
            refused += 1
        else:
            if isinstance(model, Program):
                found = model.description.hessian(np.ones(model.n), np.ones(model.m))
                assert not np.triu(dense(found, (model.n, model.n)), 1).any()
    assert 50 < refused < 550


@pytest.mark.parametrize(
    ("objective", "more", "cause"),
    [
        ("o44 o13 v0", [], "objective 'o0': it has floor"),
        ("o44 o4 v0 n2", [], "it has mod"),
        ("o44 o64 2", [], "a piecewise-linear term"),
        ("o44 o11 0", [], "has no operands"),
        ("o44 v0", [("F", 0, 1, -1, "gamma")], "imported function 'gamma'"),
        ("o44 v0", [("L", 0), *tree("o22 v0 n1")], "logical constraints"),
    ],
)
def test_refusals_name_their_cause(write, objective, more, cause):
    message, _, code = solution(write(objective, more=more), code=2)
    assert code == 500 and cause in message


def disc(write, sense=0, more=()):
    """Minimize −x − y on the unit disc with y ≤ 0.6: (0.8, 0.6). Or maximize x + y."""
    rows = [("o0 o77 v0 o77 v1", ("1", 1.0)), ("o44 v0", ("1", 9.0))]
    objective = "o0 v0 v1" if sense else "o16 o0 v0 v1"
    return write(objective, rows, [FREE, ("1", 0.6)], more, sense)


@pytest.mark.parametrize("sense", [0, 1])
def test_duals_and_reduced_costs_are_slopes_in_the_bounds(write, sense):
    message, numbers, code = solution(path := disc(write, sense), "tol=1e-9")
    sign, costs = 2 * sense - 1, path.with_suffix(".sol").read_text().split()[-4:]
    assert code == 0 and f"optimal, objective {1.4 * sign}"[:-1] in message
    assert_allclose(numbers[-4:], [sign / 1.6, 0, 0.8, 0.6], atol=1e-8)
    assert_allclose(np.array(costs, float), [0, 0, 1, sign / 4], atol=1e-8)


@pytest.mark.parametrize("sense", [0, 1])
def test_values_and_duals_are_a_warm_start(write, sense):
    given = start(0.8, 0.6) + start((2 * sense - 1) / 1.6, 0, key="d")
    assert solution(disc(write, sense, given), "max_iter=0")[2] == 0
    assert solution(disc(write, sense), "max_iter=0")[2] == 400


@pytest.mark.parametrize(
    ("objective", "rows", "options", "code"),
    [
        ("v0", [("o45 v0", ("1", 0.5))], [], 200),
        ("o1 o44 o16 o77 v0 o2 n3 v0", [], [], 300),
        ("o45 o1 v0 n5", [], ["time_limit=0"], 401),
        ("o15 o1 o77 v0 n2", [("o44 v0", ("1", 9.0))], [], 510),  # the least value is at a kink
    ],
)
def test_result_codes(write, objective, rows, options, code):
    assert solution(write(objective, rows, more=start(1)), *options)[2] == code


def test_a_domain_error_shortens_the_step(write):
    """From 10, Newton's step on x − log(x − 9) / 100 leaves the domain."""
    _, numbers, code = solution(write("o1 v0 o3 o43 o1 v0 n9 n100", more=start(10)))
    assert code == 0 and numbers[-1] == pytest.approx(9.01)


@pytest.mark.parametrize(("row", "lack"), [("o43 v0", "value"), ("o39 o1 v0 v0", "derivative")])
def test_a_domain_error_at_the_start_names_its_row(write, row, lack):
    path = write("o77 v0", [("o41 v0", FREE), (row, FREE)], more=start(-5))
    path.with_suffix(".row").write_text("wave\nyield\ncost\n")
    message, _, code = solution(path)
    assert code == 510 and f"constraint 'yield' has no finite {lack}" in message


def test_an_indefinite_qp_is_still_refused_with_the_option_that_solves_it(write):
    path = write("o16 o77 v0", bounds=[("0", -1.0, 2.0)])
    message, _, code = solution(path)
    assert code == 520 and "nonconvex" in message and "local" in message
    assert solution(path, "nonconvex=local")[2] == 0


def test_the_solve_command(write, tmp_path, capsys):
    path, output = disc(write), tmp_path / "out.json"
    assert main(["solve", str(path), "-o", str(output)]) == 0
    assert "optimal, objective -1.4" in capsys.readouterr().out
    saved = json.loads(output.read_text())
    assert_allclose([row["value"] for row in saved["rows"]], [1, math.exp(0.8)], rtol=1e-6)
    assert [variable["active"] for variable in saved["variables"]] == [0, 1]
    assert main(["solve", str(path), "--warm-start", str(output), "--max-iterations", "0"]) == 0
    assert main(["convert", str(path), str(tmp_path / "m.qps")]) == 2
