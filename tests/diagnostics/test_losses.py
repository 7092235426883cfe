import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch import diagnostics
from bayesgarch.errors import DataWarning, InputError

GARCH = {"omega": 2e-6, "alpha": 0.1, "beta": 0.88}
DAYS = pd.date_range("2020-01-01", periods=4)


@pytest.fixture(scope="module")
def fit():
    return bg.fix(bg.GARCH(mean="zero"), GARCH, prices=bg.datasets.sp500()[-501:], units="decimal")


def test_each_loss_by_hand():
    table = diagnostics.daily_losses([1e-4, 9e-4], [5e-4, 0.0])
    under = [16e-8, 4e-4, 0.8, 0.02, 4e-4, np.log(5) ** 2, 16, np.log(1e-4) + 5]
    over = [81e-8, 9e-4, np.nan, 9e-4, 0.03, np.nan, 1, np.log(9e-4)]
    np.testing.assert_allclose(table, [under, over])


def test_lam_identities(fit):
    losses = diagnostics.forecast_losses({"garch": fit}).loc["garch"]
    assert losses["gmle"] == pytest.approx(-2 * fit.log_likelihood / 500 - np.log(2 * np.pi))
    root = (fit.volatility()["mean"] ** 2 - fit.returns**2).abs().pow(0.5).mean()
    assert losses["mme_under"] + losses["mme_over"] == pytest.approx(losses["mae"] + root)
    perfect = diagnostics.forecast_losses([1e-4, 3e-4], [1e-4, 3e-4]).iloc[0]
    assert perfect[perfect != 0].index.tolist() == ["gmle"]


def test_mixed_errors_are_the_same_in_percent(fit):
    variance, proxy = fit.volatility()["mean"] ** 2, fit.returns**2
    decimal, percent = (diagnostics.forecast_losses(c * variance, c * proxy) for c in (1, 1e4))
    free = ["mape", "mme_under", "mme_over", "ll", "hmse"]
    np.testing.assert_allclose(decimal[free], percent[free])
    np.testing.assert_allclose(1e8 * decimal["mse"], percent["mse"])


def test_models_are_judged_on_the_days_that_they_share():
    forecasts = {
        "early": pd.Series([9.0, 2, 2], DAYS[:3]),
        "late": pd.Series([3.0, 3, 9], DAYS[1:]),
    }
    table = diagnostics.forecast_losses(forecasts, pd.Series(1.0, DAYS))
    assert table["mae"].to_dict() == {"early": 1, "late": 2}


def test_undated_fits_are_aligned_at_their_ends(fit):
    returns = fit.returns.to_numpy()
    fits = {
        "zero": bg.fix(bg.GARCH(mean="zero"), GARCH, returns),
        "lagged": bg.fix(bg.GARCH(), GARCH | {"mu": 0, "rho": 0}, returns),
    }
    for proxy in (None, returns**2):
        table = diagnostics.forecast_losses(fits, proxy)
        assert table.loc["zero", "mse"] == pytest.approx(table.loc["lagged", "mse"], rel=0.01)


def test_lam_table_20_follows_from_table_19():
    ranks = {
        **{"APARCH": [4, 2, 5, 3], "ARCH": [7, 7, 8, 8], "GARCH": [1, 6, 1, 6]},
        **{"TSGARCH-I": [3, 5, 6, 5], "TSGARCH-II": [6, 3, 2, 2], "GJR": [2, 4, 3, 4]},
        **{"TARCH": [8, 8, 7, 7], "EGARCH": [5, 1, 4, 1]},
    }
    totals = diagnostics.rank_sums(-pd.DataFrame(ranks).T, larger_is_better=True)["total"]
    assert totals.tolist() == [11, 13, 13, 14, 14, 19, 30, 30]
    assert totals.index[0] == "EGARCH"


def test_ranks_add_over_samples_and_ties_are_shared():
    first = pd.DataFrame({"mse": [1.0, 2.0], "mae": [1.0, 1.0]}, index=["a", "b"])
    table = diagnostics.rank_sums({"first": first, "second": first[::-1]})
    assert table.to_numpy().tolist() == [[2, 3, 5], [4, 3, 7]]
    with pytest.raises(InputError, match="'b' has no number for 'mse'"):
        diagnostics.rank_sums(first.replace(2.0, np.nan))


@pytest.mark.parametrize(
    ("forecast", "proxy", "message"),
    [
        ([1.0, 2.0], [1.0, -0.5], "proxy at position 1 is -0.5"),
        ([1.0, 0.0], [1.0, 1.0], "forecast at position 1 is 0"),
        ([1.0, 2.0], [1.0], "equally long"),
        ([1.0, 2.0], None, "Pass the proxy"),
        (pd.Series(1.0, DAYS), pd.Series(1.0, DAYS[:3]), "lack 1 of the 4 forecast days"),
    ],
)
def test_bad_forecasts_are_explained(forecast, proxy, message):
    with pytest.raises(InputError, match=message):
        diagnostics.forecast_losses(forecast, proxy)


def test_mixed_units_are_noticed(fit):
    with pytest.warns(DataWarning, match="same units"):
        diagnostics.forecast_losses(fit, 1e4 * fit.returns**2)


def test_a_variance_inferred_with_hindsight_is_refused():
    params = {"omega": [0.5, 3.0], "transition": [[0.9, 0.1], [0.3, 0.7]]}
    with pytest.raises(InputError, match="hindsight"):
        diagnostics.forecast_losses(bg.fix(bg.DPRTwoState(mean="zero"), params, [1.0, -2.0]))
