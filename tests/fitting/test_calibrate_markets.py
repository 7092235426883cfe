"""Every calibrator on two real chains."""

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch import pricing

pytestmark = pytest.mark.filterwarnings("ignore::bayesgarch.errors.BayesGarchWarning")


@pytest.fixture(scope="module", params=["DAX", "SPX"])
def market(request, market_data):
    """Out-of-the-money quotes within half a year and 15% of the spot, and the closes."""
    if request.param == "DAX":
        chain = pd.read_csv(market_data / "dax_options_2012_02_10.csv", parse_dates=[0, 1])
        chain, closes = chain.rename(columns={"settlement": "mid"}), "dax_daily.csv"
        given = {"rate": 0.008, "dividend_yield": 0.008, "calendar": "XETR"}
    else:
        chain = pd.read_csv(market_data / "spx_options_2019.csv.gz", parse_dates=[0, 1])
        chain = chain[(chain["quote_date"] == "2019-06-05") & (chain["root"] == "SPX")]
        chain, closes = chain[(chain["bid"] > 0) & (chain["strike"] % 25 == 0)], "sp500_daily.csv"
        given = {"rate": 0.024, "dividend_yield": 0.02}
    ratio, days = chain["strike"] / chain["underlying"], chain["expiry"] - chain["quote_date"]
    kept = ratio.between(0.85, 1.15) & days.dt.days.between(10, 180)
    chain = chain[kept & ((chain["type"] == "C") == (ratio > 1))]
    prices = pd.read_csv(market_data / closes, index_col=0, parse_dates=True)["close"]
    flat = bg.calibrate(pricing.BlackScholes, chain, **given).calibration.rmse
    return chain, prices[: chain["quote_date"].max()][-1501:], given, flat


def study(*values):
    return pytest.param(*values, marks=pytest.mark.study)


def error(fit):
    assert fit.calibration.converged
    return np.sqrt((fit.calibration.table["error"] ** 2).mean())


# The share is of the error that one flat volatility leaves. A model with no leverage has no skew.
@pytest.mark.parametrize(
    ("model", "share"),
    [
        (pricing.AdHocBlackScholes, 0.25),
        (pricing.Heston, 0.25),
        study(pricing.Bates, 0.25),
        study(pricing.LocalVolatility, 0.25),
        study(pricing.TwoStateSwitching, 1),
        study(pricing.SwitchingLattice, 0.75),
    ],
)
def test_market_models(market, model, share):
    chain, _, given, flat = market
    assert error(bg.calibrate(model, chain, **given)) < share * flat


@pytest.mark.parametrize(
    ("model", "more", "share"),
    [
        (bg.GJR(mean="constant"), {"shocks": "historical"}, 0.5),
        study(bg.GJR(), {}, 0.5),
        study(bg.NAGARCH(mean="duan"), {}, 0.5),
        study(bg.HestonNandi(), {}, 0.5),
        study(bg.HestonNandi(), {"free": "variance_premium"}, 1),
        study(bg.DPRTwoState(), {}, 1),
        study(bg.DPRBidirectional(), {"starts": 1}, 0.75),
        study(bg.MarkovSwitching(bg.GJR(mean="constant")), {"starts": 1}, 0.5),
        study(bg.DPRLimit(), {"prices": None}, 0.5),
    ],
    ids=lambda each: getattr(each, "label", None),
)
def test_return_models(market, model, more, share):
    chain, prices, given, flat = market
    assert error(bg.calibrate(model, chain, **given | {"prices": prices} | more)) < share * flat


@pytest.mark.study
@pytest.mark.parametrize("market", ["SPX"], indirect=True)
def test_realized_garch(market, market_data):
    chain, prices, given, flat = market
    measures = pd.read_csv(market_data / "spx_realized_oxford_man.csv.gz", index_col=0)
    realized = 1e4 * measures["rk_parzen"].set_axis(pd.to_datetime(measures.index))
    data = {"prices": prices[prices.index.isin(realized.index)], "realized": realized}
    fit = bg.calibrate(bg.RealizedGARCH(mean="zero"), chain, **given, **data, shocks="historical")
    assert error(fit) < 0.5 * flat
