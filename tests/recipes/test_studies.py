"""The theses' backtests and the hedges of Hull and White (2017), in plain pandas."""

import itertools

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from tests.recipes import values

pytestmark = pytest.mark.study


@pytest.fixture(scope="module")
def daily(market_data):
    """The closes of the index and of the VIX, and the bill rate."""
    files = {"index": "sp500_daily.csv", "vix": "vix_daily.csv", "bill": "tbill_3m_daily.csv"}
    return {
        name: pd.read_csv(market_data / file, index_col=0, parse_dates=True).iloc[:, -1]
        for name, file in files.items()
    }


def log_chance(*counts):
    return special.xlogy(counts, np.divide(counts, sum(counts))).sum()


@pytest.mark.parametrize(("probability", "count", "statistic"), values.VIX_BACKTEST)
def test_the_vix_as_value_at_risk(daily, probability, count, statistic):
    returns = np.log(daily["index"]).diff()["2002":"2011"]
    returns = returns[returns.index.day_of_week == 2]
    floor = stats.norm.ppf(probability) * daily["vix"].shift()[returns.index] / 100 / 365**0.5
    hits = (returns < floor).to_numpy(int)
    assert (hits.size, hits.sum()) == (519, count)
    pairs = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(2, 2)
    promised = count * np.log(probability) + (519 - count) * np.log1p(-probability)
    coverage = log_chance(count, 519 - count) - promised
    independence = log_chance(*pairs[0]) + log_chance(*pairs[1]) - log_chance(*pairs.sum(axis=0))
    assert 2 * (coverage + independence) == pytest.approx(statistic, abs=0.005)


def test_timing_by_the_vix(daily):
    returns = np.log(daily["index"]).diff()["2010-01-07":"2014-07-31"]
    days = daily["index"]["2010":"2014-07-31"].index
    resets = days.searchsorted(pd.date_range("2010-01-06", "2014-07-31", freq="28D"))

    def weights(aversion, lag):
        sd = daily["vix"].reindex(days) / 100 / 365**0.5
        targets = ((0.0241 / sd.iloc[resets] - 0.5) / aversion).clip(0, 2)
        return targets.reindex(days).ffill().shift(lag)[returns.index]

    def scores(weight):
        earned = weight * returns + (1 - weight) * 3.24e-6
        return 365 * earned.mean(), (365 * earned.mean() - 0.0292) / (365**0.5 * earned.std())

    np.testing.assert_allclose(scores(1), values.BUY_AND_HOLD, atol=5e-5)
    means, sharpes = np.transpose([scores(weights(each, 1)) for each in (2, 4, 8)])
    np.testing.assert_allclose(means, values.TIMING_MEANS, atol=5e-5)
    np.testing.assert_allclose(sharpes, values.TIMING_SHARPES, atol=5e-4)
    early = [weights(each, 0) for each in (2, 4, 8)]
    np.testing.assert_allclose(early[0].agg(["mean", "std"]), values.LOOK_AHEAD_WEIGHT, atol=5e-5)
    np.testing.assert_allclose([scores(x)[0] for x in early], values.LOOK_AHEAD_MEANS, atol=5e-5)


def black(table, volatility):
    """Return the price, the delta and the vega."""
    sign, root = np.where(table["type"] == "C", 1, -1), np.sqrt(table["years"])
    held = np.exp(-0.02 * table["years"])
    share, cash = (
        table["underlying"] * held,
        table["strike"] * np.exp(-table["rate"] * table["years"]),
    )
    d = np.log(share / cash) / (volatility * root) + volatility * root / 2
    first, second = special.ndtr(sign * d), special.ndtr(sign * (d - volatility * root))
    return (
        sign * (share * first - cash * second),
        sign * held * first,
        share * root * stats.norm.pdf(d),
    )


def with_volatility(table):
    """Add each mid's implied volatility, by bisection, and drop those that have none."""
    low, high = np.full(len(table), 0.01), np.full(len(table), 3.0)
    for _ in range(45):
        middle = (low + high) / 2
        is_dear = black(table, middle)[0] > table["mid"]
        low, high = np.where(is_dear, low, middle), np.where(is_dear, middle, high)
    table = table.assign(vol=low)
    return table[table["vol"].between(0.011, 2.9)]


@pytest.fixture(scope="module")
def quotes(market_data):
    files = sorted(market_data.glob("spx_options_mid_*.csv.gz"))
    tables = [pd.read_csv(each, parse_dates=["quote_date", "expiry"]) for each in files]
    return pd.concat(tables, ignore_index=True)


@numba.njit(error_model="numpy")
def filtered(p, returns):
    """Return AR(1)-GJR's log-likelihood, its standardised shocks, and the next day's variance."""
    h, total, shocks = returns.var(), 0.0, np.empty(returns.size - 1)
    for t in range(1, returns.size):
        u = returns[t] - p[0] - p[1] * returns[t - 1]
        shocks[t - 1], total = u / np.sqrt(h), total - (np.log(h) + u * u / h) / 2
        h = p[2] + (p[3] + p[4] * (u < 0)) * u * u + p[5] * h
    return total, shocks, h


@numba.njit(error_model="numpy")
def growth(p, h, last, shocks):
    """Return S_t / S_0 under Q, as (day, path), for percent simple returns."""
    out = np.ones((shocks.shape[0] + 1, shocks.shape[1]))
    variance, lag = np.full(shocks.shape[1], h), np.full(shocks.shape[1], last)
    for t in range(shocks.shape[0]):
        for i in range(shocks.shape[1]):
            value = max(100 * (0.001 - 0.02) / 252 + np.sqrt(variance[i]) * shocks[t, i], -99.0)
            u, lag[i] = value - p[0] - p[1] * lag[i], value
            variance[i] = min(p[2] + (p[3] + p[4] * (u < 0)) * u * u + p[5] * variance[i], 1e4)
            out[t + 1, i] = out[t, i] * (1 + value / 100)
    return out


def gjr_calls(p, returns, calls, shocks):
    paths = growth(p, filtered(p, returns)[2], returns[-1], shocks[: calls["steps"].max()])
    prices = pd.Series(0.0, calls.index)
    for (steps, years), rows in calls.groupby(["steps", "years"]):
        ends = np.exp((0.001 - 0.02) * years) * paths[steps] / paths[steps].mean()
        payoffs = rows["underlying"].iloc[0] * ends - rows[["strike"]].to_numpy()
        prices[rows.index] = np.exp(-0.001 * years) * np.maximum(payoffs, 0).mean(axis=1)
    return prices


def stationary(free):
    """Map four free numbers to omega, alpha, gamma and beta."""
    omega, alpha, gamma, beta = np.exp(np.clip(free, -20, 20))
    return np.array([omega, *np.array([alpha, gamma, beta]) / (1 + alpha + gamma / 2 + beta)])


def race_prices(fitted, later, returns, rng):
    """Fit four methods to one day's calls, and price later days' with each."""

    def terms(calls):
        strike, years = calls["strike"] / 1000, calls["years"]
        return np.column_stack([strike**0, strike, strike**2, years, years**2, strike * years])

    def window(calls):
        return returns[: calls["quote_date"].iloc[0]].to_numpy()[-2000:]

    def loss(x):
        return -filtered(np.append(x[:2], stationary(x[2:])), window(fitted))[0]

    x = optimize.minimize(loss, [0, 0, -4, -1, 2, 4], method="BFGS").x
    estimates = np.append(x[:2], stationary(x[2:]))
    normal = rng.standard_normal((252, 4000))
    normal, past = np.hstack([normal, -normal]), filtered(estimates, window(fitted))[1]
    historical = np.quantile((past - past.mean()) / past.std(), special.ndtr(normal))

    def calibrated(shocks):
        def errors(free):
            p = np.append(x[:2], stationary(free))
            return gjr_calls(p, window(fitted), fitted, shocks) - fitted["mid"]

        start = np.maximum(x[2:], [-np.inf, -2, -2, -2])
        free = optimize.least_squares(errors, start, diff_step=1e-4, ftol=1e-4, max_nfev=40).x
        return np.append(x[:2], stationary(free)), shocks

    slopes = np.linalg.lstsq(terms(fitted), fitted["vol"])[0]
    prices = {"adhoc-bs": black(later, np.maximum(terms(later) @ slopes, 0.01))[0]}
    models = {"gjr": (estimates, normal), "implied-gjr": calibrated(normal)}
    for name, (p, shocks) in (models | {"fhs-gjr": calibrated(historical)}).items():
        days = [calls for _, calls in later.groupby("quote_date")]
        prices[name] = pd.concat([gjr_calls(p, window(each), each, shocks) for each in days])
    return pd.DataFrame(prices)


@pytest.mark.parametrize("year", values.RACE_RMSE)
def test_the_race_of_voormanns(daily, quotes, year):
    calls = quotes[quotes["quote_date"].between(f"{year - 1}-12", f"{year}-12-31")].query(
        "type == 'C'"
    )
    days = (calls["expiry"] - calls["quote_date"]).dt.days
    calls = calls[
        (calls["quote_date"].dt.day_of_week == 2)
        & days.between(5, 360)
        & (calls["mid"] >= 0.05)
        & (calls["implied_vol"] <= 0.7)
        & (calls["strike"] / calls["underlying"]).between(0.85, 1.15)
    ]
    sessions = daily["index"].index
    steps = sessions.searchsorted(calls["expiry"], "right") - sessions.searchsorted(
        calls["quote_date"], "right"
    )
    calls = with_volatility(calls.assign(years=days / 365, steps=steps, rate=0.001))
    returns, rng, tables = 100 * daily["index"].pct_change(), np.random.default_rng(1), []
    fit_days = pd.date_range(f"{year - 1}-12", f"{year + 1}-02", freq="WOM-3WED")
    for day, following in itertools.pairwise(fit_days):
        later = calls[calls["quote_date"].between(day, following, "right")]
        later = later[later["quote_date"].dt.year == year]
        tables.append(race_prices(calls[calls["quote_date"] == day], later, returns, rng))
    errors = pd.concat(tables).sub(calls["mid"], axis=0).dropna()
    assert len(errors) == values.RACE_QUOTES[year]
    assert ((errors**2).mean() ** 0.5).to_dict() == pytest.approx(values.RACE_RMSE[year], rel=0.03)


def by_monthly_regression(pairs, design, target):
    """Return each pair's slopes, from the 252 days before its month, among options of its type."""
    slopes = np.full(design.shape, np.nan)
    for (_, side), rows in pairs.groupby([pairs["quote_date"].dt.to_period("M"), "type"]):
        first = rows["day"].min()
        past = pairs["day"].between(first - 252, first - 1) & (pairs["type"] == side)
        if past.any():
            slopes[rows.index] = np.linalg.lstsq(design[past], target[past])[0]
    return slopes


def test_hull_and_white(daily, quotes):
    contract = ["expiry", "type", "strike"]
    table = quotes.drop_duplicates(["quote_date", *contract], keep=False)
    days = (table["expiry"] - table["quote_date"]).dt.days - (table["expiry"].dt.day_of_week == 5)
    table = table.assign(
        day=daily["index"].index.get_indexer(table["quote_date"]),
        years=days / 365,
        rate=daily["bill"].reindex(table["quote_date"], method="ffill").to_numpy() / 100,
    )
    table = with_volatility(table[days > 0])
    table["delta"], table["vega"] = black(table, table["vol"])[1:]
    today = table[table["years"].between(14 / 365, 1) & table["delta"].abs().between(0.05, 0.95)]
    pairs = today.merge(
        table.assign(day=table["day"] - 1), on=[*contract, "day"], suffixes=("", "_")
    )
    move, is_scored = pairs["underlying_"] / pairs["underlying"] - 1, pairs["quote_date"] >= "2011"
    assert is_scored.sum() == values.HEDGED_PAIRS

    shift = np.vander(pairs["delta"], 3) * (move / np.sqrt(pairs["years"])).to_numpy()[:, None]
    weight = (pairs["vega"] / pairs["underlying"]).to_numpy()
    plain = (pairs["mid_"] - pairs["mid"]) / pairs["underlying"] - pairs["delta"] * move
    slopes = by_monthly_regression(pairs, shift * weight[:, None], plain)
    hedged = plain - weight * (shift * slopes).sum(axis=1)
    sums = (
        (pd.DataFrame({"plain": plain, "hedged": hedged})[is_scored] ** 2)
        .groupby(pairs["type"])
        .sum()
    )
    np.testing.assert_allclose(
        1 - sums["hedged"] / sums["plain"], values.HULL_WHITE_GAINS, atol=5e-4
    )

    root, change = np.sqrt(weight), pairs["vol_"] - pairs["vol"]
    slopes = by_monthly_regression(pairs, shift * root[:, None], change * root)
    tomorrow = pairs.assign(**{name: pairs[f"{name}_"] for name in ("underlying", "years", "rate")})
    errors = black(tomorrow, pairs["vol"] + (shift * slopes).sum(axis=1))[0] - pairs["mid_"]
    years = (errors[is_scored] ** 2).groupby(pairs["quote_date"].dt.year).mean() ** 0.5
    np.testing.assert_allclose(years, values.NEXT_DAY_RMSE, atol=0.005)
