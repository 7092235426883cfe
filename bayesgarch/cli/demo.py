"""``bayesgarch demo``."""

from pathlib import Path
from typing import Annotated

from typer import Option

import bayesgarch as bg
from bayesgarch.cli.output import say, show

_DATE = "2001-08-17"
# What the index paid in 2001.
_DIVIDEND_YIELD = 0.013


def demo(
    out: Annotated[Path, Option("--out", "-o", help="The folder to write to.")] = Path(
        "bayesgarch-demo"
    ),
    seed: Annotated[int, Option(help="Makes the result repeatable.")] = 1,
) -> None:
    """Fit the bundled S&P 500 with one regime and two, price real quotes, and write a report."""
    import pandas as pd

    out.mkdir(parents=True, exist_ok=True)
    prices = bg.datasets.sp500().loc[:_DATE]
    quotes = bg.datasets.spx_calls_2001()
    chain = quotes[quotes["quote_date"] == _DATE]
    years = (chain["expiry"] - chain["quote_date"]).dt.days / 365
    curve = (chain["rate_pct"] / 100).groupby(years).first()

    say(f"Fitting the S&P 500 from 1999 to {_DATE}. The first run also compiles the samplers.")
    fits, tables = {}, {}
    for model, file in (bg.GJR(), "gjr.nc"), (bg.MarkovSwitching(bg.GJR(), 2), "switching.nc"):
        fits[model.label] = fit = bg.fit(model, prices=prices, seed=seed)
        fit.save(out / file)
        say(f"\n{model.label}")
        show(fit.summary())
        tables[model.label] = bg.price(
            fit, chain, rate=curve, dividend_yield=_DIVIDEND_YIELD, seed=seed
        )
    comparison = bg.compare(fits)
    show(comparison[["log_marginal_likelihood", "bayes_factor", "evidence", "probability"]])

    bg.write_csv(pd.concat(tables, names=["model", None]).droplevel(1), out / "prices.csv")
    bg.write_report(fits, out / "report.html", table=tables, comparison=comparison)
    say(f"Priced {len(chain)} calls under each model. Open {out / 'report.html'}")
