"""`calibrate`, the one way to fit any model to option quotes."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice, check_count
from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import OptionChain, as_chain
from bayesgarch.data.options.contracts import Contracts, contracts_of
from bayesgarch.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    InputError,
    noting_warnings,
    warn,
)
from bayesgarch.fitting.calibration.least_squares import MOST_STEPS, Solution, solve
from bayesgarch.fitting.calibration.loss import LOSSES, Loss
from bayesgarch.fitting.calibration.market_search import MarketSearch, SurfaceSearch
from bayesgarch.fitting.calibration.return_search import ReturnSearch, parameter_names, through
from bayesgarch.fitting.calibration.start import with_history, without_history
from bayesgarch.fitting.quotes import UsableQuotes, usable_quotes
from bayesgarch.models.covariates import Covariates
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.posterior.fit import CalibratedFit, Fit, revised
from bayesgarch.pricing.calibrated import Calibration
from bayesgarch.pricing.engines.early_exercise import EUROPEAN, check_exercise, with_early_exercise
from bayesgarch.pricing.pricers.base import Request
from bayesgarch.pricing.pricers.factory import market_model_of
from bayesgarch.pricing.table import price_table
from bayesgarch.simulation.estimate import Simulation, as_simulation, interval_ends

Search = MarketSearch | ReturnSearch

_MOST_STARTS, _MOST_DRAWS, _LISTED_BOUNDS, _LEVEL = 1000, 10**6, 6, 0.9
# Errors this small, in volatility, are as good as none.
_NEGLIGIBLE = 1e-7


def calibrate(
    model: Any,
    quotes: Any,
    *,
    returns: Any = None,
    prices: Any = None,
    realized: Any = None,
    mean_regressors: Any = None,
    variance_regressors: Any = None,
    events: Any = None,
    kind: str = "log",
    units: str = "auto",
    spot: Any = None,
    rate: Any = None,
    dividend_yield: Any = 0.0,
    dividends: Any = None,
    date: Any = None,
    calendar: str = "auto",
    exercise: str = "european",
    loss: str | None = None,
    free: str | Sequence[str] | None = None,
    shocks: str = "auto",
    starts: int | None = None,
    paths: int = 2**14,
    draws: int | None = None,
    seed: int | None = None,
    cores: int | None = None,
) -> CalibratedFit:
    """Choose a model's parameters to minimise the mean squared error of its option prices.

    Parameters
    ----------
    model
        A market model's class, such as ``bg.pricing.Heston``, or an instance to start from. Or a
        return model, such as ``bg.GJR()``, which starts from its maximum-likelihood estimates. Or a
        `Fit` of either kind to start from. A joint posterior gives its means, without its premia.
    quotes
        Options as `price` takes them, with `mid`, or `bid` and `ask`, on one `quote_date` or
        several. Those with no implied volatility are left out, with a warning.
    returns, prices, realized, kind, units
        For a return model, the history that sets each date's variance, as for `fit`. Days after the
        last quote are not used. With no history, today's ``"variance"`` is a parameter.
    mean_regressors, variance_regressors, events
        As for `fit`, through the last expiry. Their parameters keep their estimates from returns,
        unless `free` names them.
    spot, rate, dividend_yield, dividends, date, calendar
        As for `price`. The first three may also be a dict, Series or DataFrame by date.
    exercise
        ``"american"`` quotes are fitted as the European prices at their own implied volatilities,
        which come from finite differences, or from ``"barone-adesi-whaley"`` if that is named.
    loss
        The error of a quote: ``"price"``, the default, is model - mid; ``"relative"`` divides that
        by the mid, and ``"vega"`` by the quote's vega; ``"implied_vol"`` compares volatilities.
    free
        The parameters to fit; the others keep their starting values. By default, all of a market
        model's, or those of a return model's variance and regimes. ``"variance_premium"`` alone
        fits the pricing kernel of a Heston-Nandi fit, and keeps its posterior.
    shocks
        ``"historical"`` makes it a filtered historical simulation, on the start's residuals.
    starts
        How many searches to run, one from the start and the others from points around it.
    paths
        Every trial of a simulated model walks the same paths; rounded up to a power of two.
    draws
        For `AdHocBlackScholes`: draw four chains of this length from the Bayesian regression of
        the implied volatilities, under the prior 1 / sigma**2.
    seed, cores
        The same seed gives the same result on any number of cores. It is 0 unless given.

    Returns
    -------
    Fit
        With `params`, and a `calibration` that records the errors and how the search ended. It can
        be priced with, saved and updated. A search that ends on a bound, or does not converge,
        raises a `ConvergenceWarning`.

    Examples
    --------
    >>> quotes = bg.datasets.spx_calls_2001()
    >>> quotes = quotes[quotes["quote_date"] == "2001-10-19"]
    >>> fit = bg.calibrate(bg.pricing.Heston, quotes, rate=0.023, dividend_yield=0.014)
    >>> round(fit.params["rho"], 1), fit.calibration.converged
    (-0.7, True)
    """
    market = Market(
        spot=spot,
        rate=rate,
        dividend_yield=dividend_yield,
        dividends=dividends,
        date=date,
        calendar=calendar,
    )
    simulation = as_simulation(paths, 0 if seed is None else seed, cores)
    american = check_exercise(exercise) != EUROPEAN
    loss = check_choice("loss", loss or ("price" if draws is None else "implied_vol"), LOSSES)
    given = {"returns": returns, "prices": prices, "realized": realized}
    data = {name: each for name, each in given.items() if each is not None}
    data |= Covariates(mean_regressors, variance_regressors, events).given
    market_model = market_model_of(model)
    is_regression = market_model is not None and market_model.is_regression
    if draws is not None and not (is_regression and loss == "implied_vol"):
        raise InputError("draws is for AdHocBlackScholes, with the loss 'implied_vol'.")
    with noting_warnings() as noted:
        chain = as_chain(quotes)
        search: Search
        if market_model is None:
            start = with_history(model, data, kind, units, chain.quote_dates(date).max())
            contracts_on = functools.partial(_contracts_from_returns, start, american)
            usable = usable_quotes(chain, market, contracts_on, exercise=exercise)
            if not isinstance(start, Fit):
                start = without_history(start, usable, kind, units)
            search = _return_search(start, free, usable, shocks, simulation)
        elif data or shocks not in ("auto", "model"):
            raise InputError(
                "A market model takes no returns, prices or shocks, nor regressors or events."
            )
        else:
            contracts_on = functools.partial(_contracts_from_market, market_model, american)
            usable = usable_quotes(chain, market, contracts_on, exercise=exercise)
            search = _market_search(market_model, free, usable)
        errors = Loss(loss, usable)
        if draws is None:
            solution = _solve(search, errors, starts, simulation)
        else:
            # A regression starts at its own solution.
            nowhere = np.zeros(len(search.bounds.names), bool)
            solution = Solution(search.bounds.start, True, nowhere, [], 1)
        _warn_of_ending(search, solution)
        record = _record(search, errors, solution, simulation, exercise)
        fit = search.result(solution.x, simulation.seed)
        if draws is not None and isinstance(search, SurfaceSearch):
            rng = stream(simulation.seed, Stream.SURFACE_REGRESSION)
            count = check_count("draws", draws, most=_MOST_DRAWS)
            fit = revised(fit, draws=search.posterior(count, rng))
    warnings = tuple(dict.fromkeys([*fit.warnings, *noted]))
    return cast(CalibratedFit, revised(fit, calibration=record, warnings=warnings))


def _contracts_from_returns(
    start: Any, american: bool, chain: OptionChain, market: Market, day: Any
) -> Contracts:
    history = through(start, day).history if isinstance(start, Fit) else None
    return contracts_of(chain, market, history, american=american)


def _contracts_from_market(
    model: Any, american: bool, chain: OptionChain, market: Market, _day: Any
) -> Contracts:
    return model.contracts(chain, market, american=american)


def _return_search(
    start: Fit, free: Any, quotes: UsableQuotes, shocks: str, simulation: Simulation
) -> ReturnSearch:
    if len(quotes.days) > 1 and (start.history.dates is None or start.states.days.empty):
        raise InputError("Quotes of several dates need dated returns, to carry the variance.")
    return ReturnSearch(start, _chosen(free, *parameter_names(start)), quotes, shocks, simulation)


def _market_search(start: Any, free: Any, quotes: UsableQuotes) -> MarketSearch:
    if isinstance(start, type):
        last = quotes.days[-1]
        start = start.guess(last.contracts, last.volatility)  # type: ignore[attr-defined]
    names = list(start.params)
    search = SurfaceSearch if start.is_regression else MarketSearch
    return search(start, _chosen(free, names, names), quotes)


def _chosen(free: Any, names: list[str], default: list[str]) -> list[str]:
    if free is None:
        return default
    listed = [free] if isinstance(free, str) else list(free)
    if not listed:
        raise InputError(f"free is empty. Name some of {', '.join(names)}.")
    chosen = {check_choice("A free parameter", name, names) for name in listed}
    return [name for name in names if name in chosen]


def _solve(search: Search, loss: Loss, starts: int | None, simulation: Simulation) -> Solution:
    quotes, size = search.quotes, search.bounds.start.size
    # A call and a put of one strike and expiry say the same thing.
    distinct = sum(
        len({*zip(d.contracts.strike, d.contracts.years, strict=True)}) for d in quotes.days
    )
    if distinct < size:
        raise DataError(
            f"Too few quotes: {distinct} distinct strikes and expiries cannot settle {size} "
            "parameters. Add quotes, or hold some parameters with free=."
        )
    if distinct < 2 * size and not search.is_penalised:
        warn(f"{distinct} distinct quotes are few for {size} parameters.", DataWarning)

    def errors(x: Floats, rough: bool) -> Floats | None:
        values = search.time_values(x, rough=rough)
        if values is None:
            return None
        return np.append(loss.errors(values), loss.per_volatility * search.penalty(x))

    count = search.starts if starts is None else check_count("starts", starts, most=_MOST_STARTS)
    rng, floor = (
        stream(simulation.seed, Stream.CALIBRATION_STARTS),
        _NEGLIGIBLE * loss.per_volatility,
    )
    return solve(errors, search.bounds, count, rng, simulation.cores, floor)


def _warn_of_ending(search: Search, solution: Solution) -> None:
    if solution.unmeasured:
        warn(
            f"The calibration stopped where the model has no prices on either side in "
            f"{', '.join(solution.unmeasured)}, so this need not be a minimum. Start elsewhere, or "
            "hold some parameters with free=.",
            ConvergenceWarning,
        )
    elif not solution.converged:
        warn(
            f"The calibration did not converge in {MOST_STEPS} steps. Pass the result back as the "
            "start, or hold some parameters with free=.",
            ConvergenceWarning,
        )
    if at_bounds := _at_bounds(search, solution):
        listed = ", ".join(at_bounds[:_LISTED_BOUNDS])
        if len(at_bounds) > _LISTED_BOUNDS:
            listed += f" and {len(at_bounds) - _LISTED_BOUNDS} more"
        warn(
            f"The calibration ended on a bound of {listed}: the quotes would have it go further. "
            "The prices are the best within the bounds, but read those values with care.",
            ConvergenceWarning,
        )


def _at_bounds(search: Search, solution: Solution) -> tuple[str, ...]:
    return tuple(itertools.compress(search.bounds.names, solution.on_bound))


def _record(
    search: Search, loss: Loss, solution: Solution, simulation: Simulation, exercise: str
) -> Calibration:
    """Price the quotes afresh."""
    days, request, tables = search.quotes.days, Request(interval_ends(_LEVEL), simulation), []
    for pricer, day in zip(search.pricers(solution.x), days, strict=True):
        if exercise == EUROPEAN or isinstance(search, MarketSearch):
            valuation = pricer.value(day.contracts, request._replace(exercise=exercise))
        else:
            # Least squares would add another premium than the one taken off the quotes.
            european = pricer.value(day.contracts, request)
            valuation = with_early_exercise(day.contracts, european, exercise)
        chain = OptionChain(day.options)
        tables.append(price_table(chain, day.contracts, valuation, exercise=exercise))
    order = np.argsort(np.concatenate([day.rows for day in days]))
    values = search.time_values(solution.x)
    assert values is not None
    return Calibration(
        loss=loss.name,
        rmse=float(np.linalg.norm(loss.errors(values))),
        free=search.free,
        converged=solution.converged,
        at_bounds=_at_bounds(search, solution),
        start_rmse=tuple(solution.ends),
        evaluations=solution.evaluations,
        left_out=search.quotes.left_out,
        table=pd.concat(tables).iloc[order].drop(columns="market_vol_reason"),
        daily=search.daily(solution.x),
    )
