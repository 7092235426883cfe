"""A model of option quotes: a return model's prices under its premia, plus their errors."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.data.history import History
from bayesgarch.models.base import Model
from bayesgarch.models.filters.expected import expected_states
from bayesgarch.models.parts import Observations
from bayesgarch.numerics.arrays import Floats
from bayesgarch.posterior.measure import REGIME_PREMIUM, VARIANCE_RATIO, with_regime_premium
from bayesgarch.pricing.quote_model.error_model import ErrorModel
from bayesgarch.pricing.quote_model.model_smiles import ModelSmiles, knot_weights
from bayesgarch.pricing.quote_model.screening import QuoteArrays, screen
from bayesgarch.pricing.quote_model.shapes import SHAPES
from bayesgarch.pricing.quote_model.timeline import Timeline
from bayesgarch.pricing.quote_model.variance_curves import CurvePlan, variance_curves
from bayesgarch.priors import LogNormal, Normal, Uniform
from bayesgarch.priors.densities import Density

#: The share of the variance in prices that goes by calendar time, and not by sessions.
CLOSURE_SHARE = "closure_share"


def premium_priors(model: Model) -> dict[str, Density]:
    """Return the default prior of each parameter that moves prices, and not returns."""
    priors: dict[str, Density] = {VARIANCE_RATIO: LogNormal(0, 0.3), CLOSURE_SHARE: Uniform(0, 1)}
    return priors | ({REGIME_PREMIUM: Normal(0, 1)} if model.regimes > 1 else {})


class ModelValues(NamedTuple):
    """The model's side of the quotes, for each row of parameters."""

    #: The expected variance from each date, laid out by `QuoteModel.plan`.
    curves: Floats
    #: The `ModelSmiles.table`, and each date's weights on its starts, as (row, date, start).
    table: Floats
    weights: Floats

    def rows(self, chosen: Floats) -> "ModelValues":
        """Return some of the rows."""
        return ModelValues(*(each[chosen] for each in self))


class QuoteModel:
    """A `Fit.quotes` table, ready for any parameters.

    With `reach`, the history's last day follows the dates of the quotes as one more, with a curve
    of that many steps. The model's inputs must be known for the first `needed` of them.
    """

    def __init__(
        self,
        model: Model,
        history: History,
        quotes: pd.DataFrame,
        pool: Floats | None,
        *,
        reach: float = 0,
        needed: float = 0,
    ) -> None:
        self.model, self.quotes, today = model, QuoteArrays.of(quotes), len(history) - 1
        needed = math.ceil(max((self.quotes.day + self.quotes.steps).max() - today, needed))
        self.timeline = Timeline(history, max(needed, math.ceil(reach)) + 2, needed)
        self.screening = kept = screen(self.quotes, self.timeline)
        self.error_model = ErrorModel(kept, self.timeline)
        days, steps = kept.days, np.maximum.reduceat(kept.quotes.steps, kept.date_starts)
        if reach:
            days, steps = np.append(days, today), np.append(steps, reach)
        self.plan = CurvePlan.of(days, steps, self.timeline.lengths, self.timeline.inputs)
        self.smiles = ModelSmiles(model, pool, steps.max(), self.timeline.inputs[: today + 1])
        self._reduce()

    def _reduce(self) -> None:
        """Sum over the quotes once, so that the cost of a likelihood does not grow with them."""
        kept, projector = self.screening, self.error_model.projector
        slices, log_deviation = kept.slice_starts, np.log(kept.quotes.deviation)
        self._slice_date, self._slice_steps = kept.date[slices], kept.quotes.steps[slices]
        self._first_slices = np.searchsorted(slices, kept.date_starts)
        self._market = np.add.reduceat(projector * log_deviation[:, None], kept.date_starts)
        self._by_level = np.add.reduceat(projector, slices)
        knots, rungs = knot_weights(kept.moneyness), self.smiles.rung_weights(self._slice_steps)
        by_knot = np.stack([np.add.reduceat(p[:, None] * knots, slices) for p in projector.T], 1)
        by_smile = np.add.reduceat(
            rungs[:, None, :, None] * by_knot[:, :, None], self._first_slices
        )
        self._by_smile = by_smile.reshape(kept.days.size * SHAPES, -1).T

    def values(self, theta: Floats, premia: Floats, data: Observations) -> ModelValues:
        """Return the model's side for rows of parameters, in the units of `data`."""
        states, laws = expected_states(self.model, theta, data, self.plan.days)
        curves, weights = self.curves_from(theta, premia, data, states, laws, self.plan)
        priced = with_regime_premium(self.model, theta, premia[:, -1])
        return ModelValues(curves, self.smiles.table(priced, premia[:, 0], data), weights)

    def curves_from(
        self,
        theta: Floats,
        premia: Floats,
        data: Observations,
        states: Floats,
        laws: Floats,
        plan: CurvePlan,
    ) -> tuple[Floats, Floats]:
        """Return `ModelValues.curves` and `weights` for any states, shaped (row, curve, ...)."""
        model, constants = self.model, data.return_constants
        priced, ratios = with_regime_premium(model, theta, premia[:, -1]), premia[:, 0]
        curves = variance_curves(model, priced, ratios, premia[:, 1], states, laws, constants, plan)
        counts = 1 + premia[:, 1, None] * (plan.lengths[plan.days + 1] - 1)
        scale = ratios[:, None] * counts * constants.unit**2
        with np.errstate(all="ignore"):
            first = curves[:, plan.offsets[:-1] + 1] / scale
            return curves, self.smiles.start_weights(first, laws, data)

    def part_of(self, later: "QuoteModel", values: ModelValues) -> ModelValues | None:
        """Return its own values from those of a model with further dates, if they hold them."""
        own, other = self.plan, later.plan
        is_start = np.array_equal(own.days, other.days[: own.days.size]) and np.array_equal(
            own.offsets, other.offsets[: own.offsets.size]
        )
        days = min(own.lengths.size, other.lengths.size)
        if not is_start or own.inputs.size or (own.lengths[:days] != other.lengths[:days]).any():
            return None
        return values._replace(
            table=values.table[:, :, : self.smiles.rung_weights(np.ones(1)).size]
        )

    def errors(self, values: ModelValues) -> Floats:
        """Return each firm quote's log deviation less the model's, averaged over the rows."""
        kept, dates = self.screening, self.screening.days.size
        level = np.log(self.plan.read(values.curves, self._slice_date, self._slice_steps)) / 2
        smiles = np.tensordot(values.weights[:, :dates], values.table, ((0, 2), (0, 1)))
        rungs = self.smiles.rung_weights(self._slice_steps) / len(level)
        by_slice = np.einsum("su,suk->sk", rungs, smiles[self._slice_date])
        smile = (by_slice[kept.slice] * knot_weights(kept.moneyness)).sum(axis=1)
        return np.log(kept.quotes.deviation) - level.mean(axis=0)[kept.slice] - smile

    def projected(self, values: ModelValues) -> Floats:
        """Return market less model as the Kalman filter takes it, for each row."""
        rows, starts = values.table.shape[:2]
        dates = len(self._market)
        with np.errstate(all="ignore"):
            level = np.log(self.plan.read(values.curves, self._slice_date, self._slice_steps)) / 2
            levels = np.add.reduceat(level[..., None] * self._by_level, self._first_slices, axis=1)
            by_start = values.table.reshape(rows * starts, -1) @ self._by_smile
            by_start = by_start.reshape(rows, starts, dates, SHAPES)
            smiles = np.einsum("rsdn,rds->rdn", by_start, values.weights[:, :dates])
            return (self._market - levels - smiles).reshape(rows, -1)
