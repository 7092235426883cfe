"""Flags that several verbs share."""

import dataclasses
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import bayesgarch as bg
from bayesgarch._checks import check_choice
from bayesgarch.errors import InputError

_FILES, _COVARIATES = "Reading files", "Regressors and events"


def day(help: str) -> Any:
    """Return a flag that takes an ISO date."""
    return Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=help)


Seed = Annotated[int | None, Option(help="Makes the result repeatable.")]
Cores = Annotated[int | None, Option(help="Threads to use; by default, all cores.")]
Report = Annotated[Path | None, Option(help="Write an HTML report here.")]
Csv = Annotated[Path | None, Option(help="Write the table here as CSV.")]
Date = Annotated[
    datetime | None,
    Option(
        formats=["%Y-%m-%d", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M"],
        metavar="YYYY-MM-DD[THH:MM]",
        help="The quote date, with any time at the exchange; picks one day of a panel.",
    ),
]
Spot = Annotated[float | None, Option(help="By default the file's, or the fit's last close.")]
Rate = Annotated[
    float | None, Option(help="Annual and decimal, such as 0.02; by default, implied by parity.")
]
DividendYield = Annotated[float, Option(help="Annual and decimal.")]
Dividend = Annotated[
    list[str] | None, Option(metavar="DATE=AMOUNT", help="A cash dividend; may be repeated.")
]
Calendar = Annotated[str, Option(help="An exchange such as XNYS, weekdays, daily.")]
Exercise = Annotated[str, Option(help="european, american or barone-adesi-whaley.")]
Shocks = Annotated[str, Option(help="auto, model, or historical for FHS.")]
Filter = Annotated[
    list[str] | None,
    Option(
        metavar="NAME[=LEAST:MOST]",
        help="Keep some quotes, as in days=7:365, moneyness=0.8:1.2 or two-sided; may be repeated.",
    ),
]
Quotes = Annotated[
    list[Path] | None, Option(help="A file or a folder of option quotes; may be repeated.")
]
QuoteExercise = Annotated[
    str, Option(help="Of --quotes: european, american, or auto to follow the file.")
]
Predict = Annotated[
    str, Option(help="For a fit with quotes: the market's mid, or the model's own price.")
]
Probability = Annotated[
    list[float] | None,
    Option(help="Of a loss beyond the VaR; may be repeated. By default 0.01 and 0.05."),
]
Paths = Annotated[int | None, Option(help="The number of simulated paths.")]
DayFirst = Annotated[
    bool | None,
    Option("--dayfirst/--monthfirst", help="Settles dates like 01/02/24.", rich_help_panel=_FILES),
]
Decimal = Annotated[str | None, Option(help="The decimal mark: . or ,", rich_help_panel=_FILES)]
Encoding = Annotated[str | None, Option(help="Such as cp1252.", rich_help_panel=_FILES)]
Sheet = Annotated[str | None, Option(help="The sheet of a workbook.", rich_help_panel=_FILES)]
Columns = Annotated[
    list[str] | None,
    Option(
        metavar="TERM=NAME",
        help="A column of the options, as in strike=STRK_PRC; may be repeated.",
        rich_help_panel=_FILES,
    ),
]
Expiry = Annotated[
    str | None,
    Option(metavar="YYYY-MM-DD", help="For options that state none.", rich_help_panel=_FILES),
]
Ticker = Annotated[
    str | None, Option(help="The asset or root of the options to use.", rich_help_panel=_FILES)
]
ShockLags = Annotated[int | None, Option("--p", help="Lags of the squared shock, in garch or gjr.")]
FallLags = Annotated[int | None, Option("--o", help="Lags of the squared fall, in gjr.")]
VarianceLags = Annotated[int | None, Option("--q", help="Lags of the variance, in garch or gjr.")]
MeanRegressors = Annotated[
    Path | None,
    Option(help="A table of regressors in the mean, by date.", rich_help_panel=_COVARIATES),
]
VarianceRegressors = Annotated[
    Path | None, Option(help="A table of regressors in ln h, by date.", rich_help_panel=_COVARIATES)
]
Events = Annotated[
    list[Path] | None,
    Option(
        help="Dates with extra variance. Repeat it for several kinds, named by their files.",
        rich_help_panel=_COVARIATES,
    ),
]
RegressorsKnownAhead = Annotated[
    bool,
    Option(
        "--regressors-known-ahead",
        help="All their values are known in advance, and not just the next day's.",
        rich_help_panel=_COVARIATES,
    ),
]


def given(**values: Any) -> dict[str, Any]:
    """Keep the flags that were set, so that the functions' own defaults apply to the rest."""
    return {name: value for name, value in values.items() if value is not None}


def covariates(
    mean: Path | None, variance: Path | None, events: list[Path] | None
) -> dict[str, Any]:
    """Return the keywords that the flags of regressors and events stand for."""
    kinds = {path.stem: path for path in events or ()}
    if len(kinds) < len(events or ()):
        raise InputError("Two files of --events have the same name, which names their kind.")
    dates = kinds if len(kinds) > 1 else next(iter(kinds.values()), None)
    return given(mean_regressors=mean, variance_regressors=variance, events=dates)


def files_in(keywords: dict[str, Any]) -> list[Path]:
    """List the files that `covariates` names."""
    groups = (each.values() if isinstance(each, dict) else [each] for each in keywords.values())
    return [path for group in groups for path in group]


def load_fits(paths: Sequence[Path]) -> dict[str, Any]:
    """Open saved fits, named by their files."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("The same fit is named twice.")
    distinct = len({path.stem for path in paths}) == len(paths)
    return {path.stem if distinct else str(path): bg.load(path) for path in paths}


def model_of(
    name: str, regimes: int | None, parts: dict[str, Any], switching: dict[str, Any]
) -> Any:
    """Build the return model that some flags describe."""
    from bayesgarch.models import MODELS

    kind = MODELS[check_choice("--model", name.lower(), MODELS)]
    accepted = {each.name for each in dataclasses.fields(kind)}
    if regimes is not None and "regimes" in accepted:
        parts, regimes = parts | {"regimes": regimes}, None
    if unknown := set(parts) - accepted:
        raise InputError(f"--model {name} does not take --{unknown.pop()}.")
    if regimes in (None, 1):
        if switching:
            raise InputError("--order-by, --shared and --form are for --regimes 2 or more.")
        return kind(**parts)
    return bg.MarkovSwitching(kind(**parts), regimes or 1, **switching)


def dividends(entries: list[str] | None) -> dict[str, float] | None:
    """Read ``--dividend`` flags."""
    amounts: dict[str, float] = {}
    for entry in entries or ():
        date, _, amount = entry.partition("=")
        try:
            amounts[date] = amounts.get(date, 0.0) + float(amount)
        except ValueError:
            raise InputError(f"Write --dividend as 2024-05-10=0.25, not {entry!r}.") from None
    return amounts or None
