"""``bayesgarch price``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bayesgarch as bg
from bayesgarch.cli import flags
from bayesgarch.cli.output import check_outputs, say, show
from bayesgarch.errors import InputError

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
    dividend: Annotated[
        list[str] | None, Option(metavar="DATE=AMOUNT", help="A cash dividend; may be repeated.")
    ] = None,
    spot: flags.Spot = None,
    date: flags.Date = None,
    calendar: Annotated[str, Option(help="An exchange such as XNYS, weekdays, daily.")] = "auto",
    shocks: Annotated[str, Option(help="model, or historical for FHS.")] = "model",
    paths: Annotated[int | None, Option(help="The number of simulated paths.")] = None,
    report: flags.Report = None,
    csv: flags.Csv = None,
    cores: flags.Cores = None,
    seed: flags.Seed = None,
    dayfirst: flags.DayFirst = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
) -> None:
    """Price a chain of options from a saved fit."""
    check_outputs([report, csv], [*fits, options])
    loaded = flags.load_fits(fits)
    source = loaded if len(loaded) > 1 else next(iter(loaded.values()))
    reading = flags.given(dayfirst=dayfirst, decimal=decimal, encoding=encoding, sheet=sheet)
    table = bg.price(
        source,
        flags.one_day(bg.read_options(str(options), **reading), date),
        spot=spot,
        rate=rate,
        dividend_yield=dividend_yield,
        dividends=_dividends(dividend) if dividend else None,
        date=date,
        calendar=calendar,
        shocks=shocks,
        cores=cores,
        seed=seed,
        **flags.given(paths=paths),
    )
    show(table[[name for name in _SHOWN if name in table]], index=False)
    if csv:
        bg.write_csv(table, csv)
        say(f"Wrote {csv}")
    if report:
        bg.write_report(source, report, table=table)
        say(f"Wrote {report}")


def _dividends(entries: list[str]) -> dict[str, float]:
    amounts: dict[str, float] = {}
    for entry in entries:
        date, _, amount = entry.partition("=")
        try:
            amounts[date] = amounts.get(date, 0.0) + float(amount)
        except ValueError:
            raise InputError(f"Write --dividend as 2024-05-10=0.25, not {entry!r}.") from None
    return amounts
