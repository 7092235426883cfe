"""Heston chains and implied volatility against QuantLib; FHS calibration against scipy."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import QuantLib as ql
from scipy import optimize

import bayesgarch as bg
from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import as_chain
from bayesgarch.data.options.contracts import contracts_of
from bayesgarch.fitting.calibration.return_search import ReturnSearch, parameter_names
from bayesgarch.fitting.quotes import usable_quotes
from bayesgarch.simulation.estimate import Simulation
from benchmarks.measure import Result, cpu_time

_MARKET: dict[str, Any] = {"spot": 100.0, "rate": 0.03, "dividend_yield": 0.01}
_ACCURACY = 1e-8


def run() -> list[Result]:
    """Measure all three."""
    return [*_heston(), _implied_volatility(), *_calibration()]


def _heston() -> list[Result]:
    # Kanz's (2016) estimates for the DAX.
    model = bg.pricing.Heston(0.0683, 3.75, 0.066, 1.0214, -0.6948)
    days = np.repeat([7, 14, 30, 61, 91, 182, 273, 365, 548, 730], 100)
    strikes = np.tile(np.linspace(70, 130, 100), 10)
    chain = pd.DataFrame({"strike": strikes, "type": "call", "years": days / 365})
    contracts = contracts_of(as_chain(chain), Market(**_MARKET))
    whole, table = cpu_time(lambda: bg.price(model, chain, **_MARKET), 100)
    engine = cpu_time(lambda: model.curves(contracts), 100)[0]

    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2020)
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, _MARKET[name], ql.Actual365Fixed()))
        for name in ("rate", "dividend_yield")
    ]
    spot = ql.QuoteHandle(ql.SimpleQuote(_MARKET["spot"]))
    rival = ql.HestonModel(ql.HestonProcess(*curves, spot, *model.params.values()))

    def options() -> list[Any]:
        return [
            ql.VanillaOption(
                ql.PlainVanillaPayoff(ql.Option.Call, k), ql.EuropeanExercise(today + n)
            )
            for k, n in zip(strikes.tolist(), days.tolist(), strict=True)
        ]

    def prices(built: list[Any], pricer: Any) -> Any:
        return np.array([each.setPricingEngine(pricer) or each.NPV() for each in built])

    built = options()
    truth = prices(built, ql.AnalyticHestonEngine(rival, 1e-13, 10**7))
    assert np.abs(table["price"] - truth).max() < _ACCURACY
    passing = {}
    for family, (make, settings) in _quantlib_engines(rival).items():
        for setting in settings:
            pricer = make(setting)
            if np.abs(prices(built, pricer) - truth).max() < _ACCURACY:
                passing[f"{family} {setting}".strip()] = (
                    cpu_time(lambda p=pricer: prices(built, p), 3)[0],
                    pricer,
                )
                break
    name = min(passing, key=lambda each: passing[each][0])
    theirs, best = passing[name]
    from_table = cpu_time(lambda: prices(options(), best), 3)[0]
    return [
        Result(
            "1,000 Heston options at 1e-8, engine to engine",
            f"{engine * 1e3:.2f} ms; QuantLib ({name}) {theirs * 1e3:.1f} ms",
            theirs / engine,
            at_least=10,
        ),
        Result(
            "The same from a table, ours with Greeks and implied volatilities",
            f"{whole * 1e3:.2f} ms; QuantLib {from_table * 1e3:.1f} ms",
            from_table / whole,
            at_least=10,
        ),
    ]


def _quantlib_engines(model: Any) -> dict[str, tuple[Callable[[Any], Any], Any]]:
    """Return each family of engines, with its settings from the cheapest up."""
    analytic, rule = ql.AnalyticHestonEngine, ql.FourierIntegration
    orders = range(16, 193, 8)
    families: dict[str, tuple[Callable[[Any], Any], Any]] = {
        "exponential fitting": (lambda _: ql.ExponentialFittingHestonEngine(model), [""]),
        "COS": (lambda n: ql.COSHestonEngine(model, 25, n), range(100, 1001, 100)),
        "Lobatto": (lambda tolerance: analytic(model, tolerance, 10**6), 10.0 ** -np.arange(6, 13)),
    }
    for contour in ("OptimalCV", "AngledContour", "AndersenPiterbarg"):
        for method in ("gaussLaguerre", "gaussLegendre"):
            families[f"{contour}, {method}"] = (
                lambda n, c=contour, m=method: analytic(
                    model, getattr(analytic, c), getattr(rule, m)(n)
                ),
                orders,
            )
    return families


def _implied_volatility() -> Result:
    rng, count = np.random.default_rng(0), 20_000
    years, vol = rng.uniform(0.02, 2, count), rng.uniform(0.08, 0.8, count)
    strike = 100 * np.exp(rng.uniform(-3, 3, count) * vol * np.sqrt(years))
    kinds = np.where(strike > 100, "call", "put")
    signs = np.where(strike > 100, ql.Option.Call, ql.Option.Put).tolist()
    forward, discount, root = 100 * np.exp(0.02 * years), np.exp(-0.03 * years), np.sqrt(years)
    columns = [each.tolist() for each in (strike, forward, vol * root, discount)]
    price = np.array([ql.blackFormula(*row) for row in zip(signs, *columns, strict=True)])
    rows = list(zip(signs, *columns[:2], price.tolist(), columns[3], strict=True))
    ours, found = cpu_time(
        lambda: bg.pricing.implied_volatility(
            price, strike=strike, years=years, type=kinds, **_MARKET
        ),
        20,
    )
    theirs, deviation = cpu_time(lambda: [ql.blackFormulaImpliedStdDev(*row) for row in rows], 3)
    errors = [np.abs(each - vol).max() for each in (found["implied_vol"], deviation / root)]
    return Result(
        "Implied volatility, per option",
        f"{ours / count * 1e9:.0f} ns, error {errors[0]:.0e}; "
        f"QuantLib {theirs / count * 1e9:,.0f} ns, error {errors[1]:.0e}",
        theirs / ours,
        at_least=10,
    )


def _calibration() -> list[Result]:
    """Both sides start from the same estimates, and walk the same historical shocks."""
    quotes = bg.datasets.spx_calls_2001()
    quotes = quotes[(quotes["quote_date"] == "2001-10-19") & (quotes["expiry"] < "2002-10-19")]
    start = bg.fit_ml(bg.GJR(mean="constant"), prices=bg.datasets.sp500()[:"2001-10-19"])
    market = {
        "spot": None,
        "rate": 0.022,
        "dividend_yield": 0.014,
        "dividends": None,
        "date": None,
        "calendar": "XNYS",
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ours, fit = cpu_time(
            lambda: bg.calibrate(start, quotes, **market, shocks="historical", cores=1), 4
        )
        book = usable_quotes(
            as_chain(quotes), Market(**market), lambda *day: contracts_of(*day[:2])
        )
    search = ReturnSearch(
        start, parameter_names(start)[1], book, "historical", Simulation(2**14, 0, 1)
    )
    halves = [noise.gaussian.transpose(1, 0, 2) for noise in search._halves]
    shocks = np.hstack([half.reshape(len(half), -1) for half in halves])
    errors = _numpy_errors(start, book.days[0], shocks)
    _, omega, alpha, gamma, beta = start.params.values()
    first = np.log(
        [omega, *np.maximum([alpha, gamma, beta], 1e-3) / (1 - alpha - gamma / 2 - beta)]
    )

    def transformed(x: Any) -> Any:
        omega, a, g, b = np.exp(x)
        return errors(omega, *np.array([a, g, b]) / (1 + a + g / 2 + b))

    def loss(x: Any) -> float:
        return float(np.mean(transformed(x) ** 2))

    theirs, found = cpu_time(lambda: optimize.minimize(loss, first, method="Nelder-Mead"))
    quicker, solved = cpu_time(lambda: optimize.least_squares(transformed, first, ftol=1e-6), 2)
    reached = np.mean(errors(*list(fit.params.values())[1:]) ** 2)
    best = min(found.fun, loss(solved.x))
    return [
        Result(
            f"FHS GJR calibration, {book.volatility.size} quotes and 16,384 paths",
            f"{ours:.2f} s from three starts; Nelder-Mead over numpy {theirs:.1f} s from one, to "
            f"an RMSE of {found.fun**0.5:.4f}",
            theirs / ours,
            at_least=20,
        ),
        Result(
            "The same against scipy's least squares",
            f"{quicker:.2f} s from one start, to an RMSE of {loss(solved.x) ** 0.5:.4f}",
            quicker / ours,
            at_least=5,
        ),
        Result(
            "Its RMSE on the same shocks, to four decimals",
            f"{reached**0.5:.4f}; the better rival's {best**0.5:.4f}",
            round(reached**0.5, 4) / round(best**0.5, 4),
            at_most=1,
        ),
    ]


def _numpy_errors(start: Any, day: Any, shocks: Any) -> Callable[..., Any]:
    c, mid, mu = day.contracts, day.options["mid"].to_numpy(), start.params["mu"]
    expiries, first = np.unique(c.steps, return_index=True)
    growth = np.interp(range(expiries[-1] + 1), [0, *expiries], [0, *np.log(c.growth[first])])
    residuals = (start.returns - mu).tolist()

    def errors(omega: float, alpha: float, gamma: float, beta: float) -> Any:
        h: Any = start.returns.var(ddof=0)
        for u in residuals:
            h = omega + (alpha + gamma * (u < 0)) * u * u + beta * h
        total, prices = 0.0, np.empty(mid.size)
        for step, (carry, z) in enumerate(zip(100 * np.diff(growth), shocks, strict=True), 1):
            value = carry - h / 200 + np.sqrt(h) * z
            total, u = total + value, value - mu
            h = np.minimum(omega + (alpha + gamma * (u < 0)) * u * u + beta * h, 500.0**2)
            if step in expiries:
                relative, rows = np.exp(total / 100), c.steps == step
                payoffs = np.maximum(relative / relative.mean() - c.moneyness[rows, None], 0)
                prices[rows] = (c.discount * c.forward)[rows] * payoffs.mean(axis=1)
        return prices - mid

    return errors
