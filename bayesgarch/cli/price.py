"""``bayesgarch price``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bayesgarch as bg
from bayesgarch.cli import chains, flags
from bayesgarch.cli.output import check_outputs, say_notes, show, write

_SHOWN = (
    *("expiry", "steps", "type", "strike", "price", "mcse", "lower", "upper"),
    *("implied_vol", "delta", "mid", "error"),
)


def price(
    fits: Annotated[
        list[Path], Argument(help="A saved fit, or several to average by their probabilities.")
    ],
    options: Annotated[Path, Argument(help="A chain of options; - for stdin.")],
    rate: flags.Rate = None,
    dividend_yield: flags.DividendYield = 0.0,
    dividend: flags.Dividend = None,
    spot: flags.Spot = None,
    date: flags.Date = None,
    calendar: flags.Calendar = "auto",
    exercise: flags.Exercise = "european",
    predict: Annotated[
        str, Option(help="For a fit with quotes: the market's mid, or the model's own price.")
    ] = "auto",
    shocks: flags.Shocks = "auto",
    mean_regressors: flags.MeanRegressors = None,
    variance_regressors: flags.VarianceRegressors = None,
    events: flags.Events = None,
    paths: flags.Paths = None,
    report: flags.Report = None,
    csv: flags.Csv = None,
    cores: flags.Cores = None,
    seed: flags.Seed = None,
    columns: flags.Columns = None,
    expiry: flags.Expiry = None,
    ticker: flags.Ticker = None,
    dayfirst: flags.DayFirst = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
) -> None:
    """Price a chain of options from a saved fit."""
    covariates = flags.covariates(mean_regressors, variance_regressors, events)
    check_outputs([report, csv], [*fits, options, *flags.files_in(covariates)])
    loaded = flags.load_fits(fits)
    source = loaded if len(loaded) > 1 else next(iter(loaded.values()))
    reading = flags.given(dayfirst=dayfirst, decimal=decimal, encoding=encoding, sheet=sheet)
    chain = chains.read_chains([options], reading | chains.layout(columns, expiry, ticker))
    table = bg.price(
        source,
        chains.one_day(chain, date),
        spot=spot,
        rate=rate,
        dividend_yield=dividend_yield,
        dividends=flags.dividends(dividend),
        date=date,
        calendar=calendar,
        **covariates,
        exercise=exercise,
        predict=predict,
        shocks=shocks,
        cores=cores,
        seed=seed,
        **flags.given(paths=paths),
    )
    say_notes(table, after=chain)
    show(table[[name for name in _SHOWN if name in table]], index=False)
    write(source, table, report, csv, table=table)
