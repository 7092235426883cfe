"""``bayesgarch calibrate``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import bayesgarch as bg
from bayesgarch._checks import check_choice, check_count
from bayesgarch.cli import chains, flags
from bayesgarch.cli.output import check_outputs, say, say_notes, show, unused, write
from bayesgarch.errors import InputError


def calibrate(
    quotes: Annotated[Path, Argument(help="Option quotes of one date or several; - for stdin.")],
    model: Annotated[
        str | None,
        Option(help="Such as heston (the default), bates, adhoc-bs, local-vol or gjr."),
    ] = None,
    fit: Annotated[Path | None, Option(help="Start from this saved fit, not from --model.")] = None,
    prices: Annotated[Path | None, Option(help="Daily closes, for a return model.")] = None,
    last: Annotated[int | None, Option(help="Use this many returns up to the last quote.")] = None,
    regimes: Annotated[int | None, Option(help="More than one gives Markov switching.")] = None,
    mean: Annotated[str | None, Option(help="A return model's mean.")] = None,
    dist: Annotated[str | None, Option(help="A return model's law of shocks.")] = None,
    p: flags.ShockLags = None,
    o: flags.FallLags = None,
    q: flags.VarianceLags = None,
    mean_regressors: flags.MeanRegressors = None,
    variance_regressors: flags.VarianceRegressors = None,
    events: flags.Events = None,
    out: Annotated[
        Path | None, Option("--out", "-o", help="Save the fit here; by default, calibrated.nc.")
    ] = None,
    rate: flags.Rate = None,
    dividend_yield: flags.DividendYield = 0.0,
    dividend: flags.Dividend = None,
    spot: flags.Spot = None,
    date: flags.Date = None,
    calendar: flags.Calendar = "auto",
    exercise: flags.Exercise = "european",
    loss: Annotated[str | None, Option(help="price, relative, vega or implied_vol.")] = None,
    free: Annotated[
        list[str] | None, Option(help="A parameter to fit, holding the rest; may be repeated.")
    ] = None,
    shocks: flags.Shocks = "auto",
    starts: Annotated[int | None, Option(help="The number of searches.")] = None,
    paths: flags.Paths = None,
    draws: Annotated[int | None, Option(help="For adhoc-bs: posterior draws per chain.")] = None,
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
    """Fit a model to option quotes, and save it."""
    out = out or unused(Path("calibrated.nc"))
    covariates = flags.covariates(mean_regressors, variance_regressors, events)
    check_outputs(
        [out, report, csv], filter(None, [quotes, fit, prices, *flags.files_in(covariates)])
    )
    start = _start(model, fit, regimes, flags.given(mean=mean, dist=dist, p=p, o=o, q=q))
    reading = flags.given(dayfirst=dayfirst, decimal=decimal, encoding=encoding)
    layout = flags.given(sheet=sheet) | chains.layout(columns, expiry, ticker)
    chain = chains.one_day(chains.read_chains([quotes], reading | layout), date)
    closes = None if prices is None else bg.read_prices(str(prices), **reading)
    if closes is not None:
        say_notes(closes)
    if last is not None:
        if closes is None:
            raise InputError("--last counts the returns of --prices, which is missing.")
        is_dated = "quote_date" in chain and chain["quote_date"].notna().any()
        if closes.index.dtype.kind == "M" and (date or is_dated):
            closes = closes[: date or chain["quote_date"].max()]
        closes = closes.iloc[-check_count("--last", last) - 1 :]
    result = bg.calibrate(
        start,
        chain,
        prices=closes,
        **covariates,
        spot=spot,
        rate=rate,
        dividend_yield=dividend_yield,
        dividends=flags.dividends(dividend),
        date=date,
        calendar=calendar,
        exercise=exercise,
        shocks=shocks,
        cores=cores,
        seed=seed,
        **flags.given(loss=loss, free=free, starts=starts, paths=paths, draws=draws),
    )
    result.save(out)
    say_notes(result.calibration.table, after=chain)
    _describe(result)
    say(f"Saved the fit as {out}")
    write(None, result.calibration.table, None, csv)
    if report:
        _write_report(result, report)
        say(f"Wrote {report}")


def _start(name: str | None, fit: Path | None, regimes: int | None, parts: dict[str, Any]) -> Any:
    from bayesgarch.models import MODELS
    from bayesgarch.pricing.market_models import MARKET_MODELS

    if fit is not None:
        if name or parts or regimes is not None:
            raise InputError("--fit brings its own model: leave out --model and its settings.")
        return bg.load(fit)
    name = check_choice("--model", (name or "heston").lower(), [*MARKET_MODELS, *MODELS])
    if name in MODELS:
        return flags.model_of(name, regimes, parts, {})
    if parts or regimes is not None:
        raise InputError(
            f"--regimes, --mean, --dist and orders are for return models, not for {name}."
        )
    return MARKET_MODELS[name]


def _describe(result: Any) -> None:
    from bayesgarch.pricing.summary import error_summary

    say("\n".join(repr(each).strip("<>") for each in (result, result.calibration)))
    summary = result.summary()
    show(summary if summary["sd"].any() else summary[["mean"]].rename(columns={"mean": "value"}))
    if result.variance_premium:
        say(f"Variance premium: {result.variance_premium:.6g}")
    if not result.calibration.daily.empty:
        show(result.calibration.daily)
    show(error_summary(result.calibration.table))


def _write_report(result: Any, path: Path) -> None:
    """Report the quotes date by date; the parameters are not estimates from returns."""
    table = result.calibration.table
    days = table.groupby("quote_date") if "quote_date" in table else []
    tables = {f"{day:%Y-%m-%d}": rows for day, rows in days} or {"": table}
    record = result.calibration
    title = f"{result.model.label}, calibrated to a {record.loss} RMSE of {record.rmse:.4g}"
    for rows in tables.values():
        rows.attrs = {"notes": table.attrs.get("notes", [])}
    bg.write_report(None, path, table=tables, title=title)
