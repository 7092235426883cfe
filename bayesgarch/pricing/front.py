"""`price`, the one way in to every pricer."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice, check_count, check_level
from bayesgarch.diagnostics.comparison import compare, model_weights
from bayesgarch.errors import InputError, noting_warnings
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.parallel import resolve_cores
from bayesgarch.numerics.random import resolve_seed, stream
from bayesgarch.posterior.days import SHOCKS
from bayesgarch.posterior.fit import Fit, check_fit
from bayesgarch.pricing.averaging import averaged_valuation
from bayesgarch.pricing.contracts import Contracts, Valuation, as_contracts, as_options
from bayesgarch.pricing.montecarlo import Simulation, simulated_valuation
from bayesgarch.pricing.table import price_table

DEFAULT_PATHS, MOST_PATHS = 2**17, 10**9


def price(
    source: Fit | Mapping[str, Fit],
    options: Any,
    *,
    spot: float | None = None,
    rate: Any = None,
    dividend_yield: Any = 0.0,
    dividends: Any = None,
    date: Any = None,
    calendar: str = "auto",
    weights: Any = None,
    shocks: str = "model",
    level: float = 0.9,
    paths: int = DEFAULT_PATHS,
    seed: int | None = None,
    cores: int | None = None,
) -> pd.DataFrame:
    """Price European options: exp(-r T) E[payoff], under Q and over the posterior.

    Each path starts from one draw's own parameters, variance and regime, and follows Duan's
    risk-neutral measure. One set of paths serves the whole chain.

    Parameters
    ----------
    source
        A `Fit`, or a dict of fits to the same returns, whose prices are then averaged.
    options
        A DataFrame with `strike`, `type` (``"call"`` or ``"put"``) and either `expiry` or one or
        both of `steps` (trading days) and `years`.
    spot
        By default the `underlying` column, or else the fit's last close.
    rate, dividend_yield
        Annual, continuous and decimal: a number, a mapping from years to zero rates, or a
        function of years. Without `rate`, forwards and discount factors come from put-call parity
        on the chain's quotes.
    dividends
        Cash amounts by ex-date, or by years from now. Their present value is taken off the spot.
    date
        The day of pricing. By default the `quote_date` column, or else the fit's last day.
    calendar
        Counts the trading days to `expiry`: an exchange's code such as ``"XNYS"``, ``"weekdays"``
        or ``"daily"``. ``"auto"`` picks the one that the fit's dates follow.
    weights
        For a dict of fits, a weight per name. By default, the model probabilities of `compare`.
    shocks
        ``"model"`` draws them from the model's own law, and ``"historical"`` from the fit's
        standardised residuals (filtered historical simulation).
    level
        The probability of the interval from `lower` to `upper`.
    paths
        Rounded up to whole batches. The simulation error falls as one over its square root.
    seed, cores
        The same seed gives the same prices on any number of cores.

    Returns
    -------
    DataFrame
        The options, in order, with `steps`, `years`, `forward`; `price` and its simulation error
        `mcse`; the interval of the price across posterior draws, `lower` and `upper`; the annual,
        decimal `implied_vol` and its interval; and `delta` and `gamma` at a fixed variance. Where
        there are quotes, also `mid`, `market_vol` and `error` (price less mid). ``attrs`` records
        the assumptions and warnings.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> options = pd.DataFrame({"strike": [2400, 2600], "type": "call", "expiry": "2019-03-15"})
    >>> table = bg.price(fit, options, rate=0.024, dividend_yield=0.02, seed=1)
    >>> table["steps"].tolist(), table["delta"].round(1).tolist()
    ([51, 51], [0.8, 0.4])
    """
    tail = (1 - check_level(level)) / 2
    paths = check_count("paths", paths, most=MOST_PATHS)
    simulation = Simulation(
        paths, resolve_seed(seed), resolve_cores(cores), check_choice("shocks", shocks, SHOCKS)
    )
    with noting_warnings() as noted:
        fits = _checked_fits(source, weights)
        options = as_options(options)
        contracts = as_contracts(
            options,
            next(iter(fits.values()))._history,
            spot=spot,
            rate=rate,
            dividend_yield=dividend_yield,
            dividends=dividends,
            date=date,
            calendar=calendar,
        )
        shares = _shares(fits, weights, simulation.seed)
        valuation = _value(fits, shares, contracts, np.array([tail, 1 - tail]), simulation)
    table = price_table(options, contracts, valuation)
    table.attrs["pricing"] = {
        "date": None if contracts.date is None else f"{contracts.date:%Y-%m-%d}",
        "spot": contracts.spot,
        "rate": _describe(rate),
        "dividend_yield": _describe(None if rate is None else dividend_yield),
        "dividends": 0 if dividends is None else len(dividends),
        "calendar": contracts.calendar,
        "weights": shares if isinstance(source, Mapping) else None,
        "level": float(level),
        "method": (
            f"European options under Duan's risk-neutral measure, from {paths:,} paths with "
            f"{shocks} shocks (seed {simulation.seed}). Each path starts from one draw's own "
            "parameters and state."
        ),
        "paths": paths,
        "seed": simulation.seed,
        "warnings": list(dict.fromkeys(noted)),
    }
    return table


def _checked_fits(source: Any, weights: Any) -> dict[str, Fit]:
    if not isinstance(source, Mapping):
        if weights is not None:
            raise InputError("weights applies only to a dict of fits.")
        return {"": check_fit(source)}
    fits = {name: check_fit(fit) for name, fit in source.items()}
    if not fits:
        raise InputError("The dict of fits is empty.")
    if len({fit._history.last_date for fit in fits.values()}) > 1:
        raise InputError("The fits end on different days. Bring them level with update().")
    return fits


def _shares(fits: dict[str, Fit], weights: Any, seed: int) -> dict[str, float]:
    if weights is None:
        if len(fits) == 1:
            return dict.fromkeys(fits, 1.0)
        weights = compare(fits, seed=seed)["probability"]
    return model_weights("weights", weights, fits)


def _value(
    fits: dict[str, Fit],
    shares: dict[str, float],
    contracts: Contracts,
    probabilities: Floats,
    simulation: Simulation,
) -> Valuation:
    """Value the contracts that have days left; the others have no time value."""
    count, live = contracts.steps.size, contracts.steps > 0
    result = Valuation(
        time_value=np.zeros(count),
        mcse=np.zeros(count),
        quantiles=np.zeros((len(probabilities), count)),
        delta=np.heaviside(1 - contracts.moneyness, 0.5),
        gamma=np.zeros(count),
    )
    if not live.any():
        return result
    arrays = {n: v[live] for n, v in vars(contracts).items() if isinstance(v, np.ndarray)}
    running = dataclasses.replace(contracts, **arrays)  # type: ignore[arg-type]
    names = [name for name in fits if shares[name] > 0]
    if len(names) == 1:
        valuation = simulated_valuation(fits[names[0]], running, probabilities, simulation)
    else:
        seeds = stream(simulation.seed).integers(2**63, size=len(names)).tolist()
        engines = [
            functools.partial(
                simulated_valuation, fits[name], running, simulation=simulation._replace(seed=seed)
            )
            for name, seed in zip(names, seeds, strict=True)
        ]
        weights = np.array([shares[name] for name in names])
        valuation = averaged_valuation(engines, weights, probabilities)
    for whole, part in zip(result, valuation, strict=True):
        whole[..., live] = part
    return result


def _describe(rates: Any) -> str:
    if rates is None:
        return "implied by put-call parity"
    if callable(rates):
        return "a function of maturity"
    if isinstance(rates, Mapping | pd.Series):
        values = pd.Series(rates, dtype=float).dropna()
        return f"a curve of {len(values)} points, from {values.min():.2%} to {values.max():.2%}"
    return f"{rates:.2%}"
