"""Pictures. Each function returns a matplotlib figure, to save or to show in a notebook."""

from bayesgarch.plots.backtests import straddle_returns, swap_strikes, value_at_risk, wealth
from bayesgarch.plots.books import book_losses, book_var, hedging_gains
from bayesgarch.plots.checks import correlograms, predictive_check
from bayesgarch.plots.densities import local_volatility, state_prices
from bayesgarch.plots.fits import components, regimes, traces, volatility
from bayesgarch.plots.forecasts import fan_chart, news_impact
from bayesgarch.plots.prices import pricing_errors, smiles
from bayesgarch.plots.races import error_boxes, error_curves, parameter_paths
from bayesgarch.plots.surfaces import skewness_premium, term_structure

__all__ = [
    "book_losses",
    "book_var",
    "components",
    "correlograms",
    "error_boxes",
    "error_curves",
    "fan_chart",
    "hedging_gains",
    "local_volatility",
    "news_impact",
    "parameter_paths",
    "predictive_check",
    "pricing_errors",
    "regimes",
    "skewness_premium",
    "smiles",
    "state_prices",
    "straddle_returns",
    "swap_strikes",
    "term_structure",
    "traces",
    "value_at_risk",
    "volatility",
    "wealth",
]
