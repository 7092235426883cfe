"""American prices and implied volatilities, against QuantLib's quickest engine at equal error."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import QuantLib as ql

import bayesgarch as bg
from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import as_chain
from bayesgarch.data.options.contracts import contracts_of
from bayesgarch.numerics import black
from bayesgarch.pricing.implied import quoted_volatility
from benchmarks.measure import Result, cpu_time, cpu_times_by_turns

_SPOT, _VOL, _YEAR = 100.0, 0.3, 365
_DAYS, _STRIKES = (30, 91, 182, 365, 730), np.linspace(75, 125, 100)
_TODAY = ql.Date(2, 1, 2020)
# QuantLib's grids and trees are slow, so they value only every so many options of the chain.
_STRIDE = 141
# Rising sizes: of the fixed-point scheme of Andersen, Lake and Offengenden; of the grid, in times
# and prices; and of Leisen and Reimer's tree.
_SCHEMES = [(3, 1, 3, 7), (5, 2, 4, 11), (5, 2, 5, 15), (5, 2, 6, 15), (7, 2, 5, 21), (7, 2, 7, 27)]
_GRIDS = [(50, 100), (100, 200), (200, 400), (400, 400), (800, 800)]
_TREES = [(101,), (201,), (401,), (801,), (1601,)]
_REFERENCE_GRID = 1000
# A quote this near its floor says nothing of the volatility.
_LEAST_VEGA = 1.0
_LAST_STEP, _MOST_ITERATIONS = 1e-5, 30

_MARKETS: dict[str, dict[str, Any]] = {
    "a yield": {"rate": 0.05, "dividend_yield": 0.03},
    "cash dividends": {"rate": 0.05, "dividends": {n / _YEAR: 1.0 for n in range(20, 730, 91)}},
    "negative rates": {"rate": -0.01, "dividend_yield": -0.03},
}


def run() -> list[Result]:
    """Measure prices and implied volatilities in each market."""
    ql.Settings.instance().evaluationDate = _TODAY
    return [result for name, market in _MARKETS.items() for result in _compare(name, market)]


class _Rival:
    """QuantLib's options and engines in one market, built outside the timing."""

    def __init__(self, chain: pd.DataFrame, market: dict[str, Any]) -> None:
        count, self._vol = ql.Actual365Fixed(), ql.SimpleQuote(_VOL)
        curves = [
            ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, market.get(name, 0.0), count))
            for name in ("dividend_yield", "rate")
        ]
        surface = ql.BlackConstantVol(_TODAY, ql.NullCalendar(), ql.QuoteHandle(self._vol), count)
        self._process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(_SPOT)), *curves, ql.BlackVolTermStructureHandle(surface)
        )
        paid = market.get("dividends", {})
        self._dividends = ql.DividendVector([_date(t) for t in paid], list(paid.values()))
        self._options = [
            ql.VanillaOption(
                ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike),
                ql.AmericanExercise(_TODAY, _date(years)),
            )
            for strike, kind, years in chain.itertuples(index=False)
        ]

    def grid(self, times: int, prices: int) -> Any:
        scheme, escrowed = ql.FdmSchemeDesc.Douglas(), ql.FdBlackScholesVanillaEngine.Escrowed
        return ql.FdBlackScholesVanillaEngine(
            self._process, self._dividends, times, prices, 0, scheme, False, -1.0, escrowed
        )

    def tree(self, steps: int) -> Any:
        return ql.BinomialVanillaEngine(self._process, "LR", steps)

    def fixed_point(self, *sizes: int) -> Any:
        precise = ql.QdFpAmericanEngine.highPrecisionScheme()
        return ql.QdFpAmericanEngine(
            self._process, ql.QdFpLegendreScheme(*sizes) if sizes else precise
        )

    def prices(self, engine: Any) -> Any:
        return np.array([each.setPricingEngine(engine) or each.NPV() for each in self._options])

    def solves_per_volatility(self, engine: Any, prices: Any, starts: Any, vegas: Any) -> float:
        """Count the prices that the secant method needs, from European volatilities and vegas."""
        solves = 0
        for option, price, vol, slope in zip(self._options, prices, starts, vegas, strict=True):
            option.setPricingEngine(engine)
            step = before = 0.0
            for _ in range(_MOST_ITERATIONS if slope > _LEAST_VEGA else 0):
                self._vol.setValue(vol)
                gap, solves = option.NPV() - price, solves + 1
                slope = (gap - before) / step if step else slope
                step, before = -gap / slope, gap
                vol += step
                if abs(step) < _LAST_STEP:
                    break
        self._vol.setValue(_VOL)
        return solves / np.sum(vegas > _LEAST_VEGA)


def _compare(name: str, market: dict[str, Any]) -> list[Result]:
    strikes, years = (each.ravel() for each in np.meshgrid(_STRIKES, np.array(_DAYS) / _YEAR))
    kinds = np.tile(["call", "put"], strikes.size)
    chain = pd.DataFrame({"strike": strikes.repeat(2), "type": kinds, "years": years.repeat(2)})
    model, given = bg.pricing.BlackScholes(_VOL), {"spot": _SPOT, **market}
    contracts = contracts_of(as_chain(chain), Market(**given))
    price = functools.partial(bg.price, model, chain, exercise="american", **given)
    table = price()
    prices = table["price"].to_numpy()
    inverse = functools.partial(quoted_volatility, contracts, prices)

    # The fixed-point engine takes neither cash dividends nor two boundaries; a tree, no dividends.
    is_plain = "dividends" not in market and market["rate"] > 0
    rows = slice(None, None, 1 if is_plain else _STRIDE)
    rival = _Rival(chain[rows], market)
    ladders: list[tuple[Callable[..., Any], list[Any]]] = [(rival.fixed_point, _SCHEMES)]
    if is_plain:
        truth = rival.prices(rival.fixed_point())
    else:
        ladders = [(rival.grid, _GRIDS), (rival.tree, _TREES)][: 1 if "dividends" in market else 2]
        # The grid's error is of first order in time, so two of them are extrapolated.
        grids = (rival.grid(_REFERENCE_GRID // n, 2 * _REFERENCE_GRID) for n in (1, 2))
        close, rough = (rival.prices(each) for each in grids)
        truth = 2 * close - rough
    error = _rms(prices[rows] - truth)
    _, their_error, build, sizes = min(
        (_first_as_good(rival, *each, truth, error) for each in ladders), key=lambda found: found[0]
    )
    works = (
        price,
        lambda: model.american_curves(contracts, "american"),
        lambda: inverse(exercise="american"),
        functools.partial(rival.prices, build(*sizes)),
    )
    seconds = cpu_times_by_turns(works, turns=40 if is_plain else 2, repeats=2)
    whole, ours, inverting, theirs = np.divide(seconds, [len(chain)] * 3 + [truth.size])
    starts = np.nan_to_num(inverse()[0], nan=_VOL)
    deviations = starts * np.sqrt(contracts.years)
    vegas = _SPOT * np.sqrt(contracts.years) * black.vega(contracts.moneyness, deviations)
    vegas[table["vega"] < _LEAST_VEGA] = 0
    counter = build(*(sizes if is_plain else _GRIDS[0] if build == rival.grid else _TREES[0]))
    solves = rival.solves_per_volatility(counter, truth, starts[rows], vegas[rows])
    return [
        Result(
            f"American prices, {name}",
            f"{1e6 * ours:.1f} µs at an error of {error:.0e}, and {1e6 * whole:.0f} "
            f"µs for all of `price`; {build.__name__} {sizes}, {1e6 * theirs:,.0f} µs at "
            f"{their_error:.0e}",
            theirs / ours,
            at_least=3,
        ),
        Result(
            f"American implied volatilities, {name}",
            f"{1e6 * inverting:.0f} µs; {solves:.1f} of QuantLib's prices",
            solves * theirs / inverting,
            at_least=3,
        ),
    ]


def _first_as_good(
    rival: _Rival, build: Any, ladder: list[Any], truth: Any, error: float
) -> tuple[float, float, Any, Any]:
    """Return the time an option, error, engine and size of the first rung as good, or the last."""
    for sizes in ladder:
        seconds, found = cpu_time(functools.partial(rival.prices, build(*sizes)))
        if _rms(found - truth) <= error:
            break
    return seconds / truth.size, _rms(found - truth), build, sizes


def _date(years: float) -> Any:
    return _TODAY + round(years * _YEAR)


def _rms(errors: Any) -> float:
    return float(np.sqrt(np.mean(errors**2)))
