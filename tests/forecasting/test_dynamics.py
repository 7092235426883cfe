import numpy as np
import pytest

import bayesgarch as bg

# Kanz's DAX estimates, for decimal returns.
KANZ = {"lam": 2.491 - 0.5, "omega": 3.7568e-6, "alpha": 8.1688e-6, "gamma": 121.56, "beta": 0.8063}
DAX_VARIANCE = 0.2104**2 / 252


def test_kanz_persistence_half_life_and_long_run_volatility():
    table = bg.persistence(bg.fix(bg.HestonNandi(), KANZ, variance=DAX_VARIANCE))
    found = table.loc[["persistence", "half_life", "annual_volatility"], "median"]
    assert found.tolist() == pytest.approx([0.9270, 9.14, 0.2029], rel=7e-4)
    assert table["lower"].equals(table["upper"])


def test_heston_nandi_news_impact_is_lowest_at_gamma_times_the_variance():
    fit = bg.fix(bg.HestonNandi(), KANZ, variance=DAX_VARIANCE)
    lowest = KANZ["gamma"] * DAX_VARIANCE
    left, middle, right = bg.news_impact(fit, shocks=lowest + np.array([-0.01, 0, 0.01]))[
        "volatility"
    ]
    assert left == pytest.approx(right)
    assert left > middle == pytest.approx(np.sqrt(KANZ["omega"] + KANZ["beta"] * DAX_VARIANCE))


def test_bands_are_quantiles_over_the_draws(posterior):
    _, _, omega, alpha, gamma, beta = (each.ravel() for each in posterior.draws.values())
    ends = [0.5, 0.1, 0.9]
    rate = bg.persistence(posterior, level=0.8).loc["persistence"]
    assert rate.tolist() == pytest.approx(np.quantile(alpha + gamma / 2 + beta, ends), rel=1e-3)
    curve = bg.news_impact(posterior, shocks=[-2], variance=1.5, level=0.8)
    expected = np.quantile(np.sqrt(omega + 4 * (alpha + gamma) + 1.5 * beta), ends)
    assert curve.loc[0, ["volatility", "lower", "upper"]].tolist() == pytest.approx(expected, 1e-3)


def test_each_regime_has_its_rows_even_if_it_is_explosive_or_memoryless():
    params = {
        **{"omega": [0.25, 1.0], "alpha": [0.0, 0.3], "beta": [0.0, 0.8]},
        "transition": [[0.99, 0.01], [0.5, 0.5]],
    }
    fit = bg.fix(bg.MarkovSwitching(bg.GARCH(mean="zero")), params, variance=1.0)
    median = bg.persistence(fit)["median"]
    assert median[["half_life[1]", "half_life[2]"]].tolist() == [0, np.inf]
    assert median[["long_run_volatility[1]", "long_run_volatility[2]"]].tolist() == [0.5, np.inf]
    curves = bg.news_impact(fit, shocks=[0, 2])
    assert curves["regime"].tolist() == [1, 1, 2, 2]
    assert (curves["volatility"] ** 2).tolist() == pytest.approx([0.25, 0.25, 1.8, 3.0])
