"""A study's data, checked once and reduced to plain tables that any worker can take."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice, check_count
from bayesgarch.data import filters
from bayesgarch.data.clock import Clock, Moments
from bayesgarch.data.curves import as_curve
from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import OptionChain, as_chain
from bayesgarch.data.options.maturities import expiry_moments
from bayesgarch.data.options.panel import Panel
from bayesgarch.data.options.quotes import numbers
from bayesgarch.data.options.selection import QuoteFilter, apply_filters
from bayesgarch.data.rates import DatedTerm
from bayesgarch.data.series import check_positive, dated_series
from bayesgarch.errors import DataError, DataWarning, InputError, warn
from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.implied import implied_volatility

_CONTRACT = ["quote_date", "expiry", "type", "strike"]
_BELIEVABLE, _WILD_RATE, _FAR_SPOT = (0.04, 0.9), 1.0, 0.05
# Cash earns the rate of this maturity.
_CASH_YEARS = 0.25


def dated_prices(prices: Any) -> pd.Series:
    """Check the closes of a study."""
    closes = check_positive(dated_series(prices, "prices"), "prices")
    return pd.Series(closes.to_numpy(), closes.index)


def known_values(name: str, values: Any) -> pd.Series:
    """Check a series by date, leaving out its gaps."""
    return dated_series(
        values.dropna() if isinstance(values, pd.Series) else values, f"values of {name}"
    )


def span_of(start: Any, end: Any, days: pd.DatetimeIndex, what: str) -> pd.DatetimeIndex:
    """Return the days from `start` to `end`. A year or a month counts whole, as in pandas."""
    ends = [str(each) if isinstance(each, int) else each for each in (start, end)]
    ends = [each.replace(tzinfo=None) if isinstance(each, datetime) else each for each in ends]
    try:
        within = days[days.slice_indexer(*ends)]
    except (KeyError, TypeError, ValueError):
        raise InputError(f"start and end must be dates, not {start!r} and {end!r}.") from None
    if within.empty:
        raise DataError(
            f"There are no {what} from {start or 'the start'} to {end or 'the end'}. They run "
            f"from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}."
        )
    return within


def daily_rates(rate: Any, days: pd.DatetimeIndex) -> Floats:
    """Return the annual rate on cash that was known on each day."""
    rates = DatedTerm("rate", rate)
    curves = [as_curve("rate", rates.on(day)) for day in days]
    return np.array([curve(np.array(_CASH_YEARS)) for curve in curves])


def study_panel(quotes: Any, closes: pd.Series, market: Market) -> Panel:
    """Check a study's quotes, and keep the dates that have a close."""
    return Panel(OptionChain(_with_spots(_checked(quotes), closes)), market)


def study_market(**terms: Any) -> Market:
    """Return the `Market` of a study that scores quotes."""
    if terms["rate"] is None:
        raise InputError(
            "A study needs rate=. Put-call parity would take it from the quotes that are scored."
        )
    return Market(**terms)


def study_quotes(panel: Panel, closes: pd.Series, chosen: Any) -> pd.DataFrame:
    """Return the quotes that pass a filter and have an implied volatility.

    Each has its `steps`, `years`, `rate` and `dividend_yield`, so that no task needs a calendar or
    a curve.
    """
    kept = apply_filters(panel, _filters(chosen))
    dropped = dict(kept.attrs["dropped"])
    if kept.empty:
        counts = "; ".join(f"{name}: {count:,}" for name, count in dropped.items() if count)
        raise DataError(
            f"No quote passes the filter, which dropped these. {counts}. To keep all, pass "
            "quote_filter=None (--filter none)."
        )
    kept = _with_volatility(_with_terms(kept, panel.market, closes), "european")
    usable = kept["market_vol"].notna() & (kept["steps"] > 0)
    kept = kept[usable]
    if kept.empty:
        raise DataError("No quote has an implied volatility. Check the spots and the rate.")
    kept = kept.sort_values(
        [*_CONTRACT, *kept.columns.intersection(["root"])], kind="stable", ignore_index=True
    )
    kept.attrs["dropped"] = dropped | {"no implied volatility": int((~usable).sum())}
    return kept


def listed_maturities(panel: Panel, closes: pd.Series, dates: Any) -> pd.DataFrame:
    """Return the terms of every maturity that is listed on some dates, whatever the filter says."""
    listed = panel.table[panel.table["quote_date"].isin(dates)]
    keys = [name for name in ("quote_date", "expiry", "root", "am_settled") if name in listed]
    listed = _with_terms(listed.drop_duplicates(keys), panel.market, closes)
    return listed[listed["steps"] > 0].drop(columns=["mid", "bid", "ask"], errors="ignore")


def optional_quotes(
    quotes: Any, closes: pd.Series, chosen: Any, rate: Any, dividend_yield: Any
) -> pd.DataFrame | None:
    """Return the usable quotes, in a study that may do without."""
    if quotes is None:
        return None
    market = study_market(rate=rate, dividend_yield=dividend_yield)
    return study_quotes(study_panel(quotes, closes, market), closes, chosen)


def volatility_panel(
    quotes: Any, chosen: QuoteFilter | None, market: Market, exercise: str
) -> pd.DataFrame:
    """Return the quotes whose implied volatility is believable, with their terms and forwards."""
    panel = Panel(_checked(quotes), market)
    kept = apply_filters(panel, _filters(chosen))
    table = _with_volatility(_with_carry(panel, panel.years).loc[kept.index], exercise)
    table = table[table["market_vol"].between(*_BELIEVABLE)]
    if table.empty:
        raise DataError("No quote has an implied volatility. Check the spots, filter and rate.")
    return table


def market_of(quotes: pd.DataFrame, *, by_date: bool = True) -> dict[str, Any]:
    """Return the `rate` and `dividend_yield` under which study quotes have their own forwards."""
    rows = quotes.drop_duplicates(["quote_date", "years"])
    curves = {
        name: {
            d: dict(zip(g["years"], g[name], strict=True)) for d, g in rows.groupby("quote_date")
        }
        for name in ("rate", "dividend_yield")
    }
    return curves if by_date else {name: next(iter(each.values())) for name, each in curves.items()}


def day_range(days: Any) -> tuple[int, int]:
    """Check the least and the most calendar days to expiry."""
    if not isinstance(days, tuple | list) or len(days) != 2:
        raise InputError(f"days must be a pair such as (21, 70), not {days!r}.")
    least = check_count("The least days", days[0])
    return least, check_count("The most days", days[1], least)


def _checked(quotes: Any) -> OptionChain:
    if isinstance(quotes, pd.DataFrame) and quotes.empty:
        raise DataError("The table of options has no rows.")
    return OptionChain(as_chain(quotes, tidy=True).without_repeats().table.reset_index(drop=True))


def usual_filter(side: str = "call", *, daily: bool = False) -> QuoteFilter:
    """Return what ``quote_filter="auto"`` means: Voormanns's (2016), for any type and day."""
    sound = filters.price(0.05) & filters.implied_vol(most=0.7) & filters.moneyness(0.85, 1.15)
    kept = filters.days(5, 360) & sound
    if check_choice("type", side, ("call", "put", "both")) != "both":
        kept = (filters.calls() if side == "call" else filters.puts()) & kept
    return kept if daily else filters.weekly() & kept


def _filters(chosen: Any) -> list[QuoteFilter]:
    if not isinstance(chosen, str):
        return [] if chosen is None else [chosen]
    check_choice("quote_filter", chosen, ("auto",))
    return [usual_filter()]


def _with_spots(chain: OptionChain, closes: pd.Series) -> pd.DataFrame:
    """Keep the dates that have a close, which is also the spot of quotes that have none."""
    dates, spot = chain.dates("quote_date"), numbers(chain.table, "underlying")
    table = chain.table.assign(quote_date=dates, expiry=chain.dates("expiry"))
    table.attrs = {}
    known = dates.isin(closes.index)
    if not known.any():
        raise DataError(
            f"No quote date has a close: the quotes run from {dates.min():%Y-%m-%d} to "
            f"{dates.max():%Y-%m-%d}, and the prices from {closes.index[0]:%Y-%m-%d} to "
            f"{closes.index[-1]:%Y-%m-%d}."
        )
    if len(gaps := dates[~known & (dates > closes.index[0]) & (dates < closes.index[-1])].unique()):
        warn(
            f"{len(gaps):,} quote dates have no close, the first {gaps.min():%Y-%m-%d}, and are "
            "left out.",
            DataWarning,
        )
    gap = np.abs(np.log(spot / closes.reindex(dates).to_numpy()))
    if (gap > _FAR_SPOT).sum() > np.isfinite(gap).sum() / 2:
        warn(
            "Most of the quotes' spots are far from the closes. Are these options on that series, "
            "and are its closes unadjusted?",
            DataWarning,
        )
    return table.assign(underlying=np.where(np.isnan(spot), closes.reindex(dates), spot))[known]


def _with_terms(table: pd.DataFrame, market: Market, closes: pd.Series) -> pd.DataFrame:
    """Add the time to expiry as `price` counts it, and the rates that give the panel's forwards."""
    chain, clock = OptionChain(table), Clock(closes.index).on(market.calendar)
    start, end = Moments(chain.dates("quote_date")), expiry_moments(chain, clock)
    clock.warn_if_unmatched()
    steps = clock.steps_between(start, end)
    terms = _with_carry(Panel(chain, market), clock.years_between(start, end))
    return terms.assign(steps=steps if (steps % 1).any() else steps.astype(np.int64))


def _with_carry(panel: Panel, years_left: Floats) -> pd.DataFrame:
    table, years = panel.table, np.where(years_left > 0, years_left, np.nan)
    # Parity needs no spot, and then the discounted forward serves as one.
    spot = numbers(table, "underlying")
    spot = np.where(np.isnan(spot), panel.forward * panel.discount, spot)
    rate = -np.log(panel.discount) / years
    columns = {name: panel.dates(name) for name in _CONTRACT[:2]}
    columns |= {n: table[n] for n in (*_CONTRACT[2:], "root", "bid", "ask") if n in table}
    columns |= {
        "mid": panel.mid,
        "underlying": spot,
        "forward": panel.forward,
        "years": years_left,
    }
    # Rounded, so that every strike of an expiry has the same yield to the last bit.
    yields = np.round(rate - np.log(panel.forward / spot) / years, 12)
    return pd.DataFrame(columns | {"rate": rate.round(12), "dividend_yield": yields}, table.index)


def _with_volatility(table: pd.DataFrame, exercise: str) -> pd.DataFrame:
    # Parity can imply any rate for an expiry that is days away.
    carry = table[["rate", "dividend_yield"]].where(lambda rates: rates.abs() < _WILD_RATE)
    terms = {name: table[name] for name in ("strike", "years", "type")} | dict(carry)
    found = implied_volatility(table["mid"], spot=table["underlying"], **terms, exercise=exercise)
    return table.assign(market_vol=found["implied_vol"].to_numpy())
