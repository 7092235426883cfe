"""Showing a table of prices in the terminal, and the marks of a fit's own last day."""

from typing import Any

import bayesgarch as bg
from bayesgarch.cli import chains
from bayesgarch.cli.output import say, show

_EACH_OPTION = (
    *("expiry", "steps", "type", "strike", "price", "mcse", "lower", "upper"),
    *("implied_vol", "delta", "hedge_delta", "mid", "error"),
)
# Up to so many options are listed. Of more, some strikes near the money of a few expiries are.
_FEW_OPTIONS, _STRIKES, _EXPIRIES = 20, 5, 4


def marks_of(fit: Any, options: Any, exercise: str, **market: Any) -> Any:
    """Price the quotes of the fit's last day. Return None if it has none."""
    # Imported here, so that --help does not wait for pandas.
    from bayesgarch.data.options.quotes import is_american

    today = chains.last_day(options, fit)
    if today is None:
        say(
            f"Note: The closes run to {fit.history.last_date:%Y-%m-%d}, and the quotes do not, so "
            "there are no marks to show. To stop at the quotes, pass --end."
        )
        return None
    if exercise == "auto":
        exercise = "american" if is_american(today).any() else "european"
    return bg.price(fit, today, exercise=exercise, **market)


def show_prices(table: Any) -> None:
    """Print the verdict on some prices, and all of them or those near the money."""
    import numpy as np

    from bayesgarch.pricing import summary

    about, verdict = table.attrs["pricing"], summary.price_verdict(table)
    asset, when = summary.asset_of(table), f" on {about['date']}" if about["date"] else ""
    say(
        f"\n{len(table):,} options{f' on {asset}' if asset else ''}{when}, at a spot of "
        f"{about['spot']:.7g}."
    )
    say(f"{verdict.headline} {verdict.detail}")
    if len(table) <= _FEW_OPTIONS:
        show(table[[name for name in _EACH_OPTION if name in table]], index=False)
    else:
        say("")
        parts = summary.by_expiry(table[table["steps"] > 0])
        has_spreads = "bid" in table and table["bid"].notna().any()
        columns = [*(["bid", "price", "ask"] if has_spreads else ["mid", "price"]), "hedge_delta"]
        for i in np.unique(np.linspace(0, len(parts) - 1, min(_EXPIRIES, len(parts))).round()):
            name, rows = parts[int(i)]
            paired = summary.side_by_side(rows, columns)
            nearest = (paired["strike"] - rows["forward"].iloc[0]).abs().nsmallest(_STRIKES).index
            order = [*paired.filter(like="call_"), "strike", *paired.filter(like="put_")]
            show(paired.loc[nearest.sort_values(), order], index=False, title=name)
        say("For every option, pass --csv or --report.")
    say("Hedge with hedge_delta, which allows for the way that volatility answers the spot.")
