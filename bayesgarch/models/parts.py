"""What a mean, a variance equation and an innovation law have in common."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from bayesgarch.data.history import TRADING_DAYS, History
from bayesgarch.data.realized_history import RealizedHistory
from bayesgarch.numerics.arrays import Floats, Ints, Real
from bayesgarch.numerics.static import Static
from bayesgarch.priors.densities import Density

#: A model's state holds the last return, the last regime, and from `VARIANCES` on, the variance
#: that the next day will have in each regime.
LAG, REGIME, VARIANCES = 0, 1, 2


@dataclass(frozen=True)
class Parameter:
    """A parameter's name, default prior, bounds and units.

    The prior and the bounds refer to returns of unit variance. Multiplying the returns by c
    multiplies the parameter by ``c**power``; `power` may name another parameter. The intercept of
    an equation in ln h instead gains (1 - the sum of the `slopes`) ln c**2.
    """

    name: str
    prior: Density
    _: KW_ONLY
    lower: float = -math.inf
    upper: float = math.inf
    power: float | str = 0.0
    slopes: tuple[str, ...] = ()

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


class Setting(NamedTuple):
    """The constants of the return equation, in the units of the returns."""

    #: The risk-free return per day.
    rate: float
    #: The gap between expected simple and log return per unit of variance; 0 for simple returns.
    convexity: float
    #: The decimal value of one unit of return.
    unit: float


class Observations(NamedTuple):
    """A history in the form that kernels take."""

    returns: Floats
    first_variance: float
    setting: Setting
    #: The log of each day's realized variance; empty unless the history has one.
    measure: Floats


class Day(NamedTuple):
    """What is known once a day has ended."""

    value: Real
    #: The return less its conditional mean.
    shock: Real
    variance: Real
    regime: Real
    #: The day's second variable, for a model that has one.
    measure: Real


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


def observations(history: History, scale: float = 1.0) -> Observations:
    """Express a history in units of `scale` times its own."""
    unit = history.unit * scale
    convexity = unit / 2 if history.kind == "log" else 0.0
    setting = Setting(history.rate / TRADING_DAYS / unit, convexity, unit)
    measure = (
        np.log(history.realized / scale**2) if isinstance(history, RealizedHistory) else np.empty(0)
    )
    return Observations(history.values / scale, history.first_variance / scale**2, setting, measure)
