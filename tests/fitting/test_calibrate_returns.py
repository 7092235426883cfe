import dataclasses

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import as_chain
from bayesgarch.errors import DataError, InputError, PricingWarning
from bayesgarch.fitting.calibration.return_search import ReturnSearch, parameter_names
from bayesgarch.fitting.quotes import usable_quotes
from bayesgarch.pricing.pricers.factory import pricer_for
from bayesgarch.simulation.estimate import Simulation
from tests.support import quietly

pytestmark = pytest.mark.filterwarnings("ignore:The calibration ended on a bound")
study = pytest.mark.study

CLOSES = bg.datasets.sp500()["2012":"2014-10-15"]
MARKET = {"rate": 0.01, "dividend_yield": 0.02}
GJR = bg.GJR(mean="constant")
TRUTH = {"mu": 0.03, "omega": 0.04, "alpha": 0.03, "gamma": 0.2, "beta": 0.84}
START = TRUTH | {"omega": 0.02, "alpha": 0.06, "gamma": 0.05, "beta": 0.89}
NAGARCH = {"lam": 0.03, "omega": 0.03, "alpha": 0.08, "theta": 1.1, "beta": 0.79}
TWO_STATES = {"lam": 0.02, "omega": [0.4, 2.5], "transition": [[0.97, 0.03], [0.06, 0.94]]}


def quoted(fit, **more):
    strikes = np.round(fit.history.last_price * np.linspace(0.9, 1.05, 7))
    chain = pd.MultiIndex.from_product([(10, 25, 60), strikes], names=["steps", "strike"])
    chain = chain.to_frame(False).assign(type="put", quote_date=fit.returns.index[-1])
    return chain.assign(mid=bg.price(fit, chain, **MARKET, seed=9, **more)["price"])


def assert_recovers_prices(fit, quotes, slack=0.0):
    """On new paths, the errors are those of the three simulations involved."""
    table = bg.price(fit, quotes, **MARKET, seed=5)
    noise = np.sqrt((fit.calibration.table["mcse"] ** 2 + 2 * table["mcse"] ** 2).mean())
    assert np.sqrt((table["error"] ** 2).mean()) < 3 * noise + slack


@pytest.fixture(scope="module")
def quotes():
    return quoted(bg.fix(GJR, TRUTH, prices=CLOSES))


def test_implied_gjr_recovers_prices_and_ignores_later_returns(quotes):
    fit = bg.calibrate(GJR, quotes, prices=bg.datasets.sp500()["2012":], **MARKET, cores=1)
    assert_recovers_prices(fit, quotes)
    assert fit.returns.index[-1] == CLOSES.index[-1]
    assert bg.calibrate(GJR, quotes, prices=CLOSES, **MARKET, cores=3).params == fit.params
    assert fit.params["mu"] == bg.fit_ml(GJR, prices=CLOSES).params["mu"]


@pytest.mark.filterwarnings("ignore::bayesgarch.errors.BayesGarchWarning")
def test_the_valley_of_long_memory_is_found():
    """On this day the estimates from returns can lead downhill to an RMSE of 3.3."""
    quotes = bg.datasets.spx_calls_2001()
    quotes = quotes[(quotes["quote_date"] == "2001-10-19") & (quotes["expiry"] < "2002-10-19")]
    start = bg.fit_ml(GJR, prices=bg.datasets.sp500()[:"2001-10-19"])
    given = {"rate": 0.022, "dividend_yield": 0.014, "shocks": "historical"}
    # A second start near the first ends there too.
    fit = bg.calibrate(start, quotes, **given, starts=2, seed=1)
    assert fit.params["beta"] > 0.9
    assert fit.calibration.rmse < 2.5


def test_the_same_random_numbers_give_the_parameters_back(quotes):
    truth = bg.fix(GJR, TRUTH, prices=CLOSES)
    pricer = pricer_for(truth)
    book = usable_quotes(
        as_chain(quotes), Market(**MARKET), lambda *day: pricer.contracts(*day[:2])
    )
    search = ReturnSearch(truth, parameter_names(truth)[1], book, "model", Simulation(2**12, 0, 1))
    exact = book.days[0].contracts.prices(search.time_values(search.bounds.start)[0][0])
    start = bg.fix(GJR, START, prices=CLOSES)
    fit = bg.calibrate(start, quotes.assign(mid=exact), **MARKET, paths=2**12)
    assert fit.params == pytest.approx(TRUTH, rel=1e-4)


@pytest.mark.arviz
def test_fhs_keeps_its_shocks_through_a_file_and_an_update(tmp_path):
    start = bg.fix(GJR, START, prices=CLOSES)
    first = bg.calibrate(start, quoted(start), **MARKET, shocks="historical", starts=1, paths=512)
    truth = bg.fix(GJR, TRUTH, prices=CLOSES)
    quotes = quoted(dataclasses.replace(first, draws=truth.draws))
    fit = bg.calibrate(start, quotes, **MARKET, shocks="historical")
    assert_recovers_prices(fit, quotes)
    fit.save(tmp_path / "fhs.nc")
    later = bg.datasets.sp500()[:"2014-11-14"]
    updated, loaded = fit.update(prices=later), bg.load(tmp_path / "fhs.nc").update(prices=later)
    put = {"strike": 1900, "type": "put", "steps": 20}
    ours, theirs, normal = (
        bg.price(each, put, **MARKET, seed=1, paths=2**14, shocks=shocks)
        for each, shocks in [(updated, "auto"), (loaded, "historical"), (loaded, "model")]
    )
    assert ours["price"].item() == theirs["price"].item() != normal["price"].item()
    assert ours.attrs["pricing"]["spot"] == later.iloc[-1]
    assert loaded.calibration.rmse == fit.calibration.rmse


def test_several_dates_each_start_from_their_own_variance():
    days = ["2014-09-17", "2014-10-15"]
    quotes = pd.concat(quoted(bg.fix(GJR, TRUTH, prices=CLOSES[:day])) for day in days)
    fit = bg.calibrate(bg.fix(GJR, START, prices=CLOSES), quotes, **MARKET, starts=1)
    table = fit.calibration.table
    assert table["underlying"].unique() == pytest.approx(CLOSES[days].to_numpy())
    assert fit.calibration.rmse < 3 * np.sqrt((table["mcse"] ** 2).mean())


def test_without_returns_todays_variance_is_fitted(quotes):
    fit = bg.calibrate(GJR, quotes, spot=CLOSES.iloc[-1], **MARKET)
    assert fit.calibration.free[-1] == "variance"
    assert_recovers_prices(fit, quotes.assign(underlying=CLOSES.iloc[-1]))


def test_heston_nandi_and_its_kernel_are_recovered():
    model = bg.HestonNandi()
    truth = {"lam": 0.02, "omega": 0.01, "alpha": 0.05, "gamma": 2.0, "beta": 0.75}
    start = truth | {"omega": 0.03, "alpha": 0.03, "gamma": 1.5, "beta": 0.85}
    quotes = quoted(bg.fix(model, truth, prices=CLOSES))
    fit = bg.calibrate(bg.fix(model, start, prices=CLOSES), quotes, **MARKET)
    assert fit.params == pytest.approx(truth, rel=1e-4)
    # The quotes come from these very draws, so the chains need not have converged.
    posterior = quietly(bg.fit, model, prices=CLOSES, seed=1)
    quotes = quoted(posterior, variance_premium=0.8)
    kernel = bg.calibrate(posterior, quotes, **MARKET, free="variance_premium")
    assert kernel.variance_premium == pytest.approx(0.8, rel=1e-5)
    assert kernel.summary().equals(posterior.summary())
    assert bg.price(kernel, quotes, **MARKET)["error"].abs().max() < 1e-3
    priced, plain = (
        bg.pricing.state_price_density(each, steps=10, **MARKET, paths=2**15, seed=1)[
            "risk_neutral"
        ]
        for each in (kernel, posterior)
    )
    # Paying for variance makes both tails dearer, and the middle cheaper.
    at = CLOSES.iloc[-1] * np.array([0.9, 1, 1.07])
    low, middle, high = np.interp(at, priced.index, priced) / np.interp(at, plain.index, plain)
    assert min(low, high) > 1 > middle


def realized_garch(**changes):
    returns = 100 * np.log(CLOSES).diff().dropna()
    noise = np.exp(0.3 * np.random.default_rng(0).standard_normal(len(returns)))
    realized = (returns**2).ewm(span=5).mean() * noise
    params = {"omega": 0.05, "beta": 0.6, "psi": 0.35, "xi": -0.15, "phi": 1, "kappa1": -0.15}
    params |= {"kappa2": 0.07, "sigma_v": 0.4} | changes
    return bg.fix(bg.RealizedGARCH(mean="zero"), params, prices=CLOSES, realized=realized)


def fixed(model, params):
    return lambda **changes: bg.fix(model, params | changes, prices=CLOSES)


@pytest.mark.parametrize(
    ("make", "changes", "shocks", "slack"),
    [
        (fixed(bg.DPRTwoState(), TWO_STATES), {"omega": [0.7, 1.5]}, "model", 0),
        pytest.param(
            fixed(bg.NAGARCH(mean="duan"), NAGARCH),
            {"theta": 0.4, "beta": 0.88},
            "model",
            0,
            marks=study,
        ),
        # The start's residuals are not quite those that made the quotes.
        pytest.param(
            realized_garch, {"omega": 0.03, "kappa1": -0.05}, "historical", 0.05, marks=study
        ),
        pytest.param(
            fixed(
                bg.MarkovSwitching(GJR),
                TRUTH | {"omega": [0.02, 0.15], "transition": TWO_STATES["transition"]},
            ),
            {"omega": [0.03, 0.08], "gamma": 0.1},
            "model",
            0,
            marks=study,
        ),
        pytest.param(
            fixed(
                bg.DPRBidirectional(), NAGARCH | {"alpha": 0.25, "q1": 0.3, "q2": 0.5, "sigma": 1}
            ),
            {"theta": 0.5, "sigma": 0.9},
            "model",
            0,
            marks=study,
        ),
    ],
    ids=["two states", "NAGARCH", "FHS Realized GARCH", "switching GJR", "bidirectional"],
)
def test_other_models_recover_their_prices(make, changes, shocks, slack):
    quotes, start = quoted(make(), shocks=shocks), make(**changes)
    before = bg.price(start, quotes, **MARKET, shocks=shocks, seed=1)["error"]
    fit = bg.calibrate(start, quotes, **MARKET, shocks=shocks, starts=1)
    assert_recovers_prices(fit, quotes, slack)
    assert fit.calibration.rmse < 0.1 * np.sqrt((before**2).mean())


def test_returns_that_do_not_meet_the_quotes_are_reported(quotes):
    quick = MARKET | {"starts": 1, "paths": 256, "free": "omega", "spot": CLOSES.iloc[-1]}
    with pytest.raises(DataError, match="past the last quote"):
        bg.calibrate(bg.fix(GJR, TRUTH, prices=bg.datasets.sp500()["2012":]), quotes, **quick)
    with pytest.warns(PricingWarning, match="stale"):
        bg.calibrate(bg.fix(GJR, TRUTH, prices=CLOSES[:-3]), quotes, **quick)
    with pytest.raises(DataError, match="begin after the last quote"):
        bg.calibrate(GJR, quotes, prices=bg.datasets.sp500()["2016":], **quick)
    with pytest.raises(InputError, match="several dates need dated returns"):
        bg.calibrate(GJR, pd.concat([quotes, quotes.assign(quote_date=CLOSES.index[-2])]), **quick)
    with pytest.raises(InputError, match=r"needs a fit of bg\.HestonNandi"):
        bg.calibrate(GJR, quotes, prices=CLOSES, **quick | {"free": "variance_premium"})
