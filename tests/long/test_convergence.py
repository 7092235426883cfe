"""Default settings on real series, for switching GJR over three seeds and for every other model."""

import time
import warnings

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.models import MODELS
from tests.support import benchmark_returns, quietly

pytestmark = pytest.mark.study
FILES = {"dax": "dax_daily.csv", "smi": "smi.csv", "dem2gbp": "dem2gbp.csv"}
FILES |= {"nikkei": "nikkei.csv", "sp500 since 1950": "sp500_daily.csv"}


def converged_fit(model, series, folder, seed, **settings):
    if series == "sp500":
        data = {"returns": benchmark_returns(), "kind": "simple"}
    elif series == "spy":
        table = 100 * pd.read_csv(folder / "spy_realized_hhs.csv", index_col="date")
        data = {"returns": table["spy_oc"], "realized": table["spy_rk"]}
    else:
        table = pd.read_csv(folder / FILES[series])
        data = {"prices": table["close"]} if "close" in table else {"returns": table["return_pct"]}
    start = time.process_time()
    fit = quietly(bg.fit, model, seed=seed, **data, **settings)
    summary = fit.summary()
    print(
        f"\n{model.label}, {series}, seed {seed}: R-hat {summary['r_hat'].max():.4f}, "
        f"ESS {summary['ess_bulk'].min():.0f}, {time.process_time() - start:.0f} CPU s",
        flush=True,
    )
    assert summary["r_hat"].max() <= 1.01
    assert summary["ess_bulk"].min() >= 400
    assert not any("not settled" in each for each in fit.warnings)
    return fit


@pytest.mark.parametrize("series", ["sp500", "dem2gbp", "smi", "dax"])
@pytest.mark.parametrize("regimes", [2, 3])
def test_switching_gjr_converges_to_the_same_place_from_every_seed(regimes, series, market_data):
    model = bg.MarkovSwitching(bg.GJR(), regimes)
    fits = [converged_fit(model, series, market_data, seed) for seed in (1, 2, 3)]
    tables = [fit.summary() for fit in fits]
    evidence = [bg.marginal_likelihood(fit).log_value for fit in fits]
    # R-hat cannot see a mode that both warm-ups missed; more seeds can.
    gap = np.ptp([table["mean"] for table in tables], axis=0) / tables[0]["sd"]
    print(f"{model.label}, {series}: seeds differ by at most {gap.max():.2f} sd")
    print(f"Log evidence {np.mean(evidence):.2f}, within {np.ptp(evidence):.2f}")
    assert gap.max() < 0.25
    assert np.ptp(evidence) < 0.5


def test_four_regimes_converge_or_say_that_they_did_not():
    start, model = time.process_time(), bg.MarkovSwitching(bg.GJR(), 4)
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = bg.fit(model, benchmark_returns(), kind="simple", seed=1).summary()
    r_hat, size = table["r_hat"].max(), table["ess_bulk"].min()
    print(f"R-hat {r_hat:.4f}, ESS {size:.0f}, {time.process_time() - start:.0f} CPU s")
    print(*(each.message for each in caught), sep="\n")
    said = any(issubclass(each.category, bg.errors.ConvergenceWarning) for each in caught)
    assert said or (r_hat <= 1.01 and size >= 400)


@pytest.mark.parametrize(
    ("model", "series"),
    [
        (model, series)
        for model in (
            *(kind() for kind in MODELS.values()),
            bg.MarkovSwitching(bg.GJR(), 2, form="haas"),
            *(bg.GJR(dist=dist) for dist in ("t", "skewt", "ged")),
        )
        for series in (["spy"] if model.equation.observes_measure else ["sp500", "dem2gbp", "dax"])
    ],
    ids=lambda value: getattr(value, "label", value),
)
def test_every_model_converges(model, series, market_data):
    converged_fit(model, series, market_data, seed=1)


def test_no_seed_leaves_a_chain_in_the_thin_end_of_a_ridge(market_data):
    """On the DAX, one percent of the mass has a slow component that hardly answers news."""
    for seed in range(1, 13):
        converged_fit(bg.ComponentGARCH(), "dax", market_data, seed)


FOUR_MARKETS = ["sp500", "sp500 since 1950", "dax", "nikkei", "dem2gbp"]


@pytest.mark.parametrize("series", FOUR_MARKETS)
@pytest.mark.parametrize(
    "model",
    [
        bg.ComponentGARCH(),
        bg.ComponentGARCH(mean="constant", dist="t"),
        bg.GARCH(p=2, q=1),
        bg.GARCH(p=2, q=2, dist="t"),
        bg.GJR(p=2, o=1, q=2),
        bg.IGARCH(),
    ],
    ids=lambda model: model.label,
)
def test_components_and_orders_converge(model, series, market_data):
    converged_fit(model, series, market_data, seed=1, cores=1)


@pytest.mark.parametrize("series", FOUR_MARKETS)
@pytest.mark.parametrize(
    "model", [bg.GJR(), bg.ComponentGARCH(mean="constant", dist="t")], ids=lambda model: model.label
)
def test_regressors_and_events_converge(model, series, market_data):
    if series == "sp500":
        returns = benchmark_returns()
    else:
        table = pd.read_csv(market_data / FILES[series])
        # DEM/GBP comes without dates, and any will do.
        dates = (
            table["date"] if "date" in table else pd.bdate_range("1984-01-03", periods=len(table))
        )
        table = table.set_axis(pd.DatetimeIndex(dates))
        returns = (
            table["return_pct"] if "close" not in table else 100 * np.log(table["close"]).diff()[1:]
        )
    days = returns.index.to_series()
    covariates = {
        "mean_regressors": returns.rolling(5, min_periods=1).sum().shift(fill_value=0.0),
        "variance_regressors": days.diff().dt.days > 1,
        "events": days[(days.dt.day_of_week == 4) & (days.dt.day <= 7)],
    }
    summary = quietly(bg.fit, model, returns, **covariates, seed=1, cores=1).summary()
    r_hat, ess = summary["r_hat"].max(), summary["ess_bulk"].min()
    print(f"\n{model.label} with covariates, {series}: R-hat {r_hat:.4f}, ESS {ess:.0f}")
    assert r_hat <= 1.01
    assert ess >= 400
