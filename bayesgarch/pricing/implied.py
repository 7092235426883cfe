"""Implied volatility for arrays of quotes, with the reason for each that has none."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.curves import check_rate
from bayesgarch.data.options.chain import OptionChain
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.errors import DataError, InputError
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Bools, Floats, Ints
from bayesgarch.numerics.jit import kernel
from bayesgarch.pricing.engines import finite_difference, whaley
from bayesgarch.pricing.engines.early_exercise import EUROPEAN, WHALEY, check_exercise
from bayesgarch.pricing.engines.exercise_terms import AmericanTerms, ExerciseTerms

_REASONS = pd.CategoricalDtype(
    [
        "",
        "no price",
        "bad strike, spot, maturity or rate",
        "expired",
        "below intrinsic value",
        "no time value",
        "at or above the upper bound",
    ]
)
_NO_PRICE, _BAD_TERMS, _EXPIRED, _TOO_LOW, _NO_TIME_VALUE, _TOO_HIGH = range(1, 7)
# A time value this small beside the price is lost in the price's own rounding.
_ROUNDING = 4 * np.finfo(float).eps


def implied_volatility(
    price: Any,
    *,
    strike: Any,
    years: Any,
    type: Any,
    spot: Any,
    rate: Any,
    dividend_yield: Any = 0.0,
    exercise: str = "european",
) -> pd.DataFrame:
    """Find the annual, decimal volatility at which Black-Scholes gives each price.

    Every argument may be a number or an array. The result keeps its precision far from the money,
    down to prices of 1e-300. For a table with expiry dates, `price` gives the same as `market_vol`.

    Parameters
    ----------
    price, strike, spot
        In the same units. For an option on a futures price, pass that as the `spot` and the rate
        as the `dividend_yield`.
    years
        The time to expiry.
    type
        ``"call"`` or ``"put"``.
    rate, dividend_yield
        Annual, continuous and decimal.
    exercise
        ``"american"`` inverts finite differences, and ``"barone-adesi-whaley"`` that approximation.
        With cash dividends or a curve of rates, use `price`.

    Returns
    -------
    DataFrame
        A row per price, with `implied_vol` and, where that is missing, the `reason`.

    Examples
    --------
    >>> bg.pricing.implied_volatility([10.45, 1.0], strike=100, years=1, type="call", spot=100,
    ...                               rate=0.05).round(4)
       implied_vol                 reason
    0          0.2
    1          NaN  below intrinsic value
    """
    check_exercise(exercise)
    given = {"price": price, "strike": strike, "years": years, "spot": spot, "rate": rate}
    given |= {"dividend_yield": dividend_yield}
    arrays = {name: _numbers(name, value) for name, value in given.items()} | {"type": _signs(type)}
    for name in ("rate", "dividend_yield"):
        check_rate(
            name, float(np.abs(arrays[name]).max(where=np.isfinite(arrays[name]), initial=0))
        )
    sizes = {name: each.size for name, each in arrays.items() if each.size != 1}
    if len(set(sizes.values())) > 1:
        raise InputError(f"The arrays must have one length, but their lengths are {sizes}.")
    value, strike, years, spot, rate, dividend_yield, sign = arrays.values()
    with np.errstate(all="ignore"):
        given_terms = sign, spot / strike, rate * years, dividend_yield * years, value / strike
        shape = np.broadcast(*given_terms).shape
        *spread, value = (x if x.shape == shape else np.full(shape, x) for x in given_terms)
        strikes, lives = np.broadcast_to(strike, shape), np.broadcast_to(years, shape)
        terms = ExerciseTerms(AmericanTerms(*spread), strikes, lives)
        deviation, codes = _solve(terms, value, exercise)
        volatility = deviation / np.sqrt(years)
    if not (np.isfinite(volatility).all() and (strike > 0).all()):
        finite = np.isfinite(strike + spot + years + rate + dividend_yield)
        for code, failed in [
            (_EXPIRED, years <= 0),
            (_BAD_TERMS, ~(finite & (strike > 0) & (spot > 0))),
        ]:
            codes, volatility = np.where(failed, code, codes), np.where(failed, np.nan, volatility)
    index = price.index if isinstance(price, pd.Series) and len(price) == codes.size else None
    columns = {"implied_vol": volatility, "reason": _named(codes)}
    return pd.DataFrame(columns, index=index, copy=False)


def quoted_volatility(
    contracts: Contracts, prices: Floats, *, exercise: str = EUROPEAN
) -> tuple[Floats, pd.Categorical]:
    """Return the implied volatility of each contract's price, and the reason where it has none."""
    terms, live = ExerciseTerms.of(contracts), contracts.years > 0
    deviation, codes = _solve(terms, prices / contracts.strike, exercise)
    years = np.where(live, contracts.years, np.nan)
    return deviation / np.sqrt(years), _named(np.where(live, codes, _EXPIRED))


def model_volatility(
    contracts: Contracts, time_value: Floats, *, exercise: str = EUROPEAN
) -> Floats:
    """Return the implied volatility of an engine's time values, shaped (..., contract)."""
    if exercise == EUROPEAN:
        deviation = black.implied_deviation(contracts.moneyness, time_value)
    else:
        price = contracts.prices(time_value) / contracts.strike
        rows = np.broadcast_to(np.arange(contracts.strike.size), price.shape).ravel()
        terms = ExerciseTerms.of(contracts).rows(rows)
        deviation = _solve(terms, price.ravel(), exercise)[0].reshape(price.shape)
    return deviation / np.sqrt(np.where(contracts.years > 0, contracts.years, np.nan))


def _solve(terms: ExerciseTerms, price: Floats, exercise: str) -> tuple[Floats, Ints]:
    """Take prices per unit of strike; return deviations, and positions in `_REASONS`."""
    strike, value = reduced = np.empty((2, price.size))
    codes = np.empty(value.size, np.int8)
    spread = terms.spread
    with np.errstate(over="ignore"):
        discounts = np.exp(-spread.payout), np.exp(-spread.interest)
    _reduce(spread, discounts, price, exercise != EUROPEAN, reduced, codes)
    if exercise == EUROPEAN:
        deviation = black.implied_deviation(strike, value)
    elif exercise == WHALEY:
        deviation = whaley.implied_deviation(spread, np.where(value > 0, price, np.nan))
    else:
        rows = np.flatnonzero((value > 0) & (strike > 0) & (terms.years > 0))
        deviation = np.full(price.size, np.nan)
        deviation[rows], least = finite_difference.implied_deviation(terms.rows(rows), price[rows])
        # The best day to exercise may lie between today and the expiry, such as a dividend's eve.
        codes[rows[price[rows] < least - finite_difference.ROUNDING]] = _TOO_LOW
    return deviation, codes * np.isnan(deviation)


@kernel
def _reduce(
    terms: AmericanTerms,
    discounts: tuple[Floats, Floats],
    price: Floats,
    american: bool,
    out: Floats,
    codes: Ints,
) -> None:
    """Fill in K / F and the time value, and the reason to give if they have no volatility."""
    sign, spot = terms.sign, terms.spot
    for i in range(codes.size):
        share, cash = spot[i] * discounts[0][i], discounts[1][i]
        least = max(sign[i] * (share - cash), sign[i] * (spot[i] - 1.0) * american, 0.0)
        excess, noise = price[i] - least, _ROUNDING * (share + cash) * (least > 0.0)
        out[0, i], out[1, i] = cash / share, excess / share if excess > noise else 0.0
        if math.isnan(excess):
            codes[i] = _NO_PRICE
        elif excess < -noise:
            codes[i] = _TOO_LOW
        else:
            codes[i] = _NO_TIME_VALUE if 2.0 * excess < min(share, cash) else _TOO_HIGH


def _named(codes: Ints) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, dtype=_REASONS, validate=False)


def _numbers(name: str, value: Any) -> Floats:
    try:
        if isinstance(value, pd.Series):
            value = value.to_numpy(float, na_value=np.nan)
        array = np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be a number or an array of numbers: {error}.") from None
    if array.ndim > 1:
        raise InputError(f"{name} has shape {array.shape}. Flatten it to one dimension.")
    return array


def _signs(types: Any) -> Floats:
    names = np.atleast_1d(types.to_numpy(object, na_value="") if hasattr(types, "iloc") else types)
    is_call = _equals(names, "call")
    if not (is_call | _equals(names, "put")).all():
        is_call = OptionChain(pd.DataFrame({"type": names})).is_call
    return 2.0 * is_call - 1


def _equals(names: Any, word: str) -> Bools:
    """Compare four letters as two integers, which numpy does several times as fast as text."""
    if names.dtype != "U4" or names.ndim > 1:
        return np.asarray(names == word)
    halves, wanted = (np.ascontiguousarray(each, "U4").view(np.uint64) for each in (names, word))
    return np.asarray((halves[::2] == wanted[0]) & (halves[1::2] == wanted[1]))
