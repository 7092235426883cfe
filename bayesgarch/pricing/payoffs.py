"""Pricing any function of the path of the price."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.curves import dividends_by
from bayesgarch.data.market import Market
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.errors import InputError, PricingWarning, noting_warnings, warn
from bayesgarch.models.paths import Noise
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.engines.exercise_terms import ExerciseTerms
from bayesgarch.pricing.pricers.base import Pricer
from bayesgarch.pricing.pricers.factory import pricer_for, unless_for_paths
from bayesgarch.simulation.estimate import (
    DEFAULT_PATHS,
    Simulation,
    as_simulation,
    few_paths_message,
    interval_ends,
)
from bayesgarch.simulation.predictive import Predictive
from bayesgarch.simulation.simulator import PathSimulator, Summary

# The share of a price that the rarest paths may carry without a warning.
_MOST_RARE = 0.5
# A payoff at expiry alone is summed over so many prices, within this range of ln(S / F).
_POINTS, _LOG_RANGE = 2**14, np.array([-12.0, 6.0])


def price_payoff(
    fit: Fit,
    payoff: Callable[[Floats], Any],
    *,
    steps: int | None = None,
    years: float | None = None,
    expiry: Any = None,
    spot: float | None = None,
    rate: Any = None,
    dividend_yield: Any = 0.0,
    dividends: Any = None,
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
    """Price a payoff of your own: exp(-r T) E[payoff(path)], under Q and over the posterior.

    Parameters
    ----------
    fit
        A `Fit` of a return model.
    payoff
        Takes closing prices shaped (path, day), where column 0 is today's spot, and returns what
        each path pays at expiry. To price several payoffs on the same paths, return a dict of such
        arrays. It is called many times, from several threads.
    steps, years, expiry
        The maturity, as in the columns that `price` takes.
    predict
        For a fit to returns and quotes: ``"market"`` reads the price off the surface that `price`
        gives, and ``"model"`` takes the model's own paths. ``"auto"`` is the first, unless
        `shocks` is given or the payoff looks at the days before the expiry.
    spot, rate, dividend_yield, dividends, date, calendar, shocks, variance_premium
        As for `price`.
    level, paths, seed, cores
        As for `price`.

    Returns
    -------
    DataFrame
        A row per payoff, with `price`, `mcse`, `lower` and `upper`. ``attrs["warnings"]`` keeps any
        warnings.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> def calls(s):
    ...     european = np.maximum(s[:, -1] - 2500, 0)
    ...     return {"european": european,
    ...             "asian": np.maximum(s[:, 1:].mean(axis=1) - 2500, 0),
    ...             "up and out": european * (s.max(axis=1) < 2700)}
    >>> table = bg.pricing.price_payoff(fit, calls, steps=63, rate=0.02, seed=1)
    >>> table["price"].sort_values().index.tolist()
    ['up and out', 'asian', 'european']
    """
    market = Market(
        spot=spot,
        rate=rate,
        dividend_yield=dividend_yield,
        dividends=dividends,
        date=date,
        calendar=calendar,
    )
    probabilities, simulation = interval_ends(level), as_simulation(paths, seed, cores)
    if not callable(payoff):
        raise InputError(f"payoff must be a function of the paths, not {payoff!r:.60}.")
    choices: dict[str, Any] = {"shocks": shocks, "variance_premium": variance_premium}
    pricer = pricer_for(fit, predict=unless_for_paths(predict, shocks != "auto"), **choices)
    with noting_warnings() as noted:
        contract = pricer.horizons(market, steps, years, expiry)
        if contract.steps.size > 1:
            raise InputError("A payoff has one maturity. Call price_payoff once for each.")
        if pricer.predicts == "market" and _looks_at_path(payoff, contract):
            _object_to_path(predict)
            pricer = pricer_for(fit, **choices)
        if pricer.predicts == "market":
            names, summary = _integrated(payoff, pricer, contract, probabilities)
        else:
            predictive = pricer.paths("A payoff of your own")
            predictive.warn_if_explosive()
            names, summary = _summarised(payoff, predictive, contract, probabilities, simulation)
        if message := few_paths_message("a payoff's price", summary.rare_share, _MOST_RARE):
            warn(message, PricingWarning)
    lower, upper = summary.quantiles
    columns = {"price": summary.mean, "mcse": summary.mcse, "lower": lower, "upper": upper}
    table = pd.DataFrame(columns, names)
    table.attrs["warnings"] = list(dict.fromkeys(noted))
    return table


def _summarised(
    payoff: Callable[[Floats], Any],
    predictive: Predictive,
    contract: Contracts,
    probabilities: Floats,
    simulation: Simulation,
) -> tuple[list[Any], Summary]:
    simulator = PathSimulator(predictive, contract)
    risky, escrow = _daily_forwards(contract)
    names: list[Any] = []

    def outcomes(draws: Ints, noise: Noise) -> Floats:
        relative = simulator.corrected(simulator.halves(draws, noise))[:, 0]
        prices = np.vstack([np.ones(relative.shape[1]), relative]).T
        prices = prices * risky + escrow
        names[:] = results = _named(payoff(prices))
        return contract.discount * [_checked(each, len(prices)) for each in results.values()]

    return names, simulator.summarised(outcomes, probabilities, simulation)


def _integrated(
    payoff: Callable[[Floats], Any], pricer: Pricer, contract: Contracts, probabilities: Floats
) -> tuple[list[Any], Summary]:
    """Weigh each price at expiry by the cost of the butterfly around it."""
    at_the_money = pricer.scenarios(contract).curves[0].mean(axis=0)
    deviation = black.implied_deviation(contract.moneyness, at_the_money)[0]
    low, high = np.arcsinh(_LOG_RANGE / deviation)
    strikes = np.exp(deviation * np.sinh(np.linspace(low, high, _POINTS)))
    values = pricer.scenarios(contract.rows(np.zeros(_POINTS, int)).struck_at(strikes)).curves[0]
    slopes = np.diff(values) / np.diff(strikes) + np.diff(np.maximum(1 - strikes, 0)) / np.diff(
        strikes
    )
    chances = np.diff(slopes, prepend=-1, append=0)
    results = _named(payoff(_straight_paths(contract, strikes)))
    prices = (
        contract.discount
        * chances
        @ np.transpose([_checked(each, _POINTS) for each in results.values()])
    )
    quantiles = np.quantile(prices, probabilities, axis=0)
    return list(results), Summary(
        prices.mean(axis=0), pricer.thinning_error(prices), quantiles, 0.0
    )


def _straight_paths(contract: Contracts, ends: Floats) -> Floats:
    """Return a path from the spot to each multiple of the forward."""
    shares = np.linspace(0, 1, int(contract.steps[0]) + 1)
    return contract.spot + np.outer(contract.forward * ends - contract.spot, shares)


def _looks_at_path(payoff: Callable[[Floats], Any], contract: Contracts) -> bool:
    """Tell whether a payoff changes when the days before the expiry go very high or very low."""
    straight = _straight_paths(contract, np.exp(np.sinh(np.linspace(-1, 1, 1001) ** 3)))
    usual = _named(payoff(straight.copy()))
    for factors in [1e6], [1e-6], [1e6, 1e-6], [1e-6, 1e6]:
        paths = straight.copy()
        paths[:, 1:-1] *= np.resize(factors, paths.shape[1] - 2)
        with np.errstate(all="ignore"):
            results = _named(payoff(paths))
        if not all(np.array_equal(results[name], each) for name, each in usual.items()):
            return True
    return False


def _object_to_path(predict: str) -> None:
    problem = "The payoff looks at the days before the expiry, of which the marks say nothing."
    if predict == "market":
        raise InputError(f"{problem} Pass predict='model'.")
    warn(
        f"{problem} It is priced on the model's own paths, whose options may be far from the "
        "market's. To say that you want that, pass predict='model'.",
        PricingWarning,
    )


def _named(results: Any) -> dict[Any, Any]:
    return results if isinstance(results, dict) else {"payoff": results}


def _daily_forwards(contract: Contracts) -> tuple[Floats, Floats]:
    """Split each close's forward into the part at risk, and the cash dividends still to come."""
    terms, years = ExerciseTerms.of(contract), contract.years_of_closes()
    elapsed = years / contract.years
    share, cash = terms.legs(elapsed, dividends_by(terms.ex_years, years))
    discount = terms.legs(elapsed, terms.dividend_count[:, None])[1]
    return (contract.strike * share / discount)[0], (contract.strike * (1 - cash / discount))[0]


def _checked(result: Any, paths: int) -> Floats:
    values = np.asarray(result)
    if values.shape != (paths,) or values.dtype.kind not in "biuf":
        raise InputError(
            f"Given {paths} paths, the payoff must return {paths} numbers, not {values.dtype} of "
            f"shape {values.shape}. Each row is a path: reduce along axis=1."
        )
    if not np.isfinite(values).all():
        raise InputError(f"The payoff is {values[~np.isfinite(values)][0]} on some paths.")
    return values
