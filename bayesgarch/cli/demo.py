"""``bayesgarch demo``."""

import itertools
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import bayesgarch as bg
from bayesgarch.cli.marks import show_prices
from bayesgarch.cli.output import say, show
from bayesgarch.cli.risk import show_book

_EXPIRIES = ("2019-02-15", "2019-06-21", "2019-12-20")
# Roughly the Treasury yields, by years, and the index's dividend yield at the end of 2018.
_MARKET: dict[str, Any] = {"rate": {0.25: 0.024, 1.0: 0.026}, "dividend_yield": 0.021}
# The same for the autumn of 2001, and the last two dates of the bundled quotes.
_MARKET_2001: dict[str, Any] = {"rate": 0.022, "dividend_yield": 0.014}
_FIRST_DAY, _NEXT_DAY = "2001-10-19", "2001-11-16"
_BOOK = (
    ("put", 1100, "2001-12-22", -40, 100),
    ("call", 1175, "2001-12-22", -40, 100),
    ("put", 1000, "2002-03-16", 25, 100),
    ("call", 1150, "2002-06-22", 10, 100),
    ("underlying", None, None, -300, 1),
)


def demo(
    out: Annotated[Path, Option("--out", "-o", help="The folder to write to.")] = Path(
        "bayesgarch-demo"
    ),
    seed: Annotated[int, Option(help="Makes the result repeatable.")] = 1,
) -> None:
    """Mark real S&P 500 options, hedge a book, compare two models, and write the reports."""
    out.mkdir(parents=True, exist_ok=True)
    _desk(out, seed)
    _evidence(out, seed)
    say(f"Open marks.html, risk.html and report.html in {out}")


def _desk(out: Path, seed: int) -> None:
    import pandas as pd

    closes, quotes = bg.datasets.sp500(), bg.datasets.spx_calls_2001()
    today = quotes[quotes["quote_date"] == _NEXT_DAY]
    say("Fitting the S&P 500's returns and quotes of 2001. The first run also compiles the code.")
    fit = bg.fit(
        bg.ComponentGARCH(mean="constant"),
        prices=closes[:_FIRST_DAY],
        quotes=quotes[quotes["quote_date"] <= _FIRST_DAY],
        **_MARKET_2001,
        seed=seed,
    )
    say(f"Taking in the closes and the chain of {_NEXT_DAY}.")
    fit = fit.update(prices=closes[:_NEXT_DAY], quotes=today, **_MARKET_2001)
    fit.save(out / "joint.nc")
    marks = bg.price(fit, today, **_MARKET_2001)
    show_prices(marks)
    bg.write_report(fit, out / "marks.html", table=marks)
    positions = pd.DataFrame(_BOOK, columns=["type", "strike", "expiry", "quantity", "multiplier"])
    bg.write_csv(positions, out / "book.csv")
    book = bg.book_risk(fit, positions, seed=seed)
    show_book(book)
    bg.write_report(book, out / "risk.html")


def _evidence(out: Path, seed: int) -> None:
    import pandas as pd

    prices = bg.datasets.sp500()[-2001:]
    rows = itertools.product(_EXPIRIES, range(2100, 2851, 50), ("call", "put"))
    chain = pd.DataFrame(rows, columns=["expiry", "strike", "type"])

    say("Fitting one regime and two to 2,000 returns alone, to 2018.")
    fits, tables = {}, {}
    for model, file in (bg.GJR(), "gjr.nc"), (bg.MarkovSwitching(bg.GJR(), 2), "switching.nc"):
        fits[model.label] = fit = bg.fit(model, prices=prices, seed=seed)
        fit.save(out / file)
        say(f"\n{model.label}")
        show(fit.summary())
        tables[model.label] = bg.price(fit, chain, seed=seed, **_MARKET)
    comparison = bg.compare(fits)
    show(comparison[["log_marginal_likelihood", "bayes_factor", "evidence", "probability"]])

    bg.write_csv(pd.concat(tables, names=["model", None]).droplevel(1), out / "prices.csv")
    bg.write_report(fits, out / "report.html", table=tables, comparison=comparison)
