import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.errors import InputError

GARCH = {"omega": 0.1, "alpha": 0.1, "beta": 0.8}
SWITCHING = {"omega": [0.5, 3.0], "transition": [[0.9, 0.1], [0.3, 0.7]]}
LIMIT = {"omega": 0.05, "alpha": 0.1, "theta": 0.5, "beta": 0.85, "q1": 0.4, "q2": 0.4}


def test_a_path_obeys_its_recursion():
    path = bg.simulate(bg.GARCH(mean="zero"), GARCH, days=200, variance=2.0, seed=1)
    variance = path["volatility"] ** 2
    following = 0.1 + 0.1 * path["returns"] ** 2 + 0.8 * variance
    np.testing.assert_allclose(variance, [2.0, *following[:-1]])
    np.testing.assert_allclose(path["cumulative"], path["returns"].cumsum())
    assert list(path) == ["returns", "volatility", "cumulative"]


def test_paths_start_from_the_stationary_law():
    paths = bg.simulate(bg.GARCH(mean="zero"), GARCH, days=300, paths=3000, seed=1)["volatility"]
    assert stats.ks_2samp(paths.iloc[0], paths.iloc[-1]).pvalue > 0.001
    assert paths.iloc[0].is_unique


def test_squared_returns_have_the_autocorrelation_of_the_theory():
    squares = (
        bg.simulate(bg.GARCH(mean="zero"), GARCH, days=20_000, paths=40, seed=1)["returns"] ** 2
    )
    for lag in (1, 5):
        found = squares.apply(pd.Series.autocorr, lag=lag)
        assert found.mean() == pytest.approx(0.14 * 0.9 ** (lag - 1), abs=4 * found.sem())


def test_regimes_follow_the_transition_matrix():
    path = bg.simulate(bg.DPRTwoState(mean="zero"), SWITCHING, days=20_000, seed=1)
    np.testing.assert_allclose(path["volatility"] ** 2, path["regime"].map({1: 0.5, 2: 3.0}))
    stays = path["regime"].shift(-1)[path["regime"] == 2] == 2
    assert stays.mean() == pytest.approx(0.7, abs=4 * stays.sem())


def test_a_simulated_realized_measure_filters_back_to_its_variance():
    model = bg.RealizedGARCH(mean="zero")
    values = 0.06, 0.55, 0.41, -0.18, 1.04, -0.07, 0.07, 0.38
    params = dict(zip(model.layout.columns, values, strict=True))
    path = bg.simulate(model, params, days=300, seed=1)
    fit = bg.fix(model, params, path["returns"], realized=path["realized"])
    np.testing.assert_allclose(fit.volatility()["mean"][100:], path["volatility"][100:])


def test_a_model_without_a_likelihood_has_its_long_run_variance():
    model = bg.DPRLimit(mean="zero")
    variance = bg.simulate(model, LIMIT, days=1, paths=4000, seed=1)["volatility"].iloc[0] ** 2
    level = bg.persistence(bg.fix(model, LIMIT, variance=1.0)).loc["long_run_volatility", "median"]
    assert variance.mean() == pytest.approx(level**2, abs=4 * variance.sem())


def test_paths_from_a_fit_agree_with_its_forecast(posterior, prices):
    paths = bg.simulate(posterior, days=5, paths=20_000, seed=1)
    table = bg.forecast(posterior, 5, level=None, seed=2)
    assert paths.index.tolist() == table["target"].tolist()
    hits = paths["cumulative"].iloc[-1] < -table.loc[5, "var_0.05"]
    assert hits.mean() == pytest.approx(0.05, abs=4 * hits.sem())
    growth = np.exp(paths["cumulative"] / 100)
    np.testing.assert_allclose(paths["price"], prices["2018-11-30"] * growth)


def test_historical_paths_use_only_past_shocks(prices):
    fit = bg.fix(bg.GARCH(mean="zero"), GARCH, prices=prices)
    path = bg.simulate(fit, days=50, shocks="historical", seed=1)
    z = bg.diagnostics.residuals(fit).to_numpy()
    used = (path["returns"] / path["volatility"]).to_numpy()
    assert np.abs(used[:, None] - (z - z.mean()) / z.std()).min(axis=1).max() < 1e-9


def test_simple_returns_compound():
    path = bg.simulate(bg.GARCH(mean="zero"), GARCH, days=50, kind="simple", seed=1)
    np.testing.assert_allclose(1 + path["cumulative"] / 100, (1 + path["returns"] / 100).cumprod())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"params": None}, "params must be a dict"),
        ({"params": GARCH | {"beta": 0.95}}, "no long-run level"),
        ({"shocks": "historical"}, "Simulate from a Fit"),
        ({"paths": 10**8}, "Simulate them in parts"),
        ({"source": bg.GARCH}, "not its class"),
        ({"source": bg.fix(bg.GARCH(mean="zero"), GARCH, variance=1.0)}, "a Fit has its own"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        bg.simulate(**{"source": bg.GARCH(mean="zero"), "params": GARCH, "days": 5} | arguments)
