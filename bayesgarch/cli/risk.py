"""``bayesgarch risk``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import bayesgarch as bg
from bayesgarch.cli import chains, flags
from bayesgarch.cli.output import check_outputs, say, show, write


def risk(
    fit: Annotated[Path, Argument(help="A saved fit, best one to returns and quotes.")],
    book: Annotated[Path, Argument(help="Positions, each with a quantity; - for stdin.")],
    horizon: Annotated[int, Option(help="In trading days.")] = 1,
    probability: flags.Probability = None,
    scenarios: Annotated[int | None, Option(help="The number of simulated futures.")] = None,
    spot_move: Annotated[
        list[float] | None, Option(help="A row of the grid, such as -0.05; may be repeated.")
    ] = None,
    vol_shift: Annotated[
        list[float] | None, Option(help="A column of the grid, such as 0.02; may be repeated.")
    ] = None,
    rate: Annotated[
        float | None, Option(help="Annual and decimal; by default, that of the fit's quotes.")
    ] = None,
    dividend_yield: flags.DividendYield = 0.0,
    dividend: flags.Dividend = None,
    spot: flags.Spot = None,
    date: flags.Date = None,
    calendar: flags.Calendar = "auto",
    exercise: flags.Exercise = "european",
    predict: flags.Predict = "auto",
    shocks: flags.Shocks = "auto",
    mean_regressors: flags.MeanRegressors = None,
    variance_regressors: flags.VarianceRegressors = None,
    events: flags.Events = None,
    paths: flags.Paths = None,
    report: flags.Report = None,
    csv: Annotated[Path | None, Option(help="Write the positions here, with their risk.")] = None,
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
    """Value a book of options, with its hedge, scenarios, VaR and expected shortfall."""
    covariates = flags.covariates(mean_regressors, variance_regressors, events)
    check_outputs([report, csv], [fit, *chains.files_in([book]), *flags.files_in(covariates)])
    source = bg.load(fit)
    reading = flags.given(dayfirst=dayfirst, decimal=decimal, encoding=encoding, sheet=sheet)
    positions = chains.read_chains([book], reading | chains.layout(columns, expiry, ticker))
    lists: dict[str, Any] = {
        "probabilities": probability,
        "spot_moves": spot_move,
        "vol_shifts": vol_shift,
    }
    result = bg.book_risk(
        source,
        positions,
        horizon=horizon,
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
        **flags.given(scenarios=scenarios, paths=paths),
        **{name: each for name, each in lists.items() if each},
    )
    for note in result.settings["notes"]:
        if note not in positions.attrs.get("notes", ()):
            say(f"Note: {note}")
    show_book(result)
    write(result, result.positions, report, csv)


def show_book(book: Any) -> None:
    """Print a book's risk in words, by expiry, and on its grid."""
    # Imported here, so that --help does not wait for pandas.
    import pandas as pd

    from bayesgarch.pricing.risk.book import risk_in_words

    say("\n".join(["", *risk_in_words(book), " ".join(book.settings["verdict"][1:]), ""]))
    sums = pd.concat([book.expiries.rename(index=str), book.totals.to_frame("total").T])
    show(sums, title="By expiry. Vega is per unit of volatility, and theta per year.")
    grid = book.grid().rename(index="{:+.1%}".format, columns="{:+.1%}".format)
    show(
        grid.rename_axis(columns=None),
        title="The loss, by the spot's move and a shift in volatility.",
    )
