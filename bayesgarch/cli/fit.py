"""``bayesgarch fit``."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import bayesgarch as bg
from bayesgarch._checks import check_choice, check_count
from bayesgarch.cli import flags
from bayesgarch.cli.chains import (
    files_in,
    filtered,
    layout,
    quote_filters,
    read_chains,
    refuse_without_quotes,
)
from bayesgarch.cli.marks import marks_of, show_prices
from bayesgarch.cli.output import check_outputs, say, say_notes, show, unused, write
from bayesgarch.errors import InputError


def fit(
    file: Annotated[Path, Argument(help="Closes, or returns with --returns; - for stdin.")],
    out: Annotated[
        Path | None, Option("--out", "-o", help="Save the fit here; by default, fit.nc.")
    ] = None,
    report: flags.Report = None,
    csv: Annotated[Path | None, Option(help="Write the marks of --quotes here.")] = None,
    model: Annotated[str, Option(help="Such as garch, gjr, egarch or component-garch.")] = "gjr",
    regimes: Annotated[int | None, Option(help="More than one gives Markov switching.")] = None,
    form: Annotated[str | None, Option(help="Of switching: path or haas.")] = None,
    order_by: Annotated[str | None, Option(help="What orders the regimes.")] = None,
    shared: Annotated[
        list[str] | None, Option(help="A parameter that does not switch; may be repeated.")
    ] = None,
    mean: Annotated[str | None, Option(help="ar1, constant, zero, duan or variance.")] = None,
    dist: Annotated[str | None, Option(help="The shocks: normal, t, skewt or ged.")] = None,
    p: flags.ShockLags = None,
    o: flags.FallLags = None,
    q: flags.VarianceLags = None,
    mean_regressors: flags.MeanRegressors = None,
    variance_regressors: flags.VarianceRegressors = None,
    events: flags.Events = None,
    returns: Annotated[bool, Option("--returns", help="The file holds returns.")] = False,
    column: Annotated[str | None, Option(help="The column to read.")] = None,
    realized: Annotated[
        Path | None, Option(help="Daily realized variances, in squared units of return.")
    ] = None,
    start: Annotated[datetime | None, flags.day("The first row to use.")] = None,
    end: Annotated[datetime | None, flags.day("The last row to use.")] = None,
    last: Annotated[int | None, Option(help="Use only this many of the latest returns.")] = None,
    kind: Annotated[str, Option(help="log or simple returns.")] = "log",
    units: Annotated[str, Option(help="percent, decimal or auto.")] = "auto",
    zeros: Annotated[str, Option(help="keep, drop or auto: returns of exactly zero.")] = "auto",
    quotes: flags.Quotes = None,
    filter: flags.Filter = None,
    quote_dates: Annotated[int, Option(help="Use this many of the latest dates of --quotes.")] = 52,
    rate: Annotated[
        float | None, Option(help="Annual and decimal, for --quotes or an in-mean model.")
    ] = None,
    dividend_yield: flags.DividendYield = 0.0,
    dividend: flags.Dividend = None,
    spot: flags.Spot = None,
    calendar: flags.Calendar = "auto",
    exercise: flags.QuoteExercise = "auto",
    shocks: flags.Shocks = "auto",
    prior: Annotated[str, Option(help="default, flat or voormanns.")] = "default",
    sampler: Annotated[str, Option(help="auto or gibbs.")] = "auto",
    draws: Annotated[int | None, Option(help="Draws kept per chain.")] = None,
    tune: Annotated[int | None, Option(help="Draws discarded per chain.")] = None,
    chains: Annotated[int, Option(help="The number of chains.")] = 4,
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
    """Sample a model's posterior from a price history, and save it. With quotes, mark them."""
    out = out or unused(Path("fit.nc"))
    covariates = flags.covariates(mean_regressors, variance_regressors, events)
    files, filters = files_in(quotes or ()), quote_filters(filter)
    check_outputs([out, report, csv], [file, realized or file, *files, *flags.files_in(covariates)])
    of_options = layout(columns, expiry, ticker)
    if not quotes:
        refuse_without_quotes(of_options | flags.given(filter=filter or None, csv=csv))
    specification = flags.model_of(
        model,
        regimes,
        flags.given(mean=mean, dist=dist, p=p, o=o, q=q),
        flags.given(order_by=order_by, shared=shared or None, form=form),
    )
    reading = flags.given(
        column=column, dayfirst=dayfirst, decimal=decimal, encoding=encoding, sheet=sheet
    )
    series = (bg.read_returns if returns else bg.read_prices)(str(file), **reading)
    if start or end:
        if series.index.dtype.kind != "M":
            raise InputError(f"--start and --end need dates, and {file} has none. Use --last.")
        series = series.loc[start:end]
    if last is not None:
        series = series.iloc[-check_count("--last", last) - (not returns) :]
    of_options |= flags.given(dayfirst=dayfirst, decimal=decimal, encoding=encoding)
    market: dict[str, Any] = {
        "rate": rate,
        "dividend_yield": dividend_yield,
        "dividends": flags.dividends(dividend),
        "spot": spot,
    }
    chain = None
    if quotes:
        chain = filtered(
            _latest(read_chains(files, of_options), quote_dates, series), filters, **market
        )
    result = bg.fit(
        specification,
        **{"returns" if returns else "prices": series.rename(file.stem.strip("-") or None)},
        realized=realized and bg.data.read_realized(str(realized)),
        **covariates,
        kind=kind,
        units=units,
        zeros=zeros,
        quotes=chain,
        **market,
        calendar=calendar,
        exercise=exercise,
        shocks=shocks,
        prior=_prior(prior, specification.regimes),
        sampler=sampler,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=cores,
        seed=seed,
    )
    result.save(out)
    of_quotes = () if result.quotes is None else result.quotes.attrs["notes"]
    notes = [note for note in result.history.notes if note not in of_quotes]
    say("\n".join([repr(result).strip("<>"), *notes]))
    if result.quotes is not None:
        say_notes(result.quotes, after=chain)
    show(result.summary())
    if result.states.has_components:
        show(bg.persistence(result).filter(like="half_life_", axis=0))
    say(f"Saved the fit as {out}")
    table = (
        None if chain is None else marks_of(result, chain, exercise, calendar=calendar, **market)
    )
    if table is not None:
        show_prices(table)
    write(result, table, report, None if table is None else csv, table=table)


def _latest(table: Any, count: int, series: Any) -> Any:
    """Keep the quotes of the last dates that the series covers."""
    count = check_count("--quote-dates", count)
    if "quote_date" not in table or series.index.dtype.kind != "M":
        return table
    # Imported here, so that --help does not wait for pandas.
    from bayesgarch.data.options.selection import latest_quotes

    covered = latest_quotes(table, series.index, count)
    kept, dates = covered["quote_date"].nunique(), table["quote_date"].nunique()
    if 0 < kept < dates:
        say(
            f"Note: Of {dates:,} dates of quotes, the last {kept:,} that the returns cover are "
            f"used; --quote-dates allows {count:,}."
        )
    return table if covered.empty else covered


def _prior(name: str, regimes: int) -> Any:
    if check_choice("--prior", name, ("default", "flat", "voormanns")) == "voormanns":
        return bg.priors.voormanns(regimes=regimes)
    return bg.priors.flat() if name == "flat" else None
