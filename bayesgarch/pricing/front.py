"""`price`, the one way in to every pricer."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_choice, check_level
from bayesgarch.diagnostics.comparison import compare, model_weights
from bayesgarch.errors import InputError, noting_warnings
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.averaging import averaged_valuation
from bayesgarch.pricing.calibrated import CalibratedFit
from bayesgarch.pricing.contracts import Contracts, Valuation, as_options
from bayesgarch.pricing.implied import EXERCISES
from bayesgarch.pricing.joint import JointFit
from bayesgarch.pricing.market import MarketModel
from bayesgarch.pricing.sources import (
    DEFAULT_PATHS,
    ENGINES,
    Source,
    as_simulation,
    as_source,
    selected,
)
from bayesgarch.pricing.table import price_table
from bayesgarch.pricing.valuation import Request, valuation_of, with_expired


def price(
    source: Fit | MarketModel | Mapping[str, Fit | MarketModel],
    options: Any,
    *,
    spot: float | None = None,
    rate: Any = None,
    dividend_yield: Any = 0.0,
    dividends: Any = None,
    date: Any = None,
    calendar: str = "auto",
    weights: Any = None,
    exercise: str = "european",
    engine: str = "auto",
    predict: str = "auto",
    shocks: str = "auto",
    variance_premium: float | None = None,
    level: float = 0.9,
    paths: int = DEFAULT_PATHS,
    seed: int | None = None,
    cores: int | None = None,
) -> pd.DataFrame:
    """Price options: exp(-r T) E[payoff], under Q and over the posterior.

    Each path starts from one draw's own parameters, variance and regime, and follows Duan's
    risk-neutral measure. One set of paths serves the whole chain. Market models and `HestonNandi`
    have exact prices, and need no paths.

    Parameters
    ----------
    source
        A `Fit`; a market model such as `bg.pricing.Heston`; or a dict of them, whose prices are
        then averaged.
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
    exercise
        ``"american"`` allows exercise at every close: by least-squares Monte Carlo for a return
        model, and by Barone-Adesi and Whaley for the Black-Scholes models.
    engine
        ``"exact"`` asks for a closed form, which `DPRTwoState` also has, and ``"simulation"`` for
        paths even where there is one.
    predict
        For a fit to returns and quotes: ``"market"``, which ``"auto"`` means, adds the expected
        pricing error, and `lower` and `upper` are then the predictive interval of the market's mid.
        ``"model"`` gives the model's own price under its premia, which is free of arbitrage.
    shocks
        ``"model"`` draws them from the model's own law, and ``"historical"`` from the fit's
        standardised residuals (filtered historical simulation). ``"auto"`` is ``"model"``, unless
        the fit was calibrated with the other.
    variance_premium
        For `HestonNandi`, the xi of the variance-dependent pricing kernel of Christoffersen, Heston
        and Jacobs, in units of 1 / variance. By default zero, or what the fit was calibrated to.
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
        there are quotes, also `mid`, `market_vol`, `error` (price less mid) and, for a missing
        `market_vol`, `market_vol_reason`. ``attrs`` records the assumptions and warnings.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> options = pd.DataFrame({"strike": [2400, 2600], "type": "call", "expiry": "2019-03-15"})
    >>> table = bg.price(fit, options, rate=0.024, dividend_yield=0.02, seed=1)
    >>> table["steps"].tolist(), table["delta"].round(1).tolist()
    ([51, 51], [0.8, 0.4])
    """
    tail = (1 - check_level(level)) / 2
    request = Request(
        probabilities=np.array([tail, 1 - tail]),
        simulation=as_simulation(paths, seed, cores),
        engine=check_choice("engine", engine, ENGINES),
        american=check_choice("exercise", exercise, EXERCISES) == "american",
        dividends=dividends,
    )
    market = {"spot": spot, "rate": rate, "dividend_yield": dividend_yield, "dividends": dividends}
    market |= {"date": date, "calendar": calendar, "american": request.american}
    with noting_warnings() as noted:
        given = _by_name(source, weights)
        sources = {name: as_source(each, shocks, variance_premium) for name, each in given.items()}
        sources = _predicting(given, sources, predict, (engine, shocks) == ("auto", "auto"))
        options, leader = options if _is_plain(options) else as_options(options), _leader(sources)
        contracts = leader.contracts(options, market)
        shares = _shares(given, weights, request.simulation.seed)
        value = functools.partial(_value, sources, shares, request)
        valuation = with_expired(value, contracts, len(request.probabilities))
    greeks = _greeks(leader, contracts, request.american) if len(sources) == 1 else {}
    table = price_table(options, contracts, valuation, greeks, american=request.american)
    table.attrs["pricing"] = {
        "date": None if contracts.date is None else f"{contracts.date:%Y-%m-%d}",
        "spot": contracts.spot,
        "rate": _describe(rate),
        "dividend_yield": _describe(None if rate is None else dividend_yield),
        "dividends": 0 if dividends is None else len(dividends),
        "calendar": contracts.calendar,
        "weights": shares if isinstance(source, Mapping) else None,
        "level": float(level),
        "exercise": exercise,
        "predicts": "market" if any(each.joint for each in sources.values()) else "model",
        "method": " ".join(dict.fromkeys(_method(each, request) for each in sources.values())),
        "paths": request.simulation.paths,
        "seed": request.simulation.seed,
        "warnings": list(dict.fromkeys(noted)),
    }
    return table


def _is_plain(options: Any) -> bool:
    """Spare a bare grid the search for vendors' columns, which takes longer than exact prices."""
    if not isinstance(options, pd.DataFrame) or options.empty:
        return False
    kinds = {name: dtype.kind for name, dtype in options.dtypes.items()}
    return (
        len(kinds) == options.shape[1]
        and {"strike", "type"} < kinds.keys() <= {"strike", "type", "steps", "years"}
        and all(kind in "iuf" for name, kind in kinds.items() if name != "type")
        and bool(options["type"].isin(["call", "put"]).all())
    )


def _by_name(source: Any, weights: Any) -> dict[str, Any]:
    if not isinstance(source, Mapping):
        if weights is not None:
            raise InputError("weights applies only to a dict of fits.")
        return {"": source}
    if not source:
        raise InputError("The dict of fits is empty.")
    return dict(source)


def _predicting(
    given: dict[str, Any], sources: dict[str, Source], predict: str, as_fitted: bool
) -> dict[str, Source]:
    """Mark the sources that are to predict the market."""
    joint = {name: each for name, each in given.items() if isinstance(each, JointFit)}
    if check_choice("predict", predict, ("auto", "market", "model")) == "model":
        return sources
    if predict == "market" and len(joint) < len(given):
        raise InputError("predict='market' needs a fit to returns and quotes: bg.fit(quotes=...).")
    if joint and not as_fitted:
        raise InputError("With a fit to quotes, engine and shocks need predict='model'.")
    return {name: each._replace(joint=joint.get(name)) for name, each in sources.items()}


def _leader(sources: dict[str, Source]) -> Source:
    """Return the source whose history gives the defaults for the date, spot and calendar."""
    if len({each.history.last_date for each in sources.values() if each.history is not None}) > 1:
        raise InputError("The fits end on different days. Bring them level with update().")
    if len({getattr(each.model, "_on_futures", False) for each in sources.values()}) > 1:
        raise InputError(
            "Black76 is for a futures price, and cannot be averaged with other models."
        )
    return max(sources.values(), key=lambda each: -1 if each.history is None else len(each.history))


def _shares(given: dict[str, Any], weights: Any, seed: int) -> dict[str, float]:
    if weights is None:
        if len(given) == 1:
            return dict.fromkeys(given, 1.0)
        if any(isinstance(each, MarketModel | CalibratedFit | JointFit) for each in given.values()):
            raise InputError(
                "Market models and fits to quotes have no probabilities. Pass weights=."
            )
        weights = compare(given, seed=seed)["probability"]
    return model_weights("weights", weights, given)


def _value(
    sources: dict[str, Source], shares: dict[str, float], request: Request, contracts: Contracts
) -> Valuation:
    names = [name for name in sources if shares[name] > 0]
    if len(names) == 1:
        return valuation_of(sources[names[0]], contracts, request)

    def engine(name: str, seed: int, probabilities: Floats) -> Valuation:
        simulation = request.simulation._replace(seed=seed)
        own = request._replace(probabilities=probabilities, simulation=simulation)
        return valuation_of(sources[name], contracts, own)

    seeds = stream(request.simulation.seed).integers(2**63, size=len(names)).tolist()
    engines = [functools.partial(engine, *each) for each in zip(names, seeds, strict=True)]
    weights = np.array([shares[name] for name in names])
    return averaged_valuation(engines, weights, request.probabilities)


def _greeks(source: Source, contracts: Contracts, american: bool) -> dict[str, Floats]:
    """Return a market model's further Greeks, which are zero once an option has expired."""
    if source.model is None:
        return {}
    live = contracts.steps > 0
    greeks = source.model._greeks(selected(contracts, live), american=american)
    whole = np.zeros((len(greeks), live.size))
    for row, part in zip(whole, greeks.values(), strict=True):
        row[live] = part
    return dict(zip(greeks, whole, strict=True))


def _method(source: Source, request: Request) -> str:
    style = "American" if request.american else "European"
    if source.joint is not None:
        return (
            f"Predicted mids of {style} options: the model's prices under its premia, plus the "
            f"pricing error expected from {len(source.joint.quotes):,} quotes."
        )
    if source.dynamics is None:
        assert source.model is not None
        how = ", by Barone-Adesi and Whaley's approximation" * request.american
        return f"{style} options under the market model {source.model.label}{how}."
    shocks = "model" if source.dynamics.pool is None else "historical"
    how = (
        f"from {request.simulation.paths:,} paths with {shocks} shocks (seed "
        f"{request.simulation.seed}). Each path starts from one draw's own parameters and state."
    )
    if source.engine(request.engine) == "exact":
        how = "in closed form, from each draw's own parameters and state."
    early = " Early exercise is valued by least-squares Monte Carlo." * request.american
    measure = "Duan's risk-neutral measure"
    if source.dynamics.premium:
        measure = f"a pricing kernel with a variance premium of {source.dynamics.premium:.4g}"
    if source.dynamics.premia is not None:
        measure = "the risk premia of the fit"
    return f"{style} options under {measure}, {how}{early}"


def _describe(rates: Any) -> str:
    if rates is None:
        return "implied by put-call parity"
    if callable(rates):
        return "a function of maturity"
    if isinstance(rates, Mapping | pd.Series):
        values = pd.Series(rates, dtype=float).dropna()
        return f"a curve of {len(values)} points, from {values.min():.2%} to {values.max():.2%}"
    return f"{rates:.2%}"
