"""``bayesgarch demo``."""

import itertools
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import bayesgarch as bg
from bayesgarch.cli.output import say, show

_EXPIRIES = ("2019-02-15", "2019-06-21", "2019-12-20")
# Roughly the Treasury yields, by years, and the index's dividend yield at the end of 2018.
_MARKET: dict[str, Any] = {"rate": {0.25: 0.024, 1.0: 0.026}, "dividend_yield": 0.021}


def demo(
    out: Annotated[Path, Option("--out", "-o", help="The folder to write to.")] = Path(
        "bayesgarch-demo"
    ),
    seed: Annotated[int, Option(help="Makes the result repeatable.")] = 1,
) -> None:
    """Fit the bundled S&P 500 with one regime and two, price a chain, and write a report."""
    import pandas as pd

    out.mkdir(parents=True, exist_ok=True)
    prices = bg.datasets.sp500()[-2001:]
    rows = itertools.product(_EXPIRIES, range(2100, 2851, 50), ("call", "put"))
    chain = pd.DataFrame(rows, columns=["expiry", "strike", "type"])

    say("Fitting 2,000 returns of the S&P 500, to 2018. The first run also compiles the samplers.")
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
    say(f"Priced {len(chain)} options under each model. Open {out / 'report.html'}")
