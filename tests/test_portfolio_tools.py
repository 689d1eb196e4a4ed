"""Libraries that give CVXPY a solver's name."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qpblur

skfolio, pypfopt = pytest.importorskip("skfolio.optimization"), pytest.importorskip("pypfopt")
RiskMeasure = pytest.importorskip("skfolio").RiskMeasure
pd = pytest.importorskip("pandas")
qpblur.cvxpy.register()  # after the imports, as a script would
RETURNS = pd.DataFrame(np.random.default_rng(0).normal(5e-4, 0.01, (120, 8)))


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (pypfopt.EfficientFrontier, "min_volatility"),
        (pypfopt.EfficientFrontier, "max_sharpe"),
        (pypfopt.EfficientFrontier, "max_quadratic_utility"),
        (pypfopt.EfficientSemivariance, "min_semivariance"),
        (pypfopt.EfficientCVaR, "min_cvar"),
        (pypfopt.EfficientCDaR, "min_cdar"),
    ],
)
def test_pyportfolioopt(model, method):
    data = 252 * RETURNS.cov() if model is pypfopt.EfficientFrontier else RETURNS
    ours, theirs = (
        getattr(model(252 * RETURNS.mean(), data, solver=name), method)()
        for name in ("QPBLUR", "CLARABEL")
    )
    assert_allclose([*ours.values()], [*theirs.values()], atol=1e-3)


@pytest.mark.parametrize("risk", ["CVAR", "MEAN_ABSOLUTE_DEVIATION", "SEMI_VARIANCE", "CDAR"])
def test_skfolio(risk):
    ours, theirs = (
        skfolio.MeanRisk(risk_measure=RiskMeasure[risk], solver=name).fit(RETURNS).weights_
        for name in ("QPBLUR", "CLARABEL")
    )
    assert_allclose(ours, theirs, atol=1e-3)
