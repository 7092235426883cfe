"""The part of a report that shows a forecast."""

from typing import Any

import pandas as pd

from bayesgarch import plots
from bayesgarch.errors import InputError
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.summary import Verdict
from bayesgarch.report import tables


def forecast_parts(fits: dict[str, Fit], table: Any) -> tuple[Verdict, tables.Section]:
    """Return a forecast in a sentence, and its section."""
    if not isinstance(table, pd.DataFrame) or "forecast" not in table.attrs or len(fits) != 1:
        raise InputError(
            "forecast must be the table that bg.forecast returns, for the one fit given."
        )
    (fit,), about, last = fits.values(), table.attrs["forecast"], table.iloc[-1]
    if table["origin"].dtype.kind == "M" and last["origin"] != fit.history.last_date:
        raise InputError(
            "The forecast starts on another day than the fit ends on. Pass its own fit."
        )
    horizon, clock = int(table.index[-1]), fit.history.clock
    span = f"{horizon} {clock.period.noun}s" if horizon > 1 else clock.period.noun
    percent, p = 100 * fit.history.unit, about["probabilities"][0]
    annual = percent * last["cumulative_volatility"] * (clock.periods_per_year / horizon) ** 0.5
    verdict = Verdict(
        "plain",
        f"Over the next {span}, the volatility is expected at {annual:.1f}% a year.",
        f"There is a {100 * p:g}% chance of a loss above {percent * last[f'var_{p}']:.2f}%, and "
        f"such a loss averages {percent * last[f'es_{p}']:.2f}%.",
    )
    settings = {name: about[name] for name in ("shocks", "seed")}
    chart = plots.fan_chart(fit, horizon, calendar=about["calendar"] or "auto", **settings)
    note = " ".join(
        [
            f"Figures are {about['kind']} returns in {about['units']}. VaR and ES are losses over "
            "the whole period so far. Lower and upper bound the volatility across posterior draws.",
            *about["notes"],
        ]
    )
    return verdict, tables.Section("Forecast", [chart, tables.forecasts(table)], note)
