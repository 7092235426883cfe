"""``bayesgarch update``."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import bayesgarch as bg
from bayesgarch.cli import chains, flags
from bayesgarch.cli.marks import marks_of, show_prices
from bayesgarch.cli.output import check_outputs, say, say_notes, show, write
from bayesgarch.errors import InputError


def update(
    fit: Annotated[Path, Argument(help="A saved fit, which is replaced unless --out is given.")],
    file: Annotated[
        Path | None, Argument(help="Closes that include the new days; - for stdin.")
    ] = None,
    quotes: flags.Quotes = None,
    learn: Annotated[bool, Option("--learn", help="Move the parameters too.")] = False,
    end: Annotated[
        datetime | None, flags.day("The last day to take in; by default, that of the last quotes.")
    ] = None,
    out: Annotated[Path | None, Option("--out", "-o", help="Save the new fit here.")] = None,
    report: flags.Report = None,
    csv: Annotated[Path | None, Option(help="Write the marks of --quotes here.")] = None,
    filter: flags.Filter = None,
    rate: flags.Rate = None,
    dividend_yield: flags.DividendYield = 0.0,
    dividend: flags.Dividend = None,
    spot: flags.Spot = None,
    calendar: flags.Calendar = "auto",
    exercise: flags.QuoteExercise = "auto",
    returns: Annotated[bool, Option("--returns", help="The file holds returns.")] = False,
    column: Annotated[str | None, Option(help="The column to read.")] = None,
    realized: Annotated[
        Path | None, Option(help="Daily realized variances, in squared units of return.")
    ] = None,
    mean_regressors: flags.MeanRegressors = None,
    variance_regressors: flags.VarianceRegressors = None,
    events: flags.Events = None,
    cores: flags.Cores = None,
    columns: flags.Columns = None,
    expiry: flags.Expiry = None,
    ticker: flags.Ticker = None,
    dayfirst: flags.DayFirst = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
) -> None:
    """Take new closes and quotes into a saved fit, and mark them. A repeat changes nothing."""
    covariates = flags.covariates(mean_regressors, variance_regressors, events)
    files, filters = chains.files_in(quotes or ()), chains.quote_filters(filter)
    sources = [*(each for each in (file, realized) if each), *files, *flags.files_in(covariates)]
    check_outputs([out or fit], sources)
    check_outputs([report, csv], [fit, out or fit, *sources])
    layout = chains.layout(columns, expiry, ticker)
    if not quotes:
        chains.refuse_without_quotes(layout | flags.given(filter=filter or None, csv=csv))
    if not (file or quotes or covariates or learn):
        raise InputError("There is nothing to take in. Give a file of closes, or --quotes.")
    old, reading = bg.load(fit), flags.given(dayfirst=dayfirst, decimal=decimal, encoding=encoding)
    market: dict[str, Any] = {
        "rate": rate,
        "dividend_yield": dividend_yield,
        "dividends": flags.dividends(dividend),
        "spot": spot,
    }
    chain, days = None, {}
    if quotes:
        chain = _new_quotes(chains.read_chains(files, reading | layout), old, end)
        chain = chains.filtered(chain, filters, **market)
    if file:
        read = bg.read_returns if returns else bg.read_prices
        series = read(str(file), **reading, **flags.given(column=column, sheet=sheet))
        say_notes(series)
        days["returns" if returns else "prices"] = _through(series, end, chain)
    new = old.update(
        **days,
        realized=realized and bg.data.read_realized(str(realized)),
        **covariates,
        quotes=chain,
        **market,
        calendar=calendar,
        exercise=exercise,
        learn=learn,
        cores=cores,
    )
    table = None if chain is None else marks_of(new, chain, exercise, calendar=calendar, **market)
    new.save(out or fit)
    _describe(old, new)
    say(f"Saved the fit as {out or fit}")
    if table is not None:
        show_prices(table)
    write(
        new if new.models_returns else None,
        table,
        report,
        None if table is None else csv,
        table=table,
    )


def _new_quotes(options: Any, fit: Any, end: datetime | None) -> Any:
    """Keep the dates from the fit's last quotes through `end`, so that a folder can grow."""
    if fit.quotes is None or not all("quote_date" in each for each in (options, fit.quotes)):
        return options
    dates, first = options["quote_date"], fit.quotes["quote_date"].max()
    kept = options[~((dates < first) | (dates > (end or dates.max())))]
    if kept.empty:
        raise InputError(
            f"The fit has quotes through {first:%Y-%m-%d}, and there are none from then to "
            f"{f'{end:%Y-%m-%d}' if end else 'the end of --quotes'}."
        )
    return kept


def _through(series: Any, end: datetime | None, chain: Any) -> Any:
    if series.index.dtype.kind != "M":
        if end:
            raise InputError("--end needs dates, and the file has none.")
        return series
    if end is None and chain is not None and "quote_date" in chain:
        last = chain["quote_date"].max()
        if series.index[-1].normalize() > last:
            say(f"Note: The closes are taken through {last:%Y-%m-%d}, the date of the last quotes.")
            end = last
    return series if end is None else series.loc[: f"{end:%Y-%m-%d}"]


def _describe(old: Any, new: Any) -> None:
    added, seen = len(new.history) - len(old.history), 0 if old.scores is None else len(old.scores)
    say(f"Took in {added:,} new return{'s' * (added != 1)}. {repr(new).strip('<>')}")
    if new.scores is not None and len(new.scores) > seen:
        show(new.scores.iloc[seen:])
