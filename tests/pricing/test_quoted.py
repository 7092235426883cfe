"""The parts of the model of quotes, each against a plain version."""

import numpy as np
import pandas as pd
import pytest
from bayesgarch.pricing.quote_model.surface import Surface, places_of
from scipy import stats

import bayesgarch as bg
from bayesgarch.models.filters.expected import expected_states
from bayesgarch.models.parts import VARIANCES, observations
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.measure import with_regime_premium
from bayesgarch.pricing.quote_model import error_model
from tests.support import GJR_PARAMS, TWO_REGIMES, benchmark_returns

HESTON_NANDI = {"lam": 0.02, "omega": 0.005, "alpha": 0.04, "gamma": 1.6, "beta": 0.86}


def test_the_kalman_filter_equals_one_large_normal_density():
    rng, days = stream(1), np.array([3, 8, 9, 30, 41])
    # One date has a single expiry, one has two quotes, and the last has none.
    date = np.repeat([0, 1, 2, 3], [25, 12, 2, 30])
    steps = np.where(date == 1, 20, rng.choice([10, 40, 150], date.size))
    design = error_model.shapes(steps, rng.normal(0, 0.05, date.size), 0.01)
    weight, expiry = rng.uniform(0.2, 1, date.size), places_of(date, steps, None).slice
    model = error_model.ErrorModel(days, date, expiry, design, weight)
    errors = rng.normal(0, 0.1, (2, date.size))
    values = dict(zip(error_model.ERROR_PRIORS, [*rng.uniform(0.02, 0.2, 10), 6.0], strict=True))

    def covariance(first, second, gaps):
        groups = ["level", "slope", "bend", "smile", "smile", "smile", "twist", "twist"]
        return sum(
            (first * [values[f"{pace}_{g}"] ** 2 for g in groups]) @ second.T * np.exp(-gaps / life)
            for pace, life in (("fast", 6), ("slow", 500))
        )

    scatter = error_model.SCATTER**2 * (1 + 0.3 * np.bincount(expiry, weight)[expiry]) / weight
    whole = covariance(design, design, abs(days[date, None] - days[date])) + np.diag(scatter)
    projected = np.array([model.projected(each) for each in errors])
    parameters = np.tile(list(values.values()), (2, 1))
    found = model.filtered(projected, parameters)
    # What the shapes cannot explain is left out, so add it back; constants cancel between rows.
    left = (errors**2 / scatter).sum(axis=1) - (projected**2).sum(axis=1)
    expected = stats.multivariate_normal(cov=whole).logpdf(errors) + left / 2
    constant = -0.5 * np.log(2 * np.pi * scatter).sum()
    np.testing.assert_allclose(found.log_likelihood + constant, expected, rtol=1e-9)
    link = covariance(np.eye(8), design, days[-1] - days[date])
    np.testing.assert_allclose(found.mean, (link @ np.linalg.solve(whole, errors.T)).T, atol=1e-9)
    remaining = covariance(np.eye(8), np.eye(8), 0) - link @ np.linalg.solve(whole, link.T)
    np.testing.assert_allclose(found.covariance[0], remaining, atol=1e-10)
    single = model.filtered(projected.astype(np.float32), parameters).log_likelihood
    np.testing.assert_allclose(single, found.log_likelihood, atol=0.05)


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
    """Return ln(table's volatility / true one), shaped (seed, option), on calm and wild days."""
    returns, days = benchmark_returns(), np.array([200, 690, 1400])
    grid = pd.DataFrame(
        [(n, z) for n in (5, 30, 100, 300) for z in (-1, 0, 0.8)], columns=["steps", "z"]
    )
    true, strikes = [], []
    for day in days:
        fit = bg.fix(model, params, returns.iloc[: day + 1])
        size = fit.volatility()["mean"].iloc[-1] ** 0.6 * np.sqrt(grid["steps"]) / 100
        options = grid.assign(strike=np.exp(grid["z"] * size), type="call")
        table = bg.price(fit, options, spot=1, rate=0, variance_premium=premium, seed=1)
        true += list(table["implied_vol"] / np.sqrt(252))
        strikes += list(np.log(options["strike"]))
    fit = bg.fix(model, params, returns)
    data = observations(fit.history)
    states, laws = expected_states(model, fit.sample.theta, data, days)
    places = places_of(
        np.repeat([0, 1, 2], len(grid)), np.tile(grid["steps"], 3), np.array(strikes)
    )
    start = fit.sample.theta[0], ratio, data.return_constants, states[0], laws[0]
    return [Surface(model, None, s, places).log_volatility(*start) for s in range(16)] - np.log(
        true
    )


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
    # Interpolation may add `bias` to four standard errors of the mean over seeds.
    assert (abs(gaps.mean(axis=0)) < bias + gaps.std(axis=0, ddof=1)).all()
    assert np.sqrt((gaps**2).mean()) < 2 * bias
