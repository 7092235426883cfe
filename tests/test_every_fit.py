"""Every kind of fit, through every public function and method that takes one."""

import functools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.errors import BayesGarchError
from tests import own_equations as own
from tests.support import GJR_PARAMS, TWO_REGIMES, quietly

ALL_CLOSES = bg.datasets.sp500()["2000":"2001"]
CLOSES, LATER = ALL_CLOSES[:"2001-10-19"], ALL_CLOSES[:"2001-10-31"]
MARKET = {"rate": 0.025, "dividend_yield": 0.014}
PANEL = bg.datasets.spx_calls_2001()
QUOTES = PANEL[(PANEL["quote_date"] == "2001-10-19") & (PANEL["expiry"] < "2002-01")]
FEW = {"draws": 256, "tune": 32, "chains": 2, "seed": 1}
PATHS = {"paths": 2048, "seed": 1}
SAVED = Path(__file__).parent / "posterior" / "saved"
CALL = {"strike": 1100, "type": "call", "steps": 10}
MARKS = pd.DataFrame({"marked": ALL_CLOSES.index.day == 15}, ALL_CLOSES.index)


def calibrated(model, **settings):
    return bg.calibrate(model, QUOTES, **MARKET, starts=1, paths=512, **settings)


KINDS = {
    "sampled": lambda: bg.fit(bg.GJR(), prices=CLOSES, **FEW),
    "sampled, undated": lambda: bg.fit(bg.GJR(), prices=CLOSES.to_numpy(), **FEW),
    "sampled, updated": lambda: bg.fit(bg.GJR(), prices=CLOSES[:-5], **FEW).update(prices=CLOSES),
    "sampled with regimes": lambda: bg.load(SAVED / "format1_switching.nc"),
    "sampled with inputs": lambda: bg.fit(own.Announcements(), prices=CLOSES, inputs=MARKS, **FEW),
    "maximum likelihood": lambda: bg.fit_ml(bg.GJR(), prices=CLOSES),
    "with a realized measure": lambda: bg.load(SAVED / "format1_realized_ml.nc"),
    "fixed": lambda: bg.fix(bg.GJR(), GJR_PARAMS, prices=CLOSES),
    "fixed without returns": lambda: bg.fix(bg.GJR(), GJR_PARAMS, variance=1.0),
    "fixed regimes without returns": lambda: bg.fix(
        bg.MarkovSwitching(bg.GJR()), TWO_REGIMES, variance=1.0
    ),
    "calibrated": lambda: calibrated(bg.GJR(), prices=CLOSES, shocks="historical"),
    "calibrated without returns": lambda: calibrated(bg.GJR()),
    "variance premium": lambda: calibrated(
        bg.fit(bg.HestonNandi(), prices=CLOSES, **FEW), free="variance_premium"
    ),
    "market model": lambda: calibrated(bg.pricing.Heston),
    "market surface": lambda: calibrated(bg.pricing.LocalVolatility),
    "market model with draws": lambda: calibrated(bg.pricing.AdHocBlackScholes, draws=20),
    "joint": lambda: bg.load(SAVED / "format1_joint.nc"),
}


def quotes():
    """Return options with no date, which any fit takes as of its own last day."""
    options = pd.DataFrame({"strike": np.tile(np.arange(93, 105), 2), "type": "call"})
    options["steps"] = np.repeat([10, 30], 12)
    options["mid"] = bg.price(bg.pricing.BlackScholes(0.2), options, spot=100, rate=0)["price"]
    return options


def price(source, **more):
    return bg.price(source, CALL, spot=1100, **MARKET, **PATHS, **more)


HORIZON = {"steps": 5, "spot": 1100, **MARKET, **PATHS}
USES = {
    "bg.book_risk": lambda f: bg.book_risk(
        f, CALL | {"quantity": -1}, horizon=2, scenarios=1000, spot=1100, **MARKET, **PATHS
    ),
    "bg.calibrate": lambda f: bg.calibrate(f, quotes(), spot=100, rate=0, starts=1, paths=256),
    "bg.compare": lambda f: bg.compare({"only": f}),
    "bg.forecast": lambda f: bg.forecast(f, 2, level=None, **PATHS),
    "bg.marginal_likelihood": bg.marginal_likelihood,
    "bg.news_impact": bg.news_impact,
    "bg.persistence": bg.persistence,
    "bg.price": price,
    "average price": lambda f: price({"a": f, "b": f}, weights={"a": 1, "b": 1}),
    "American price": lambda f: price(f, exercise="american"),
    "bg.prior_sensitivity": lambda f: bg.prior_sensitivity(f, {"default": {}}),
    "bg.simulate": lambda f: bg.simulate(f, days=3, seed=1),
    "bg.write_report": lambda f: bg.write_report(f, "report.html"),
    "bg.priors.from_fit": bg.priors.from_fit,
    "bg.pricing.price_payoff": lambda f: bg.pricing.price_payoff(f, lambda s: s[:, -1], **HORIZON),
    "bg.pricing.state_price_density": lambda f: bg.pricing.state_price_density(f, **HORIZON),
    "physical density": lambda f: bg.pricing.state_price_density(
        bg.pricing.BlackScholes(0.2), physical=f, **HORIZON
    ),
    "bg.pricing.variance_swap": lambda f: bg.pricing.variance_swap(f, **HORIZON),
    "physical swap": lambda f: bg.pricing.variance_swap(f, measure="physical", **HORIZON),
    "bg.diagnostics.daily_losses": lambda f: bg.diagnostics.daily_losses(f, f.returns**2),
    "bg.diagnostics.forecast_losses": lambda f: bg.diagnostics.forecast_losses({"only": f}),
    "bg.diagnostics.likelihood_ratio_test": lambda f: bg.diagnostics.likelihood_ratio_test(f, f),
    "bg.diagnostics.log_score": lambda f: bg.diagnostics.log_score(f, prices=LATER, draws=32),
    "bg.diagnostics.predictive_check": lambda f: bg.diagnostics.predictive_check(f, replicas=8),
    "bg.plots.predictive_check": lambda f: bg.plots.predictive_check(f, replicas=8),
    "bg.plots.fan_chart": lambda f: bg.plots.fan_chart(f, 2, seed=1),
    "bg.plots.components": bg.plots.components,
    "bg.plots.local_volatility": bg.plots.local_volatility,
    "bg.studies.Entrant": bg.studies.Entrant,
    "Fit.add_prior_predictive": lambda f: f.add_prior_predictive(draws=8),
    "Fit.save": lambda f: repr(f.save("fit.nc") or bg.load("fit.nc")),
    "Fit.update": lambda f: f.update(prices=LATER),
    "learning": lambda f: f.update(prices=ALL_CLOSES[:"2001-10-22"], learn=True),
}
for _name in [
    "arch_lm",
    "correlogram",
    "describe",
    "dickey_fuller",
    "jarque_bera",
    "ljung_box",
    "residuals",
]:
    USES[f"bg.diagnostics.{_name}"] = getattr(bg.diagnostics, _name)
for _name in ["correlograms", "news_impact", "regimes", "traces", "volatility"]:
    USES[f"bg.plots.{_name}"] = getattr(bg.plots, _name)


def member(name, fit):
    value = getattr(fit, name)
    return value() if callable(value) else value


for _name in dir(bg.Fit):
    if not _name.startswith("_"):
        USES.setdefault(f"Fit.{_name}", functools.partial(member, _name))

# What a fit of each kind is for, and so must not merely refuse.
PRICING = {
    "bg.price",
    "average price",
    "bg.pricing.state_price_density",
    "Fit.save",
    "Fit.summary",
    "Fit.idata",
    "bg.calibrate",
}
OF_RETURNS = {
    "bg.book_risk",
    "bg.forecast",
    "bg.simulate",
    "bg.persistence",
    "bg.pricing.variance_swap",
    "bg.write_report",
}


def test_every_function_that_names_a_fit_is_tried():
    takers = {
        line.partition("(")[0]
        for line in (Path(__file__).parent / "interface.txt").read_text("utf-8").splitlines()
        if re.match(
            r"bg\.(?!data\.|read_)[\w.]+\((fits?|source|data|restricted|forecasts?)\b", line
        )
    }
    assert len(takers) > 25
    assert takers - set(USES) == set()


@pytest.mark.parametrize("kind", KINDS)
def test_each_works_or_says_why_not(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit, crashes, refusals = quietly(KINDS[kind]), {}, {}
    for name, use in USES.items():
        try:
            quietly(use, fit)
        except BayesGarchError as error:
            refusals[name] = str(error)
        except Exception as error:
            crashes[name] = repr(error)
    assert crashes == {}
    assert all(len(message.split()) >= 5 for message in refusals.values())
    needed = PRICING | OF_RETURNS if fit.models_returns else PRICING
    assert {name: refusals[name] for name in needed & set(refusals)} == {}
