"""`price`, which values a table of options with any pricer."""

import functools
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import OptionChain, as_chain
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.errors import noting_warnings
from bayesgarch.models.covariates import Covariates
from bayesgarch.posterior.fit import Fit, check_fit, with_covariates
from bayesgarch.pricing.engines.early_exercise import check_exercise
from bayesgarch.pricing.engines.valuation import value_with_expired
from bayesgarch.pricing.market_models.base import MarketModel
from bayesgarch.pricing.pricers.base import Pricer, Request
from bayesgarch.pricing.pricers.factory import pricer_for_any
from bayesgarch.pricing.risk.greeks import further_greeks
from bayesgarch.pricing.table import price_table
from bayesgarch.simulation.estimate import DEFAULT_PATHS, as_simulation, interval_ends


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
    mean_regressors: Any = None,
    variance_regressors: Any = None,
    events: Any = None,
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
        both of `steps` (trading days, or the fit's other periods) and `years`. A `forward` column,
        or an `underlying` that goes by expiry, gives each expiry its own forward.
    spot
        By default the `underlying` column, or else the fit's last close.
    rate, dividend_yield
        Annual, continuous and decimal: a number, a mapping from years to zero rates, or a
        function of years. Without `rate`, forwards and discount factors come from put-call parity
        on the chain's quotes, or from what a joint fit remembers of its own.
    dividends
        Cash amounts by ex-date, or by years from now. Their present value is taken off the spot.
    date
        The day of pricing. By default the `quote_date` column, or else the fit's last day. With a
        time of day, options keep the time value of what is left of that session.
    calendar
        Counts the trading days to `expiry`: an exchange's code such as ``"XNYS"``, or a plain
        week such as ``"weekdays"``, ``"sunday-thursday"`` or ``"daily"``. ``"auto"`` picks the one
        that the fit's dates follow.
    mean_regressors, variance_regressors, events
        For a fit that has any, their values through the last expiry, as `Fit.update` takes them.
    weights
        For a dict of fits, a weight per name. By default, the model probabilities of `compare`.
    exercise
        ``"american"`` allows early exercise: by finite differences for the Black-Scholes models,
        and by least-squares Monte Carlo for a return model. Other market models add the
        Black-Scholes premium at each option's European implied volatility.
        ``"barone-adesi-whaley"`` takes that premium from their approximation, for any source.
    engine
        ``"exact"`` asks for a closed form, which `DPRTwoState` also has, and ``"simulation"`` for
        paths even where there is one.
    predict
        For a fit to returns and quotes: ``"market"``, which ``"auto"`` means, gives marks on the
        last date of quotes and predicted mids after it, and `lower` and `upper` are the predictive
        interval of the mid. ``"model"`` gives the model's own price under its premia.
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
        decimal `implied_vol` and its interval; and `delta` and `gamma` at a fixed variance.
        `hedge_delta`, with its interval, is the one to hedge with: Cov(price, spot) / Var(spot)
        over the next day, as the volatility answers the move. `vega`, per unit of volatility, and
        `theta`, per year, are Black and Scholes's at the option's `implied_vol`. Where there are
        quotes, there are also `mid`, `market_vol`, `error` (price less mid) and, for a missing
        `market_vol`, `market_vol_reason`. ``attrs`` records the assumptions and warnings; its
        `paths` and `seed` are None where they have no bearing on the result.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> options = pd.DataFrame({"strike": [2400, 2600], "type": "call", "expiry": "2019-03-15"})
    >>> table = bg.price(fit, options, rate=0.024, dividend_yield=0.02, seed=1)
    >>> table["steps"].tolist(), table["delta"].round(1).tolist()
    ([51, 51], [0.8, 0.4])
    """
    market = Market(
        spot=spot,
        rate=rate,
        dividend_yield=dividend_yield,
        dividends=dividends,
        date=date,
        calendar=calendar,
    )
    check_exercise(exercise)
    request = Request(interval_ends(level), as_simulation(paths, seed, cores), exercise)
    with noting_warnings() as noted:
        chain = as_chain(options)
        source = with_days_ahead(source, Covariates(mean_regressors, variance_regressors, events))
        pricer = pricer_for_any(
            source,
            weights,
            request.simulation.seed,
            engine=engine,
            predict=predict,
            shocks=shocks,
            variance_premium=variance_premium,
        )
        table = priced(pricer, chain, market, request)[0]
    table.attrs["pricing"] |= {"level": float(level), "warnings": list(dict.fromkeys(noted))}
    return table


def priced(
    pricer: Pricer, chain: OptionChain, market: Market, request: Request
) -> tuple[pd.DataFrame, Contracts]:
    """Return the table of `price`, and the contracts behind it."""
    contracts = pricer.contracts(chain, market, american=request.american)
    value = functools.partial(pricer.value, request=request)
    valuation = value_with_expired(value, contracts, len(request.probabilities))
    greeks = functools.partial(further_greeks, pricer, contracts, request)
    table = price_table(chain, contracts, valuation, greeks, exercise=request.exercise)
    is_random = pricer.is_random(request)
    table.attrs["pricing"] = {
        "asset": None if pricer.fit is None else pricer.fit.history.name,
        "date": None if contracts.date is None else f"{contracts.date:%Y-%m-%d}",
        "spot": contracts.spot,
        **market.describe(),
        "calendar": contracts.calendar,
        "step": contracts.clock.period.noun,
        "weights": pricer.weights,
        "exercise": request.exercise,
        "predicts": pricer.predicts,
        "method": pricer.describe(request),
        "paths": request.simulation.paths if is_random else None,
        "seed": request.simulation.seed if is_random else None,
    }
    return table, contracts


def with_days_ahead(source: Any, covariates: Covariates) -> Any:
    """Give each fit the regressors and events of the days ahead."""
    if isinstance(source, Mapping):
        return {name: with_days_ahead(each, covariates) for name, each in source.items()}
    return with_covariates(check_fit(source), covariates) if covariates.given else source
