import math

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy import stats

import bayesgarch as bg
from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import as_chain
from bayesgarch.errors import InputError, PricingWarning
from bayesgarch.pricing import Bates, BlackScholes, Heston
from tests.recipes import values

L1 = Heston(0.04, 4, 0.25, 1, -0.5), 100, 0.01, 0.02, 1
L2 = Heston(0.01, 4, 0.25, 1, -0.5), 100, 0.01, 0.02, 0.01
FO = Heston(0.0175, 1.5768, 0.0398, 0.5751, -0.5711), 100, 0, 0, 1
KANZ = Heston(0.0683, 3.7499, 0.066, 1.0214, -0.6948), 100, 0, 0, 176 / 252
Q1 = Heston(0.1, 3.16, 0.09, 0.4, -0.2), 1, 0.0225, 0.02, 5 / 366 + 86 / 365
Q2 = Heston(0.1, 4, 0.22, 1.8, -0.75), 100, 0.15, 0.07, 1
LAM_SV = Heston(0.0482, 1.9194, 0.0989 / 1.9194, 0.4219, -0.7011), 100, 0.03, 0, 0.5
LAM_SVJ = Bates(0.0366, 4.2926, 0.0711 / 4.2926, 0.1812, -0.5333, 0.4589, -0.1836, 0.1439)


def priced(model, spot, rate, dividend_yield, years, strike, kind="call"):
    options = pd.DataFrame({"strike": np.atleast_1d(strike), "type": kind, "years": years})
    return bg.price(model, options, spot=spot, rate=rate, dividend_yield=dividend_yield)


@pytest.mark.parametrize(
    ("case", "strike", "kind", "value", "accuracy"),
    [
        # Alan Lewis's reference prices.
        (L1, 80, "call", 26.774758743998854, 1e-10),
        (L1, 100, "call", 16.070154917028834, 1e-10),
        (L1, 120, "put", 29.811026202682472, 1e-10),
        (L2, 90, "put", 4.518360358686177e-8, 1e-10),
        (L2, 100, "call", 0.467782671512844, 1e-10),
        (L2, 110, "put", 10.008998550115124, 1e-10),
        # Fang and Oosterlee (2008), converged; Kahl and Jaeckel (2005).
        (FO, 100, "call", 5.7851554344, 1e-9),
        ((Heston(0.16, 1, 0.16, 2, -0.8), 100, 0, 0, 10), 200, "call", 4.9521147, 1e-7),
        # QuantLib's test suite.
        (Q1, 1.05, "call", 0.0404774515, 1e-10),
        (Q2, 120, "call", 9.364410588426075, 1e-10),
        (Q2, 10, "put", 0.01032681906278383, 1e-10),
        # At the estimates of Kanz (2016) and Lam (2004).
        (KANZ, 100, "call", values.KANZ_HESTON_CALL, 1e-6),
        (LAM_SV, [90, 100, 110], "call", values.LAM_HESTON_CALLS, 1e-4),
        ((LAM_SVJ, *LAM_SV[1:]), [90, 100, 110], "call", values.LAM_BATES_CALLS, 1e-4),
    ],
)
def test_published_prices(case, strike, kind, value, accuracy):
    np.testing.assert_allclose(priced(*case, strike, kind)["price"], value, rtol=0, atol=accuracy)


@pytest.mark.parametrize("model", [L1[0], L2[0], KANZ[0], Q2[0], LAM_SVJ])
def test_values_without_greeks_are_the_same(model):
    grid = [(strike, years) for strike in range(20, 400, 7) for years in (0.01, 0.3, 10)]
    chain = as_chain(pd.DataFrame(grid, columns=["strike", "years"]).assign(type="call"))
    contracts = model.contracts(chain, Market(spot=100, rate=0.02))
    alone, with_greeks = model.time_values(contracts), model.curves(contracts)[0, 0]
    np.testing.assert_allclose(alone.ravel(), with_greeks, rtol=0, atol=1e-13)


def quantlib_calls(model, rate, dividend_yield, days, strikes):
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2020)
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, each, ql.Actual365Fixed()))
        for each in (rate, dividend_yield)
    ]
    common = *curves, ql.QuoteHandle(ql.SimpleQuote(100)), *list(model.params.values())[:5]
    if isinstance(model, Bates):
        centre = math.log1p(model.jump_mean) - model.jump_vol**2 / 2
        process = ql.BatesProcess(*common, model.jump_rate, centre, model.jump_vol)
        engine = ql.BatesEngine(ql.BatesModel(process), 1e-12, 10**7)
    else:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*common)), 1e-12, 10**7)
    for strike in strikes:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
        option.setPricingEngine(engine)
        yield option.NPV()


@pytest.mark.parametrize("kind", [Heston, Bates])
@pytest.mark.parametrize("days", [1, 30, 365, 3650])
def test_agrees_with_quantlib_on_a_random_grid(kind, days):
    rng = np.random.default_rng(days)
    low = [0.01, 0.2, 0.01, 0.1, -0.95, 0.05, -0.3, 0.02]
    high = [0.3, 8, 0.3, 2, 0.7, 3, 0.1, 0.3]
    for _ in range(12):
        model = kind(*rng.uniform(low, high)[: len(kind.ranges)])
        rate, dividend_yield = rng.uniform(-0.01, 0.07, 2)
        strikes = 100 * np.exp(rng.uniform(-2.5, 2.5, 3) * math.sqrt(model.v0 * days / 365))
        ours = priced(model, 100, rate, dividend_yield, days / 365, strikes)["price"]
        theirs = list(quantlib_calls(model, rate, dividend_yield, days, strikes))
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-8)


@pytest.mark.parametrize("sigma", [0, 1e-9])
def test_without_noise_in_the_variance_it_is_black_scholes(sigma):
    vol = math.sqrt(0.09 + (0.02 - 0.09) * -math.expm1(-1.5) / 1.5)
    ours, plain = (
        priced(model, 100, 0.03, 0.01, 0.5, [60, 100, 130])[["price", "delta", "gamma"]]
        for model in (Heston(0.02, 3, 0.09, sigma, -0.7), BlackScholes(vol))
    )
    np.testing.assert_allclose(ours, plain, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("years", "jump_vol"), [(1 / 365, 0.2), (1 / 365, 0), (3, 0), (3, 0.1)])
def test_jumps_on_a_constant_variance_give_mertons_series(years, jump_vol):
    strikes, rate, mean = [70, 98, 100, 104], 6.0, -0.15
    ours = priced(Bates(0.01, 1, 0.01, 0, 0, rate, mean, jump_vol), 100, 0, 0, years, strikes)
    counts = np.arange(90)[:, None]
    forward = 100 * (1 + mean) ** counts * math.exp(-rate * mean * years)
    deviation = np.sqrt(0.01 * years + counts * jump_vol**2)
    d = np.log(forward / strikes) / deviation + deviation / 2
    calls = forward * stats.norm.cdf(d) - strikes * stats.norm.cdf(d - deviation)
    series = (stats.poisson.pmf(counts, rate * years) * calls).sum(axis=0)
    np.testing.assert_allclose(ours["price"], series, rtol=0, atol=1e-9)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_greeks_are_the_derivatives_of_the_price(kind):
    down, here, up = (
        priced(LAM_SVJ, spot, 0.03, 0.01, 0.4, [70, 100, 125], kind)
        for spot in (99.99, 100, 100.01)
    )
    np.testing.assert_allclose(here["delta"], (up["price"] - down["price"]) / 0.02, atol=1e-6)
    np.testing.assert_allclose(here["gamma"], (up["delta"] - down["delta"]) / 0.02, atol=1e-6)


def test_a_price_does_not_depend_on_the_rest_of_the_chain():
    rng = np.random.default_rng(1)
    strikes, years = rng.uniform(1, 400, 70), rng.choice([0.01, 0.3, 4], 70)
    chain = priced(LAM_SVJ, 100, 0.02, 0, years, strikes)
    for row in (0, 31, 69):
        alone = priced(LAM_SVJ, 100, 0.02, 0, years[row], strikes[row])
        assert alone["price"].item() == pytest.approx(chain["price"][row], abs=1e-13)
    assert (chain["mcse"] == 0).all()
    assert chain["lower"].equals(chain["price"])


def test_an_integral_that_does_not_converge_is_reported():
    with pytest.warns(PricingWarning, match="converges slowly"):
        priced(Heston(1e-6, 0.01, 1e-6, 10, -1), 100, 0, 0, 10, 100)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"v0": 0}, "v0 must be above zero"),
        ({"rho": -1.2}, "rho must lie between -1 and 1"),
        ({"sigma": -1}, "sigma must be at least 0"),
        ({"kappa": [1, 2]}, "kappa must be a finite number"),
        ({"theta": math.nan}, "theta must be a finite number"),
    ],
)
def test_bad_parameters_are_named(change, message):
    with pytest.raises(InputError, match=message):
        Heston(**L1[0].params | change)
