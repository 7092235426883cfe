"""Tests of returns and residuals, predictive checks, forecast losses and VaR backtests."""

from bayesgarch.diagnostics.accuracy import diebold_mariano
from bayesgarch.diagnostics.coverage import christoffersen, exceedances, kupiec
from bayesgarch.diagnostics.descriptive import (
    arch_lm,
    correlogram,
    describe,
    dickey_fuller,
    jarque_bera,
    ljung_box,
    residuals,
)
from bayesgarch.diagnostics.hypotheses import HypothesisTest
from bayesgarch.diagnostics.likelihood_ratio import likelihood_ratio_test
from bayesgarch.diagnostics.losses import daily_losses, forecast_losses, rank_sums
from bayesgarch.diagnostics.predictive import log_score, predictive_check

__all__ = [
    "HypothesisTest",
    "arch_lm",
    "christoffersen",
    "correlogram",
    "daily_losses",
    "describe",
    "dickey_fuller",
    "diebold_mariano",
    "exceedances",
    "forecast_losses",
    "jarque_bera",
    "kupiec",
    "likelihood_ratio_test",
    "ljung_box",
    "log_score",
    "predictive_check",
    "rank_sums",
    "residuals",
]
