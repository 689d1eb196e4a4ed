"""The efficient frontier of a long-only factor model. `python frontier.py PICTURE.png` plots it."""

import sys

import numpy as np

import qpblur

ASSETS, FACTORS = 2000, 10
rng = np.random.default_rng(0)
loadings = rng.normal(0, 0.04, (ASSETS, FACTORS))
loadings[:, 0] += 0.15  # the market
returns = 0.01 + 0.3 * loadings[:, 0] + rng.normal(0, 0.015, ASSETS)
covariance = qpblur.LowRankHessian(rng.uniform(0.1, 0.4, ASSETS) ** 2, plus=loadings)

solver = qpblur.Solver(qpblur.Problem(covariance, -returns, np.ones(ASSETS), 1, 1, 0, 0.05))
points = []
print("tolerance   risk  return  held  iterations")
for tolerance in np.geomspace(0.005, 2, 25):
    solver.update(c=-tolerance * returns)
    result = solver.solve()
    if not result.success:
        raise RuntimeError(result.message)
    x, iterations = result.x, result.stats.crash_iterations + result.stats.active_set_iterations
    risk, gain = 100 * np.sqrt(x @ (covariance @ x)), 100 * returns @ x
    points.append((risk, gain))
    print(f"{tolerance:9.3f} {risk:5.1f}% {gain:6.1f}% {np.count_nonzero(x):5} {iterations:11}")

if __name__ == "__main__" and len(sys.argv) > 1:
    from matplotlib.figure import Figure

    figure = Figure((6, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel="Risk (standard deviation, %)", ylabel="Expected return (%)")
    axes.plot(*np.transpose(points), marker="o", markersize=4)
    axes.set_title(f"Efficient frontier: {ASSETS} assets, {FACTORS} factors")
    axes.grid(alpha=0.3)
    figure.savefig(sys.argv[1], dpi=110)
