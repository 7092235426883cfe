"""The calibration of a market model, as a problem in least squares."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.history import TRADING_DAYS, History
from bayesgarch.errors import DataError, InputError
from bayesgarch.fitting.least_squares import Space, nested
from bayesgarch.fitting.quotes import Quotes
from bayesgarch.numerics.arrays import Floats
from bayesgarch.posterior.fit import Origin
from bayesgarch.pricing.calibrated import MarketFit, scalar_labels
from bayesgarch.pricing.local import LocalVolatility
from bayesgarch.pricing.lognormal import AdHocBlackScholes, BlackScholes, identified, regressors
from bayesgarch.pricing.market import MarketModel
from bayesgarch.pricing.sources import Source

_CHAINS = 4


class MarketSearch:
    """Each number of each free parameter is a coordinate; a positive one is on a log scale."""

    result = MarketFit

    def __init__(self, model: MarketModel, free: Sequence[str], quotes: Quotes) -> None:
        self.model, self.free, self.quotes = model, tuple(free), quotes
        self.starts = 1 if isinstance(model, BlackScholes | LocalVolatility) else 4
        several = len(quotes.days) > 1
        self._daily = [name for name in free if several and name in model._daily]
        self._shapes = {
            name: (len(quotes.days),) if name in self._daily else np.shape(getattr(model, name))
            for name in free
        }
        names = [x for name, shape in self._shapes.items() for x in scalar_labels(name, shape)]
        ranges = [model._ranges[name.partition("[")[0]] for name in names]
        start = [np.broadcast_to(getattr(model, k), v).ravel() for k, v in self._shapes.items()]
        self._logged = np.array([each.strict for each in ranges])
        values = nested(names, np.concatenate(start), inverse=True)
        box = np.array([values, *zip(*(each.search for each in ranges), strict=True)])
        box[:, self._logged] = np.log(box[:, self._logged])
        first, lower, upper = box
        size = np.where(self._logged, 1, np.maximum(np.abs(values), 0.1))
        self.space = Space(names, first, lower, upper, np.minimum(size, (upper - lower) / 4))
        if isinstance(model, LocalVolatility):
            self.space = self.space._replace(size=self.space.size / 4, tolerance=1e-3)

    def models(self, x: Floats) -> list[MarketModel]:
        """Return the model of each date."""
        values = nested(self.space.names, np.where(self._logged, np.exp(x * self._logged), x))
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()])
        params = {
            name: part.reshape(shape).tolist()
            for (name, shape), part in zip(
                self._shapes.items(), np.split(values, ends), strict=False
            )
        }
        return [
            self.model._replace(**params | {name: params[name][day] for name in self._daily})
            for day in range(len(self.quotes.days))
        ]

    def time_values(self, x: Floats, *, rough: bool = False) -> list[Floats] | None:
        try:
            models = self.models(x)
        except InputError:
            return None
        return [m._time_values(d.contracts) for m, d in zip(models, self.quotes.days, strict=True)]

    def penalty(self, x: Floats) -> Floats:
        """Return errors beyond those of the quotes, in volatility."""
        if not isinstance(self.model, LocalVolatility):
            return np.empty(0)
        vols = np.exp(x).reshape(self._shapes["vols"])
        bends = np.append(np.diff(vols, 2, axis=1), np.diff(vols, axis=0))
        return self.model.smoothing * bends / math.sqrt(max(bends.size, 1))

    def sources(self, x: Floats) -> list[Source]:
        """Return what prices each date."""
        return [Source(None, model, (model,)) for model in self.models(x)]

    def daily(self, x: Floats) -> pd.DataFrame:
        models, dates = self.models(x), [day.contracts.date for day in self.quotes.days]
        columns = {name: [getattr(each, name) for each in models] for name in self._daily}
        return pd.DataFrame(columns, index=pd.DatetimeIndex(dates)) if columns else pd.DataFrame()

    def fields(self, x: Floats, seed: int) -> dict[str, Any]:
        """Return the fields of the resulting fit."""
        model, last = self.models(x)[-1], self.quotes.days[-1]
        history = History(
            values=np.empty(0),
            dates=None if last.contracts.date is None else pd.DatetimeIndex([], name="date"),
            kind="log",
            units="percent",
            first_variance=1e4 * float(np.median(last.volatility)) ** 2 / TRADING_DAYS,
            last_price=last.contracts.spot,
            last_date=last.contracts.date,
        )
        draws = {name: np.array([[value]]) for name, value in model.params.items()}
        origin = Origin("calibrated", seed, 0)
        return {
            "model": model,
            "prior": None,
            "draws": draws,
            "_history": history,
            "_origin": origin,
        }


class SurfaceSearch(MarketSearch):
    """The ad-hoc surface, in coordinates in which its regression on volatilities is orthonormal."""

    def __init__(self, model: AdHocBlackScholes, free: Sequence[str], quotes: Quotes) -> None:
        design = np.vstack([regressors(day.contracts) for day in quotes.days])
        chosen = np.isin(list(model.params), free)
        # A term that the quotes cannot tell from the others, such as T**2 at two expiries, is zero.
        held = np.where(chosen, 0, list(model.params.values()))
        chosen[chosen] = identified(design[:, chosen])
        self.free = tuple(np.array(list(model.params))[chosen].tolist())
        self.model, self.quotes, self.starts, self._daily = model, quotes, 1, []
        basis, triangle = np.linalg.qr(design[:, chosen] / math.sqrt(len(design)))
        target = (quotes.volatility - design @ held) / math.sqrt(len(design))
        self._held, self._map = held, np.zeros((chosen.size, chosen.sum()))
        self._map[chosen] = np.linalg.inv(triangle)
        start = basis.T @ target
        self._residual = float(((target - basis @ start) ** 2).sum())
        limit = np.full(start.size, math.inf)
        self.space = Space(list(self.free), start, -limit, limit, np.full(start.size, 0.02))

    def models(self, x: Floats) -> list[MarketModel]:
        params = dict(zip(self.model.params, (self._held + self._map @ x).tolist(), strict=True))
        return [self.model._replace(**params)] * len(self.quotes.days)

    def posterior(self, draws: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Draw independently from the regression's posterior under the prior 1 / sigma**2."""
        count, size = self.quotes.count, self.space.start.size
        if count < size + 3:
            raise DataError(f"A posterior of {size} terms needs {size + 3} quotes, not {count}.")
        spread = np.sqrt(self._residual / rng.chisquare(count - size, (_CHAINS, draws, 1)))
        x = self.space.start + spread * rng.standard_normal((_CHAINS, draws, size))
        values = np.moveaxis(self._held + x @ self._map.T, -1, 0)
        sigma = spread[..., 0] * math.sqrt(count)
        return dict(zip(self.model.params, values, strict=True)) | {"sigma": sigma}
