"""``bayesgarch price``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import bayesgarch as bg
from bayesgarch.cli import chains, flags
from bayesgarch.cli.marks import show_prices
from bayesgarch.cli.output import check_outputs, say, say_notes, write

# What a saved fit begins with.
_HDF5 = b"\x89HDF"


def price(
    fits: Annotated[
        list[Path], Argument(help="A saved fit, or several to average by their probabilities.")
    ],
    options: Annotated[
        Path, Argument(help="Options: a file, several, or a folder of them; - for stdin.")
    ],
    rate: flags.Rate = None,
    dividend_yield: flags.DividendYield = 0.0,
    dividend: flags.Dividend = None,
    spot: flags.Spot = None,
    date: flags.Date = None,
    calendar: flags.Calendar = "auto",
    exercise: flags.Exercise = "european",
    predict: flags.Predict = "auto",
    filter: flags.Filter = None,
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
    # Of the arguments after the first, those that are no saved fits are more files of options.
    others = [path for path in fits[1:] if _holds_options(path)]
    files, filters = chains.files_in([*others, options]), chains.quote_filters(filter)
    check_outputs([report, csv], [*fits, *files, *flags.files_in(covariates)])
    loaded = flags.load_fits([fits[0], *(path for path in fits[1:] if path not in others)])
    first = next(iter(loaded.values()))
    source = loaded if len(loaded) > 1 else first
    reading = flags.given(dayfirst=dayfirst, decimal=decimal, encoding=encoding, sheet=sheet)
    chain = chains.one_day(
        chains.read_chains(files, reading | chains.layout(columns, expiry, ticker)), date
    )
    own = chain if date else chains.last_day(chain, first)
    if own is not None and len(own) < len(chain):
        say("Note: Of several dates of quotes, the fit's last is priced; --date picks another.")
        chain = own
    carry: dict[str, Any] = {
        "rate": rate,
        "dividend_yield": dividend_yield,
        "dividends": flags.dividends(dividend),
    }
    chain = chains.filtered(chain, filters, spot=spot, **carry)
    table = bg.price(
        source,
        chain,
        spot=spot,
        **carry,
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
    show_prices(table)
    write(source, table, report, csv, table=table)


def _holds_options(path: Path) -> bool:
    if not path.is_file() or path.suffix == ".nc":
        return path.is_dir()
    with path.open("rb") as file:
        return file.read(len(_HDF5)) != _HDF5
