"""The result of every way of fitting a model."""

import dataclasses
import functools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from bayesgarch._checks import check_choice, check_count, check_level
from bayesgarch._files import PathLike
from bayesgarch._records import Record
from bayesgarch.data.history import History
from bayesgarch.errors import InputError
from bayesgarch.models.base import Model
from bayesgarch.models.parts import observations
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.mixing import mixing
from bayesgarch.numerics.random import stream
from bayesgarch.posterior import days, groups, regimes
from bayesgarch.posterior.estimate import ERROR_KINDS, Estimate
from bayesgarch.priors import Prior

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Origin(Record):
    """How a fit's draws came about."""

    #: A sampler's name, ``"maximum likelihood"`` or ``"fixed"``.
    method: str
    seed: int
    #: How many of the returns the parameters were estimated from; `Fit.update` adds others.
    returns: int
    tune: int = 0
    #: The names of the sampler's Metropolis steps.
    blocks: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Draws of a model's parameters, with the returns that they belong to.

    `fit`, `fit_ml`, `fix` and `load` make one; prices and evidence are functions of it.

    Attributes
    ----------
    model
        The model.
    prior
        The `Prior`, or None if the parameters were not sampled.
    draws
        An array per parameter, shaped (chain, draw, ...), in the units of the returns.
    warnings
        The messages of the warnings raised in making the fit.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> fit.draws["beta"].shape
    (4, 2000)
    """

    model: Model
    prior: Prior | None
    draws: dict[str, Floats]
    _history: History
    _origin: Origin
    warnings: tuple[str, ...] = ()
    _sample_stats: dict[str, Any] = field(default_factory=dict)
    #: Regime paths, packed by `regimes.pack` and shaped (chain, draw, byte).
    _paths: Ints | None = None
    #: The ArviZ groups that were asked for.
    _requested: dict[str, "xr.Dataset"] = field(default_factory=dict)
    _estimate: Estimate | None = None

    def __repr__(self) -> str:
        chains, draws = self._shape
        size = f"{chains} chains of {draws:,} draws" if self._sampled else self._origin.method
        span = ""
        if self._history.dates is not None:
            span = f", {self._history.dates[0]:%Y-%m-%d} to {self._history.dates[-1]:%Y-%m-%d}"
        data = f"{len(self._history):,} {self.kind} returns in {self.units}{span}"
        return f"<Fit of {self.model!r}: {size}; {data}>"

    @property
    def returns(self) -> pd.Series:
        """The returns, by date where they have dates."""
        return pd.Series(self._history.values, index=self._history.index, name="returns", copy=True)

    @property
    def kind(self) -> str:
        """``"log"`` or ``"simple"``."""
        return self._history.kind

    @property
    def units(self) -> str:
        """``"percent"`` or ``"decimal"``."""
        return self._history.units

    @property
    def params(self) -> dict[str, Any]:
        """The posterior mean of each parameter, in the form that `fix` takes."""
        means = {name: values.mean(axis=(0, 1)) for name, values in self.draws.items()}
        return {name: value if value.ndim else float(value) for name, value in means.items()}

    @functools.cached_property
    def log_likelihood(self) -> float:
        """The log-likelihood at `params` of the returns that the fit was made from."""
        if self._estimate is not None:
            return self._estimate.log_likelihood
        if self._origin.returns <= self.model.lags:
            raise InputError("This fit was made without returns, so it has no likelihood.")
        theta = self._theta.mean(axis=0, keepdims=True)
        data = observations(self._fitted_history)
        return float(self.model.precise_log_likelihood(theta, data, stream(0))[0])

    @property
    def aic(self) -> float:
        """2 k - 2 ln L, for a fit by `fit_ml`. Smaller is better."""
        return self._maximum("AIC").aic

    @property
    def bic(self) -> float:
        """The criterion k ln n - 2 ln L, over the n counted returns, for a fit by `fit_ml`."""
        return self._maximum("BIC").bic

    def standard_errors(self, kind: str = "hessian") -> pd.Series:
        """Return the standard errors of a fit by `fit_ml`, in the units of the returns.

        With H the negative Hessian and G the outer product of the daily scores, the covariance is
        H^-1 (``"hessian"``), H^-1 G H^-1 (``"robust"``) or G^-1 (``"outer_product"``).
        """
        errors = getattr(self._maximum("standard_errors"), check_choice("kind", kind, ERROR_KINDS))
        labels = self.model.layout.labels
        return pd.Series({label: errors[i] for label, i in labels.items()}, name=kind)

    @functools.cached_property
    def idata(self) -> Any:
        """The fit for ArviZ: an ``InferenceData`` under 0.x, and a ``DataTree`` under 1.x."""
        return groups.for_arviz(self)

    def summary(self, *, level: float = 0.9) -> pd.DataFrame:
        """Tabulate the posterior, with a row per scalar parameter.

        The columns are `mean`, `sd`, the central interval of probability `level` (`lower`,
        `upper`), the simulation error of the mean (`mcse` = sd / sqrt(ESS)), the bulk effective
        sample size (`ess_bulk`) and `r_hat`. Values are in the units of the returns. For a fit
        by `fit_ml`, `sd` is the Hessian standard error, `robust_sd` is added, and the interval is
        the normal one.

        Examples
        --------
        >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
        >>> float(fit.summary().loc["beta", "mean"].round(1))
        0.8
        """
        tail = (1 - check_level(level)) / 2
        labels = self._labels
        values = self._scalars[:, list(labels.values())]
        sd = values.std(axis=0, ddof=int(len(values) > 1))
        lower, upper = np.quantile(values, [tail, 1 - tail], axis=0)
        columns = {"mean": values.mean(axis=0), "sd": sd, "lower": lower, "upper": upper}
        table = pd.DataFrame(columns, index=list(labels))
        if self._estimate is not None:
            table["sd"], table["robust_sd"] = self.standard_errors(), self.standard_errors("robust")
            table["lower"], table["upper"] = (
                table["mean"] + special.ndtri(p) * table["sd"] for p in (tail, 1 - tail)
            )
        table["mcse"] = sd / np.sqrt(self._mixing["ess_bulk"])
        return table.join(self._mixing).rename_axis("parameter")

    def volatility(self, *, level: float = 0.9) -> pd.DataFrame:
        """Return each day's conditional volatility, sqrt(h_t), per day in the returns' units.

        The columns are the posterior `mean` and the band of probability `level` (`lower`,
        `upper`). For a switching model the regimes are those inferred from the whole sample.

        Examples
        --------
        >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
        >>> list(fit.volatility().columns)
        ['mean', 'lower', 'upper']
        """
        return days.volatility(self, check_level(level))

    def regime_probabilities(self, kind: str = "smoothed") -> pd.DataFrame:
        """Return the probability of each regime (a column each) on each day.

        ``"smoothed"`` is P(S_t | all returns). ``"filtered"`` is P(S_t | returns through day t),
        averaged over the posterior, whose parameters have seen the whole sample.

        Examples
        --------
        >>> calm_or_wild = {"omega": [0.3, 3], "alpha": 0, "beta": 0,
        ...                 "transition": [[0.9, 0.1], [0.1, 0.9]]}
        >>> model = bg.MarkovSwitching(bg.GARCH(mean="zero"), regimes=2)
        >>> fit = bg.fix(model, calm_or_wild, [0.1, -0.2, 0.1, -5.0])
        >>> fit.regime_probabilities("filtered").iloc[-1].round().tolist()
        [0.0, 1.0]
        """
        check_choice("kind", kind, ("smoothed", "filtered"))
        return regimes.probabilities(self, smoothed=kind == "smoothed")

    def regime_durations(self, *, level: float = 0.9) -> pd.DataFrame:
        """Return each regime's expected spell, 1 / (1 - P(stay)), in trading days.

        The columns are the posterior `median`, its interval (`lower`, `upper`), and the mean
        `share` of time that the chain spends in the regime in the long run.
        """
        return regimes.durations(self, check_level(level))

    def regime_paths(self) -> "xr.DataArray":
        """Return each draw's regime on each day, numbered from 1 and shaped (chain, draw, day)."""
        return groups.regime_paths(self)

    def add_log_likelihood(self) -> "Fit":
        """Add ln p(r_t | earlier returns, parameters) to `idata`, for ``az.loo``; return the fit.

        Examples
        --------
        >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-501:], seed=1)
        >>> fit.add_log_likelihood().idata.log_likelihood["returns"].shape
        (4, 2000, 499)
        """
        return self._add(groups.log_likelihood(self))

    def add_posterior_predictive(self, *, seed: int | None = None) -> "Fit":
        """Add to `idata` one replica of the whole series per draw; return the fit."""
        return self._add(groups.posterior_predictive(self, stream(seed)))

    def add_prior_predictive(self, *, draws: int = 500, seed: int | None = None) -> "Fit":
        """Add to `idata` draws from the prior and a series simulated from each; return the fit."""
        return self._add(groups.prior_predictive(self, check_count("draws", draws), stream(seed)))

    def update(self, returns: Any = None, *, prices: Any = None, realized: Any = None) -> "Fit":
        """Filter new days through the same draws, and return a new `Fit`.

        The parameters are not estimated again: each draw's variance, and regime, move on to the
        last new day. New returns must be of the fit's kind and units. Dated input may overlap the
        fit, so the whole updated series can be passed. `RealizedGARCH` also needs `realized`.

        Examples
        --------
        >>> prices = bg.datasets.sp500()
        >>> fit = bg.fit(bg.GJR(), prices=prices["2011":"2017"], seed=1)
        >>> print(fit.update(prices=prices).returns.index[-1].date())
        2018-12-31
        """
        history = days.completed(self.model, self._history.extended(returns, prices), realized)
        paths = regimes.extended_paths(self, history)
        return dataclasses.replace(self, _history=history, _paths=paths, _requested={})

    def save(self, path: PathLike) -> None:
        """Write the fit as netCDF, which `load` and ``az.from_netcdf`` open.

        The file is replaced in one step, so a failure leaves an older one whole.
        """
        from bayesgarch.posterior.storage import save

        save(self, path)

    @property
    def _shape(self) -> tuple[int, int]:
        chains, draws = next(iter(self.draws.values())).shape[:2]
        return chains, draws

    @property
    def _labels(self) -> dict[str, int]:
        """The column of `_scalars` that holds each scalar."""
        return self.model.layout.labels

    @property
    def _sampled(self) -> bool:
        return self.prior is not None

    @property
    def _model_prior(self) -> Prior:
        """The prior, less that of any parameters that are not the model's."""
        assert self.prior is not None
        others = self.draws.keys() - self.model.layout.columns.keys()
        own = {key: each for key, each in self.prior.densities.items() if key not in others}
        return dataclasses.replace(self.prior, densities=own)

    @property
    def _fitted_history(self) -> History:
        return self._history.part(slice(self._origin.returns))

    @property
    def _counted_days(self) -> pd.Index:
        return self._history.index[self.model.lags :]

    @functools.cached_property
    def _theta(self) -> Floats:
        """The draws as rows, chain after chain."""
        return self.model.layout.rows(self.draws, self._shape).reshape(-1, self.model.layout.size)

    @functools.cached_property
    def _scalars(self) -> Floats:
        """`_theta`, and then any parameters that are not the model's."""
        return self._theta

    @functools.cached_property
    def _mixing(self) -> pd.DataFrame:
        chains = self._scalars.T.reshape(-1, *self._shape)
        labels = self._labels
        rows = [mixing(np.ascontiguousarray(chains[column])) for column in labels.values()]
        return pd.DataFrame(rows, index=list(labels))

    def _maximum(self, wanted: str) -> Estimate:
        if self._estimate is None:
            raise InputError(f"{wanted} needs a maximum-likelihood fit, from bg.fit_ml.")
        return self._estimate

    def _check_returns(self) -> None:
        """Raise if this is not a model of returns."""

    def _check_returns_alone(self, wanted: str) -> None:
        """Raise if anything but returns shaped the posterior."""

    def _description(self) -> dict[str, Any]:
        """Return what a subclass adds to the description in its file."""
        return {}

    def _groups(self) -> groups.Groups:
        """Return the groups that a subclass adds to its file."""
        return {}

    def _add(self, datasets: dict[str, "xr.Dataset"]) -> "Fit":
        self._requested.update(datasets)
        if "idata" in self.__dict__:
            groups.attach(self.idata, datasets)
        return self


def check_fit(fit: Any) -> Fit:
    """Return `fit` if it is one."""
    if not isinstance(fit, Fit):
        raise InputError(f"Expected a Fit, as bg.fit or bg.load returns, not {fit!r:.60}.")
    fit._check_returns()
    return fit
