"""The differentiable layer, in the real PyTorch."""

import runpy

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from support import ROOT, generic
from test_docs import blocks

import qpblur

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.filterwarnings("ignore:Sparse")
NAMES = "H", "c", "A", "row_lower", "row_upper", "lower", "upper"


def tensors(batched, kind="strict"):
    """The equalities are widened, since gradcheck moves one bound at a time."""
    members = [generic(seed, kind, n=5, m=3) for seed in range(3)]
    for data in members:
        data["upper"][0] = data["row_upper"][0] = 0.1
    given = [
        np.array([d[name] for d in members]) if name in batched else members[0][name]
        for name in NAMES
    ]
    return [torch.tensor(array, requires_grad=True) for array in given]


@pytest.mark.parametrize(
    "batched", [(), ("c",), ("H", "upper"), ("A", "row_lower"), NAMES], ids=str
)
def test_gradcheck(batched):
    given = tensors(batched)
    assert qpblur.torch.solve(*given).shape == ((3, 5) if batched else (5,))
    assert torch.autograd.gradcheck(qpblur.torch.solve, given)


@pytest.mark.parametrize("batched", [(), ("c",)], ids=str)
def test_equalities_scalars_and_a_linear_program(batched):
    _, c, A, *_ = tensors(batched)
    b, top = (torch.tensor(v, dtype=torch.float64, requires_grad=True) for v in ([0.1, 0, 0.2], 1))
    assert torch.autograd.gradcheck(
        lambda c, A, b, top: qpblur.torch.solve(None, c, A, b, b, -2, top), (c, A, b, top)
    )


@pytest.mark.parametrize(
    ("layout", "batched"),
    [("sparse_coo", ()), ("sparse_coo", ("H", "A")), ("sparse_csr", ()), ("sparse_csr", ("c",))],
    ids=str,
)
def test_a_sparse_pattern_gets_the_dense_gradient_s_entries(layout, batched):
    H, c, A, *bounds = (tensor.detach() for tensor in tensors(batched))
    H, A = torch.tril(torch.triu(H, -1), 1) + torch.eye(5), torch.triu(A)
    found = []
    for kind in torch.strided, getattr(torch, layout):
        own = [(M.clone() if kind == torch.strided else M.to_sparse(layout=kind)) for M in (H, A)]
        own = [M.requires_grad_() for M in own]
        qpblur.torch.solve(own[0], c, own[1], *bounds).sin().sum().backward()
        assert all(M.grad.layout == kind for M in own)
        found.append([M.grad.to_dense() for M in own])
    for dense, sparse, M in zip(*found, (H, A)):
        assert dense.any()
        assert_allclose(sparse, dense * (M != 0), atol=1e-10)


def test_single_precision_and_other_kinds_of_argument():
    c = torch.tensor([[-1.0, -4], [3, -1]], requires_grad=True)
    x = qpblur.torch.solve(2 * sp.eye_array(2), c, None, None, None, 0, np.ones((1, 2)), threads=2)
    x.sum().backward()
    assert x.dtype == c.grad.dtype == torch.float32
    assert x.tolist() == [[0.5, 1], [0, 0.5]] and c.grad.tolist() == [[-0.5, 0], [0, -0.5]]


def test_a_solution_that_is_not_unique_has_a_finite_gradient():
    c = torch.tensor([[1.0, 0], [2, 0]], requires_grad=True)
    qpblur.torch.solve(np.diag([1.0, 0]), c).sum().backward()
    assert_allclose(c.grad, [[-1, 0], [-1, 0]], atol=1e-6)


def test_failures_name_their_member():
    H, c, upper = torch.eye(2), torch.zeros(2), torch.tensor([[1.0, 1], [1, 1], [0, 0]])
    with pytest.raises(RuntimeError, match="member 2 is infeasible"):
        qpblur.torch.solve(H, c, torch.ones(1, 2), 1, upper=upper)
    with pytest.raises(ValueError, match="member 2: lower"):
        qpblur.torch.solve(H, c, lower=0.5, upper=upper)
    with pytest.raises(ValueError, match="c has 3 dimensions"):
        qpblur.torch.solve(H, torch.zeros(1, 1, 2))
    with pytest.raises(ValueError, match="c is a batch of no members"):
        qpblur.torch.solve(H, torch.zeros(0, 2))


def test_the_snippet_and_the_example(capsys):
    exec(*blocks(ROOT / "docs" / "beyond.md", "py"), {})
    assert capsys.readouterr().out == "[[-0.5, 0.0], [-0.5, -0.5]]\n"
    example = runpy.run_path(str(ROOT / "docs" / "examples" / "learn_costs.py"))
    assert example["losses"][-1] < 0.01 * example["losses"][0]
    assert np.abs(example["learnt"] - example["PRICES"]).max() < 1
