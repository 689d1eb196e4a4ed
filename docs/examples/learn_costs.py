"""Learn the prices of six power plants from how they were run, with a QP as the model's layer.

With a file's name as its argument, it saves a plot there. That needs matplotlib.
"""

import sys

import numpy as np
import torch

import qpblur

PRICES = np.array([20.0, 24, 29, 31, 38, 45])  # of the first megawatt-hour; only the first is known
SLOPES = torch.diag(torch.tensor([0.10, 0.12, 0.15, 0.10, 0.20, 0.25]))
CAPACITY = torch.tensor([120.0, 100, 80, 120, 60, 60])


def dispatch(prices, demand):
    """The cheapest outputs that meet each hour's demand."""
    return qpblur.torch.solve(SLOPES, prices, torch.ones(1, 6), demand, demand, 0, CAPACITY)


torch.manual_seed(0)
demand = 50 + 470 * torch.rand(200, 1)
observed = dispatch(torch.tensor(PRICES), demand) + 2 * torch.randn(200, 6)

unknown = torch.full((5,), 20.0, requires_grad=True)
optimizer, losses = torch.optim.Adam([unknown], lr=0.5), []
for _ in range(200):
    prices = torch.cat([torch.tensor([20.0]), unknown])
    loss = (dispatch(prices, demand) - observed).square().mean()
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()
    losses.append(loss.item())
learnt = prices.detach().numpy()

if __name__ == "__main__":
    print("true  ", PRICES, "\nlearnt", learnt.round(1))
    if len(sys.argv) > 1:
        import matplotlib.pyplot as plt

        figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
        left.semilogy(losses)
        left.set(xlabel="Step", ylabel="Mean squared error (MW²)")
        sweep = torch.linspace(50, 520, 200)[:, None]
        for plant, curve in enumerate(dispatch(learnt, sweep).T):
            right.plot(demand, observed[:, plant], ".", color=f"C{plant}", markersize=3, alpha=0.5)
            right.plot(sweep, curve, color=f"C{plant}")
        right.set(xlabel="Demand (MW)", ylabel="Each plant's output (MW)")
        right.set_title("Observed (dots), and at the learnt prices (lines)", fontsize=10)
        figure.savefig(sys.argv[1], dpi=90)
