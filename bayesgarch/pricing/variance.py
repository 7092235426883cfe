"""Realized variance, and the fair strike of a swap on it."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice, check_number
from bayesgarch.data.clock import Clock
from bayesgarch.data.history import KINDS, returns_from_prices
from bayesgarch.data.market import Market
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.data.screening import place
from bayesgarch.data.series import as_series, check_positive
from bayesgarch.errors import DataError, InputError, PricingWarning, noting_warnings, warn
from bayesgarch.models.paths import Noise, growth
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.pricing.engines.expected_variance import mean_variance, running_mean
from bayesgarch.pricing.pricers.base import Pricer
from bayesgarch.pricing.pricers.factory import pricer_for, unless_for_paths
from bayesgarch.simulation.estimate import (
    DEFAULT_PATHS,
    MOST_RARE_VARIANCE,
    Simulation,
    as_simulation,
    few_paths_message,
    interval_ends,
)
from bayesgarch.simulation.predictive import Predictive
from bayesgarch.simulation.simulator import PathSimulator

# Replication reaches this many standard deviations, or this far in ln K; strikes are per side.
_MOST_DEVIATIONS, _MOST_DISTANCE, _STRIKES = 400, 20, 96


def swap_variance(prices: Any, *, start: Any = None, end: Any = None, kind: str = "log") -> float:
    """Return the variance that a swap settles on: 252 / n times the sum of n squared returns.

    It is annual and decimal, and no mean is taken out. A long swap pays
    notional * (realized variance - strike). Dates that are not a five-day week's give their own
    periods a year in place of 252.

    Parameters
    ----------
    prices
        Daily closes.
    start, end
        The days of the first and the last close; by default, those of the series.
    kind
        ``"log"`` or ``"simple"`` returns.

    Examples
    --------
    >>> closes = bg.datasets.sp500()["2001-06-15":"2001-09-20"]
    >>> round(bg.pricing.swap_variance(closes, kind="simple"), 4)
    0.0409
    """
    closes = as_series(prices, "prices")
    clock = Clock(closes.index if isinstance(closes.index, pd.DatetimeIndex) else None)
    if start is not None or end is not None:
        if not isinstance(closes.index, pd.DatetimeIndex):
            raise DataError("start and end need dated prices. Pass a pandas Series, or slice them.")
        first, last = (_covered(closes, *each) for each in [("start", start, 0), ("end", end, -1)])
        closes = closes[first:last]
    if len(closes) < 2:
        raise DataError(f"Realized variance needs at least two closes, not {len(closes)}.")
    check_positive(closes, "prices")
    returns = returns_from_prices(closes, check_choice("kind", kind, KINDS), "decimal")
    return float(clock.periods_per_year * (returns**2).mean())


def _covered(closes: pd.Series, name: str, given: Any, default: int) -> pd.Timestamp:
    try:
        day = closes.index[default] if given is None else pd.Timestamp(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a date such as 2024-03-15, not {given!r}.") from None
    if not closes.index[0] <= day <= closes.index[-1]:
        raise DataError(
            f"{name} is {day}, but the prices run from {place(closes.index[0])} to "
            f"{place(closes.index[-1])}."
        )
    return day


def variance_swap(
    source: Any,
    *,
    steps: Any = None,
    years: Any = None,
    expiry: Any = None,
    method: str = "auto",
    measure: str = "risk_neutral",
    kind: str = "log",
    strike_range: tuple[float, float] | None = None,
    spot: float | None = None,
    rate: Any = 0.0,
    dividend_yield: Any = 0.0,
    date: Any = None,
    calendar: str = "auto",
    predict: str = "auto",
    shocks: str = "auto",
    variance_premium: float | None = None,
    level: float = 0.9,
    paths: int = DEFAULT_PATHS,
    seed: int | None = None,
    cores: int | None = None,
) -> pd.DataFrame:
    """Find the fair strike of variance swaps: the expected `swap_variance`.

    Parameters
    ----------
    source
        A `Fit` or a market model.
    steps, years, expiry
        One maturity or several, as in the columns that `price` takes.
    method
        For a return model, ``"simulation"`` (the default) averages over its paths. ``"exact"``
        averages E[h_t] in closed form, for GARCH and Gaussian EGARCH, and ``"diffusion"`` is the
        continuous-time limit of that for GARCH (Javaheri, Wilmott and Haug 2004). A surface of
        prices takes ``"replication"``: (2 / T) times the integral of time value / K**2 over its
        prices.
    measure
        ``"risk_neutral"``, or ``"physical"`` for a forecast. The closed forms are physical.
    kind
        Whether a simulated swap squares ``"log"`` or ``"simple"`` returns.
    strike_range
        For replication, the lowest and highest strike as multiples of the spot, such as (0.7, 1.3).
        By default, all that matter.
    predict
        For a fit to returns and quotes: ``"market"`` reads the strike off the surface that `price`
        gives, and ``"model"`` takes the model's own paths. ``"auto"`` is the first, unless
        another argument asks for paths.
    spot, rate, dividend_yield, date, calendar, shocks, variance_premium, level, paths, seed, cores
        As for `price`.

    Returns
    -------
    DataFrame
        For each maturity `steps`, `years`, the annual and decimal `variance` with its `mcse`, its
        interval across draws (`lower`, `upper`), and its square root, `vol`.
        ``attrs["warnings"]`` keeps any warnings.

    Examples
    --------
    >>> heston = bg.pricing.Heston(v0=0.04, kappa=2, theta=0.09, sigma=0.5, rho=-0.7)
    >>> bg.pricing.variance_swap(heston, years=[0.25, 1])["variance"].round(5).tolist()
    [0.05065, 0.06838]
    """
    market = Market(
        spot=spot, rate=rate, dividend_yield=dividend_yield, date=date, calendar=calendar
    )
    probabilities, simulation = interval_ends(level), as_simulation(paths, seed, cores)
    physical = check_choice("measure", measure, ("risk_neutral", "physical")) == "physical"
    check_choice("kind", kind, KINDS)
    by_paths = method not in ("auto", "replication")
    predict = unless_for_paths(predict, physical, by_paths, kind != "log", shocks != "auto")
    pricer = pricer_for(
        source,
        predict=predict,
        shocks=shocks,
        variance_premium=variance_premium,
        measure="P" if physical else "Q",
    )
    method = _checked_method(pricer, method, physical, strike_range)
    if spot is None and not pricer.needs_spot:
        last_price = None if pricer.fit is None else pricer.fit.history.last_price
        market = dataclasses.replace(market, spot=last_price or 1.0)
    with noting_warnings() as noted:
        contracts = pricer.horizons(market, steps, years, expiry)
        if method == "simulation":
            variance, mcse, (lower, upper) = _simulated(
                pricer.paths("Simulation"), contracts, kind, probabilities, simulation
            )
        else:
            if method == "replication":
                values = _replicated(pricer, contracts, strike_range)
            else:
                values = mean_variance(pricer.paths("A closed form"), contracts.steps, method)
                values = values * contracts.clock.periods_per_year
            variance, mcse = values.mean(axis=0), pricer.thinning_error(values)
            lower, upper = np.quantile(values, probabilities, axis=0)
    columns = {"steps": contracts.steps, "years": contracts.years, "variance": variance}
    columns |= {"mcse": mcse, "lower": lower, "upper": upper, "vol": np.sqrt(variance)}
    table = pd.DataFrame(columns)
    table.attrs["warnings"] = list(dict.fromkeys(noted))
    return table


def _checked_method(pricer: Pricer, method: str, physical: bool, strike_range: Any) -> str:
    methods = pricer.swap_methods
    if check_choice("For this source, method", method, ("auto", *methods)) == "auto":
        method = methods[0]
    if method != "simulation" and physical == (method == "replication"):
        needed = "risk_neutral" if physical else "physical"
        raise InputError(
            f"method={method!r} holds under one measure only. Pass measure={needed!r}."
        )
    if strike_range is not None and method != "replication":
        raise InputError("strike_range applies only to replication, from a market model.")
    if strike_range is None and pricer.needs_strike_range:
        raise InputError(
            "A quadratic surface means nothing far from its quotes. Pass the strikes to use, such "
            "as strike_range=(0.7, 1.3)."
        )
    return method


def _simulated(
    predictive: Predictive,
    contracts: Contracts,
    kind: str,
    probabilities: Floats,
    simulation: Simulation,
) -> tuple[Floats, Floats, Floats]:
    simulator, year = PathSimulator(predictive, contracts), contracts.clock.periods_per_year
    predictive.warn_if_explosive()

    def estimate(draws: Ints, noise: Noise) -> Floats:
        halves = simulator.halves(draws, noise)
        ratios = growth(np.hstack([half.returns for half in halves]), predictive.return_constants)
        returns = np.log(np.maximum(ratios, 1e-300)) if kind == "log" else ratios - 1
        return year * running_mean((returns**2).T, contracts.steps).T

    summary = simulator.summarised(estimate, probabilities, simulation)
    if message := few_paths_message("the fair variance", summary.rare_share, MOST_RARE_VARIANCE):
        warn(f"{message} Try a shorter swap, or a less persistent model.", PricingWarning)
    return summary.mean, summary.mcse, summary.quantiles


def _replicated(pricer: Pricer, contracts: Contracts, strike_range: Any) -> Floats:
    """Integrate each side of the forward by Gauss-Legendre, with the nodes crowded near it."""
    deviation = black.implied_deviation(
        contracts.moneyness, pricer.scenarios(contracts).curves[0].mean(axis=0)
    )
    reach = np.minimum(_MOST_DEVIATIONS * deviation, _MOST_DISTANCE) * np.array([[-1], [1]])
    if strike_range is not None:
        if np.shape(strike_range) != (2,):
            raise InputError(f"strike_range must be a pair such as (0.7, 1.3), not {strike_range}.")
        ends = [[check_number("strike_range", each, positive=True)] for each in strike_range]
        reach = np.log(np.array(ends) * contracts.spot / contracts.forward)
        if (reach[0] >= 0).any() or (reach[1] <= 0).any():
            raise InputError(f"strike_range, {strike_range}, must have the forward inside it.")
    nodes, weights = np.polynomial.legendre.leggauss(_STRIKES)
    half = np.arcsinh(reach / deviation)[..., None] / 2
    angle = half * (1 + nodes)
    log_strike = deviation[:, None] * np.sinh(angle)
    weights = weights * np.abs(half) * deviation[:, None] * np.cosh(angle) * np.exp(-log_strike)
    rows = np.broadcast_to(np.arange(deviation.size)[:, None], angle.shape).ravel()
    values = pricer.scenarios(contracts.rows(rows).struck_at(np.exp(log_strike.ravel()))).curves[0]
    return 2 * (values.reshape(-1, *angle.shape) * weights).sum(axis=(1, 3)) / contracts.years
