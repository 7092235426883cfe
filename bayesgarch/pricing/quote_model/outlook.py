"""The predictive law of the market's log volatilities, on a joint fit's last day."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesgarch.errors import InputError
from bayesgarch.models.parts import observations
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Bools, Floats, Ints, evenly_spaced
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.quote_model.carried_detail import CarriedDetail
from bayesgarch.pricing.quote_model.detail import Misses
from bayesgarch.pricing.quote_model.error_model import ERROR_PRIORS
from bayesgarch.pricing.quote_model.likelihood import ModelValues, QuoteModel, premium_priors
from bayesgarch.pricing.quote_model.model_smiles import ModelSmiles, knot_weights
from bayesgarch.pricing.quote_model.screening import QuoteArrays, relative_noise
from bayesgarch.pricing.quote_model.shapes import shapes

DRAWS = 64
# The detail of so many dates is remembered.
_RECENT_DATES = 6
_FEW_QUOTES = 10
# Between quoted expiries, a straight line deserves this share of belief, and the model the rest.
_STRAIGHTENED = 0.6
# A price with no bid is expected below this share of its ask.
_SHARE_OF_ASK = 0.7
# A quote is not believed if it is this many of its standard errors, and spreads, from the rest.
_MOST_ERRORS, _MOST_SPREADS = 6.0, 1.5


@dataclass(frozen=True, eq=False)
class SmoothSurface:
    """The model's log deviations plus the shapes, on one date, for each of some draws."""

    smiles: ModelSmiles
    #: The log of the expected variance through each step from the first; the smile by rung and
    #: knot; and the size of each shape.
    log_variance: Floats
    smile: Floats
    sizes: Floats

    def averaged(self) -> "SmoothSurface":
        """Return the mean as a single draw."""
        parts = (self.log_variance, self.smile, self.sizes)
        return SmoothSurface(self.smiles, *(each.mean(axis=0, keepdims=True) for each in parts))

    def variance(self, steps: Floats) -> Floats:
        """Return the model's expected variance, which rises with the steps, as (draw, ...)."""
        cumulated = np.pad(np.exp(self.log_variance), [(0, 0), (1, 0)])
        whole = np.minimum(steps, cumulated.shape[1] - 2).astype(int)
        return cumulated[:, whole] + np.diff(cumulated)[:, whole] * (steps - whole)

    def at(self, steps: Floats, moneyness: Floats) -> Floats:
        """Return the log deviation as (draw, option)."""
        rungs, knots = self.smiles.rung_weights(steps), knot_weights(moneyness)
        smiles = [((rungs @ each) * knots).sum(axis=1) for each in self.smile]
        return np.log(self.variance(steps)) / 2 + smiles + self.sizes @ shapes(steps, moneyness).T

    def moneyness(self, steps: Floats, log_strike: Floats) -> Floats:
        """Return ln(K / F) over the first draw's deviation at the money."""
        return log_strike / np.exp(self.at(steps, np.zeros(steps.size))[0])


class SoundDraws(NamedTuple):
    """Those of `DRAWS` evenly spaced draws whose variance does not explode."""

    #: Their positions among those, their premia, and the parameters of their errors.
    rows: Ints
    premia: Floats
    errors: Floats
    values: ModelValues


class Outlook:
    """Log deviations out to `reach` steps. The model's inputs must be known for those `needed`.

    Attributes
    ----------
    gap
        The steps since the last date of quotes.
    latest, is_believed
        That date's quotes, and whether each agrees with the rest.
    quoted, sound, law, detail
        The model of the quotes; the draws that are used; the law of their errors; and what those
        leave.
    """

    def __init__(self, fit: Fit, reach: float, needed: float) -> None:
        assert fit.quotes is not None
        history, pool = fit.history, fit.risk_neutral.shock_pool
        quoted = QuoteModel(fit.model, history, fit.quotes, pool, reach=reach, needed=needed)
        self.quoted, self.screening, today = quoted, quoted.screening, len(history) - 1
        self.sound = _sound_draws(fit, quoted, reach)
        values, errors = self.sound.values, self.sound.errors
        self.law = law = quoted.error_model.law(
            quoted.projected(values), errors, _RECENT_DATES, today
        )
        self.draws = self._surface(values, len(quoted.plan.days) - 1, law.mean)
        self.centre, self.covariance = self.draws.averaged(), law.covariance.mean(axis=0)
        days = self.screening.days
        self.gap, dates = today - days[-1], range(days.size - law.recent.shape[1], days.size)
        misses = [
            self._misses(days[date], self._surface(values, date, sizes).averaged())
            for date, sizes in zip(dates, law.recent.swapaxes(0, 1), strict=True)
        ]
        self.latest = quoted.quotes.rows(quoted.quotes.day == days[-1])
        self.detail = CarriedDetail(misses, days[-1] - days[dates.start :])
        self.is_believed, self._misfit = self._checked(misses[-1])

    def log_deviation(self, steps: Floats, log_strike: Floats) -> Floats:
        """Return the mean of ln(implied volatility times the root of time) for options."""
        moneyness = self.centre.moneyness(steps, log_strike)
        return self._mean(steps, moneyness) - _STRAIGHTENED * self._bulge(steps, moneyness)

    def uncertainty(self, steps: Floats, log_strike: Floats) -> tuple[Floats, Floats, Floats]:
        """Return its variance by source: the draws, the shapes' sizes, and the detail."""
        moneyness = self.centre.moneyness(steps, log_strike)
        design = shapes(steps, moneyness)
        by_draws = self.draws.at(steps, moneyness).var(axis=0)
        by_sizes = ((design @ self.covariance) * design).sum(axis=1)
        by_detail, share = self.detail.unknown(steps, moneyness, self.gap)
        if self.gap:
            return by_draws, by_sizes, by_detail
        # Near a quote, the detail makes up for whatever the smooth surface gets wrong.
        by_bulge = self._bulge(steps, moneyness) ** 2 * _STRAIGHTENED * (1 - _STRAIGHTENED)
        return by_draws * share, by_sizes * share, by_detail + by_bulge

    @property
    def scatter(self) -> float:
        """How far a well-quoted mid's log volatility lies from the surface."""
        return self.screening.scatter if self.gap else self._misfit

    def _mean(self, steps: Floats, moneyness: Floats) -> Floats:
        return self.centre.at(steps, moneyness)[0] + self.detail.at(steps, moneyness, self.gap)

    def _bulge(self, steps: Floats, moneyness: Floats) -> Floats:
        """Return the mean less the line, in log time, between the day's quoted expiries.

        A model with inputs, such as events, knows better than any line.
        """
        listed, bulge = np.unique(self.latest.steps), np.zeros(steps.size)
        between = (steps > listed[0]) & (steps < listed[-1])
        if self.gap or self.quoted.model.equation.input_names or not between.any():
            return bulge
        after, moneyness = listed.searchsorted(steps[between]), moneyness[between]
        places = np.array([listed[after - 1], steps[between], listed[after]])
        stretch = self.quoted.timeline.stretch(self.screening.days[-1], places)
        first, own, last = np.log(places * (1 + self.sound.premia[:, 1].mean() * (stretch - 1)))
        near, mean, far = (self._mean(each, moneyness) for each in places)
        bulge[between] = mean - near - (far - near) * (own - first) / (last - first)
        return bulge

    def _surface(self, values: ModelValues, date: int, sizes: Floats) -> SmoothSurface:
        first, last = self.quoted.plan.offsets[date : date + 2]
        smile = np.einsum("rs,rsuk->ruk", values.weights[:, date], values.table)
        log_variance = np.log(values.curves[:, first + 1 : last].astype(float))
        return SmoothSurface(self.quoted.smiles, log_variance, smile, sizes)

    def _misses(self, day: int, smooth: SmoothSurface) -> Misses:
        quotes = self.quoted.quotes.rows(self.quoted.quotes.day == day)
        limit = _limited(quotes)
        moneyness = smooth.moneyness(quotes.steps, quotes.log_strike)
        error = np.log(limit.deviation) - smooth.at(quotes.steps, moneyness)[0]
        kept, sensitivity = self.screening, limit.sensitivity
        by_price = kept.scatter * relative_noise(limit, kept.tick)
        noise = np.where(quotes.half_spread > 0, quotes.half_spread / sensitivity / 2, by_price)
        return Misses(quotes.steps, moneyness, error, noise**-2.0, ~quotes.is_firm)

    def _checked(self, last: Misses) -> tuple[Bools, float]:
        """Return which of the last date's quotes agree with the rest, and their scatter."""
        quotes, kept = _limited(self.latest), self.screening
        left = last.error - self.detail.at(last.steps, last.moneyness, 0)
        value = black.time_value(np.exp(quotes.log_strike), quotes.deviation * np.exp(-left))
        is_near = np.abs(value - quotes.value) < _MOST_SPREADS * 2 * quotes.half_spread
        is_near |= np.abs(left) * np.sqrt(last.weight) < _MOST_ERRORS * max(self.detail.noise, 1)
        is_believed = is_near | (last.is_limit & (left > 0))
        sizes = np.abs(left) / relative_noise(quotes, kept.tick)
        sizes = sizes[is_believed & ~last.is_limit]
        # A few quotes are fitted more closely than others would be.
        measured = np.quantile(sizes, 0.9) / special.ndtri(0.95) if sizes.size else 0.0
        return is_believed, math.sqrt(
            measured**2 + _FEW_QUOTES / (_FEW_QUOTES + sizes.size) * kept.scatter**2
        )


def _sound_draws(fit: Fit, quoted: QuoteModel, reach: float) -> SoundDraws:
    rows = evenly_spaced(len(fit.sample), DRAWS)

    def columns(priors: dict[str, Any]) -> Floats:
        # A fit of format 1 lacks some, which then take their prior's median.
        return np.column_stack(
            [
                fit.draws[name].ravel()[rows]
                if name in fit.draws
                else prior._quantile(0 * rows + 0.5)
                for name, prior in priors.items()
            ]
        )

    premia, data = columns(premium_priors(fit.model)), observations(fit.history)
    values = quoted.values(fit.sample.theta[rows], premia, data)
    sound = np.all(
        [np.isfinite(each).reshape(rows.size, -1).all(axis=1) for each in values], axis=0
    )
    if not sound.any():
        raise InputError(
            f"The risk-neutral variance explodes within {reach:,.0f} trading days. Price nearer "
            "expiries, or fit to quotes that reach as far."
        )
    errors = columns(ERROR_PRIORS)[sound]
    return SoundDraws(np.flatnonzero(sound), premia[sound], errors, values.rows(sound))


def _limited(quotes: QuoteArrays) -> QuoteArrays:
    """Move each quote that has no firm bid from its mid to the most that is expected of it."""
    strike = np.exp(quotes.log_strike)
    most = np.minimum(
        _SHARE_OF_ASK * (quotes.value + quotes.half_spread), 0.9 * np.minimum(strike, 1)
    )
    value = np.where(quotes.is_firm, quotes.value, most)
    deviation = np.where(quotes.is_firm, quotes.deviation, black.implied_deviation(strike, value))
    return dataclasses.replace(quotes, value=value, deviation=deviation)
