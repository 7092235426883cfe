"""``bayesgarch forecast``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import bayesgarch as bg
from bayesgarch._checks import check_choice
from bayesgarch._files import replacing
from bayesgarch.cli import flags
from bayesgarch.cli.output import check_outputs, say, say_notes, show, write


def forecast(
    fit: Annotated[Path, Argument(help="A saved fit.")],
    horizon: Annotated[int, Option(help="The last trading day ahead.")] = 10,
    probability: flags.Probability = None,
    level: Annotated[float, Option(help="The probability of the intervals.")] = 0.9,
    update: Annotated[
        Path | None, Option(help="Later closes, to filter before forecasting; - for stdin.")
    ] = None,
    mean_regressors: flags.MeanRegressors = None,
    variance_regressors: flags.VarianceRegressors = None,
    events: flags.Events = None,
    calendar: flags.Calendar = "auto",
    shocks: Annotated[str, Option(help="model, or historical for FHS.")] = "model",
    paths: flags.Paths = None,
    report: flags.Report = None,
    csv: flags.Csv = None,
    plot: Annotated[Path | None, Option(help="Write a fan chart here: PNG, SVG or PDF.")] = None,
    cores: flags.Cores = None,
    seed: flags.Seed = None,
    column: Annotated[str | None, Option(help="The column of --update to read.")] = None,
    dayfirst: flags.DayFirst = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
) -> None:
    """Forecast volatility, VaR and expected shortfall from a saved fit."""
    covariates = flags.covariates(mean_regressors, variance_regressors, events)
    check_outputs([report, csv, plot], [fit, update or fit, *flags.files_in(covariates)])
    if plot:
        check_choice("The ending of --plot", plot.suffix.lower(), (".png", ".svg", ".pdf"))
    source = bg.load(fit)
    if update:
        reading = flags.given(
            column=column, dayfirst=dayfirst, decimal=decimal, encoding=encoding, sheet=sheet
        )
        closes = bg.read_prices(str(update), **reading)
        say_notes(closes)
        source = source.update(prices=closes, **covariates)
    elif covariates:
        source = source.update(**covariates)
    table = bg.forecast(
        source,
        horizon,
        level=level,
        shocks=shocks,
        calendar=calendar,
        cores=cores,
        seed=seed,
        **flags.given(probabilities=probability or None, paths=paths),
    )
    _print(table)
    write(source, table, report, csv, forecast=table)
    if plot:
        figure = bg.plots.fan_chart(source, horizon, shocks=shocks, calendar=calendar, seed=seed)
        with replacing(plot) as draft:
            figure.savefig(draft, format=plot.suffix[1:].lower())
        say(f"Wrote {plot}")


def _print(table: Any) -> None:
    import pandas as pd

    about, origin = table.attrs["forecast"], table["origin"].astype(str).iloc[0]
    since = origin if table["origin"].dtype.kind == "M" else f"day {origin}"
    say(f"Forecast of {about['model']} from {since}: {about['kind']} returns in {about['units']}.")
    say("\n".join(["VaR and ES are losses over the whole period to the target.", *about["notes"]]))
    measures = [name.removesuffix("_mcse") for name in table if name.endswith("_mcse")]
    show(table[["target", *measures]])
    last = table.iloc[-1]
    ends = {"value": "", "lower": "_lower", "upper": "_upper", "mcse": "_mcse"}
    detail = {title: [last[name + end] for name in measures] for title, end in ends.items()}
    say(f"At day {len(table)}, with {100 * about['level']:g}% intervals across the posterior:")
    show(pd.DataFrame(detail, index=measures))
