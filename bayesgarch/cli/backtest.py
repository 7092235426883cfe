"""``bayesgarch backtest``."""

import contextlib
import dataclasses
import functools
import operator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import bayesgarch as bg
from bayesgarch._checks import check_choice
from bayesgarch.cli import chains, flags
from bayesgarch.cli.output import check_outputs, complain, say, say_notes, show, write
from bayesgarch.errors import DataError, InputError

# Each study's function, and the method that sums up its results.
_STUDIES = {
    "race": ("pricing_race", "errors"),
    "risk": ("risk_backtest", "coverage"),
    "hedging": ("hedging_backtest", "gains"),
    "books": ("book_backtest", "coverage"),
    "timing": ("volatility_timing", "summary"),
    "straddles": ("straddle_trading", "summary"),
    "swaps": ("variance_swaps", "summary"),
}
_RACE_COLUMNS = ("quotes", "rmse", "bias", "mme", "mape", "vol_rmse", "coverage", "within_spread")
_FLAG_NAMES = {"probabilities": "probability", "quote_filter": "filter", "quotes": "a quotes file"}
_RUNNING = "Running"


def backtest(
    prices: Annotated[Path, Argument(help="Daily closes; - for stdin.")],
    quotes: Annotated[list[Path] | None, Argument(help="Option quotes of many dates.")] = None,
    study: Annotated[
        str | None, Option(help=f"{', '.join(_STUDIES)}; by default race with quotes, else risk.")
    ] = None,
    model: Annotated[
        list[str] | None,
        Option(help="Such as gjr, ms-gjr, fhs-gjr, carried-surface or joint; may be repeated."),
    ] = None,
    start: Annotated[str | None, Option(help="The first date to score, or a year.")] = None,
    end: Annotated[str | None, Option(help="The last date to score, or a year.")] = None,
    rate: Annotated[
        str | None, Option(help="Annual and decimal, such as 0.02, or a file of rates by date.")
    ] = None,
    rate_units: Annotated[
        str | None, Option(help="Of a file of rates: percent or decimal.")
    ] = None,
    rate_quoted: Annotated[
        str | None, Option(help="The basis of a file of one rate, such as discount.")
    ] = None,
    dividend_yield: Annotated[float | None, Option(help="Annual and decimal.")] = None,
    calendar: Annotated[
        str | None, Option(help="An exchange such as XNYS, weekdays, daily.")
    ] = None,
    window: Annotated[int | None, Option(help="Returns in each fit; 0 for all so far.")] = None,
    refit: Annotated[
        str | None,
        Option(help="daily, weekly, monthly, quarterly, yearly, once or a number of dates."),
    ] = None,
    filter: Annotated[
        str | None, Option(help="The quotes to use: auto, none, kanz, or such as days=7:90,puts.")
    ] = None,
    type: Annotated[
        str | None, Option(help="What the race's auto filter keeps: call, put or both.")
    ] = None,
    horizon: Annotated[int | None, Option(help="Of risk forecasts, in trading days.")] = None,
    probability: Annotated[
        list[float] | None, Option(help="Of a loss beyond the VaR; may be repeated.")
    ] = None,
    realized: Annotated[
        Path | None, Option(help="Daily realized variances, in squared percent.")
    ] = None,
    mean_regressors: flags.MeanRegressors = None,
    variance_regressors: flags.VarianceRegressors = None,
    events: flags.Events = None,
    regressors_known_ahead: flags.RegressorsKnownAhead = False,
    paths: flags.Paths = None,
    report: flags.Report = None,
    csv: flags.Csv = None,
    seed: flags.Seed = None,
    cores: Annotated[
        int | None, Option(help="Local processes; by default, all cores.", rich_help_panel=_RUNNING)
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler.", rich_help_panel=_RUNNING)
    ] = None,
    cache: Annotated[
        Path | None, Option(help="Keep finished windows in this folder.", rich_help_panel=_RUNNING)
    ] = None,
    no_cache: Annotated[
        bool, Option("--no-cache", help="Keep and reuse nothing.", rich_help_panel=_RUNNING)
    ] = False,
    columns: flags.Columns = None,
    expiry: flags.Expiry = None,
    ticker: flags.Ticker = None,
    dayfirst: flags.DayFirst = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
) -> None:
    """Run a rolling, out-of-sample study. Run it again to resume it."""
    covariates = flags.covariates(mean_regressors, variance_regressors, events)
    sources = [prices, *chains.files_in(quotes or ()), realized or prices, Path(rate or prices)]
    check_outputs([report, csv], [*sources, *flags.files_in(covariates)])
    kind = check_choice("--study", study or ("race" if quotes else "risk"), _STUDIES)
    function, summary = _STUDIES[kind]
    reading = flags.given(dayfirst=dayfirst, decimal=decimal, encoding=encoding, sheet=sheet)
    layout = chains.layout(columns, expiry, ticker)
    if not quotes:
        chains.refuse_without_quotes(layout)
    if cache and no_cache:
        raise InputError("--cache and --no-cache contradict each other. Leave one out.")
    keywords = flags.given(
        quotes=chains.read_chains(quotes, reading | layout) if quotes else None,
        models=[name.strip() for each in model for name in each.split(",")] if model else None,
        start=start,
        end=end,
        rate=_rate(rate, reading, flags.given(units=rate_units, quoted=rate_quoted)),
        dividend_yield=dividend_yield,
        calendar=calendar,
        type=type,
        horizon=horizon,
        probabilities=probability or None,
        realized=realized and _realized(realized),
        paths=paths,
        seed=seed,
        cores=cores,
        executor=scheduler,
        cache=False if no_cache else cache,
    )
    keywords |= _protocol(window, refit, filter)
    if covariates or regressors_known_ahead:
        keywords["models"] = _with_covariates(
            keywords.get("models"), covariates, regressors_known_ahead
        )
    run = getattr(bg.studies, function)
    _check_flags(kind, run, keywords)
    closes = bg.read_prices(str(prices), **reading)
    say_notes(closes)
    result = run(closes, **keywords)
    say(repr(result).strip("<>"))
    table = getattr(result, summary)()
    show(table[[name for name in _RACE_COLUMNS if name in table]] if kind == "race" else table)
    for failure in result.failures.itertuples():
        complain("Failed", f"{failure.model} on {failure.fit_date:%Y-%m-%d}: {failure.error}")
    # Imported here, so that --help does not wait for pandas.
    from bayesgarch.studies.rolling.results import rows_of

    write(result, rows_of(result), report, csv)


def _with_covariates(names: Any, covariates: dict[str, Any], known_ahead: bool) -> dict[str, Any]:
    """Give regressors and events to every model of returns."""
    # Imported here, so that --help does not wait for pandas.
    from bayesgarch.studies.entrants import as_entrants

    if known_ahead and not covariates.keys() - {"events"}:
        raise InputError(
            "--regressors-known-ahead needs --mean-regressors or --variance-regressors."
        )
    if names is None:
        raise InputError("Name the models that take the regressors or events, as in --model gjr.")
    return {
        name: each
        if each.is_market_model
        else dataclasses.replace(
            each, settings=each.settings | covariates, regressors_known_ahead=known_ahead
        )
        for name, each in as_entrants(names).items()
    }


def _rate(text: str | None, reading: dict[str, Any], basis: dict[str, str]) -> Any:
    if text is None or not Path(text).is_file():
        if basis:
            raise InputError(f"--rate-{next(iter(basis))} is for a file of rates, given as --rate.")
        try:
            return None if text is None else float(text)
        except ValueError:
            raise InputError(
                f"--rate must be a number such as 0.02 or a file, not {text!r}."
            ) from None
    rates, reading = None, reading | basis
    if "quoted" not in basis:
        with contextlib.suppress(DataError):
            rates = bg.data.read_curve(text, **reading)
    if rates is None or rates.shape[1] < 2:
        rates = bg.data.read_rates(text, **reading)
    say_notes(rates)
    return rates


def _realized(file: Path) -> Any:
    series = bg.data.read_realized(str(file))
    say_notes(series)
    return series


def _protocol(window: int | None, refit: str | None, recipe: str | None) -> dict[str, Any]:
    keywords: dict[str, Any] = {} if window is None else {"window": window or None}
    if refit is not None:
        keywords["refit"] = int(refit) if refit.isdecimal() else None if refit == "once" else refit
    if recipe is not None:
        plain = {"auto": "auto", "none": None}
        keywords["quote_filter"] = (
            plain[recipe]
            if recipe in plain
            else functools.reduce(operator.and_, chains.quote_filters([recipe]))
        )
    return keywords


def _check_flags(kind: str, run: Any, keywords: dict[str, Any]) -> None:
    import inspect

    parameters = dict(list(inspect.signature(run).parameters.items())[1:])
    needed = [name for name, each in parameters.items() if each.default is each.empty]
    for verb, names in (
        ("does not take", keywords.keys() - parameters),
        ("needs", needed - keywords.keys()),
    ):
        for name in sorted(names):
            flag = _FLAG_NAMES.get(name, name).replace("_", "-")
            raise InputError(f"The study {kind!r} {verb} {'--' * (name != 'quotes')}{flag}.")
