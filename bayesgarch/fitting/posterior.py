"""`fit`, which samples a posterior."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Any

from bayesgarch._checks import check_choice, check_count
from bayesgarch.data.history import History
from bayesgarch.data.market import Market, check_no_market
from bayesgarch.diagnostics.convergence import MOST_R_HAT
from bayesgarch.errors import DataError, DataWarning, noting_warnings, warn
from bayesgarch.fitting.inputs import model_and_history
from bayesgarch.fitting.sampling import sample_posterior
from bayesgarch.models.base import Model, check_model
from bayesgarch.models.covariates import Covariates, unseen_events
from bayesgarch.numerics.parallel import resolve_cores
from bayesgarch.numerics.random import resolve_seed
from bayesgarch.posterior.fit import Fit
from bayesgarch.posterior.states import SHOCKS
from bayesgarch.priors.prior import Prior, as_prior
from bayesgarch.samplers.driver import SAMPLERS, SamplerOptions

LEAST_RETURNS = 30
_MOST_DRAWS, _MOST_CHAINS = 10_000_000, 256
# A regime of zero variance gains about the square of the number of zeros, and costs only their
# number times a constant; the gain overtakes from some fifty zeros, sooner in a short series.
_MANY_ZEROS, _HIGH_SHARE_OF_ZEROS = 30, 0.02


def fit(
    model: Model,
    returns: Any = None,
    *,
    prices: Any = None,
    realized: Any = None,
    inputs: Any = None,
    mean_regressors: Any = None,
    variance_regressors: Any = None,
    events: Any = None,
    kind: str = "log",
    units: str = "auto",
    zeros: str = "auto",
    quotes: Any = None,
    rate: Any = None,
    dividend_yield: Any = 0.0,
    dividends: Any = None,
    spot: Any = None,
    calendar: str = "auto",
    exercise: str = "auto",
    shocks: str = "auto",
    prior: Prior | Mapping[Any, Any] | None = None,
    sampler: str = "auto",
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Sample p(parameters | returns), which is proportional to likelihood times prior.

    With `quotes` it is the joint posterior, p(parameters, premia | returns, quotes), from which
    `price` predicts the market's prices. Ctrl-C while sampling returns the draws so far,
    with a warning.

    Parameters
    ----------
    model
        Such as ``bg.GJR()`` or ``bg.MarkovSwitching(bg.GJR(), regimes=2)``.
    returns, prices
        Daily returns or closes, as an array or a pandas Series. Give one of the two.
    realized
        For `RealizedGARCH`: each day's realized variance, in squared units of return.
    inputs
        For a variance equation of your own that reads other series: a DataFrame by date, with a
        row for every return. Prices and forecasts also need the rows of the days ahead.
    mean_regressors, variance_regressors
        A Series, a DataFrame or a file, by date, with a row for every return. A column x adds
        ``mu_x`` x_t to the mean of day t, or multiplies its variance by exp(``delta_x`` (x_t - the
        mean of x)). Nothing is lagged for you: shift a series that is known only at the close.
        Prices and forecasts also need the rows of the days ahead.
    events
        Dates, past and future, on which the return has the extra variance ``event_variance``; or a
        dict of such lists, each with a variance of its own. A date with no trading, or a time at or
        after the close, counts on the next trading day.
    kind
        ``"log"`` or ``"simple"`` returns.
    units
        ``"percent"`` or ``"decimal"``. ``"auto"`` tells them from the size of the returns where
        that is plain, and turns prices into percent returns. Results are in these units.
    zeros
        ``"keep"`` or ``"drop"`` returns of exactly zero. ``"auto"`` keeps them, unless there are
        so many that a regime would collapse onto them.
    quotes
        Options with `mid`, or `bid` and `ask`, on any dates among the returns. One raw chain is
        enough for marks, and three years of weekly ones serve predictions well. The draws then also
        hold `variance_ratio`, the risk-neutral variance over the physical one; `closure_share`;
        with regimes, `regime_premium`; and the parameters of the pricing errors.
    rate
        The annual, continuous, decimal risk-free rate. A number also enters ``mean="duan"``, which
        otherwise takes zero. For `quotes` it is as in `calibrate`.
    dividend_yield, dividends, spot, calendar
        For `quotes`, as in `calibrate`. Where calls and puts put a forward elsewhere, they decide.
    exercise
        The style of the `quotes`, as in `price`. ``"auto"`` follows their `style` column. The
        premium for early exercise is taken out before the fit.
    shocks
        Those of the paths that price `quotes`: ``"historical"``, which ``"auto"`` means, or
        ``"model"``.
    prior
        Densities that override the defaults, or a preset; see `bayesgarch.priors`.
    sampler
        ``"auto"``, the fastest exact sampler, or ``"gibbs"``, the scheme of Voormanns (2016).
    draws, tune
        Draws per chain to keep, and to discard first. The defaults are:

        | Fit | draws | tune |
        |---|---|---|
        | One regime | 2,000 | 200 |
        | Regimes | 1,024, and as many again if R-hat is then above 1.01 | 96 |
        | Quotes | 768 | 64 |
        | Regimes and quotes | 1,536 | 128 |
        | ``"gibbs"`` | 5,000 | 1,000 |
    chains, cores
        The number of chains, and of threads to run them on (by default, all cores).
    seed
        The same seed gives the same draws on any number of cores.
    progress
        Whether to show a progress bar. By default there is one on terminals and in notebooks.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> bool(fit.summary()["r_hat"].max() < 1.01)
    True
    """
    check_model(model)
    check_choice("sampler", sampler, SAMPLERS)
    check_choice("shocks", shocks, ("auto", *SHOCKS))
    if quotes is None:
        check_no_market(
            spot=spot,
            dividend_yield=dividend_yield,
            dividends=dividends,
            calendar=calendar,
            exercise=exercise,
            shocks=shocks,
        )
    market = Market(
        spot=spot, rate=rate, dividend_yield=dividend_yield, dividends=dividends, calendar=calendar
    )
    default_draws, default_tune = default_lengths(model, sampler, with_quotes=quotes is not None)
    # Draws of regimes are dear, so their default is short, and R-hat can end just over its limit.
    may_run_on = draws is None and sampler == "auto" and model.hidden_states > 1 and quotes is None
    options = SamplerOptions(
        seed=resolve_seed(seed),
        sampler=sampler,
        draws=check_count("draws", default_draws if draws is None else draws, most=_MOST_DRAWS),
        tune=check_count("tune", default_tune if tune is None else tune, 0, _MOST_DRAWS),
        chains=check_count("chains", chains, most=_MOST_CHAINS),
        cores=resolve_cores(cores),
        progress=progress,
        run_on_above=MOST_R_HAT if may_run_on else math.inf,
    )
    # A curve, or rates by date, serve the quotes alone.
    is_for_quotes = quotes is not None and not isinstance(rate, numbers.Real)
    in_mean = 0.0 if rate is None or is_for_quotes else rate
    with noting_warnings() as noted:
        model, history = model_and_history(
            model,
            returns,
            prices,
            realized=realized,
            inputs=inputs,
            covariates=Covariates(mean_regressors, variance_regressors, events),
            kind=kind,
            units=units,
            rate=in_mean,
            least=LEAST_RETURNS,
        )
        history = treat_zeros(history, zeros, model.regimes)
        for name in unseen_events(model, history):
            warn(
                f"No event falls among the returns, so they say nothing of {name}. Add past "
                f"dates, or state what you expect with prior={{{name!r}: ...}}.",
                DataWarning,
            )
        if quotes is not None:
            # The pricers take a while to import, and a fit to returns needs none of them.
            from bayesgarch.fitting import joint, joint_quotes

            table = joint_quotes.quote_table(history, quotes, market, model.lags, exercise)
    if quotes is None:
        return sample_posterior(model, as_prior(prior), history, options, noted)
    return joint.sample_joint(model, as_prior(prior), history, table, shocks, options, noted)


def default_lengths(model: Model, sampler: str, *, with_quotes: bool = False) -> tuple[int, int]:
    """Return the draws and the tuning draws per chain that reach R-hat 1.01 on ordinary data."""
    if sampler == "gibbs":
        return 5000, 1000
    if with_quotes:
        return (1536, 128) if model.regimes > 1 else (768, 64)
    return (
        (1024, 96) if model.hidden_states > 1 else (SamplerOptions(0).draws, SamplerOptions(0).tune)
    )


def treat_zeros(history: History, zeros: str, regimes: int) -> History:
    """Apply the ``zeros=`` argument for a model with that many regimes."""
    check_choice("zeros", zeros, ("auto", "keep", "drop"))
    count = int((history.values == 0).sum())
    many = count >= _MANY_ZEROS or count >= max(10, _HIGH_SHARE_OF_ZEROS * len(history))
    if zeros == "keep" or (zeros == "auto" and not (many and regimes > 1)):
        return history
    if len(history) - count < LEAST_RETURNS:
        raise DataError(
            f"Only {len(history) - count} of the {len(history):,} returns are not zero."
        )
    note = f"{count:,} of {len(history):,} returns are exactly zero, and were left out"
    if zeros == "auto":
        warn(
            f"{note}: a regime would collapse onto them. Variances are per day of trading. To "
            "compare this fit with a one-regime fit, make that one with zeros='drop'.",
            DataWarning,
        )
    note += " as days without trading."
    return dataclasses.replace(history.without_zeros(), notes=(*history.notes, note))
