"""Black and Scholes's vega, theta and rho, for European and American options."""

import numpy as np

from bayesgarch.data.options.contracts import Contracts
from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.engines import whaley
from bayesgarch.pricing.engines.early_exercise import (
    AMERICAN,
    EUROPEAN,
    VOLATILITY_STEP,
    WHALEY,
    lognormal_value,
)
from bayesgarch.pricing.engines.exercise_terms import ExerciseTerms
from bayesgarch.pricing.engines.finite_difference import ROUNDING

_BUMP, _RATE_STEP = 1e-5, 2e-4


def lognormal_greeks(contracts: Contracts, deviation: Floats, exercise: str) -> dict[str, Floats]:
    """Return them per unit of volatility, per year and per unit of rate, at vol sqrt(T)."""
    slopes = {EUROPEAN: _european_slopes, AMERICAN: _american_slopes, WHALEY: _whaley_slopes}
    by_deviation, theta, rho = contracts.strike * slopes[exercise](
        ExerciseTerms.of(contracts), deviation
    )
    return {"vega": by_deviation * np.sqrt(contracts.years), "theta": theta, "rho": rho}


def _european_slopes(terms: ExerciseTerms, deviation: Floats) -> Floats:
    """Stack the slope in vol sqrt(T), theta and rho, per unit of strike."""
    price, delta, gamma = values = lognormal_value(terms, deviation, EUROPEAN)
    spot = terms.risky.spot
    # A higher rate leaves less of the share in escrow.
    freed = np.append(0, np.cumsum(terms.ex_years * terms.present_values))[terms.dividend_count]
    owed = -price if terms.on_futures else spot * delta - price
    rho = owed * terms.years + delta * freed / terms.strike
    return np.array([gamma * spot**2 * deviation, _theta(terms, deviation, values), rho])


def _american_slopes(terms: ExerciseTerms, deviation: Floats) -> Floats:
    def price(moved: ExerciseTerms, factor: float = 1) -> Floats:
        return lognormal_value(moved, factor * deviation, AMERICAN)[0]

    values = lognormal_value(terms, deviation, AMERICAN)
    rise = price(terms, 1 + VOLATILITY_STEP) - price(terms, 1 - VOLATILITY_STEP)
    gain = price(terms.with_rates_moved(_RATE_STEP)) - price(terms.with_rates_moved(-_RATE_STEP))
    is_held = values[0] > terms.spread.sign * (terms.spread.spot - 1) + ROUNDING
    theta = np.where(is_held, _theta(terms, deviation, values), 0)
    return np.array([rise / (2 * VOLATILITY_STEP * deviation), theta, gain / (2 * _RATE_STEP)])


def _theta(terms: ExerciseTerms, deviation: Floats, values: Floats) -> Floats:
    """Read theta off the Black-Scholes equation, at the zero rates of the expiry."""
    (price, delta, gamma), (_, spot, interest, payout) = values, terms.risky
    drift = interest * terms.spread.spot - payout * spot
    return (interest * price - drift * delta - gamma * (deviation * spot) ** 2 / 2) / terms.years


def _whaley_slopes(terms: ExerciseTerms, deviation: Floats) -> Floats:
    """The approximation does not solve that equation, so all of its slopes are differences."""
    spread = terms.spread

    def price(shift: Floats) -> Floats:
        rates = {"interest": spread.interest + shift[1], "payout": spread.payout + shift[2]}
        return whaley.value(spread._replace(**rates), deviation + shift[0])[0]

    by_deviation, by_interest, by_payout = (
        (price(shift) - price(-shift)) / (2 * _BUMP) for shift in _BUMP * np.eye(3)
    )
    ageing = by_deviation * deviation / 2 + by_interest * spread.interest
    theta = -(ageing + by_payout * spread.payout) / terms.years
    rho = (by_interest + terms.on_futures * by_payout) * terms.years
    return np.array([by_deviation, theta, rho])
