"""What a mean, a variance equation and an innovation law have in common."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from bayesgarch.data.companions import past_inputs
from bayesgarch.data.history import History
from bayesgarch.numerics.arrays import Block, Floats, Ints, Real
from bayesgarch.numerics.static import Static
from bayesgarch.priors.densities import Density

#: A model's state holds the last return, the last regime, and from `VARIANCES` on, each regime's
#: state of the variance equation. Most equations carry one number: the next day's variance.
LAG, REGIME, VARIANCES = 0, 1, 2


@dataclass(frozen=True)
class Parameter:
    """A parameter's name, default prior, bounds and units, and any special part that it plays.

    The prior and the bounds refer to returns of unit variance.

    Parameters
    ----------
    name, prior
        The prior is a density from `bg.priors`.
    lower, upper
        The support.
    power
        Multiplying the returns by c multiplies the parameter by ``c**power``: 2 for a variance. It
        may name another parameter.
    slopes
        For the intercept of an equation in ln h, which instead gains (1 - the sum of these
        parameters) ln c**2.
    intercept
        It sets the level of the variance, and has no bearing on persistence.
    adds_persistence
        Persistence rises one for one with it, or as the equation's `persistence_headroom` says.
        Samplers and optimisers then bound it by the room that stationarity leaves. Several such
        parameters take that room in turn.
    calibrated
        Whether `calibrate` frees it by default. Say no if prices cannot tell it from the others.
    sums_with
        Names an earlier parameter, if both are weights whose sum is at most one.
    exceeds
        Names an earlier parameter in the same units that it must lie above, to tell two like terms
        apart. Priors, samplers and optimisers all keep to that order.
    typical_size
        For an unbounded parameter that is far from order one: the unit in which searches move it.

    Examples
    --------
    >>> bg.extend.Parameter("omega", bg.priors.LogNormal(-3.5, 1.5), lower=0, power=2).upper
    inf
    """

    name: str
    prior: Density
    _: KW_ONLY
    lower: float = -math.inf
    upper: float = math.inf
    power: float | str = 0.0
    slopes: tuple[str, ...] = ()
    intercept: bool = False
    adds_persistence: bool = False
    calibrated: bool = True
    sums_with: str | None = None
    exceeds: str | None = None
    typical_size: float = 1.0

    @property
    def partners(self) -> tuple[str, ...]:
        """The parameters that its units depend on."""
        return (self.power,) if isinstance(self.power, str) else self.slopes


class Part(Static):
    """A piece of a model. Its compiled methods get its parameters as a tuple, `p`, in order."""

    parameters: ClassVar[tuple[Parameter, ...]] = ()

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.parameters)


class ReturnConstants(NamedTuple):
    """The constants of the return equation, in the units of the returns."""

    #: The risk-free return per day.
    rate: float
    #: The gap between expected simple and log return per unit of variance; 0 for simple returns.
    convexity: float
    #: The decimal value of one unit of return.
    unit: float
    #: Whether they are log returns, and not simple ones.
    is_log: bool


class Observations(NamedTuple):
    """A history in the form that kernels take."""

    returns: Floats
    first_variance: float
    return_constants: ReturnConstants
    #: The log of each day's realized variance; empty unless the history has one.
    measure: Floats
    #: What the variance equation reads, shaped (day, input).
    inputs: Floats
    #: How many of the returns a rule for the first variance may see.
    start_returns: int


class Day(NamedTuple):
    """What is known once a day has ended.

    Attributes
    ----------
    value, shock
        The return r_t, and the same less its conditional mean, u_t.
    variance
        The conditional variance that the day had, h_t.
    regime
        Counted from 0.
    measure
        The day's second variable, for a model that has one.
    inputs
        The day's values of the equation's `input_names`.
    """

    value: Real
    shock: Real
    variance: Real
    regime: Real
    measure: Real
    inputs: Block


class RegimeRun(NamedTuple):
    """The result of integrating out the regimes, for each row of parameters."""

    #: Exact, or the logarithm of an unbiased estimate of the likelihood.
    log_likelihood: Floats
    #: Regime paths, shaped (row, path, day). Weighted by the estimate, they are exact draws.
    paths: Ints
    #: If asked for: P(regime | returns through that day), shaped (row, day, regime), and each
    #: day's log density given the earlier days.
    filtered: Floats
    log_density: Floats


def return_constants_of(history: History, scale: float = 1.0) -> ReturnConstants:
    """Return a history's constants, in units of `scale` times its own."""
    unit, is_log = history.unit * scale, history.kind == "log"
    rate = history.rate / history.clock.periods_per_year / unit if history.rate else 0.0
    return ReturnConstants(rate, unit / 2 if is_log else 0.0, unit, is_log)


def observations(history: History, scale: float = 1.0) -> Observations:
    """Express a history in units of `scale` times its own."""
    return Observations(
        returns=history.values / scale,
        first_variance=history.first_variance / scale**2,
        return_constants=return_constants_of(history, scale),
        measure=np.empty(0) if history.realized is None else np.log(history.realized / scale**2),
        inputs=np.array(past_inputs(history), order="C"),
        start_returns=len(history) if history.start_returns is None else history.start_returns,
    )
