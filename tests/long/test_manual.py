"""The manual's figures that no other study prints, each with the claim that it supports."""

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from tests.fitting.test_calibrate import LAM, lams_day
from tests.pricing.test_american import hestons_own_puts
from tests.support import quietly

pytestmark = pytest.mark.study
CLOSES = bg.datasets.sp500()


@pytest.mark.parametrize("date", LAM)
def test_calibrations_against_lams_table_51(date):
    quotes, market = lams_day(date)
    models = bg.pricing.Heston, bg.pricing.Bates, bg.pricing.LocalVolatility
    fits = [quietly(bg.calibrate, model, quotes, **market) for model in models]
    heston, bates, local = ((each.calibration.table["error"] ** 2).sum() for each in fits)
    print(f"{date}: Heston {heston:.1f}, Bates {bates:.1f}, local volatility {local:.1f}")
    assert local < bates < heston


@pytest.mark.parametrize(
    ("last", "dist"), [("2018-12-31", "normal"), ("2018-12-31", "t"), ("2008-10-15", "normal")]
)
def test_the_level_of_ruin_moves_swaps_a_little_and_options_less(last, dist, monkeypatch):
    fit = quietly(bg.fit, bg.GJR(dist=dist), prices=CLOSES[:last][-2001:], seed=1)
    strikes = CLOSES[last] * np.array([0.5, 0.8, 1.0, 1.2])
    chain = pd.DataFrame({"strike": np.tile(strikes, 2), "steps": np.repeat([252, 504], 4)})

    def with_ruin_at(level):
        monkeypatch.setattr("bayesgarch.models.paths.RUIN_PRICE", level)
        swap = quietly(bg.pricing.variance_swap, fit, steps=252, rate=0.02, seed=1)
        puts = quietly(bg.price, fit, chain.assign(type="put"), rate=0.02, seed=1)
        return puts, swap["vol"].item()

    (puts, usual), (_, lower), (free, _) = map(with_ruin_at, (0.01, 0.001, 1e-300))
    moved = ((puts["price"] - free["price"]).abs() / free["mcse"]).max()
    print(f"{last}, {dist}: prices move {moved:.2f} mcse, the swap {usual:.1%} to {lower:.1%}")
    assert moved < 1
    assert usual <= lower < 1.1 * usual


def test_free_means_raise_the_volatility_that_regimes_imply():
    closes, volatility = CLOSES[:"2014-06-18"][-2001:], {}
    call = {"strike": closes.iloc[-1], "type": "call", "steps": 252}
    models = {
        "plain": bg.GJR(),
        "no mean": bg.MarkovSwitching(bg.GJR(mean="zero"), 2),
        "free": bg.MarkovSwitching(bg.GJR(), 2),
    }
    for name, model in models.items():
        fit = quietly(bg.fit, model, prices=closes, seed=1)
        table = quietly(bg.price, fit, call, rate=0.001, dividend_yield=0.02, seed=1)
        volatility[name] = table["implied_vol"].item()
    print(volatility, fit.summary().loc[["mu[1]", "mu[2]"], "mean"], sep="\n")
    assert volatility["free"] > max(volatility["plain"], volatility["no mean"]) + 0.02


def test_the_noise_of_a_forecast_is_small_beside_its_interval():
    fit = bg.fit(bg.GJR(), prices=CLOSES[-2001:], seed=1)
    tables = [quietly(bg.forecast, fit, 42, probabilities=[0.01], seed=seed) for seed in range(24)]
    errors = (tables[0]["var_0.01_mcse"] / tables[0]["var_0.01"])[[1, 10]]
    print(f"The VaR's error: {errors[1]:.2%} at one day, {errors[10]:.2%} at ten")
    assert (errors < [0.003, 0.01]).all()
    for measure in "var_0.01", "es_0.01":
        ends = np.array(
            [each.loc[[10, 42], [f"{measure}_lower", f"{measure}_upper"]] for each in tables]
        )
        noise = np.sqrt(ends.var(axis=0, ddof=1).mean(axis=1)) / np.diff(ends).mean(axis=0)[:, 0]
        print(f"{measure}: the ends move by {noise.round(3)} of the width at 10 and 42 days")
        assert (noise < 0.1).all()


@pytest.mark.parametrize(("terms", "most"), [((0.06, 2, 0.06), 0.02), ((0.16, 3, 0.04), 0.5)])
def test_the_gap_between_hestons_premium_and_that_of_its_own_dynamics(terms, most):
    model = bg.pricing.Heston(*terms, sigma=0.5, rho=-0.7)
    puts, exact = hestons_own_puts(model, 365)
    american, european = (
        quietly(bg.price, model, puts, spot=100, rate=0.05, exercise=style)["price"]
        for style in ("american", "european")
    )
    gap = (american - exact).abs().max()
    print(f"{terms}: a gap of {gap:.3f}, and a premium of up to {(exact - european).max():.2f}")
    assert gap < most
