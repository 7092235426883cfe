"""A model of option quotes: a return model's prices under its premia, plus their misfit."""

import numpy as np
import pandas as pd
from scipy import special

from bayesgarch.data.history import History
from bayesgarch.errors import InputError, PricingWarning, warn
from bayesgarch.models.base import Model
from bayesgarch.models.expected import expected_states
from bayesgarch.models.parts import Observations, observations
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.posterior.regimes import spaced
from bayesgarch.pricing import black, misfit
from bayesgarch.pricing.contracts import Contracts, Valuation
from bayesgarch.pricing.joint import JointFit, premium_priors
from bayesgarch.pricing.surface import Surface, places_of, tilted

_DRAWS, _REACH = 64, 3
# Greeks are differences over this many daily deviations times the root of the maturity.
_BUMP = 0.25


class QuoteModel:
    """Past quotes, and any options to predict on the history's last day.

    `quotes` is a `JointFit.quotes` table, and `asked` holds the options' steps and ln(K / F).
    """

    def __init__(
        self,
        model: Model,
        history: History,
        quotes: pd.DataFrame,
        pool: Floats | None,
        seed: int,
        asked: tuple[Ints, Floats] | None = None,
    ) -> None:
        self.model, count = model, len(quotes)
        day, steps = quotes["day"].to_numpy(), quotes["steps"].to_numpy()
        log_strike = np.log(quotes["strike"] / quotes["forward"]).to_numpy()
        deviation = (quotes["market_vol"] * np.sqrt(quotes["years"])).to_numpy()
        weight = misfit.precision(log_strike, (quotes["type"] == "call").to_numpy(), deviation)
        self._market = np.log(deviation / np.sqrt(steps))
        if asked is not None:
            day = np.append(day, np.full(asked[0].size, len(history) - 1))
            steps, log_strike = np.append(steps, asked[0]), np.append(log_strike, asked[1])
        self._days, date = np.unique(day, return_inverse=True)
        places = places_of(date, steps, log_strike)
        design = misfit.shapes(
            steps, log_strike, misfit.recent_volatility(history, day), steps[:count].min()
        )
        self.asked_shapes = design[count:]
        self.misfit = misfit.Misfit(
            self._days, date[:count], places.slice[:count], design[:count], weight
        )
        self._surface = Surface(model, pool, seed, places)

    def log_volatilities(self, theta: Floats, premia: Floats, data: Observations) -> Floats:
        """Return the model's value for each row of parameters, at the quotes and then the rest."""
        states, laws = expected_states(self.model, theta, data, self._days)
        priced = tilted(self.model, theta, premia[:, -1])
        rows = zip(priced, premia[:, 0].tolist(), states, laws, strict=True)
        return np.array(
            [self._surface.log_volatility(p, k, data.setting, *start) for p, k, *start in rows]
        )

    def errors(self, log_volatilities: Floats) -> Floats:
        """Return market less model at the quotes."""
        return self._market - log_volatilities[..., : self._market.size]

    def projected(self, log_volatilities: Floats) -> Floats:
        """Return what the Kalman filter takes, for each row."""
        return np.array([self.misfit.projected(each) for each in self.errors(log_volatilities)])


def predicted_valuation(fit: JointFit, contracts: Contracts, probabilities: Floats) -> Valuation:
    """Predict the market's mids on the fit's last day.

    Each log volatility is taken as normal, with its posterior predictive mean and variance.
    """
    _warn_if_beyond(fit.quotes["steps"], contracts.steps)
    history, size = fit._history, contracts.steps.size
    width = _BUMP * misfit.recent_volatility(history, np.array(-1)) * np.sqrt(contracts.steps)
    log_strike = np.log(contracts.moneyness) + width * np.array([[0], [-1], [1]])
    asked = np.tile(contracts.steps, 3), log_strike.ravel()
    quoted = QuoteModel(fit.model, history, fit.quotes, fit._pool, fit._origin.seed, asked)
    count, premia = len(fit._theta), len(premium_priors(fit.model))
    rows = spaced(count, _DRAWS)
    extras = fit._scalars[rows, fit.model.layout.size :]
    values = quoted.log_volatilities(fit._theta[rows], extras[:, :premia], observations(history))
    sound = np.isfinite(values).all(axis=1)
    if not sound.any():
        raise InputError(
            f"The risk-neutral variance explodes within {contracts.steps.max():,} trading days. "
            "Price nearer expiries, or fit to quotes that reach as far."
        )
    values, shapes = values[sound], quoted.asked_shapes
    law = quoted.misfit.filtered(quoted.projected(values), extras[sound, premia:])
    means = values[:, -3 * size :] + law.mean @ shapes.T
    variance = means.var(axis=0) + ((shapes @ law.covariance.mean(axis=0)) * shapes).sum(axis=1)
    centre, variance = means.mean(axis=0).reshape(3, size), variance.reshape(3, size)
    root, strike = np.sqrt(contracts.steps), np.exp(log_strike)
    deviation = root * np.exp(centre + variance / 2)
    value = black.time_value(strike, deviation)

    scatter = quoted.misfit.scatter(quoted.errors(values.mean(axis=0)))
    scores = special.ndtri(probabilities)[:, None]
    spread = scores * np.sqrt(variance[0] + scatter**2)
    gaps = black.time_value(strike[0], root * np.exp(centre[0] + spread)) - value[0]
    ticks = scores * scatter * misfit.price_scatter(log_strike[0], contracts.is_call)
    quantiles = np.maximum(value[0] + np.sign(scores) * np.hypot(gaps, ticks), 0)
    thinning = means[:, :size].std(axis=0) / np.sqrt(len(means))
    mcse = black.vega(strike[0], deviation[0]) * deviation[0] * thinning
    return Valuation(value[0], mcse, quantiles, *_greeks(strike, deviation, width))


def _warn_if_beyond(fitted: pd.Series, steps: Ints) -> None:
    beyond = (steps < fitted.min() / _REACH) | (steps > fitted.max() * _REACH)
    if beyond.any():
        warn(
            f"The fit saw quotes of {fitted.min()} to {fitted.max()} trading days. "
            f"{beyond.sum():,} of the options lie far outside that, so their errors are a guess.",
            PricingWarning,
        )


def _greeks(strike: Floats, deviation: Floats, width: Floats) -> tuple[Floats, Floats]:
    """Differentiate a call in the forward, with the smile moving along with it."""
    x, s = np.log(strike[0]), deviation[0]
    slope = (deviation[2] - deviation[1]) / (2 * width)
    bend = (deviation[2] + deviation[1] - 2 * s) / width**2
    _, delta, gamma = black.curves(strike[0], s)
    # The implied density relative to Black's (Gatheral 2004).
    factor = (1 - x * slope / s) ** 2 - (s * slope / 2) ** 2 + s * bend
    return delta - gamma * s * slope, gamma * factor
