"""Bayesian volatility models and posterior-predictive option prices.

>>> import bayesgarch as bg
>>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
>>> list(fit.params)
['mu', 'rho', 'omega', 'alpha', 'gamma', 'beta']
"""

import importlib
from typing import TYPE_CHECKING, Any

from bayesgarch._version import __version__

if TYPE_CHECKING:
    from bayesgarch import data as data
    from bayesgarch import datasets as datasets
    from bayesgarch import diagnostics as diagnostics
    from bayesgarch import errors as errors
    from bayesgarch import plots as plots
    from bayesgarch import pricing as pricing
    from bayesgarch import priors as priors
    from bayesgarch import studies as studies
    from bayesgarch.data.readers import read_options as read_options
    from bayesgarch.data.readers import read_prices as read_prices
    from bayesgarch.data.readers import read_returns as read_returns
    from bayesgarch.diagnostics.comparison import compare as compare
    from bayesgarch.diagnostics.evidence import marginal_likelihood as marginal_likelihood
    from bayesgarch.fitting.calibration import calibrate as calibrate
    from bayesgarch.fitting.fixed import fix as fix
    from bayesgarch.fitting.fixed import log_likelihood as log_likelihood
    from bayesgarch.fitting.maximum import fit_ml as fit_ml
    from bayesgarch.fitting.posterior import fit as fit
    from bayesgarch.fitting.prior_studies import prior_sensitivity as prior_sensitivity
    from bayesgarch.fitting.prior_studies import subsample_prior as subsample_prior
    from bayesgarch.forecasting.dynamics import news_impact as news_impact
    from bayesgarch.forecasting.dynamics import persistence as persistence
    from bayesgarch.forecasting.front import forecast as forecast
    from bayesgarch.forecasting.simulation import simulate as simulate
    from bayesgarch.models import APARCH as APARCH
    from bayesgarch.models import ARCH as ARCH
    from bayesgarch.models import EGARCH as EGARCH
    from bayesgarch.models import GARCH as GARCH
    from bayesgarch.models import GJR as GJR
    from bayesgarch.models import NAGARCH as NAGARCH
    from bayesgarch.models import SWARCH as SWARCH
    from bayesgarch.models import ConstantVariance as ConstantVariance
    from bayesgarch.models import DPRBidirectional as DPRBidirectional
    from bayesgarch.models import DPRLimit as DPRLimit
    from bayesgarch.models import DPRTwoState as DPRTwoState
    from bayesgarch.models import HestonNandi as HestonNandi
    from bayesgarch.models import MarkovSwitching as MarkovSwitching
    from bayesgarch.models import RealizedGARCH as RealizedGARCH
    from bayesgarch.models import TaylorSchwert as TaylorSchwert
    from bayesgarch.models import ThresholdARCH as ThresholdARCH
    from bayesgarch.models import ThresholdGARCH as ThresholdGARCH
    from bayesgarch.posterior.fit import Fit as Fit
    from bayesgarch.posterior.storage import load as load
    from bayesgarch.pricing.front import price as price
    from bayesgarch.report.export import write_csv as write_csv
    from bayesgarch.report.page import write_report as write_report

# Imported on first use, so that `bayesgarch --help` does not wait for numba and pandas.
_SUBPACKAGES = (
    "data",
    "datasets",
    "diagnostics",
    "errors",
    "plots",
    "pricing",
    "priors",
    "studies",
)
_NAMES_BY_MODULE = {
    "data.readers": ("read_options", "read_prices", "read_returns"),
    "diagnostics.comparison": ("compare",),
    "diagnostics.evidence": ("marginal_likelihood",),
    "fitting.calibration": ("calibrate",),
    "fitting.fixed": ("fix", "log_likelihood"),
    "fitting.maximum": ("fit_ml",),
    "fitting.posterior": ("fit",),
    "fitting.prior_studies": ("prior_sensitivity", "subsample_prior"),
    "forecasting.dynamics": ("news_impact", "persistence"),
    "forecasting.front": ("forecast",),
    "forecasting.simulation": ("simulate",),
    "models": (
        "APARCH",
        "ARCH",
        "ConstantVariance",
        "DPRBidirectional",
        "DPRLimit",
        "DPRTwoState",
        "EGARCH",
        "GARCH",
        "GJR",
        "HestonNandi",
        "MarkovSwitching",
        "NAGARCH",
        "RealizedGARCH",
        "SWARCH",
        "TaylorSchwert",
        "ThresholdARCH",
        "ThresholdGARCH",
    ),
    "posterior.fit": ("Fit",),
    "posterior.storage": ("load",),
    "pricing.front": ("price",),
    "report.export": ("write_csv",),
    "report.page": ("write_report",),
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__all__ = ["__version__", *_SUBPACKAGES, *_HOMES]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
