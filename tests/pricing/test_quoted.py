"""The parts of the model of quotes, each against a plain version."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.data.market import Market
from bayesgarch.fitting.joint_quotes import quote_table
from bayesgarch.models.filters.expected import expected_states
from bayesgarch.models.parts import VARIANCES, observations
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.measure import with_regime_premium
from bayesgarch.pricing.quote_model.error_model import ERROR_PRIORS
from bayesgarch.pricing.quote_model.likelihood import QuoteModel
from bayesgarch.pricing.quote_model.shapes import GROUPS, shapes
from tests.panels import MARKET, panel
from tests.support import GJR_PARAMS, TWO_REGIMES, benchmark_returns

HESTON_NANDI = {"lam": 0.02, "omega": 0.005, "alpha": 0.04, "gamma": 1.6, "beta": 0.86}


def covariance_of_sizes(values, days, timeline):
    """Return that of every shape's size on every day, by summing over each day's news."""
    activity, total = np.append(1, timeline.activity(days)), 0
    fading = np.array([1.5, -1, 0, 0, 0, 0, 0, 0])
    for pace in "fast", "slow":
        directions, life = np.eye(8), values[f"{pace}_days"]
        if pace == "fast":
            directions[:, 1] = fading
        directions = directions * [values[f"{pace}_{group}"] for group in GROUPS]
        news = activity * np.append(1, 1 - np.exp(-2 * np.diff(days) / life))
        left = np.tril(np.exp(-abs(days[:, None] - days) / life))
        total = total + np.kron((left * news) @ left.T, directions @ directions.T)
    path, answers = timeline.features[days], np.column_stack([np.eye(8)[0], fading])
    return total + values["path_loading"] ** 2 * np.kron(path @ path.T, answers @ answers.T)


def test_the_kalman_filter_equals_one_large_normal_density():
    rng, quotes = stream(1), panel("2016-01-06", "2016-02-10").iloc[::5]
    # One date has a single expiry, and one has none.
    is_thinned = (quotes["quote_date"] == "2016-01-13") & (quotes["expiry"] != "2016-03-18")
    quotes = quotes[~is_thinned & (quotes["quote_date"] != "2016-01-27")]
    history = bg.fix(bg.GJR(), GJR_PARAMS, prices=bg.datasets.sp500()["2015":"2016-02-17"]).history
    table = quote_table(history, quotes, Market(**MARKET), 1, "auto")
    quoted = QuoteModel(bg.GJR(), history, table, None)
    model, kept, today = quoted.error_model, quoted.screening, len(history) - 1
    errors = rng.normal(0, 0.1, kept.date.size)
    projected = np.add.reduceat(model.projector * errors[:, None], kept.date_starts).ravel()
    projected = np.tile(projected, (3, 1))
    parameters = rng.uniform(0.02, 0.2, (3, len(ERROR_PRIORS)))
    parameters[:, -3:-1] = [[6, 500], [2, 40], [20, 2000]]

    days = np.append(kept.days, today)
    design = np.zeros((errors.size, days.size, 8))
    design[np.arange(errors.size), kept.date] = shapes(kept.quotes.steps, kept.moneyness)
    design, shared = design.reshape(errors.size, -1), np.bincount(kept.slice, kept.weight)
    noise = np.diag((3 * kept.scatter) ** 2 * (1 + shared[kept.slice]) / kept.weight)
    law, expected = model.law(projected, parameters, 1, today), []
    for row, each in enumerate(parameters):
        values = dict(zip(ERROR_PRIORS, each, strict=True))
        sizes = covariance_of_sizes(values, days, quoted.timeline)
        whole, link = design @ sizes @ design.T + noise, sizes[-8:] @ design.T
        expected.append(stats.multivariate_normal(cov=whole).logpdf(errors))
        np.testing.assert_allclose(law.mean[row], link @ np.linalg.solve(whole, errors), atol=1e-6)
        remaining = sizes[-8:, -8:] - link @ np.linalg.solve(whole, link.T)
        np.testing.assert_allclose(law.covariance[row], remaining, atol=1e-7)
    # What the shapes cannot explain is left out, and is the same for any parameters.
    found = model.log_likelihood(projected, parameters)
    np.testing.assert_allclose(np.diff(found), np.diff(expected), atol=1e-4)
    single = model.log_likelihood(projected.astype(np.float32), parameters)
    np.testing.assert_allclose(single, found, atol=0.05)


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
