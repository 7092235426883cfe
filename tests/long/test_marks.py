"""Marks on real chains, scored on quotes that the fit has not seen."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesgarch as bg
from bayesgarch.numerics import black
from bayesgarch.pricing.quote_model import forwards
from bayesgarch.studies.desk import SVI
from tests.long.mixture_rival import mixture_marks
from tests.support import quietly
from tests.surfaces import assert_no_arbitrage

pytestmark = pytest.mark.study
CHAINS = {
    "2022-02-04": "vendor/options_cboe_quotetable_2022.csv",
    "2015-06-15": "spx_options_2015_06.csv.gz",
    "2019-05-13": "spx_options_2019.csv.gz",
}
FOLDS = 3


@functools.cache
def market(folder, date):
    chain = quietly(bg.read_options, folder / CHAINS[date])
    if chain["quote_date"].nunique() > 1:
        chain = chain[chain["quote_date"] == date]
    return bg.read_prices(folder / "sp500_daily.csv"), chain


def joint(closes, quotes, **settings):
    model, settings = bg.ComponentGARCH(mean="constant"), {"seed": 1} | settings
    return quietly(bg.fit, model, prices=closes[-2001:], quotes=quotes, **settings)


def scored(table, date):
    """Keep the quotes out of the money that have a bid, and three days or more to go."""
    is_outside = (table["type"] == "call") == (table["strike"] > table["forward"])
    days = (table["expiry"] - pd.Timestamp(date)).dt.days
    return table[is_outside & (table["bid"] > 0) & (days >= 3)]


def inside(table):
    return table["price"].between(table["bid"], table["ask"])


def by_mixtures(seen, unseen):
    """Price `unseen` by a lognormal mixture for each series of `seen`, on the same forwards."""
    tables, known = [], seen.groupby(["expiry", "root"])
    for series, wanted in unseen.groupby(["expiry", "root"]):
        quotes = known.get_group(series)
        strikes = quotes["strike"] / quotes["forward"]
        nearest = quotes.loc[(strikes - 1).abs().idxmin()]
        deviation = nearest["market_vol"] * nearest["years"] ** 0.5
        # The discounted forward, which the table gives only through the implied volatility.
        unit = nearest["mid"] / black.time_value(strikes[nearest.name], deviation)
        marks = mixture_marks(
            strikes.to_numpy(),
            quotes["bid"].to_numpy() / unit,
            quotes["ask"].to_numpy() / unit,
            deviation,
            (wanted["strike"] / wanted["forward"]).to_numpy(),
        )
        tables.append(wanted.assign(price=unit * marks))
    return pd.concat(tables)


@pytest.mark.parametrize("date", CHAINS)
def test_unseen_strikes_are_inside_their_spreads_with_no_arbitrage(market_data, date):
    closes, chain = market(market_data, date)
    is_seen = chain.groupby(["expiry", "root"])["strike"].rank(method="dense") % 2 == 1
    fit = joint(closes[:date], chain[is_seen])
    table = scored(quietly(bg.price, fit, chain[~is_seen]), date)
    covered = table["mid"].between(table["lower"], table["upper"]).mean()
    print(f"{date}: {inside(table).mean():.2%} of {len(table):,} inside; {covered:.1%} covered")
    assert inside(table).mean() >= 0.97
    rival = by_mixtures(scored(quietly(bg.price, fit, chain[is_seen]), date), table)
    print(f"{date}: {inside(rival).mean():.2%} inside by lognormal mixtures")
    assert inside(rival).mean() >= 0.97, "the rival is too weak to measure against"
    assert_no_arbitrage(fit)
    assert_no_arbitrage(fit.update(prices=closes[: pd.Timestamp(date) + pd.Timedelta(days=31)]))


@pytest.mark.parametrize("date", CHAINS)
def test_an_unseen_expiry_is_priced_better_than_by_svi(market_data, date):
    closes, chain = market(market_data, date)
    expiries, tables = (
        np.unique(scored(chain.assign(forward=chain["underlying"]), date)["expiry"])[1:-1],
        [],
    )
    for fold in range(FOLDS):
        # The parameters see none of a fold's expiries, and the marks all but one.
        fit = joint(closes[:date], chain[~chain["expiry"].isin(expiries[fold::FOLDS])], draws=128)
        for expiry in expiries[fold::FOLDS]:
            known = quietly(fit.update, quotes=chain[chain["expiry"] != expiry])
            table = scored(quietly(bg.price, known, chain[chain["expiry"] == expiry]), date)
            quotes = scored(known.quotes, date)
            before, after = (
                quotes["expiry"][side]
                for side in (quotes["expiry"] < expiry, quotes["expiry"] > expiry)
            )
            svi = SVI.fitted(closes, quotes[quotes["expiry"].isin([before.max(), after.min()])])
            strike, years = (
                (table["strike"] / table["forward"]).to_numpy(),
                table["years"].to_numpy(),
            )
            value = black.time_value(strike, svi.volatility(years, np.log(strike)) * years**0.5)
            ours = black.time_value(strike, table["implied_vol"].to_numpy() * years**0.5)
            tables.append(table.assign(svi=table["price"] * value / ours))
    table = pd.concat(tables)
    errors = table[["price", "svi"]].sub(table["mid"], axis=0)
    rmse, in_spreads = (
        (each**2).mean() ** 0.5
        for each in (errors, errors.div(table["ask"] - table["bid"], axis=0))
    )
    wins = (errors**2).groupby(table["expiry"]).mean().eval("price < svi")
    print(
        date, rmse.round(3).to_dict(), in_spreads.round(2).to_dict(), f"{wins.sum()} of {len(wins)}"
    )
    assert rmse["price"] < rmse["svi"]
    assert in_spreads["price"] < in_spreads["svi"]


@pytest.mark.parametrize("date", ["2016-04-01", "2016-04-04"])
def test_american_options_on_a_share_are_inside_their_spreads(market_data, date):
    chain = quietly(bg.read_options, market_data / "vendor/options_optionsdx_aapl.txt")
    chain = chain[chain["quote_date"] == date]
    fit = joint(bg.read_prices(market_data / "aapl_daily_2010_2016.csv")[:date], chain)
    table = quietly(bg.price, fit, chain, exercise="american")
    print(f"AAPL {date}: {inside(table).mean():.2%} of {len(table):,} inside")
    assert inside(table).mean() >= 0.9


def test_settlement_prices_are_met_within_half_a_point(market_data):
    chain = bg.read_options(market_data / "dax_options_2012_02_10.csv")
    fit = joint(bg.read_prices(market_data / "dax_daily.csv")[:"2012-02-10"], chain)
    table = bg.price(fit, chain)
    share = ((table["implied_vol"] - table["market_vol"]).abs() <= 0.005).mean()
    print(f"DAX: {share:.2%} of {len(table):,} within half a point")
    assert share >= 0.9


def test_the_doubt_of_a_predicted_forward_is_that_of_parity_in_2008_to_2010(spx):
    quotes = spx["quotes"][spx["quotes"]["quote_date"].dt.year.between(2008, 2010)]
    keys = ["quote_date", "expiry", "strike", "underlying"]
    pairs = quotes.pivot_table(["mid", "implied_vol"], keys, "type").dropna()
    table = pairs.index.to_frame(index=False).assign(
        gap=(pairs["mid", "call"] - pairs["mid", "put"]).to_numpy(),
        vol=pairs["implied_vol"].mean(axis=1).to_numpy(),
    )
    table = table[(table["strike"] / table["underlying"]).between(0.92, 1.08)]
    years = ((table["expiry"] - table["quote_date"]).dt.days - 1) / 365
    rate = spx["rate"].dropna().reindex(table["quote_date"], method="ffill").to_numpy()
    forward = table["strike"] + table["gap"] * np.exp(rate * years)
    miss = np.log(forward / table["underlying"]) - (rate - spx["dividend_yield"]) * years
    table = table.assign(years=years, miss=miss)[years.between(0.02, 1)]
    each = table.groupby(["quote_date", "expiry"])[["years", "vol", "miss"]].median()

    def loss(logs):
        lag, yield_sd = np.exp(logs)
        variance = lag * each["vol"] ** 2 + (yield_sd * each["years"]) ** 2
        return -stats.t.logpdf(each["miss"], 5, scale=np.sqrt(0.6 * variance)).sum()

    found = np.exp(optimize.minimize(loss, [-9, -4], method="Nelder-Mead").x)
    print(f"{len(each):,} forwards: a lag of {found[0]:.2e} years, and a yield of {found[1]:.4f}")
    np.testing.assert_allclose(found, [forwards._LAG_YEARS, forwards._PREDICTED_YIELD_SD], rtol=0.1)
