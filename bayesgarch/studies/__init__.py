"""Rolling, out-of-sample studies, and the term structure of implied volatility."""

from bayesgarch.pricing.measures import error_measures
from bayesgarch.studies.entrants import Entrant
from bayesgarch.studies.hedging.book_backtest import BookBacktest, book_backtest
from bayesgarch.studies.hedging.hedges import HedgingBacktest, hedging_backtest
from bayesgarch.studies.race import PricingRace, pricing_race
from bayesgarch.studies.risk import RiskBacktest, risk_backtest
from bayesgarch.studies.skewness import skewness_premium
from bayesgarch.studies.straddles import StraddleTrading, straddle_trading
from bayesgarch.studies.swaps import VarianceSwaps, variance_swaps
from bayesgarch.studies.term_structure import TermStructure, term_structure
from bayesgarch.studies.timing import VolatilityTiming, volatility_timing
from bayesgarch.studies.trends import harmonic_trend, polynomial_trend

__all__ = [
    "BookBacktest",
    "Entrant",
    "HedgingBacktest",
    "PricingRace",
    "RiskBacktest",
    "StraddleTrading",
    "TermStructure",
    "VarianceSwaps",
    "VolatilityTiming",
    "book_backtest",
    "error_measures",
    "harmonic_trend",
    "hedging_backtest",
    "polynomial_trend",
    "pricing_race",
    "risk_backtest",
    "skewness_premium",
    "straddle_trading",
    "term_structure",
    "variance_swaps",
    "volatility_timing",
]
