"""How a joint fit's marks move over the next days: with the model, with the path, and by chance."""

import weakref

import numpy as np

from bayesgarch.data.options.contracts import Contracts
from bayesgarch.models.parts import REGIME, observations
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.quote_model.basis import BasisLaw, basis_law
from bayesgarch.pricing.quote_model.error_model import RESPONSES, passage
from bayesgarch.pricing.quote_model.marks import DEGREES, Marks
from bayesgarch.pricing.quote_model.model_smiles import knot_weights
from bayesgarch.pricing.quote_model.outlook import DRAWS
from bayesgarch.pricing.quote_model.screening import price_noise
from bayesgarch.pricing.quote_model.shapes import shapes
from bayesgarch.pricing.quote_model.surprises import SurpriseLaw, shift_scale, surprise_law, traits
from bayesgarch.pricing.quote_model.variance_curves import CurvePlan
from bayesgarch.pricing.risk.outcomes import Outcomes
from bayesgarch.pricing.risk.response import SurfaceResponse
from bayesgarch.pricing.risk.revaluation import SMILE_POINTS, TILT_FIT, TILT_POINTS, Smiles
from bayesgarch.simulation.predictive import Predictive

# The most that the shapes move a log volatility beyond the model's own answer. With t tails and no
# bound, a volatility would have no mean, and one scenario could decide the expected shortfall.
_LARGEST_MOVE = 1.0

_laws: "weakref.WeakKeyDictionary[Marks, tuple[SurpriseLaw, BasisLaw]]" = (
    weakref.WeakKeyDictionary()
)


class MarksResponse(SurfaceResponse):
    """Each layer of the outlook is carried through a scenario as `Fit.update` would carry it."""

    def __init__(self, fit: Fit, marks: Marks, contracts: Contracts) -> None:
        self._outlook = outlook = marks.outlook
        self._data, self._today = observations(fit.history), len(fit.history) - 1
        steps = np.unique(contracts.steps).astype(float)
        physical = Predictive.after(fit, measure="P", most_draws=DRAWS).rows(outlook.sound.rows)
        self.physical = physical.with_inputs(fit.history.clock, int(np.ceil(steps[-1])))
        self.smiles = _smiles(marks, steps)
        # Pairs of opposite errors leave the mean of the loadings where it is.
        law = outlook.law
        scores = stream(0, Stream.SURFACE_RESPONSE).standard_normal((*law.doubt.shape[:2], 1))
        scores[1::2] = -scores[:-1:2]
        # With few dates, some draws' doubt is the far tail of a prior. The median one serves all.
        usual = np.argsort(np.trace(law.doubt, axis1=1, axis2=2))[len(law.doubt) // 2]
        errors = np.linalg.cholesky(law.doubt[usual]) @ scores
        self._loadings = law.loadings + errors.reshape(law.loadings.shape)
        self._unit, self._last_return = fit.history.unit, fit.history.values[-1]
        if marks not in _laws:
            assert fit.quotes is not None
            returns = fit.history.values * self._unit
            _laws[marks] = surprise_law(outlook, fit.quotes), basis_law(fit.quotes, returns)
        self._surprises, self._basis = _laws[marks]

    def mid_scatter(self, contracts: Contracts, deviation: Floats) -> Floats:
        strike = contracts.moneyness
        by_price = price_noise(self._outlook.screening.tick, contracts.is_call == (strike < 1))
        noise = np.hypot(black.vega(strike, deviation) * deviation, by_price)
        return self._surprises.scatter * noise * contracts.forward * contracts.discount

    def _log_basis(self, outcomes: Outcomes, rng: np.random.Generator | None) -> Floats:
        now, before, noise = self._basis
        # Predicted forwards hold none of the last day's lag.
        lag = 0.0 if self._outlook.gap else before * self._last_return
        expected = self._unit * (now * outcomes.returns[-1] + lag)
        return expected if rng is None else expected + noise * rng.standard_normal(expected.size)

    def _change(self, outcomes: Outcomes, lasts: Floats, rng: np.random.Generator | None) -> Floats:
        outlook, days, steps = self._outlook, outcomes.days, self.smiles.steps
        if not lasts.any():
            return np.zeros((steps.size, 1, outcomes.draw.size))
        left, rows = np.where(lasts, steps - days, steps[-1] - days), len(self.physical.theta)
        sizes, spread = self._sizes(outcomes, rng)
        change = self._smooth(outcomes.draw, outcomes.states, sizes, left, days)
        if rng is not None:
            shifts = rng.standard_normal((steps.size, spread.size)) * spread
            shifts *= self._surprises.shift * shift_scale(left)[:, None]
            change[:, 0] += np.clip(shifts, -_LARGEST_MOVE, _LARGEST_MOVE)
        today = self._smooth(np.arange(rows), self.physical.states, outlook.law.mean, steps, 0)
        later, now = (
            outlook.detail.at(each[:, None], TILT_POINTS, outlook.gap + passed) @ TILT_FIT.T
            for each, passed in ((left, days), (steps, 0))
        )
        by_draw = change.reshape(*change.shape[:2], -1, rows)
        by_draw += ((later - now)[..., None] - today)[:, :, None]
        return change

    def _sizes(self, outcomes: Outcomes, rng: np.random.Generator | None) -> tuple[Floats, Floats]:
        """Return the sizes at the horizon as (scenario, shape), and the scale of their news."""
        outlook, law, draw = self._outlook, self._outlook.law, outcomes.draw
        timeline, parameters = outlook.quoted.timeline, outlook.sound.errors
        features, shock, activity = timeline.continued(outcomes.returns)
        now, later = (passage(parameters, outlook.gap + d)[0] for d in (0, outcomes.days))
        expected = law.mean + ((later - now) @ law.factors[:, -1, :, None])[..., 0]
        answers = np.einsum("srf,sf->sr", self._loadings[draw], features - timeline.features[-1])
        surprises = self._surprises.expected(
            traits(shock, timeline.lengths[self._today + outcomes.days]),
            traits(timeline.shocks[-1], timeline.lengths[self._today]),
        )
        moves, spread = answers @ RESPONSES.T + surprises, np.sqrt(activity)
        if rng is not None:
            spread *= np.sqrt((DEGREES - 2) / rng.chisquare(DEGREES, draw.size))
            further = passage(parameters, outcomes.days)[1] - passage(parameters, 1)[1]
            moves += _normal(self._surprises.covariance + further, draw.size, rng) * spread[:, None]
        moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True) / _LARGEST_MOVE, 1)
        sizes = expected[draw] + moves
        # Since its last quotes the surface has moved, and the next ones will show how.
        if outlook.gap and rng is not None:
            sizes += _normal(law.covariance, draw.size, rng)
        return sizes, spread

    def _smooth(
        self, draw: Ints, states: Floats, sizes: Floats, steps: Floats, days: int
    ) -> Floats:
        """Return the model's log deviations plus the shapes, laid out as `SurfaceMoves.change`."""
        quoted, sound = self._outlook.quoted, self._outlook.sound
        timeline, rows = quoted.timeline, len(sound.rows)
        start = np.array([self._today + days])
        plan = CurvePlan.of(start, steps.max(keepdims=True), timeline.lengths, timeline.inputs)
        laws = np.eye(quoted.model.regimes)[states[:, None, REGIME].astype(int)]
        theta, premia = self.physical.theta[draw], sound.premia[draw]
        curves, weights = quoted.curves_from(theta, premia, self._data, states[:, None], laws, plan)
        tables = quoted.smiles.rung_weights(steps) @ sound.values.table
        by_start = tables @ (TILT_FIT @ knot_weights(TILT_POINTS)).T
        by_shape = (TILT_FIT @ shapes(steps[:, None], TILT_POINTS)).transpose(2, 0, 1)
        terms = np.hstack([by_start, np.broadcast_to(by_shape, (rows, *by_shape.shape))])
        amounts = np.hstack([weights[:, 0], sizes]).reshape(-1, rows, terms.shape[1])
        cubic = amounts.swapaxes(0, 1) @ terms.reshape(rows, terms.shape[1], -1)
        cubic = np.ascontiguousarray(cubic.T).reshape(steps.size, -1, draw.size)
        cubic[:, 0] += 0.5 * np.log(plan.read(curves, 0, steps).T)
        return cubic


def _smiles(marks: Marks, steps: Floats) -> Smiles:
    def deviations(strike: Floats) -> Floats:
        at = np.repeat(steps, strike.shape[1]), strike.ravel()
        return black.implied_deviation(at[1], marks.curves(*at)[0]).reshape(strike.shape)

    deviation = deviations(np.ones((steps.size, 1)))
    return Smiles.through(steps, deviation[:, 0], deviations(np.exp(deviation * SMILE_POINTS)))


def _normal(covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draw from each row's covariance in turn, which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    scores = rng.standard_normal((len(roots), count // len(roots), roots.shape[1]))
    return (scores @ roots.mT).swapaxes(0, 1).reshape(count, -1)
