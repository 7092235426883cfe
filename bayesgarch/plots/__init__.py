"""Pictures. Each function returns a matplotlib figure, to save or to show in a notebook."""

from bayesgarch.plots.checks import correlograms, predictive_check
from bayesgarch.plots.densities import local_volatility, state_prices
from bayesgarch.plots.fits import regimes, traces, volatility
from bayesgarch.plots.forecasts import fan_chart, news_impact
from bayesgarch.plots.prices import pricing_errors, smiles

__all__ = [
    "correlograms",
    "fan_chart",
    "local_volatility",
    "news_impact",
    "predictive_check",
    "pricing_errors",
    "regimes",
    "smiles",
    "state_prices",
    "traces",
    "volatility",
]
