"""A joint fit's prices: its outlook, made free of arbitrage and held to the day's quotes."""

import weakref

import numpy as np
import scipy
from scipy import special

from bayesgarch.data.options.contracts import Contracts
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.engines.closed_forms import Scenarios
from bayesgarch.pricing.engines.local_variance import LocalVarianceSurface, Pillar, StrikeGrid
from bayesgarch.pricing.engines.valuation import Valuation
from bayesgarch.pricing.quote_model.detail import EXPIRY_ROUNDING
from bayesgarch.pricing.quote_model.forwards import forward_variance
from bayesgarch.pricing.quote_model.outlook import Outlook
from bayesgarch.pricing.quote_model.screening import price_noise
from bayesgarch.pricing.quote_model.shapes import shapes

# Pillars stand at the quoted expiries, and at those of these steps that are not near one.
_LADDER = np.append(2.0 ** np.arange(-5, 0), np.unique(np.round(1.3 ** np.arange(48))))
_NEAR = 0.13
# They also stand on either side of a step that adds this share to the variance, as an event does.
_JUMP, _FIRST_JUMP = 0.4, 8
# A pillar is fitted at every so many nodes of the grid, within this moneyness.
_THINNING, _MONEYNESS_RANGE = 3, (-45, 16)
# The tolerance of a log deviation at the money, per unit of arcsinh(moneyness), and the moneyness
# at which it has doubled.
_TOLERANCE, _WING = 0.0005, 2.5
# Each strike's variance grows by at least this share of the least volatility at the money.
_LEAST_GROWTH = 0.05
_FAR_WING = 4
#: Volatility jumps, so intervals take the t law of these degrees of freedom, at the same variance.
DEGREES = 5

_kept: "weakref.WeakKeyDictionary[Fit, Marks]" = weakref.WeakKeyDictionary()


class Marks:
    """Prices on a fit's last day, out to some steps."""

    def __init__(self, fit: Fit, steps: float) -> None:
        assert fit.quotes is not None
        last = fit.quotes[fit.quotes["day"] == fit.quotes["day"].max()]
        quoted = (last["steps"] + last["day"]).max() - (len(fit.history) - 1)
        # A pillar beyond the last quote must not depend on how far the user asked.
        reach = _LADDER[_LADDER.searchsorted(max(steps, quoted * np.exp(_NEAR), 1))]
        self.reach = steps if fit.model.equation.input_names else reach
        self.outlook = Outlook(fit, reach, steps)
        scale = np.exp(self.outlook.log_deviation(np.ones(1), np.zeros(1))[0]) / 2
        grid = StrikeGrid(scale)
        self._surface = LocalVarianceSurface(grid, _pillars(self.outlook, grid, reach))

    @classmethod
    def of(cls, fit: Fit, steps: float) -> "Marks":
        """Return marks that reach that far. They are kept for as long as the fit is."""
        if (kept := _kept.get(fit)) is None or kept.reach < steps:
            kept = _kept[fit] = cls(fit, steps)
        return kept

    def curves(self, steps: Floats, strike: Floats) -> Floats:
        """Return `black.curves` at strikes K / F."""
        return self._surface.curves(self.outlook.centre.variance(steps)[0], strike)

    def distortion(self, steps: Floats) -> Floats:
        """Return ln(the surface's volatility / the outlook's), at the money."""
        one = np.ones(steps.size)
        deviation = black.implied_deviation(one, self.curves(steps, one)[0])
        return np.log(deviation) - self.outlook.log_deviation(steps, 0 * one)

    def valuation(self, contracts: Contracts, probabilities: Floats) -> Valuation:
        """Value contracts, with the predictive quantiles of their mids."""
        outlook, steps, strike = self.outlook, contracts.steps.astype(float), contracts.moneyness
        value, delta, gamma = self.curves(steps, strike)
        deviation = self._deviation(steps, strike, value)
        variances = outlook.uncertainty(steps, np.log(strike))
        scores = special.stdtrit(DEGREES, probabilities)[:, None] * np.sqrt(1 - 2 / DEGREES)
        spread = scores * np.sqrt(sum(variances) + outlook.scatter**2)
        gaps = black.time_value(strike, deviation * np.exp(spread)) - black.time_value(
            strike, deviation
        )
        noise = outlook.scatter * price_noise(
            outlook.screening.tick, contracts.is_call == (strike < 1)
        )
        gaps = np.maximum(np.sign(scores) * np.hypot(gaps, scores * noise), -value)
        gaps = np.hypot(gaps, scores * self._forward_noise(contracts, deviation))
        # On another forward, a price can lie below the intrinsic value on this one.
        quantiles = np.maximum(value + np.sign(scores) * gaps, contracts.time_values(0 * value))
        thinning = np.sqrt(variances[0] / len(outlook.draws.sizes))
        mcse = black.vega(strike, deviation) * deviation * thinning
        return Valuation(value, mcse, quantiles, delta, gamma)

    def scenarios(self, contracts: Contracts) -> Scenarios:
        """Scatter the curves about their mean, as the draws and the shapes' sizes do."""
        outlook, steps, strike = self.outlook, contracts.steps.astype(float), contracts.moneyness
        curves, moneyness = (
            self.curves(steps, strike),
            outlook.centre.moneyness(steps, np.log(strike)),
        )
        by_draw = outlook.draws.at(steps, moneyness)
        sizes = stream(0, Stream.QUOTE_SURFACE, 1).multivariate_normal(
            np.zeros(len(outlook.covariance)), outlook.covariance, len(by_draw), method="cholesky"
        )
        shifts = by_draw - by_draw.mean(axis=0) + sizes @ shapes(steps, moneyness).T
        if not outlook.gap:
            # One factor for all strikes keeps each scenario smooth.
            at_the_money = sum(outlook.uncertainty(steps, np.zeros(steps.size)))
            design = shapes(steps, np.zeros(1))
            whole = outlook.draws.at(steps, 0 * steps).var(axis=0)
            shifts *= np.sqrt(
                at_the_money / (whole + ((design @ outlook.covariance) * design).sum(axis=1))
            )
        moved = black.curves(strike, self._deviation(steps, strike, curves[0]) * np.exp(shifts))
        scattered = curves[:, None] + moved - moved.mean(axis=1, keepdims=True)
        return Scenarios(scattered, scattered[0].std(axis=0) / np.sqrt(len(shifts)))

    def _forward_noise(self, contracts: Contracts, deviation: Floats) -> Floats:
        """Return the scatter of a price in the money, as a share of a forward that is in doubt.

        The volatilities' errors hold that doubt already, at the delta of the option out of the
        money. What is left is the difference of the two squared deltas.
        """
        if not contracts.has_predicted_forwards:
            return np.zeros(contracts.steps.size)
        steps = contracts.steps.astype(float)
        at_the_money = np.exp(self.outlook.log_deviation(steps, 0 * steps))
        delta = np.abs(black.curves(contracts.moneyness, deviation)[1] - ~contracts.is_call)
        return np.sqrt(np.maximum(2 * delta - 1, 0) * forward_variance(contracts, at_the_money))

    def _deviation(self, steps: Floats, strike: Floats, value: Floats) -> Floats:
        """Far out, a time value is lost in rounding, and the outlook's deviation stands in."""
        deviation = black.implied_deviation(strike, value)
        lost = np.isnan(deviation)
        deviation[lost] = np.exp(self.outlook.log_deviation(steps[lost], np.log(strike[lost])))
        return deviation


def _pillars(outlook: Outlook, grid: StrikeGrid, reach: float) -> list[Pillar]:
    quotes = outlook.latest.rows(outlook.is_believed & (outlook.latest.steps > outlook.gap))
    expiry = np.unique(np.round(quotes.steps / EXPIRY_ROUNDING), return_inverse=True)[1]
    listed = np.bincount(expiry, quotes.steps) / np.bincount(expiry) - outlook.gap
    steps = _pillar_steps(outlook, listed, reach)
    strike = grid.nodes[grid.centre % _THINNING :: _THINNING]
    places = np.repeat(steps, strike.size), np.tile(np.log(strike), steps.size)
    variance = np.exp(2 * outlook.log_deviation(*places)).reshape(steps.size, -1)
    variance = _with_rising_wings(variance, np.log(strike), grid.centre // _THINNING)
    time, tied = outlook.centre.variance(steps)[0], steps <= listed.max(initial=0)
    doubt = np.sum(outlook.uncertainty(*places), axis=0).reshape(variance.shape)
    calmest = np.minimum.accumulate(variance[:, grid.centre // _THINNING] / steps)
    least = _LEAST_GROWTH * np.cumsum(calmest * np.diff(steps, prepend=0))[:, None]
    variance = least + _rising(
        variance - least, variance**2 * (doubt + _TOLERANCE**2), int(tied.sum())
    )
    moneyness = np.log(strike) / np.sqrt(variance[:, grid.centre // _THINNING, None])
    cells = np.gradient(np.arcsinh(moneyness), axis=1)
    tolerance = _TOLERANCE * (1 + (moneyness / _WING) ** 2) / np.sqrt(cells)
    within = (moneyness > _MONEYNESS_RANGE[0]) & (moneyness < _MONEYNESS_RANGE[1])
    binds = (quotes.half_spread > 0) & (outlook.gap == 0)
    pillars = []
    for j, kept in enumerate(within):
        own = quotes.rows(binds & (listed[expiry] == steps[j]))
        # Where there are spreads to respect, the outlook counts for no more than it is sure of.
        slack = np.sqrt(tolerance[j] ** 2 + doubt[j] / cells[j] * bool(own.row.size))
        smile = strike[kept], np.sqrt(variance[j, kept]), slack[kept]
        pillars.append(Pillar(time[j], *smile, np.exp(own.log_strike), own.value, own.half_spread))
    return pillars


def _pillar_steps(outlook: Outlook, listed: Floats, reach: float) -> Floats:
    whole = np.arange(_FIRST_JUMP - 1, max(reach, _FIRST_JUMP) + 1)
    variance = outlook.centre.variance(whole)[0]
    jumps = whole[1:][np.diff(variance) > _JUMP * variance[:-1]]
    ladder = _LADDER[reach >= _LADDER]
    is_free = (np.abs(np.log(ladder[:, None] / listed)) > _NEAR).all(axis=1)
    # The first pillar is not fitted, so it lies before any quote.
    first = min(_LADDER[0], listed.min(initial=np.inf) / 2)
    return np.unique(np.concatenate([[first], ladder[is_free], listed, jumps - 1, jumps]))


def _with_rising_wings(variance: Floats, log_strike: Floats, centre: int) -> Floats:
    """Beyond its quotes a fitted smile may turn down again, which a real one does not."""
    moneyness = log_strike / np.sqrt(variance[:, centre, None])
    right = np.maximum.accumulate(variance * (moneyness > _FAR_WING), axis=1)
    left = np.maximum.accumulate((variance * (moneyness < -_FAR_WING))[:, ::-1], axis=1)[:, ::-1]
    return np.maximum(variance, left + right)


def _rising(values: Floats, doubt: Floats, tied: int) -> Floats:
    """Make each strike's values rise with the pillars, by moving the doubtful ones most.

    Pillars beyond the first `tied` only follow, so that they do not change the earlier ones.
    """
    for i in np.flatnonzero((np.diff(values[:tied], axis=0) < 0).any(axis=0)):
        values[:tied, i] = scipy.optimize.isotonic_regression(
            values[:tied, i], weights=1 / doubt[:tied, i]
        ).x
    return np.maximum.accumulate(np.maximum(values, 0), axis=0)
