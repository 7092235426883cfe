"""`calibrate`, the one way to fit any model to option quotes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice, check_count
from bayesgarch.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    InputError,
    noting_warnings,
    warn,
)
from bayesgarch.fitting.calibration_start import with_history, without_history
from bayesgarch.fitting.least_squares import MOST_STEPS, Solution, solve
from bayesgarch.fitting.market_search import MarketSearch, SurfaceSearch
from bayesgarch.fitting.quotes import Quotes, quote_dates
from bayesgarch.fitting.return_search import ReturnSearch, parameter_names, through
from bayesgarch.models.base import Model
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.calibrated import CalibratedFit, Calibration, MarketFit
from bayesgarch.pricing.contracts import Contracts, as_contracts, as_options
from bayesgarch.pricing.implied import EXERCISES
from bayesgarch.pricing.local import LocalVolatility
from bayesgarch.pricing.lognormal import AdHocBlackScholes
from bayesgarch.pricing.market import MarketModel
from bayesgarch.pricing.sources import as_simulation
from bayesgarch.pricing.table import price_table
from bayesgarch.pricing.valuation import Request, as_american, valuation_of
from bayesgarch.pricing.walker import Simulation

Search = MarketSearch | ReturnSearch

_STARTS, _POSTERIOR = 21, 22
# Errors this small, in volatility, are as good as none.
_NEGLIGIBLE = 1e-7


def calibrate(
    model: Any,
    quotes: Any,
    *,
    returns: Any = None,
    prices: Any = None,
    realized: Any = None,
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
        `Fit` of either kind to start from.
    quotes
        Options as `price` takes them, with `mid`, or `bid` and `ask`, on one `quote_date` or
        several. Those with no implied volatility are left out, with a warning.
    returns, prices, realized, kind, units
        For a return model, the history that sets each date's variance, as for `fit`. Days after the
        last quote are not used. With no history, today's ``"variance"`` is a parameter.
    spot, rate, dividend_yield, dividends, date, calendar
        As for `price`. The first three may also be a dict, Series or DataFrame by date.
    exercise
        ``"american"`` quotes are fitted as the European prices at their own implied volatilities.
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
    simulation = as_simulation(paths, 0 if seed is None else seed, cores)
    american = check_choice("exercise", exercise, EXERCISES) == "american"
    market = {"spot": spot, "rate": rate, "dividend_yield": dividend_yield}
    market |= {"dividends": dividends, "calendar": calendar, "date": date, "american": american}
    given = {"returns": returns, "prices": prices, "realized": realized}
    data = {name: each for name, each in given.items() if each is not None}
    loss = loss or ("price" if draws is None else "implied_vol")
    with noting_warnings() as noted:
        options = as_options(quotes)
        dates = quote_dates(options, date)
        start = model.model if isinstance(model, MarketFit) else model
        family = start if isinstance(start, type) else type(start)
        if draws is not None and (family is not AdHocBlackScholes or loss != "implied_vol"):
            raise InputError("draws is for AdHocBlackScholes, with the loss 'implied_vol'.")
        if issubclass(family, MarketModel):
            if data or shocks not in ("auto", "model"):
                raise InputError(f"{family.__name__} takes no returns, prices or shocks.")
        else:
            start = with_history(start, data, {"kind": kind, "units": units}, dates.max())

        def make(table: pd.DataFrame, today: dict[str, Any], day: Any) -> Contracts:
            history = through(start, day)._history if isinstance(start, Fit) else None
            contracts = as_contracts(table, history, **today)
            return family._market(contracts) if issubclass(family, MarketModel) else contracts

        book = Quotes(options, dates, market, make, loss=loss, american=american)
        if isinstance(start, Model):
            start = without_history(start, book, kind, units)
        search = _search(start, free, book, shocks, simulation)
        if draws is None:
            solution = _solve(search, starts, simulation)
        else:
            solution = Solution(search.space.start, True, search.space.size < 0, [], 1)
        record = _record(search, solution, simulation)
        fields = search.fields(solution.x, simulation.seed)
        if draws is not None and isinstance(search, SurfaceSearch):
            rng = stream(simulation.seed, _POSTERIOR)
            fields["draws"] = search.posterior(check_count("draws", draws, most=10**6), rng)
    fields["warnings"] = tuple(dict.fromkeys([*fields.get("warnings", ()), *noted]))
    fields["_requested"] = {}
    return search.result(**fields, calibration=record)


def _search(start: Any, free: Any, quotes: Quotes, shocks: str, simulation: Simulation) -> Search:
    if isinstance(start, Fit):
        if len(quotes.days) > 1 and (start._history.dates is None or start._counted_days.empty):
            raise InputError("Quotes of several dates need dated returns, to carry the variance.")
        return ReturnSearch(
            start, _chosen(free, *parameter_names(start)), quotes, shocks, simulation
        )
    if isinstance(start, type):
        start = start._guess(quotes.days[-1].contracts, quotes.days[-1].volatility)  # type: ignore[attr-defined]
    names = list(start.params)
    search = SurfaceSearch if isinstance(start, AdHocBlackScholes) else MarketSearch
    return search(start, _chosen(free, names, names), quotes)


def _chosen(free: Any, names: list[str], default: list[str]) -> list[str]:
    if free is None:
        return default
    listed = [free] if isinstance(free, str) else list(free)
    if not listed:
        raise InputError(f"free is empty. Name some of {', '.join(names)}.")
    chosen = {check_choice("A free parameter", name, names) for name in listed}
    return [name for name in names if name in chosen]


def _solve(search: Search, starts: int | None, simulation: Simulation) -> Solution:
    quotes, size = search.quotes, search.space.start.size
    # A call and a put of one strike and expiry say the same thing.
    distinct = sum(
        len({*zip(d.contracts.strike, d.contracts.years, strict=True)}) for d in quotes.days
    )
    if distinct < size:
        raise DataError(
            f"Too few quotes: {distinct} distinct strikes and expiries cannot settle {size} "
            "parameters. Add quotes, or hold some parameters with free=."
        )
    if distinct < 2 * size and not isinstance(getattr(search, "model", None), LocalVolatility):
        warn(f"{distinct} distinct quotes are few for {size} parameters.", DataWarning)

    def errors(x: Floats, rough: bool) -> Floats | None:
        values = search.time_values(x, rough=rough)
        if values is None:
            return None
        return np.append(quotes.errors(values), quotes.per_volatility * search.penalty(x))

    count = search.starts if starts is None else check_count("starts", starts, most=1000)
    rng, floor = stream(simulation.seed, _STARTS), _NEGLIGIBLE * quotes.per_volatility
    return solve(errors, search.space, count, rng, simulation.cores, floor)


def _record(search: Search, solution: Solution, simulation: Simulation) -> Calibration:
    """Price the quotes afresh, and report a doubtful ending."""
    quotes = search.quotes
    at_bounds = tuple(np.array(search.space.names)[solution.on_bound].tolist())
    if not solution.converged:
        warn(
            f"The calibration did not converge in {MOST_STEPS} steps. Pass the result back as the "
            "start, or hold some parameters with free=.",
            ConvergenceWarning,
        )
    if at_bounds:
        listed = ", ".join(at_bounds[:6]) + f" and {len(at_bounds) - 6} more" * (len(at_bounds) > 6)
        warn(
            f"The calibration ended on a bound of {listed}: the quotes would have it go further. "
            "The prices are the best within the bounds, but read those values with care.",
            ConvergenceWarning,
        )
    tables = []
    for source, day in zip(search.sources(solution.x), quotes.days, strict=True):
        request = Request(np.array([0.05, 0.95]), simulation, "exact" if source.exact else "auto")
        contracts, valuation = day.contracts, valuation_of(source, day.contracts, request)
        if quotes.american:
            valuation = as_american(contracts, valuation)
        tables.append(price_table(day.options, contracts, valuation, american=quotes.american))
    order = np.argsort(np.concatenate([day.rows for day in quotes.days]))
    values = search.time_values(solution.x)
    assert values is not None
    rmse = float(np.linalg.norm(quotes.errors(values)))
    return Calibration(
        loss=quotes.loss,
        rmse=rmse,
        free=search.free,
        converged=solution.converged,
        at_bounds=at_bounds,
        start_rmse=tuple(solution.ends),
        evaluations=solution.evaluations,
        left_out=quotes.left_out,
        table=pd.concat(tables).iloc[order].drop(columns="market_vol_reason"),
        daily=search.daily(solution.x),
    )
