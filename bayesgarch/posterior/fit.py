"""The result of every way of fitting a model."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from bayesgarch._checks import check_choice, check_count, check_level
from bayesgarch._files import PathLike
from bayesgarch.data.market import Market, check_no_market
from bayesgarch.errors import InputError, noting_warnings
from bayesgarch.models.covariates import Covariates
from bayesgarch.models.parts import observations
from bayesgarch.models.requirements import attach_series
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.posterior import groups, regimes
from bayesgarch.posterior.contents import Contents, check_return_model
from bayesgarch.posterior.records import ERROR_KINDS, Calibration, Estimate, Trace

if TYPE_CHECKING:
    import xarray as xr


class Fit(Contents):
    """Draws of a model's parameters, with the returns that they belong to.

    `fit`, `fit_ml`, `fix`, `calibrate` and `load` make one; prices and evidence are functions of
    it. However it was made it has the same parts, and those that do not apply are None.

    Attributes
    ----------
    model
        The model. If `models_returns` is false it is a market model, and the fit can only price.
    prior
        The `Prior`, or None if the parameters were not sampled (`is_sampled`).
    draws
        An array per parameter, shaped (chain, draw, ...), in the units of the returns.
    warnings
        The messages of the warnings raised in making the fit, and in updating it.
    history
        The returns with their conventions: `values`, `dates`, `last_date`, `last_price`, the
        `clock`, and `notes` on what was decided for the user. `fitted_history` leaves out the days
        that `update` added.
    origin
        The `method` and `seed`, and the number of `returns` that the parameters have seen.
    trace
        What the sampler recorded beside the parameters: its `stats`, and the regime paths.
    risk_neutral
        What quotes have added to the pricing measure: historical shocks, and risk premia.
    estimate
        For a fit by `fit_ml`, the maximum and the standard errors.
    calibration
        For a fit by `calibrate`, the errors and how the search ended.
    quotes
        For a joint posterior, the quotes that were used, with their `forward` and `market_vol`, and
        in `day` the position of their date among the returns.
    scores
        For each day that ``update(learn=True)`` took in: its `return`; its `log_score`, which is
        ln p(r_t | all before it) with the parameters integrated out; and its `surprise`, by which
        that falls short of the mean of the 20 days before.
    sample, states
        The draws as rows of numbers; and what they imply for each day and for the next.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> fit.draws["beta"].shape
    (4, 2000)
    """

    def __repr__(self) -> str:
        chains, draws = self.sample.shape
        size = f"{chains} chains of {draws:,} draws"
        if not self.is_sampled and len(self.sample) == 1:
            size = self.origin.method
        if self.calibration is not None and not self.models_returns:
            return f"<Fit of {self.model.label}: {size}; {len(self.calibration.table):,} quotes>"
        data = f"{len(self.history):,} {self.kind} returns in {self.units}"
        if (dates := self.history.dates) is not None:
            data += f", {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
        if self.quotes is not None:
            data += f"; {count_quotes(self.quotes)}"
        return f"<Fit of {self.model!r}: {size}; {data}>"

    @property
    def returns(self) -> pd.Series:
        """The returns, by date where they have dates."""
        return pd.Series(self.history.values, index=self.history.index, name="returns", copy=True)

    @property
    def kind(self) -> str:
        """``"log"`` or ``"simple"``."""
        return self.history.kind

    @property
    def units(self) -> str:
        """``"percent"`` or ``"decimal"``."""
        return self.history.units

    @property
    def params(self) -> dict[str, Any]:
        """The posterior mean of each parameter, in the form that `fix` takes."""
        means = {name: values.mean(axis=(0, 1)) for name, values in self.draws.items()}
        return {name: value if value.ndim else float(value) for name, value in means.items()}

    @functools.cached_property
    def log_likelihood(self) -> float:
        """The log-likelihood at `params` of the returns that the fit was made from."""
        if self.estimate is not None:
            return self.estimate.log_likelihood
        check_return_model(self)
        if self.origin.returns <= self.model.lags:
            raise InputError("This fit was made without returns, so it has no likelihood.")
        theta = self.sample.theta.mean(axis=0, keepdims=True)
        data = observations(self.fitted_history)
        return float(self.model.precise_log_likelihood(theta, data, stream(0))[0])

    @property
    def aic(self) -> float:
        """2 k - 2 ln L, for a fit by `fit_ml`. Smaller is better."""
        return check_maximum(self, "AIC").aic

    @property
    def bic(self) -> float:
        """The criterion k ln n - 2 ln L, over the n counted returns, for a fit by `fit_ml`."""
        return check_maximum(self, "BIC").bic

    def standard_errors(self, kind: str = "hessian") -> pd.Series:
        """Return the standard errors of a fit by `fit_ml`, in the units of the returns.

        With H the negative Hessian and G the outer product of the daily scores, the covariance is
        H^-1 (``"hessian"``), H^-1 G H^-1 (``"robust"``) or G^-1 (``"outer_product"``).
        """
        errors = getattr(
            check_maximum(self, "standard_errors"), check_choice("kind", kind, ERROR_KINDS)
        )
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
        labels = self.sample.labels
        values = self.sample.scalars[:, list(labels.values())]
        sd = values.std(axis=0, ddof=int(len(values) > 1))
        lower, upper = np.quantile(values, [tail, 1 - tail], axis=0)
        columns = {"mean": values.mean(axis=0), "sd": sd, "lower": lower, "upper": upper}
        table = pd.DataFrame(columns, index=list(labels))
        if self.estimate is not None:
            table["sd"], table["robust_sd"] = self.standard_errors(), self.standard_errors("robust")
            table["lower"], table["upper"] = (
                table["mean"] + special.ndtri(p) * table["sd"] for p in (tail, 1 - tail)
            )
        table["mcse"] = sd / np.sqrt(self.sample.mixing["ess_bulk"])
        return table.join(self.sample.mixing).rename_axis("parameter")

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
        return self.states.volatility(check_level(level))

    def components(self, *, level: float = 0.9) -> pd.DataFrame:
        """Return each day's `fast` and `slow` variance of `ComponentGARCH`, whose sum is h_t.

        They are posterior means in squared units of return, and each has a band of probability
        `level`, as in `fast_lower` and `fast_upper`. They leave out what regressors and events add.
        `bg.persistence` gives the half-lives.

        Examples
        --------
        >>> params = {"omega": 0.01, "alpha_fast": 0.05, "theta_fast": 1.5, "beta_fast": 0.7,
        ...           "alpha_slow": 0.02, "theta_slow": 0.0, "beta_slow": 0.95, "mu": 0, "nu": 8}
        >>> fit = bg.fix(bg.ComponentGARCH(mean="constant", dist="t"), params, [1.0, -1.0])
        >>> fit.components()[["fast", "slow"]].round(2).to_numpy().tolist()
        [[0.54, 0.46], [0.39, 0.47]]
        """
        return self.states.components(check_level(level))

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
        return regimes.probabilities(self.states, smoothed=kind == "smoothed")

    def regime_durations(self, *, level: float = 0.9) -> pd.DataFrame:
        """Return each regime's expected spell, 1 / (1 - P(stay)), in trading days.

        The columns are the posterior `median`, its interval (`lower`, `upper`), and the mean
        `share` of time that the chain spends in the regime in the long run.
        """
        return regimes.durations(self.states, check_level(level))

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
        return self._add(
            groups.posterior_predictive(self, stream(seed, Stream.POSTERIOR_PREDICTIVE))
        )

    def add_prior_predictive(self, *, draws: int = 500, seed: int | None = None) -> "Fit":
        """Add to `idata` draws from the prior and a series simulated from each; return the fit."""
        rng = stream(seed, Stream.PRIOR_PREDICTIVE)
        return self._add(groups.prior_predictive(self, check_count("draws", draws), rng))

    def update(
        self,
        returns: Any = None,
        *,
        prices: Any = None,
        realized: Any = None,
        inputs: Any = None,
        mean_regressors: Any = None,
        variance_regressors: Any = None,
        events: Any = None,
        quotes: Any = None,
        rate: Any = None,
        dividend_yield: Any = 0.0,
        dividends: Any = None,
        spot: Any = None,
        calendar: str = "auto",
        exercise: str = "auto",
        learn: bool = False,
        cores: int | None = None,
    ) -> "Fit":
        """Take in new days, and return a new `Fit`. Days that it has already change nothing.

        By default the draws stay as they are, and each one's variance, and regime, move on to the
        last new day. New returns must be of the fit's kind and units. Dated input may overlap the
        fit, so the whole updated series can be passed. `RealizedGARCH` also needs `realized`. An
        equation that reads `inputs` needs them for the new days, unless the fit has them already;
        passed alone, they give its values for the days ahead. A calibrated market model only
        moves its default spot and date on, and takes log returns in percent.

        `mean_regressors` and `variance_regressors` are taken as `inputs` are. `events` replaces the
        fit's dates from its own first date on, and all those still to come.

        A joint fit also takes `quotes`, with the market's terms as in `fit`. They replace any that
        it has for the same dates, and `price` then gives marks that respect them.

        With `learn`, the draws of a sampled fit become those of the posterior given all its days
        and quotes, by sequential Monte Carlo on `cores` threads. Each day is scored in `scores`,
        and one that surprises the model raises a `DataWarning`.

        The new days take any form that `fit` takes, and are screened together with the days before
        them. What looks wrong, be it in a single row, is added to the new fit's `warnings`.

        Examples
        --------
        >>> prices = bg.datasets.sp500()
        >>> fit = bg.fit(bg.GJR(), prices=prices["2011":"2017"], seed=1)
        >>> print(fit.update(prices=prices).returns.index[-1].date())
        2018-12-31
        """
        history, covariates = self.history, Covariates(mean_regressors, variance_regressors, events)
        has_inputs = inputs is not None or bool(covariates.given)
        terms = {
            "rate": rate,
            "dividend_yield": dividend_yield,
            "dividends": dividends,
            "spot": spot,
        }
        if quotes is None:
            check_no_market(**terms, calendar=calendar, exercise=exercise)
        with noting_warnings() as noted:
            has_other_job = has_inputs or quotes is not None or learn
            if not has_other_job or returns is not None or prices is not None:
                history = history.extended(returns, prices)
            if realized is not None or has_inputs:
                check_return_model(self)
            if self.models_returns:
                covariates = covariates.read_for(history)
                history = attach_series(self.model, history, realized, inputs, covariates)
        warnings = (*self.warnings, *(each for each in noted if each not in self.warnings))
        trace = self.trace
        if self.models_returns:
            trace = Trace(trace.stats, regimes.extended_paths(self.states, history))
        carried = revised(self, history=history, warnings=warnings, trace=trace)
        # Reading quotes and moving draws take the pricers and samplers, which are built on fits.
        if quotes is not None:
            from bayesgarch.fitting.joint_quotes import updated_with_quotes

            market = Market(**terms, calendar=calendar)
            carried = updated_with_quotes(carried, quotes, market, exercise)
        if not learn:
            return carried
        from bayesgarch.fitting.learning.days import learnt

        return learnt(carried, cores)

    def save(self, path: PathLike) -> None:
        """Write the fit as netCDF, which `load` and ``az.from_netcdf`` open.

        The file is replaced in one step, so a failure leaves an older one whole.
        """
        # xarray is slow to import, and a fit that is never saved needs none of it.
        from bayesgarch.posterior.storage import save_contents

        save_contents(self, path)

    def _add(self, datasets: dict[str, "xr.Dataset"]) -> "Fit":
        self._requested.update(datasets)
        if "idata" in self.__dict__:
            groups.attach(self.idata, datasets)
        return self


class CalibratedFit(Fit):
    """The name of a `Fit` that has a `calibration`."""

    calibration: Calibration

    @property
    def variance_premium(self) -> float:
        """The xi of the variance-dependent pricing kernel, in units of 1 / variance."""
        return self.risk_neutral.variance_premium


class JointFit(Fit):
    """The name of a `Fit` that has `quotes`."""

    quotes: pd.DataFrame


def new_fit(**parts: Any) -> Fit:
    """Compose a fit, under the name that its parts give it."""
    if parts.get("calibration") is not None:
        return CalibratedFit(**parts)
    return Fit(**parts) if parts.get("quotes") is None else JointFit(**parts)


def revised(fit: Fit, **changes: Any) -> Fit:
    """Return a fit with some parts changed. ArviZ groups that were asked for no longer hold."""
    parts = {each.name: getattr(fit, each.name) for each in dataclasses.fields(Contents)}
    return new_fit(**parts | {"_requested": {}} | changes)


def with_covariates(fit: Fit, covariates: Covariates) -> Fit:
    """Return the fit, with any values that a caller was given for the days ahead."""
    return fit.update(**covariates.given) if covariates.given else fit


def count_quotes(quotes: pd.DataFrame) -> str:
    """Say how many `Fit.quotes` there are."""
    dates = quotes["day"].nunique()
    return f"{len(quotes):,} quotes on {dates:,} {'date' if dates == 1 else 'dates'}"


def check_fit(fit: Any) -> Fit:
    """Return `fit` if it is a fit of a model of returns."""
    if not isinstance(fit, Fit):
        raise InputError(f"Expected a Fit, as bg.fit or bg.load returns, not {fit!r:.60}.")
    check_return_model(fit)
    return fit


def check_maximum(fit: Fit, wanted: str) -> Estimate:
    """Return the record of a maximum-likelihood fit."""
    if fit.estimate is None:
        raise InputError(f"{wanted} needs a maximum-likelihood fit, from bg.fit_ml.")
    return fit.estimate


def check_returns_alone(fit: Any, wanted: str) -> Fit:
    """Return `fit` if nothing but returns shaped its posterior."""
    if check_fit(fit).quotes is not None:
        raise InputError(
            f"{wanted} needs a posterior from returns alone, and this one also saw quotes. Fit "
            "again without quotes=, or compare prices with bg.studies.pricing_race."
        )
    return fit
