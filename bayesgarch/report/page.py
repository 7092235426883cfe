"""Assembling the HTML report."""

import base64
import functools
import io
from collections.abc import Iterable, Mapping
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from bayesgarch import plots
from bayesgarch._files import PathLike, replacing
from bayesgarch._version import __version__
from bayesgarch.diagnostics.convergence import LEAST_ESS, MOST_R_HAT, convergence_problems
from bayesgarch.errors import InputError
from bayesgarch.posterior.fit import Fit, check_fit, count_quotes
from bayesgarch.pricing.risk.book import BookRisk
from bayesgarch.pricing.summary import asset_of, check_table, price_verdict, resolved
from bayesgarch.report import tables
from bayesgarch.report.books import book_sections, book_verdicts
from bayesgarch.report.export import csv_bytes
from bayesgarch.report.forecasts import forecast_parts
from bayesgarch.report.studies import contents
from bayesgarch.studies.rolling.results import Study

# More rows than this would make a page too large to send.
_MOST_EMBEDDED = 20_000


def write_report(
    source: Fit | Mapping[str, Fit] | Study | BookRisk | None,
    path: PathLike,
    *,
    table: pd.DataFrame | Mapping[str, pd.DataFrame] | None = None,
    comparison: pd.DataFrame | None = None,
    forecast: pd.DataFrame | None = None,
    title: str | None = None,
) -> None:
    """Write one self-contained HTML file: assumptions, prices, posterior and every warning.

    Parameters
    ----------
    source
        A fit, a dict of fits by name, a book's risk, or the result of a rolling study. None
        leaves only the prices.
    path
        The file. A failure leaves an older one whole.
    table
        What `price` returned, or a dict of such tables by name.
    comparison, forecast
        What `compare` and `forecast` returned.
    title
        The heading. By default it names the series.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> chain = pd.DataFrame({"strike": range(2200, 2801, 50), "type": "put", "steps": 63})
    >>> bg.write_report(fit, "report.html", table=bg.price(fit, chain, rate=0.02, seed=1))
    """
    if isinstance(source, Study | BookRisk):
        if table is not None or comparison is not None or forecast is not None:
            raise InputError(
                "The report of a study or a book takes no table, comparison or forecast."
            )
        if isinstance(source, BookRisk):
            return _write_book(source, path, title)
        return _write_study(source, path, title)
    fits = {name: check_fit(fit) for name, fit in _by_name(source).items()}
    priced = {name: check_table(each) for name, each in _by_name(table).items()}
    if not fits and not priced:
        raise InputError("There is nothing to report: pass a fit, or a table of prices.")
    if comparison is not None and "log_marginal_likelihood" not in getattr(
        comparison, "columns", ()
    ):
        raise InputError("comparison must be the table that bg.compare returns.")
    names = [*map(asset_of, priced.values()), *(fit.history.name for fit in fits.values())]
    asset, ahead = next(filter(None, names), None), None
    if forecast is not None:
        said, section = forecast_parts(fits, forecast)
        ahead = {"verdict": said, "sections": _drawn([section])}
    heading = "Option prices" if priced else "Forecast" if ahead else "Volatility model"
    return _write(
        "report.html",
        path,
        title=title or (f"{heading}: {asset}" if asset else heading),
        lead=_lead(asset, fits, priced),
        forecast=ahead,
        warnings=_warnings(fits, priced, comparison),
        models=[_model_section(name, fit) for name, fit in fits.items()],
        chains=[_price_section(name, each) for name, each in priced.items()],
        evidence=None if comparison is None else tables.evidence(comparison),
        limits={"r_hat": MOST_R_HAT, "ess": LEAST_ESS, "rows": tables.MOST_ROWS},
    )


def _lead(asset: str | None, fits: dict[str, Fit], priced: dict[str, pd.DataFrame]) -> str:
    """Say what the page is about: the asset, the day, its price, and the models."""
    table, fit = next(iter(priced.values()), None), next(iter(fits.values()), None)
    market = {} if table is None else table.attrs.get("pricing", {})
    if not market and fit is not None:
        date = fit.history.last_date
        market = {"date": date and f"{date:%Y-%m-%d}", "spot": fit.history.last_price}
    parts = [_day_in_words(asset, market)]
    if table is not None:
        parts.append(f"{len(table):,} option{'s' * (len(table) > 1)}.")
    if fits:
        models = "; ".join(name or each.model.label for name, each in fits.items())
        parts.append(f"Model{'s' * (len(fits) > 1)}: {models}.")
    return " ".join(filter(None, parts))


def _day_in_words(asset: str | None, market: dict[str, Any]) -> str:
    date, spot = market.get("date"), market.get("spot")
    words = f"{asset or 'The underlying'}{f' on {date}' if date else ''}"
    return f"{words}, at {spot:,.7g}." if spot else f"{words}." * bool(asset or date)


def _write_book(book: BookRisk, path: PathLike, title: str | None) -> None:
    asset, rows = book.settings["asset"], len(book.positions)
    _write(
        "book.html",
        path,
        title=title or (f"Book risk: {asset}" if asset else "Book risk"),
        lead=f"{_day_in_words(asset, book.settings)} {rows:,} position{'s' * (rows > 1)}.",
        verdicts=book_verdicts(book),
        settings=book.settings,
        sections=_drawn(book_sections(book)),
        scenarios=len(book.losses),
        rows=rows,
        csv=_data_uri("text/csv", csv_bytes(book.positions)),
    )


def _drawn(sections: Iterable[tables.Section]) -> list[tuple[str, list[Any], str]]:
    return [
        (name, [_image(each) if isinstance(each, Figure) else each for each in parts], note)
        for name, parts, note in sections
    ]


def _write_study(study: Study, path: PathLike, title: str | None) -> None:
    heading, rows, sections = contents(study)
    _write(
        "study.html",
        path,
        title=title or heading,
        settings=study.settings,
        failures=list(study.failures.itertuples()),
        warnings=tables.window_warnings(study.warnings),
        sections=_drawn(sections),
        rows=len(rows),
        csv=_data_uri("text/csv", csv_bytes(rows)) if len(rows) <= _MOST_EMBEDDED else None,
    )


def _write(template: str, path: PathLike, **values: Any) -> None:
    with replacing(path) as draft:
        page = _templates().get_template(template).render(version=__version__, **values)
        draft.write_text(page, encoding="utf-8", errors="replace")


def _by_name(given: Any) -> dict[str, Any]:
    if given is None:
        return {}
    return {str(k): v for k, v in given.items()} if isinstance(given, Mapping) else {"": given}


def _warnings(
    fits: dict[str, Fit], priced: dict[str, pd.DataFrame], comparison: pd.DataFrame | None
) -> list[str]:
    named = [(name, fit.warnings) for name, fit in fits.items()]
    named += [
        (name, each.attrs.get("pricing", {}).get("warnings", ())) for name, each in priced.items()
    ]
    named.append(("", () if comparison is None else comparison.attrs.get("warnings", ())))
    owners: dict[str, list[str]] = {}
    for name, messages in named:
        for message in messages:
            owners.setdefault(message, []).append(name)
    return [
        f"{who[0]}: {text}" if len(who) == 1 and who[0] else text for text, who in owners.items()
    ]


def _model_section(name: str, fit: Fit) -> dict[str, Any]:
    has_days, switching = fit.states.day_count > 0, fit.model.regimes > 1
    by_day = plots.regimes if switching else plots.volatility
    return {
        "name": name or fit.model.label,
        "model": fit.model,
        "history": fit.history,
        "origin": fit.origin,
        "shape": fit.sample.shape,
        "sampled": fit.is_sampled,
        "stationary": fit.prior is not None and fit.prior.stationary,
        "has_days": has_days,
        "quotes": None if fit.quotes is None else count_quotes(fit.quotes),
        "converged": not convergence_problems(fit),
        "r_hat": fit.sample.mixing["r_hat"].max(),
        "ess": fit.sample.mixing["ess_bulk"].min(),
        "posterior": tables.posterior(fit),
        "prior": tables.prior(fit),
        "scores": tables.scores(fit),
        "durations": tables.durations(fit) if switching and has_days else None,
        "traces": _image(plots.traces(fit)) if fit.is_sampled else None,
        "volatility": _image(by_day(fit)) if has_days else None,
        "half_lives": tables.half_lives(fit) if fit.states.has_components else None,
        "components": _image(plots.components(fit))
        if has_days and fit.states.has_components
        else None,
    }


def _price_section(name: str, table: pd.DataFrame) -> dict[str, Any]:
    drawable, quoted = not resolved(table).empty, "error" in table and table["error"].notna().any()
    return {
        "name": name,
        "verdict": price_verdict(table),
        "count": len(table),
        "market": table.attrs.get("pricing"),
        "notes": table.attrs.get("notes", ()),
        "smiles": _image(plots.smiles(table)) if drawable else None,
        "errors": tables.errors(table) if quoted else None,
        "error_plot": _image(plots.pricing_errors(table)) if quoted and drawable else None,
        "expiries": tables.prices(table),
        "csv": _data_uri("text/csv", csv_bytes(table)),
    }


def _image(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
    return _data_uri("image/png", image.getvalue())


def _data_uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesgarch.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["count"] = "{:,}".format
    return environment
