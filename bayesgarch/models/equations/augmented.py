"""Any variance equation, with regressors in the mean and the variance, and scheduled events."""

import functools
import math
import re
from dataclasses import dataclass

from bayesgarch._records import Record
from bayesgarch.data.history import InputRules
from bayesgarch.errors import InputError
from bayesgarch.models.equations.base import PLAIN_STARTS, VarianceModel
from bayesgarch.models.means import Mean, RegressionMean
from bayesgarch.models.parts import Day, Parameter
from bayesgarch.numerics.arrays import Block, Real
from bayesgarch.numerics.elementary import exp
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import filled, sqrt
from bayesgarch.numerics.static import take
from bayesgarch.priors import LogNormal, Normal

#: How the columns of `History.inputs` begin.
MEAN, VARIANCE, EVENTS = "mean regressor", "variance regressor", "events"
# The prior sd of what one sd of a regressor adds: to returns of unit variance, and to ln h.
_MEAN_EFFECT, _VARIANCE_EFFECT = 0.5, 1.0
_EVENT_PRIOR = LogNormal(math.log(4), 1.5)
_COPIED = ("state_names", "component_names", "always_positive", "has_memory", "is_integrated")


@dataclass(frozen=True)
class Regressor(Record):
    """A regressor's name, and its mean and standard deviation over the first returns it met."""

    name: str
    centre: float
    spread: float


def column_name(role: str, name: str) -> str:
    """Name the input of a regressor, or of a kind of event."""
    return f"{role} {name}".strip()


@dataclass(frozen=True, kw_only=True, repr=False)
class Augmented(VarianceModel):
    """A model with regressors x and w, and events e. `fit` and its like make it from their data.

    The mean gains the sum of mu_x x_t. With g_t the variance of `model`,

        h_t = g_t exp(the sum of delta_w (w_t - the mean of w)) + the sum of event_variance e_t

    and g moves on as if the day's shock had been z_t sqrt(g_t). So h is positive for regressors of
    any sign, and g keeps the law, the persistence and the long-run level of `model`.
    """

    model: VarianceModel
    mean_regressors: tuple[Regressor, ...] = ()
    variance_regressors: tuple[Regressor, ...] = ()
    #: The name of each kind of event, which is empty if there is only one list of dates.
    events: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.model.start not in PLAIN_STARTS:
            raise InputError(
                f"start={self.model.start!r} does not go with regressors or events. Use one of "
                f"{', '.join(map(repr, PLAIN_STARTS))}."
            )
        for name in ("mean", "dist", "start", *_COPIED):
            object.__setattr__(self, name, getattr(self.model, name))
        names = [each.name for each in self.all_parameters]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(
                f"Two parameters would be called {repeated[0]}. Rename a regressor or a kind of "
                "event: only letters and digits tell names apart."
            )

    def __repr__(self) -> str:
        parts = [
            f"{title} {', '.join(each.name for each in regressors)}"
            for title, regressors in (
                ("mean regressors", self.mean_regressors),
                ("variance regressors", self.variance_regressors),
            )
            if regressors
        ]
        parts += [column_name(EVENTS, ", ".join(self.events))] if self.events else []
        return f"{self.model!r} with {' and '.join(parts)}"

    @property
    def label(self) -> str:
        parts = ["regressors"] * bool(self.mean_regressors or self.variance_regressors)
        return f"{self.model.label} with {' and '.join(parts + ['events'] * bool(self.events))}"

    @functools.cached_property
    def drift(self) -> Mean:
        if not self.mean_regressors:
            return self.model.drift
        slopes = tuple(_slope("mu", each, _MEAN_EFFECT, power=1) for each in self.mean_regressors)
        # An intercept must be free to offset regressors whose mean is far from zero.
        offset = math.hypot(*(_MEAN_EFFECT * x.centre / x.spread for x in self.mean_regressors))
        names = tuple(_word(each.name) for each in self.mean_regressors)
        return RegressionMean(self.model.drift, slopes, names, len(self.model.input_names), offset)

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        slopes = [_slope("delta", each, _VARIANCE_EFFECT) for each in self.variance_regressors]
        extras = [
            Parameter(
                _named("event_variance", name), _EVENT_PRIOR, lower=0, power=2, calibrated=False
            )
            for name in self.events
        ]
        return *self.model.parameters, *slopes, *extras

    @functools.cached_property
    def input_names(self) -> tuple[str, ...]:  # type: ignore[override]
        return (
            *self.model.input_names,
            *(column_name(MEAN, each.name) for each in self.mean_regressors),
            *(column_name(VARIANCE, each.name) for each in self.variance_regressors),
            *(column_name(EVENTS, name) for name in self.events),
        )

    @property
    def input_rules(self) -> InputRules:
        centres = {column_name(VARIANCE, w.name): w.centre for w in self.variance_regressors}
        return InputRules(centres, self.input_names[self.first_event :])

    @property
    def formula(self) -> str:  # type: ignore[override]
        if not self.scales_variance:
            return self.model.formula
        added = iter(self.parameters[self.model.size :])
        exponent = " + ".join(
            f"{next(added).name} ({_word(w.name)}[t] {'-+'[w.centre < 0]} {abs(w.centre):.6g})"
            for w in self.variance_regressors
        )
        events = "".join(f" + {each.name} 1[event on day t]" for each in added)
        own = re.sub(r"\bu\b", "v", re.sub(r"\bh\b", "g", self.model.formula))
        scaled = f"g[t] exp({exponent})" if exponent else "g[t]"
        return f"h[t] = {scaled}{events}; v[t] = u[t] sqrt(g[t] / h[t]); {own}"

    @property
    def first_variance_regressor(self) -> int:
        """Its place among the inputs."""
        return len(self.model.input_names) + len(self.mean_regressors)

    @property
    def first_event(self) -> int:
        """Its place among the inputs."""
        return self.first_variance_regressor + len(self.variance_regressors)

    @property
    def scales_variance(self) -> int:
        """One if h differs from g, and otherwise zero."""
        return int(bool(self.variance_regressors or self.events))

    def _variant(self) -> tuple[object, ...]:
        return self.model, self.drift, len(self.variance_regressors), len(self.events)

    @inline
    def own_variance(self, p: Block, state: Block, inputs: Block) -> Real:
        """Return g_t."""
        own = take(self.model.input_span, inputs, 0)
        return self.model.conditional_variance(take(self.model, p, 0), state, own)

    @inline
    def conditional_variance(self, p: Block, state: Block, inputs: Block) -> Real:
        variance = filled(p[0], 0.0) + self.own_variance(p, state, inputs)
        to_parameter = self.model.size - self.first_variance_regressor
        if self.first_event > self.first_variance_regressor:
            exponent = filled(p[0], 0.0)
            for i in range(self.first_variance_regressor, self.first_event):
                exponent = exponent + p[i + to_parameter] * inputs[i]
            variance = variance * exp(exponent)
        for i in range(self.first_event, self.input_span.size):
            variance = variance + p[i + to_parameter] * inputs[i]
        return variance

    @inline
    def next_state(self, p: Block, state: Block, day: Day) -> Block:
        # A share of the day's variance, and not g itself, as paths hold a ruinous one down.
        share = filled(p[0], 1.0)
        if self.scales_variance:
            whole = self.conditional_variance(p, state, day.inputs)
            share = self.own_variance(p, state, day.inputs) / whole
        inputs = take(self.model.input_span, day.inputs, 0)
        shock, variance = day.shock * sqrt(share), day.variance * share
        own = Day(day.value, shock, variance, day.regime, day.measure, inputs)
        return self.model.next_state(take(self.model, p, 0), state, own)

    @inline
    def first_state(self, p: Block, variance: Real) -> Block:
        return self.model.first_state(take(self.model, p, 0), variance)

    @inline
    def persistence(self, p: Block, shape: Block) -> Real:
        return self.model.persistence(take(self.model, p, 0), shape)

    @inline
    def component_decay_rates(self, p: Block, shape: Block) -> Block:
        return self.model.component_decay_rates(take(self.model, p, 0), shape)

    @inline
    def stationarity_index(self, p: Block, shape: Block) -> Real:
        return self.model.stationarity_index(take(self.model, p, 0), shape)

    @inline
    def persistence_headroom(self, p: Block, shape: Block, position: int) -> Real:
        return self.model.persistence_headroom(take(self.model, p, 0), shape, position)

    @inline
    def long_run_variance(self, p: Block, persistence: Real) -> Real:
        return self.model.long_run_variance(take(self.model, p, 0), persistence)


def _word(name: str) -> str:
    """Keep what a file's variable, a formula and a keyword can all hold."""
    return re.sub(r"\W+", "_", name).strip("_")


def _named(stem: str, name: str) -> str:
    return f"{stem}_{_word(name)}" if name else stem


def _slope(stem: str, regressor: Regressor, effect: float, power: float = 0.0) -> Parameter:
    size = 1 / regressor.spread
    return Parameter(
        _named(stem, regressor.name),
        Normal(0, effect * size),
        power=power,
        calibrated=False,
        typical_size=size,
    )
