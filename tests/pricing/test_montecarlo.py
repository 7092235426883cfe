import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.errors import InputError, PricingWarning
from tests.recipes.values import DUAN_CALL, DUAN_ERROR, NAGARCH_ERRORS, NAGARCH_PUTS
from tests.support import GJR_PARAMS, benchmark_returns, black_scholes, gjr_fit, simulation_slack

pytestmark = pytest.mark.filterwarnings("ignore:The spot, 100, is far")
MARKET = {"spot": 100, "rate": 0.03, "dividend_yield": 0.01}


def chain(strikes, steps, types=("call",)):
    rows = [(k, n, kind) for n in steps for k in strikes for kind in types]
    return pd.DataFrame(rows, columns=["strike", "steps", "type"])


def constant_variance(vol=0.2):
    h = vol**2 / 252
    return bg.fix(
        bg.GJR(), GJR_PARAMS | {"omega": h, "alpha": 0, "gamma": 0, "beta": 0}, variance=h
    )


def test_duan_1995():
    params = {"lam": 0.007452, "omega": 1.524e-5, "alpha": 0.1883, "beta": 0.7162}
    fit = bg.fix(bg.GARCH(mean="duan"), params, variance=1.595812e-4)
    row = bg.price(fit, chain([1], [30]), spot=1, rate=0, seed=1).iloc[0]
    assert row["price"] == pytest.approx(0.026675, abs=1e-4)
    assert abs(row["price"] - DUAN_CALL) < 4 * np.hypot(row["mcse"], DUAN_ERROR)


@pytest.mark.parametrize(
    ("lam", "variance", "expected"),
    [
        (0.0, 1.21212121e-4, [15.4332, 5.9351, 2.3521, 0.0776, 15.8910, 6.8827, 3.5096, 0.4502]),
        (0.1, 1.77783480e-4, [15.4580, 6.2019, 2.7513, 0.1706, 15.9884, 7.3103, 4.0497, 0.7322]),
        (0.2, 4.09641281e-4, [15.6619, 7.0968, 3.9152, 0.7010, 16.5195, 8.6085, 5.5700, 1.8053]),
    ],
)
def test_duan_gauthier_simonato_sasseville_2006(lam, variance, expected):
    params = {"lam": lam, "omega": 2e-6, "alpha": 0.024, "gamma": 0.059, "beta": 0.93}
    options = chain([35, 45, 50, 60], [90, 180]).assign(years=lambda table: table["steps"] / 365)
    fit = bg.fix(bg.GJR(mean="duan"), params, variance=variance)
    table = bg.price(fit, options, spot=50, rate=0.05, paths=2**19, seed=1)
    np.testing.assert_allclose(table["price"], expected, atol=0.03)


def test_nagarch_puts_of_duan_and_simonato():
    params = {"lam": 0.2, "omega": 1e-5, "alpha": 0.1, "theta": 0.3, "beta": 0.8}
    options = pd.DataFrame({"strike": [45, 50, 50, 55], "steps": [30, 30, 90, 90], "type": "put"})
    fit = bg.fix(bg.NAGARCH(mean="duan"), params, variance=1.0989011e-4)
    table = bg.price(fit, options.assign(years=options["steps"] / 365), spot=50, rate=0.05, seed=1)
    error = np.hypot(table["mcse"], NAGARCH_ERRORS)
    assert (abs(table["price"] - NAGARCH_PUTS) < 4 * error).all()


def test_constant_variance_gives_black_scholes_with_its_greeks():
    options = chain([90, 100, 112], [21, 63, 252])
    # Gamma counts the paths in a narrow band, so 4% is four standard errors only with this many.
    table = bg.price(constant_variance(), options, paths=2**20, seed=1, **MARKET)
    price, delta, gamma = black_scholes(
        100, options["strike"], options["steps"] / 252, 0.03, 0.01, 0.2
    )
    assert (abs(table["price"] - price) < simulation_slack(table)).all()
    np.testing.assert_allclose(table["implied_vol"], 0.2, atol=5e-4)
    np.testing.assert_allclose(table["delta"], delta, atol=2e-3)
    np.testing.assert_allclose(table["gamma"], gamma, rtol=0.04)
    assert table["lower"].equals(table["price"])
    assert table["upper"].equals(table["price"])


def test_parity_bounds_and_convexity_hold_to_rounding():
    options = chain(range(40, 200, 5), [1, 40, 300], ("call", "put"))
    table = bg.price(gjr_fit(), options, paths=20_000, seed=1, **MARKET)
    calls, puts = (table[table["type"] == kind].reset_index() for kind in ("call", "put"))
    carry = 100 * np.exp(-0.01 * calls["years"]) - calls["strike"] * np.exp(-0.03 * calls["years"])
    for column in ("price", "lower", "upper"):
        np.testing.assert_allclose(calls[column] - puts[column], carry, atol=1e-11)
    np.testing.assert_allclose(calls["delta"] - puts["delta"], np.exp(-0.01 * calls["years"]))
    assert (table["lower"] >= 0).all()
    assert (table["lower"] <= table["upper"]).all()
    assert np.diff(calls["price"].to_numpy().reshape(3, -1), 2).min() > -1e-10


@pytest.mark.proof
def test_mcse_is_the_spread_over_seeds():
    options, seeds = chain([88, 100, 108], [20, 120]), 80
    tables = [
        bg.price(gjr_fit(), options, paths=8192, seed=seed, **MARKET) for seed in range(seeds)
    ]
    spread = np.std([table["price"] for table in tables], axis=0, ddof=1)
    stated = np.sqrt(np.mean([table["mcse"] ** 2 for table in tables], axis=0))
    assert (abs(np.log(spread / stated)) < 3.5 / np.sqrt(2 * seeds)).all()


def test_interval_is_the_spread_of_exact_prices_across_draws_whatever_the_paths():
    fit = bg.fit(bg.ConstantVariance(mean="zero"), benchmark_returns()[:260], seed=1)
    options = chain([92, 100, 105], [63])
    vols = np.sqrt(252 * fit.draws["omega"].reshape(-1, 1)) / 100
    exact = black_scholes(100, options["strike"].to_numpy(), 0.25, 0.03, 0.01, vols)[0]
    few, many = (bg.price(fit, options, paths=paths, seed=1, **MARKET) for paths in (2**13, 2**19))
    assert (
        abs(many["price"] - exact.mean(axis=0)) < 4 * np.hypot(many["mcse"], exact.std(axis=0) / 64)
    ).all()
    # A 5% quantile of 200 draws has a standard error of 0.15 sd.
    gaps = (many[["lower", "upper"]].T - np.quantile(exact, [0.05, 0.95], axis=0)) / exact.std(
        axis=0
    )
    assert (abs(gaps) < 3 * 0.15).all(axis=None)
    np.testing.assert_allclose(
        few["upper"] - few["lower"], many["upper"] - many["lower"], rtol=0.03
    )


def test_each_path_starts_from_the_last_variance_and_return():
    r = benchmark_returns()[:"2008-10-15"]
    fit = bg.fix(bg.GJR(), GJR_PARAMS, r)
    u = r.iloc[-1] - 0.04 + 0.06 * r.iloc[-2]
    h = 0.024 + 0.18 * u**2 + 0.89 * fit.volatility()["mean"].iloc[-1] ** 2
    z = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    first = -h / 200 + np.sqrt(h) * z
    shock = first - 0.04 + 0.06 * r.iloc[-1]
    second = np.sqrt(0.024 + (0.01 + 0.17 * (shock < 0)) * shock**2 + 0.89 * h) / 100
    expected = [
        black_scholes(100, 95, 1, 0, 0, np.sqrt(h) / 100)[0],
        black_scholes(100 * np.exp(first / 100), 95, 1, 0, 0, second)[0].mean(),
    ]
    table = bg.price(fit, chain([95], [1, 2]), spot=100, rate=0, seed=1)
    assert (abs(table["price"] - expected) < 4 * table["mcse"] + 1e-5).all()


def test_curves_and_cash_dividends_set_each_forward():
    options = chain([100], [63, 252])
    table = bg.price(
        constant_variance(),
        options,
        spot=100,
        rate={0.25: 0.01, 2: 0.08},
        dividends={0.5: 2.0, 3: 9.0},
        seed=1,
    )
    rates, spots = np.array([0.01, 0.04]), np.array([100, 100 - 2 * np.exp(-0.02 * 0.5)])
    expected = black_scholes(spots, 100, np.array([0.25, 1]), rates, 0, 0.2)[0]
    assert (abs(table["price"] - expected) < simulation_slack(table)).all()


def test_variance_steps_over_trading_days_and_interest_over_calendar_days():
    options = pd.DataFrame({"strike": 1850, "type": "put", "expiry": ["2014-01-21", "2015-01-15"]})
    table = bg.price(gjr_fit(), options, rate=0.01, paths=2048, seed=1)
    assert table["steps"].tolist() == [3, 252]
    np.testing.assert_allclose(table["forward"], 1848.38 * np.exp(0.01 * np.array([6, 365]) / 365))


def test_rows_keep_their_order_labels_and_columns_and_the_seed_fixes_the_result():
    options = (
        chain([105, 95], [40, 5], ("put", "call"))
        .set_axis(list("hgfedcba"))
        .assign(price=1.5, desk="x")
    )
    one, two = (bg.price(gjr_fit(), options, paths=4096, seed=0, cores=n, **MARKET) for n in (1, 2))
    pd.testing.assert_frame_equal(one, two)
    pd.testing.assert_frame_equal(
        one[["strike", "steps", "type", "desk"]], options.drop(columns="price")
    )
    assert (one["input_price"] == 1.5).all()


def test_explosive_risk_neutral_variance_is_flagged_and_stays_finite():
    fit = bg.fix(
        bg.GJR(mean="duan"),
        {"lam": 0.8, "omega": 0.05, "alpha": 0.2, "gamma": 0.2, "beta": 0.69},
        variance=1,
    )
    with pytest.warns(PricingWarning, match="explosive"):
        table = bg.price(fit, chain([100], [500]), paths=2048, seed=1, **MARKET)
    assert 0 < table["price"][0] <= 100
    assert "explosive" in table.attrs["pricing"]["warnings"][0]


@pytest.mark.parametrize(
    ("options", "market", "message"),
    [
        ({"expiry": "2014-01-10"}, {}, "Row 0: expiry 2014-01-10 has expired"),
        ({"steps": -3}, {}, "expired"),
        ({"steps": 5, "strike": np.nan}, {}, "Row 0: strike nan"),
        ({"steps": 5, "type": "straddle"}, {}, "'call' or 'put'"),
        ({"years": 90}, {}, "limit of 50 years"),
        ({}, {}, "no column expiry"),
        ({"steps": 5}, {"rate": 2}, "looks like a percentage"),
        ({"steps": 5}, {"rate": {1: 0.01, 2: 3.5}}, "looks like a percentage"),
        ({"steps": 5}, {"spot": -1}, "spot must be above zero"),
        ({"steps": 5}, {"paths": 10**12}, "above the limit"),
    ],
)
def test_bad_input_is_named(options, market, message):
    with pytest.raises(InputError, match=message):
        bg.price(gjr_fit(), {"strike": 1850, "type": "call"} | options, **({"rate": 0.01} | market))


def test_a_doubtful_rate_is_flagged():
    with pytest.warns(PricingWarning, match=r"for 0\.5% pass 0\.005"):
        bg.price(constant_variance(), chain([100], [5]), spot=100, rate=0.5, paths=1024)
