"""A desk's day: an update against a fit, and a book's risk against numpy."""

import functools
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import bayesgarch as bg
from bayesgarch.data.market import Market
from bayesgarch.data.options.positions import as_positions
from bayesgarch.posterior.fit import revised
from bayesgarch.pricing.pricers.base import Request
from bayesgarch.pricing.pricers.factory import pricer_for
from bayesgarch.pricing.risk.holdings import ValuedBook
from bayesgarch.simulation.estimate import DEFAULT_PATHS, NO_INTERVAL, Simulation
from benchmarks.measure import Result, cpu_times_by_turns, market_data, run_script

_POSITIONS, _SCENARIOS, _DAYS = 1000, 10_000, 10
_MARKET: dict[str, Any] = {"rate": 0.002, "dividend_yield": 0.02}
_CLOSES = bg.datasets.sp500()[:"2010-06-30"][-2001 - _DAYS :]


def _updates(
    name: str, model: Any, closes: pd.Series, quotes: Any = None, turns: int = 2
) -> Iterator[Result]:
    """Time a fit, and then the mean of the next days' updates."""

    def known(first: pd.Timestamp, last: pd.Timestamp) -> dict[str, Any]:
        if quotes is None:
            return {}
        return {"quotes": quotes[quotes["quote_date"].between(first, last)], **_MARKET}

    last = closes.index[-_DAYS - 1]
    data = {"prices": closes[:last], **known(closes.index[0], last)}
    refit = functools.partial(bg.fit, model, **data, seed=1, progress=False)
    first = refit()
    days = [{"prices": closes[:day], **known(day, day)} for day in closes.index[-_DAYS:]]

    def carry(learn: bool) -> None:
        fit = first
        for day in days:
            fit = fit.update(**day, learn=learn)

    works = refit, lambda: carry(learn=False), lambda: carry(learn=True)
    whole, filtering, learning = cpu_times_by_turns(works, turns)
    for learn, total, bound in (False, filtering, 0.1), (True, learning, 1 / 3):
        seconds = total / _DAYS
        yield Result(
            f"A day's update{' with learning' * learn}, {name}",
            f"{seconds:.3f} s against {whole:.2f} s for a fit",
            seconds / whole,
            at_most=bound,
        )


def positions_around(spot: float) -> pd.DataFrame:
    """Return a book of options out of the money, from a week to a year."""
    rng = np.random.default_rng(1)
    steps = rng.choice([5, 10, 15, 21, 42, 63, 84, 126, 189, 252], _POSITIONS)
    strike = spot * np.exp(0.012 * np.sqrt(steps) * rng.normal(-0.3, 1, _POSITIONS))
    kind, quantity = np.where(strike < spot, "put", "call"), rng.integers(-50, 51, _POSITIONS)
    return pd.DataFrame({"type": kind, "strike": strike, "steps": steps, "quantity": quantity})


def _numpy_losses(book: Any) -> Any:
    """Revalue at fixed volatilities, on scenarios that are given."""
    table, spot = book.positions, book.settings["spot"]
    growth = book.losses["spot"].to_numpy()[:_SCENARIOS, None] / spot
    forward, strike = growth * table["forward"].to_numpy(), table["strike"].to_numpy()
    deviation = (table["implied_vol"].fillna(0.2) * np.sqrt(table["years"] - 1 / 365)).to_numpy()
    sign, d = np.where(table["type"] == "call", 1, -1), np.log(forward / strike) / deviation
    share, cash = (special.ndtr(sign * (d + half)) for half in (deviation / 2, -deviation / 2))
    return table["value"].sum() - (forward * share - strike * cash) @ (sign * table["units"])


def _risk(name: str, fit: Any) -> Iterator[Result]:
    """The whole call is timed on a copy of the fit, so that no marks are kept from before."""
    positions = positions_around(fit.history.last_price)
    held, request = as_positions(positions), Request(NO_INTERVAL, Simulation(DEFAULT_PATHS, 1, 1))
    valued = ValuedBook(pricer_for(fit, predict="auto"), held, Market(**_MARKET), request, 1)
    book = bg.book_risk(fit, positions, **_MARKET, seed=1)
    rivals = (
        lambda: bg.book_risk(revised(fit), positions, **_MARKET, seed=1),
        lambda: valued.losses(valued.sampled(1, _SCENARIOS, 1), held.units[None]),
        lambda: _numpy_losses(book),
    )
    ours, risk, theirs = cpu_times_by_turns(rivals, turns=8)
    with tempfile.TemporaryDirectory() as folder:
        saved, listed = Path(folder, "fit.nc"), Path(folder, "book.csv")
        fit.save(saved)
        positions.to_csv(listed, index=False)
        files = f"bg.load({str(saved)!r}), bg.read_options({str(listed)!r})"
        script = f"import bayesgarch as bg; bg.book_risk({files}, **{_MARKET})"
        peak = run_script(script).peak_megabytes
    yield Result(
        f"1,000 positions on 10,000 scenarios, {name}: drawing them, and revaluing",
        f"{risk:.2f} s; numpy's revaluation {theirs:.2f} s",
        risk / theirs,
        at_most=1,
    )
    yield Result(
        "All of `book_risk`, with today's prices, the Greeks and the grid",
        f"{ours:.2f} s",
        ours / theirs,
        target=1,
    )
    yield Result("Its memory", f"{peak:.0f} MB of 1,000", peak / 1000, at_most=1)


def run() -> Iterator[Result]:
    """Without the market data, the fit to quotes is to the bundled ones, and is not updated."""
    warnings.simplefilter("ignore", bg.errors.BayesGarchWarning)
    model = bg.ComponentGARCH(mean="constant")
    yield from _updates("GJR", bg.GJR(), _CLOSES, turns=8)
    yield from _updates("two regimes", bg.MarkovSwitching(bg.GJR(), 2), _CLOSES)
    closes, quotes = bg.datasets.sp500()[:"2001-11-16"], bg.datasets.spx_calls_2001()
    if (folder := market_data()) is not None:
        closes, quotes = _CLOSES, bg.read_options(folder / "spx_options_mid_2010_2012.csv.gz")
        quotes = quotes[quotes["quote_date"].between("2010-04", closes.index[-1])]
        quotes = bg.data.filter_quotes(quotes, bg.data.filters.days(5, 366))
        yield from _updates("with quotes", model, closes, quotes)
    joint = bg.fit(model, prices=closes, quotes=quotes, **_MARKET, seed=1, progress=False)
    yield from _risk("a fit to quotes", joint)
    yield from _risk("a fit to returns", bg.fit(bg.GJR(), prices=closes, seed=1, progress=False))
