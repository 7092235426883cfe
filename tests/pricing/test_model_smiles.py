"""The return model's side of the quotes: its states, its premia and its table of smiles."""

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.data.market import Market
from bayesgarch.fitting.joint_quotes import quote_table
from bayesgarch.models.filters.expected import expected_states
from bayesgarch.models.parts import VARIANCES, observations
from bayesgarch.posterior.measure import with_regime_premium
from bayesgarch.pricing.quote_model.likelihood import QuoteModel
from tests.support import GJR_PARAMS, TWO_REGIMES, benchmark_returns

HESTON_NANDI = {"lam": 0.02, "omega": 0.005, "alpha": 0.04, "gamma": 1.6, "beta": 0.86}


def test_expected_states_are_exact_for_the_haas_form():
    model, days = bg.MarkovSwitching(bg.GJR(), 2, form="haas"), np.array([5, 700, 1999])
    fit = bg.fix(model, TWO_REGIMES, benchmark_returns(), kind="simple")
    states, laws = expected_states(model, fit.sample.theta, observations(fit.history), days)
    filtered = fit.regime_probabilities("filtered").to_numpy()
    np.testing.assert_allclose(laws[0], filtered[days - 1], atol=1e-9)
    p, h, r = {k: np.array(v) for k, v in TWO_REGIMES.items()}, fit.returns.var(ddof=0), fit.returns
    for lag, value in zip(r, r.iloc[1:], strict=False):
        u = value - p["mu"] - p["rho"] * lag
        h = p["omega"] + (p["alpha"] + p["gamma"] * (u < 0)) * u**2 + p["beta"] * h
    np.testing.assert_allclose(states[0, -1, VARIANCES:], h)


def test_a_regime_premium_tilts_each_row_towards_later_regimes():
    model = bg.MarkovSwitching(bg.GJR(), 2)
    theta = with_regime_premium(model, model.layout.checked_row(TWO_REGIMES)[None], np.log([2.0]))
    expected = [[0.91 / 1.09, 0.18 / 1.09], [0.38 / 1.62, 1.24 / 1.62]]
    np.testing.assert_allclose(model.layout.named(theta[0])["transition"], expected)


def _surface_gaps(model, params, ratio, premium=None):
    """Return ln(true volatility / the table's), on calm and wild days."""
    returns, tables = benchmark_returns(), []
    grid = pd.DataFrame(
        [(n, z) for n in (5, 30, 100, 300) for z in (-1, 0, 0.8)], columns=["steps", "z"]
    )
    for date in returns.index[[200, 690, 1400]]:
        fit = bg.fix(model, params, returns[:date])
        size = fit.volatility()["mean"].iloc[-1] ** 0.6 * np.sqrt(grid["steps"]) / 100
        options = grid.assign(strike=np.exp(grid["z"] * size), type="call", underlying=1.0)
        true = bg.price(fit, options, rate=0, variance_premium=premium, seed=1)
        tables.append(options.assign(mid=true["price"], quote_date=date))
    fit = bg.fix(model, params, returns)
    quotes = pd.concat(tables, ignore_index=True)
    table = quote_table(fit.history, quotes, Market(rate=0.0), model.lags, "auto")
    quoted, premia = QuoteModel(model, fit.history, table, None), np.array([[ratio, 0.0]])
    return quoted.errors(quoted.values(fit.sample.theta, premia, observations(fit.history)))


@pytest.mark.parametrize(
    ("model", "params", "ratio", "premium", "bias"),
    [
        # The closed form with the kernel of Christoffersen, Heston and Jacobs.
        (bg.HestonNandi(), HESTON_NANDI, 1.25, 2.5, 0.02),
        (bg.GJR(), GJR_PARAMS, 1.0, None, 0.02),
        (bg.MarkovSwitching(bg.GJR(), 2), TWO_REGIMES, 1.0, None, 0.05),
    ],
    ids=["closed form", "one regime", "two regimes"],
)
def test_the_table_gives_the_models_own_volatilities(model, params, ratio, premium, bias):
    gaps = _surface_gaps(model, params, ratio, premium)
    # The table's noise is fixed, so it is a part of the bias.
    assert gaps.size == 36
    assert abs(gaps.mean()) < bias
    assert np.sqrt((gaps**2).mean()) < 2 * bias
