"""`book_risk`: a book's value, its Greeks, a grid of scenarios, and the law of its loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_count, check_number, check_tail_probabilities
from bayesgarch.data.market import Market
from bayesgarch.data.options.positions import Positions, as_positions
from bayesgarch.errors import InputError, PricingWarning, noting_warnings, warn
from bayesgarch.models.covariates import Covariates
from bayesgarch.numerics.arrays import Floats
from bayesgarch.posterior.fit import Fit, check_fit, with_covariates
from bayesgarch.pricing.engines.early_exercise import EUROPEAN, check_exercise
from bayesgarch.pricing.pricers.base import Request
from bayesgarch.pricing.pricers.factory import pricer_for
from bayesgarch.pricing.quote_model.forwards import AMERICAN_QUOTES
from bayesgarch.pricing.risk.holdings import GREEKS, ValuedBook
from bayesgarch.pricing.risk.tails import summing_to, tail_errors, tail_measures, tail_weights
from bayesgarch.simulation.estimate import DEFAULT_PATHS, NO_INTERVAL, as_simulation

_SPOT_MOVES = (-0.1, -0.05, -0.02, -0.01, 0.0, 0.01, 0.02, 0.05, 0.1)
_VOL_SHIFTS = (-0.05, -0.02, 0.0, 0.02, 0.05)
LONGEST_HORIZON, _LEAST_SCENARIOS, _MOST_SCENARIOS = 126, 1000, 10**6


@dataclass(frozen=True, eq=False, repr=False)
class BookRisk:
    """The result of `book_risk`. All is in money, and losses are positive.

    Attributes
    ----------
    positions
        The book's rows, each with the `price` and `implied_vol` of one unit. Then, for the whole
        position: its `units`, which is quantity times multiplier; its `value`; `delta` and
        `hedge_delta`, in units of the underlying; `gamma`; `vega` per unit of volatility; `theta`
        per year; and its shares of ``var_<p>`` and ``es_<p>``.
    expiries, totals
        The sums of those by expiry, and over the book. To hedge, sell ``totals["hedge_delta"]``
        units of the underlying.
    scenarios
        The book's `value` and `loss` for each `spot_move` and `vol_shift`.
    risk
        The `mean` and `sd` of the loss, and ``var_<p>`` and ``es_<p>``, each with its ``_mcse``.
    losses
        The `spot` and the `loss` in each of the equally likely scenarios.
    settings
        The assumptions, with the `notes` on what was decided and the `warnings`.
    """

    positions: pd.DataFrame
    expiries: pd.DataFrame
    totals: pd.Series
    scenarios: pd.DataFrame
    risk: pd.Series
    losses: pd.DataFrame
    settings: dict[str, Any]

    def __repr__(self) -> str:
        when = f" on {self.settings['date']}" if self.settings["date"] else ""
        first, rows = f"var_{self.settings['probabilities'][0]}", len(self.positions)
        return (
            f"<BookRisk of {rows:,} position{'s' * (rows > 1)}{when}: value "
            f"{self.totals['value']:,.2f}, {first} {self.risk[first]:,.2f}>"
        )

    def grid(self) -> pd.DataFrame:
        """Return the `scenarios`' losses, with a row per spot move and a column per shift."""
        return self.scenarios.pivot(index="spot_move", columns="vol_shift", values="loss")


def book_risk(
    fit: Fit,
    positions: Any,
    *,
    horizon: int = 1,
    probabilities: Any = (0.01, 0.05),
    scenarios: int = 10_000,
    spot_moves: Any = _SPOT_MOVES,
    vol_shifts: Any = _VOL_SHIFTS,
    spot: float | None = None,
    rate: Any = None,
    dividend_yield: Any = 0.0,
    dividends: Any = None,
    date: Any = None,
    calendar: str = "auto",
    mean_regressors: Any = None,
    variance_regressors: Any = None,
    events: Any = None,
    exercise: str = "european",
    predict: str = "auto",
    shocks: str = "auto",
    paths: int = DEFAULT_PATHS,
    seed: int | None = None,
    cores: int | None = None,
) -> BookRisk:
    """Value a book of options, and find what it may lose.

    Each scenario takes one posterior draw and its returns over the horizon. The surface answers
    them as the model says and, for a fit to quotes, also moves by chance. Every option is then
    priced again. With L the value today less that at the horizon, P(L > VaR) = p and
    ES = E[L | L >= VaR]. Interest on cash and dividends on shares are left out.

    Parameters
    ----------
    fit
        A fit of a return model. One to quotes knows the market's surface, and how it moves.
    positions
        A table of options as for `price`, with a signed `quantity` and, if each is for more than
        one unit, a `multiplier`. A row of type ``"underlying"`` is the asset itself.
    horizon
        Trading days, or the fit's other periods. An option that expires sooner is settled in cash.
    probabilities, scenarios
        The tail probabilities p, and the least number of scenarios.
    spot_moves, vol_shifts
        The grid. The spot moves at once by each share, and the surface answers as it would to that
        return. Each shift, annual and decimal, is then added to every implied volatility.
    spot, rate, dividend_yield, dividends, date, calendar
        As for `price`.
    mean_regressors, variance_regressors, events, exercise, predict, shocks, paths, seed, cores
        As for `price`.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> puts = {"type": "put", "strike": 2400, "steps": 40, "quantity": -10, "multiplier": 100}
    >>> hedge = {"type": "underlying", "quantity": -300}
    >>> book = bg.book_risk(fit, [puts, hedge], rate=0.02, seed=1)
    >>> bool(0 < book.risk["var_0.05"] < book.risk["var_0.01"] < book.risk["es_0.01"])
    True
    """
    market = Market(
        spot=spot,
        rate=rate,
        dividend_yield=dividend_yield,
        dividends=dividends,
        date=date,
        calendar=calendar,
    )
    horizon = check_count("horizon", horizon, most=LONGEST_HORIZON)
    count = check_count("scenarios", scenarios, _LEAST_SCENARIOS, _MOST_SCENARIOS)
    tails = check_tail_probabilities(probabilities, count, "scenarios")
    moves, shifts = _shares("spot_moves", spot_moves), _shares("vol_shifts", vol_shifts)
    request = Request(NO_INTERVAL, as_simulation(paths, seed, cores), check_exercise(exercise))
    with noting_warnings() as noted:
        held = as_positions(positions)
        covariates = Covariates(mean_regressors, variance_regressors, events)
        fit = with_covariates(check_fit(fit), covariates)
        _warn_if_style_is_lost(fit, held, exercise)
        pricer = pricer_for(fit, predict=predict, shocks=shocks)
        book = ValuedBook(pricer, held, market, request, horizon)
        drawn = book.sampled(horizon, count, request.simulation.seed)
        losses = book.losses(drawn, held.units[None])[0]
        measures = tail_measures(losses, tails)
        worst, weights = tail_weights(losses, tails)
        shares = book.shares(drawn, worst, np.array(list(weights.values())))
        table = book.table.assign(
            **{
                name: summing_to(each, measures[name])
                for name, each in zip(weights, shares, strict=True)
            }
        )
        grid = book.grid(moves, shifts)
    summed = ["value", *GREEKS, *measures]
    by_measure = {name: float(each) for name, each in measures.items()} | tail_errors(losses, tails)
    return BookRisk(
        positions=table.set_axis(held.index),
        expiries=table[summed].groupby(book.expiries(), sort=True, observed=True).sum(),
        totals=table[summed].sum(),
        scenarios=grid,
        risk=pd.Series({"mean": losses.mean(), "sd": losses.std(), **by_measure}),
        losses=pd.DataFrame({"spot": book.spot * drawn.growth, "loss": losses}),
        settings=book.settings
        | {
            "model": fit.model.label,
            "horizon": horizon,
            "probabilities": tails,
            "seed": request.simulation.seed,
        }
        | {"warnings": list(dict.fromkeys([*fit.warnings, *noted]))},
    )


def money_format(book: BookRisk) -> str:
    """Return a format with as many decimals as the size of the losses calls for."""
    return ",.0f" if book.risk["sd"] >= 1000 else ",.2f" if book.risk["sd"] >= 1 else ",.4f"


def risk_in_words(book: BookRisk) -> tuple[str, str]:
    """Return a sentence on the value and the loss, and one or two on the hedge."""
    about, totals, risk = book.settings, book.totals, book.risk
    p, steps = about["probabilities"][0], about["horizon"]
    money = money_format(book)
    span = f"{steps} {about['step']}s" if steps > 1 else f"one {about['step']}"
    hedge = totals["hedge_delta"]
    return (
        f"The book is worth {totals['value']:{money}}, and has a {100 * p:g}% chance of losing "
        f"more than {risk[f'var_{p}']:{money}} in {span}.",
        f"Such a loss averages {risk[f'es_{p}']:{money}}. To hedge, "
        f"{'sell' if hedge > 0 else 'buy'} {abs(hedge):,.{1 if abs(hedge) >= 10 else 3}f} units of "
        "the underlying.",
    )


def _warn_if_style_is_lost(fit: Fit, held: Positions, exercise: str) -> None:
    is_unstated = held.chain is not None and not held.chain.states("style")
    saw_american = any(note.startswith(AMERICAN_QUOTES) for note in fit.history.notes)
    if is_unstated and saw_american and exercise == EUROPEAN:
        warn(
            "The fit's quotes are American, and the book is valued as European. If its options "
            "are American too, pass exercise='american'.",
            PricingWarning,
        )


def _shares(name: str, given: Any) -> Floats:
    values = np.unique([check_number(f"Each of {name}", each) for each in np.ravel(given).tolist()])
    if not values.size or np.abs(values).max() >= 1:
        raise InputError(
            f"{name} must be decimals between -1 and 1, such as [-0.05, 0.05], not {given!r:.60}."
        )
    return values
