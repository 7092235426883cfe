"""Reading a table that `price` returned."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.data.options.chain import OptionChain
from bayesgarch.data.options.quotes import numbers
from bayesgarch.data.periods import Period
from bayesgarch.data.readers.conventions import roots
from bayesgarch.errors import InputError
from bayesgarch.numerics import black
from bayesgarch.pricing.measures import error_measures

_RESULTS = ("strike", "type", "steps", "years", "forward", "price", "mcse", "implied_vol")
# The share of itself by which simulation error may move a volatility that is shown.
_MOST_NOISE = 0.015
# The strikes that matter lie within these standard deviations of the forward.
_LOWEST, _HIGHEST, _LEAST_STRIKES = -5.0, 3.0, 25
# A quote with no spread is met within this much volatility.
_NEAR_VOLATILITY = 0.005
# Prices that meet these shares of the quotes agree with the market, or do in part.
_AGREEING, _PARTLY = 0.9, 0.6


class Verdict(NamedTuple):
    """A judgement in words. Its grade is ``"good"``, ``"doubt"``, ``"bad"`` or ``"plain"``."""

    grade: str
    headline: str
    detail: str


def check_table(table: Any) -> pd.DataFrame:
    """Return `table` if it has rows, and the columns that `price` adds."""
    if not isinstance(table, pd.DataFrame) or table.empty or not set(_RESULTS) <= set(table):
        raise InputError("Expected a table of prices, as bg.price returns it, with at least a row.")
    return table


def step_of(table: pd.DataFrame) -> str:
    """Return what the table's `steps` count."""
    return str(table.attrs.get("pricing", {}).get("step", Period().noun))


def expiry_labels(table: pd.DataFrame) -> pd.Series:
    """Name each row's expiry by its date or its steps, and by its root if there are two."""
    labels = table["steps"].map(lambda steps: _in_steps(table, steps)).astype(object)
    if "expiry" in table:
        dates = pd.to_datetime(table["expiry"], errors="coerce")
        labels = dates.dt.strftime("%Y-%m-%d").astype(object).fillna(labels)
    if "root" in table and table["root"].nunique() > 1:
        labels = (labels + " " + table["root"].astype(object).fillna("").astype(str)).str.strip()
    return labels


def by_expiry(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Split a table by expiry and root, nearest first, and name each part."""
    parts = []
    for (years, steps, label), rows in table.groupby(
        ["years", "steps", expiry_labels(table).to_numpy()]
    ):
        left = _in_steps(table, steps)
        parts.append(
            (f"{label}, {years:.3g} y" if label.startswith(left) else f"{label}, {left}", rows)
        )
    return parts


def _in_steps(table: pd.DataFrame, steps: float) -> str:
    return f"{steps:g} {step_of(table)}{'s' * bool(steps != 1)}"


def resolved(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows whose implied volatility stands clear of simulation error."""
    deviation = table["implied_vol"] * np.sqrt(table["years"])
    by_deviation = black.vega(table["strike"] / table["forward"], deviation)
    return table[table["mcse"] <= _MOST_NOISE * table["forward"] * deviation * by_deviation]


def cheaper_side(table: pd.DataFrame) -> pd.DataFrame:
    """Of a call and a put at one strike keep the cheaper, whose spread hides less time value."""
    quoted = table.dropna(subset="market_vol").sort_values("price")
    return quoted.drop_duplicates(["years", "steps", "strike"])


def telling_quotes(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the quotes that tell a volatility: each strike's cheaper side, if it has a bid."""
    cheaper = cheaper_side(resolved(table))
    return cheaper[numbers(cheaper, "bid") != 0]


def error_summary(table: pd.DataFrame) -> pd.DataFrame:
    """Summarise model minus market over the quoted options, by expiry and overall."""
    quoted = table[table["error"].notna()]
    groups = [*by_expiry(quoted), ("All", quoted)]
    return pd.DataFrame([_errors(rows) for _, rows in groups], [name for name, _ in groups])


def _errors(quoted: pd.DataFrame) -> dict[str, float]:
    overall, clear = error_measures(quoted).iloc[0], error_measures(telling_quotes(quoted))
    errors = {
        "quotes": len(quoted),
        "mean": overall["bias"],
        "rmse": overall["rmse"],
        "vol_rmse": clear["vol_rmse"].iloc[0] if "vol_rmse" in clear else np.nan,
    }
    if "within_spread" in overall:
        errors["within_spread"] = inside_spreads(quoted).mean()
    return errors


def is_out_of_the_money(table: pd.DataFrame) -> pd.Series:
    """Mark the calls above their forward, and the puts at or below it."""
    return (table["strike"] > table["forward"]) == OptionChain(table).is_call


def inside_spreads(table: pd.DataFrame) -> pd.Series:
    """Tell of each quote out of the money that has a bid whether the price lies within it.

    Those in the money have spreads so wide that almost any price would.
    """
    bid, ask = numbers(table, "bid"), numbers(table, "ask")
    is_inside = (table["price"] >= bid) & (table["price"] <= ask)
    return is_inside[is_out_of_the_money(table).to_numpy() & (bid > 0) & (ask > bid)]


def telling_strikes(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep one expiry's options within some standard deviations of the forward, if it has many."""
    moneyness = np.log(rows["strike"] / rows["forward"]).to_numpy()
    nearest = rows.iloc[np.abs(moneyness).argmin()]
    volatility = np.fmax(nearest["implied_vol"], nearest.get("market_vol", np.nan))
    deviation = volatility * np.sqrt(nearest["years"])
    kept = (moneyness >= _LOWEST * deviation) & (moneyness <= _HIGHEST * deviation)
    return rows[kept] if kept.any() and rows["strike"].nunique() > _LEAST_STRIKES else rows


def side_by_side(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Give one expiry a row per strike, with ``call_`` and ``put_`` before each column's name."""
    is_call = OptionChain(rows).is_call
    repeat = rows.groupby([is_call, rows["strike"].to_numpy()]).cumcount().to_numpy()
    keyed = rows.assign(repeat=repeat).set_index(["strike", "repeat"])
    present = [name for name in columns if name in keyed and keyed[name].notna().any()]
    sides = [
        keyed.loc[mask, present].add_prefix(prefix)
        for prefix, mask in (("call_", is_call), ("put_", ~is_call))
        if mask.any()
    ]
    return pd.concat(sides, axis=1).sort_index().reset_index().drop(columns="repeat")


def asset_of(table: pd.DataFrame) -> str | None:
    """Name the underlying, by the options' own ticker or else by the fit's series."""
    for name in "underlying_symbol", "root":
        tickers = table[name].dropna().unique() if name in table else ()
        if len(assets := {roots.asset_of(str(each)) for each in tickers}) == 1:
            return assets.pop()
    return table.attrs.get("pricing", {}).get("asset")


def price_verdict(table: pd.DataFrame) -> Verdict:
    """Say how well the prices agree with the market."""
    if "error" not in table or table["error"].isna().all():
        return Verdict(
            "plain",
            "These prices have not been checked against the market.",
            "The options came without quotes.",
        )
    met, what = inside_spreads(table), "out-of-the-money quotes are priced inside their spread"
    quoted = table[table["market_vol"].notna()]
    outside = quoted[is_out_of_the_money(quoted)]
    quoted = outside if len(outside) else quoted
    gaps = (quoted["implied_vol"].fillna(0) - quoted["market_vol"]).abs()
    if met.empty:
        kind = "out-of-the-money quotes" if len(outside) else "quotes, none out of the money,"
        met, what = gaps <= _NEAR_VOLATILITY, f"{kind} are met within half a volatility point"
    if met.empty:
        return Verdict(
            "doubt",
            "These prices could not be checked against the market.",
            "No quote has an implied volatility. Check the spot and the rate.",
        )
    # Rounded down, so that a share just short of a grade does not seem to reach it.
    detail = f"{np.floor(1000 * met.mean()) / 10:g}% of {len(met):,} {what}."
    if len(gaps):
        detail += f" The median miss is {100 * gaps.median():.2f} volatility points."
    if met.mean() >= _AGREEING:
        return Verdict("good", "The prices agree with the market.", detail)
    if table.attrs.get("pricing", {}).get("predicts") != "market":
        detail += " For marks, fit to these quotes as well."
    if met.mean() >= _PARTLY:
        return Verdict("doubt", "The prices agree with the market only in part.", detail)
    return Verdict("bad", "The prices do not match the market, and are no marks.", detail)
