"""The state-price density, the physical density, and their ratio, the pricing kernel."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.data.market import Market
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.errors import InputError
from bayesgarch.models.paths import Noise
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Bools, Floats, Ints, spread_over
from bayesgarch.posterior.fit import Fit, check_fit
from bayesgarch.posterior.records import CALIBRATED
from bayesgarch.pricing.engines.monte_carlo import simulated_valuation
from bayesgarch.pricing.pricers.base import Pricer
from bayesgarch.pricing.pricers.factory import pricer_for, unless_for_paths
from bayesgarch.simulation.estimate import (
    Simulation,
    as_simulation,
    denoised_quantiles,
    interval_ends,
)
from bayesgarch.simulation.predictive import Predictive
from bayesgarch.simulation.simulator import SPREAD_DRAWS, PathSimulator

# The grid of ln(S_T / F) and the kernel's bandwidth, in at-the-money standard deviations.
_GRID, _BANDWIDTH = np.linspace(-8, 5, 261), 0.12
_BAND_PAIRS, _PILOT_PATHS = 1024, 4096
# Where the physical density is below this share of its peak, the ratio would be noise.
_THIN = 3e-3
# Below this share, one draw's paths are too few for a band; it keeps the relative width it had.
_SPARSE = 0.04


class _LogPriceDensity(NamedTuple):
    """A density of ln(S_T / F) on the grid."""

    mean: Floats
    #: Shaped (draw, set of noise, point), with one draw if the parameters are certain.
    by_draw: Floats
    #: Where `by_draw` stands clear of its noise.
    solid: Bools


def state_price_density(
    source: Any,
    *,
    steps: int | None = None,
    years: float | None = None,
    expiry: Any = None,
    physical: Fit | None = None,
    spot: float | None = None,
    rate: Any = None,
    dividend_yield: Any = 0.0,
    date: Any = None,
    calendar: str = "auto",
    predict: str = "auto",
    shocks: str = "auto",
    variance_premium: float | None = None,
    level: float = 0.9,
    paths: int = 2**19,
    seed: int | None = None,
    cores: int | None = None,
) -> pd.DataFrame:
    """Return the risk-neutral density q of the price at one expiry, and the pricing kernel.

    With f the physical density, the kernel is M = exp(-r T) q / f, so that a payoff costs the
    integral of payoff * M * f. An exact source gives q = exp(r T) d2C/dK2. Simulated densities are
    Gaussian kernel estimates on one grid, rescaled to keep their variance.

    Parameters
    ----------
    source
        A `Fit` or a market model.
    steps, years, expiry
        The maturity, as in the columns that `price` takes.
    physical
        The fit to returns that gives f. By default `source` itself, unless its parameters came from
        quotes; then there is no kernel without this.
    predict
        For a fit to returns and quotes: ``"market"`` reads q off the surface that `price`
        gives, and ``"model"`` takes the model's own paths. ``"auto"`` is the first, unless
        `shocks` is given.
    spot, rate, dividend_yield, date, calendar, shocks, variance_premium, level, paths, seed, cores
        As for `price`.

    Returns
    -------
    DataFrame
        Indexed by the price at expiry: `risk_neutral` and `physical`, per unit of price, and
        `kernel`, which is missing where f is too thin. Each has a band across posterior draws, as
        in `kernel_lower` and `kernel_upper`.

    Examples
    --------
    >>> table = bg.pricing.state_price_density(bg.pricing.BlackScholes(0.2), years=1, spot=100,
    ...                                        rate=0.05)
    >>> print(np.trapezoid(table["risk_neutral"] * table.index, table.index).round(1))
    105.1
    """
    market = Market(
        spot=spot, rate=rate, dividend_yield=dividend_yield, date=date, calendar=calendar
    )
    probabilities, simulation = interval_ends(level), as_simulation(paths, seed, cores)
    predict = unless_for_paths(predict, shocks != "auto")
    pricer = pricer_for(
        source, predict=predict, shocks=shocks, variance_premium=variance_premium, prefer_exact=True
    )
    real = _physical_predictive(pricer, physical, shocks)
    if pricer.fit is None and physical is not None and date is None:
        # The fit's last day gives the defaults that a market model lacks.
        last = physical.history
        market = dataclasses.replace(
            market, date=last.last_date, spot=last.last_price if spot is None else spot
        )
    contract = pricer.horizons(market, steps, years, expiry)
    if contract.steps.size > 1:
        raise InputError("A density has one maturity. Call state_price_density once for each.")
    grid = _GRID * _deviation(pricer, contract, simulation)
    levels = contract.forward * np.exp(grid)
    if pricer.is_exact:
        neutral = _differenced(pricer, contract, grid)
    else:
        neutral = _simulated(pricer.paths("A density"), contract, grid, simulation)
    columns = _banded("risk_neutral", neutral, 1 / levels, probabilities)
    if real is not None:
        actual = _simulated(real, contract, grid, simulation)
        floor = _THIN * actual.mean.max()
        ratio = _LogPriceDensity(
            np.where(actual.mean > floor, neutral.mean / np.maximum(actual.mean, floor), np.nan),
            (neutral.by_draw + floor / 20) / (actual.by_draw + floor / 20),
            neutral.solid & actual.solid,
        )
        columns |= _banded("physical", actual, 1 / levels, probabilities)
        columns |= _banded("kernel", ratio, contract.discount, probabilities)
    table = pd.DataFrame(columns, index=pd.Index(levels, name="underlying"))
    table.attrs["density"] = {
        "steps": int(contract.steps[0]),
        "step": contract.clock.period.noun,
        "forward": float(contract.forward[0]),
        "discount": float(contract.discount[0]),
    }
    return table


def _physical_predictive(pricer: Pricer, physical: Any, shocks: str) -> Predictive | None:
    own = pricer.fit
    if physical is None:
        if own is None or own.origin.method == CALIBRATED:
            return None
        return Predictive.after(own, measure="P", shocks=shocks)
    # The ratio of two densities means something only if their shocks are of one kind.
    if shocks == "auto" and own is not None and own.risk_neutral.shock_pool is not None:
        shocks = "historical"
    return Predictive.after(check_fit(physical), measure="P", shocks=shocks)


def _deviation(pricer: Pricer, contract: Contracts, simulation: Simulation) -> float:
    """Return the implied standard deviation of ln S_T at the money."""
    if pricer.is_exact:
        value = pricer.scenarios(contract).curves[0].mean(axis=0)
    else:
        pooled = dataclasses.replace(pricer.paths("A density"), sampled=False)
        few = simulation._replace(paths=_PILOT_PATHS)
        value = simulated_valuation(pooled, contract, np.empty(0), few).time_value
    return float(black.implied_deviation(contract.moneyness, value)[0])


def _differenced(pricer: Pricer, contract: Contracts, grid: Floats) -> _LogPriceDensity:
    step = grid[1] - grid[0]
    strikes = np.exp([grid[0] - step, *grid, grid[-1] + step])
    values = pricer.scenarios(contract.rows(np.zeros(strikes.size, int)).struck_at(strikes)).curves[
        0
    ]
    # Each butterfly costs the probability around its strike.
    mass = np.diff(np.diff(values + np.maximum(1 - strikes, 0)) / np.diff(strikes)) / step
    rows = spread_over(len(mass), SPREAD_DRAWS) if len(mass) > 1 else [0]
    return _LogPriceDensity(
        mass.mean(axis=0), np.repeat(mass[rows, None], 2, axis=1), np.ones(grid.size, bool)
    )


def _simulated(
    predictive: Predictive, contract: Contracts, grid: Floats, simulation: Simulation
) -> _LogPriceDensity:
    from scipy.ndimage import gaussian_filter1d

    simulator, step = PathSimulator(predictive, contract), grid[1] - grid[0]
    width = _BANDWIDTH / (_GRID[1] - _GRID[0])

    def estimate(draws: Ints, noise: Noise) -> Floats:
        halves = simulator.halves(draws, noise, simulator.expiries)
        if predictive.measure == "P":
            relative = simulator.growth(halves) * contract.spot / contract.forward
        else:
            relative = simulator.corrected(halves)
        cells = (np.log(np.maximum(relative.ravel(), 1e-30)) - grid[0]) / step
        # Binning and smoothing add variance, so the sample gives that much up first.
        kept = np.sqrt(max(1 - (width**2 + 1 / 12) / cells.var(), 0))
        cells = np.rint(cells.mean() + kept * (cells - cells.mean())).astype(int)
        counts = np.bincount(cells[(cells >= 0) & (cells < grid.size)], minlength=grid.size)
        return gaussian_filter1d(counts / (cells.size * step), width, mode="nearest")

    mean = simulator.mean(estimate, simulation)[0]
    if not predictive.sampled:
        return _LogPriceDensity(mean, np.tile(mean, (1, 2, 1)), np.ones(grid.size, bool))
    return _LogPriceDensity(
        mean, simulator.by_draw(estimate, simulation, _BAND_PAIRS), mean > _SPARSE * mean.max()
    )


def _banded(
    name: str, density: _LogPriceDensity, scale: Floats, probabilities: Floats
) -> dict[str, Floats]:
    from scipy.ndimage import gaussian_filter1d

    centre, quantiles = denoised_quantiles(density.by_draw, probabilities)
    ratios = np.divide(quantiles, centre, out=np.ones(quantiles.shape), where=centre > 0)
    points = np.arange(centre.size)
    solid = points[density.solid] if density.solid.any() else points
    held = [np.interp(points, solid, np.maximum(each[solid], 0)) for each in ratios]
    lower, upper = gaussian_filter1d(held, 3, mode="nearest")
    mean = density.mean * scale
    return {name: mean, f"{name}_lower": mean * lower, f"{name}_upper": mean * upper}
