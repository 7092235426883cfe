"""Markov switching between copies of a one-regime model."""

import functools
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from bayesgarch._checks import check_choice, check_count
from bayesgarch.errors import InputError
from bayesgarch.models.base import UNORDERED, Model
from bayesgarch.models.chain import stationary_law
from bayesgarch.models.collapsed import collapsed_log_likelihood
from bayesgarch.models.equation import VarianceModel
from bayesgarch.models.layout import Layout
from bayesgarch.models.particles import particle_filter
from bayesgarch.models.parts import REGIME, Observations
from bayesgarch.numerics.arrays import Block, Floats, Real
from bayesgarch.numerics.jit import inline

_MOST_REGIMES = 4
_LONG_RUN_VARIANCE, _PERSISTENCE, _STAY = -2, -3, -4
_DERIVED_ORDERS = {
    "long_run_variance": _LONG_RUN_VARIANCE,
    "persistence": _PERSISTENCE,
    "stay": _STAY,
}


@dataclass(frozen=True)
class MarkovSwitching(Model):
    """A model whose parameters follow a hidden Markov chain S_t (Voormanns 2016).

    For GJR, h_t = omega[S_t] + (alpha[S_t] + gamma[S_t] 1[u_(t-1) < 0]) u_(t-1)**2
    + beta[S_t] h_(t-1), where h_(t-1) is the variance that really held, so h_t depends on the whole
    path of regimes. ``transition[i, j]`` is P(S_t = j | S_(t-1) = i). Regimes are numbered from 1.

    Parameters
    ----------
    model
        The model within a regime.
    regimes
        How many there are, from 1 to 4.
    order_by
        What rises from the first regime to the last: a parameter, ``"long_run_variance"``,
        ``"persistence"`` or ``"stay"`` (the probability of staying). None imposes no order, for a
        prior that tells the regimes apart, such as one with bounded supports.
    shared
        Parameters that are the same in every regime.

    Examples
    --------
    >>> bg.MarkovSwitching(bg.GJR(), regimes=2, shared=["mu", "rho"]).label
    'GJR, 2 regimes'
    """

    model: VarianceModel
    regimes: int = 2
    _: KW_ONLY
    order_by: str | None = "omega"
    shared: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.model, VarianceModel):
            raise InputError(
                f"MarkovSwitching takes a one-regime model such as bg.GJR(), not {self.model!r}."
            )
        regimes = check_count("regimes", self.regimes, most=_MOST_REGIMES)
        names = [parameter.name for parameter in self.model.all_parameters]
        listed = [self.shared] if isinstance(self.shared, str) else list(self.shared)
        for name in listed:
            check_choice("A shared parameter", name, names)
        object.__setattr__(self, "regimes", regimes)
        object.__setattr__(self, "shared", tuple(name for name in names if name in listed))
        if regimes > 1 and len(self.shared) == len(names):
            raise InputError("Every parameter is shared, so nothing switches. Use the plain model.")
        if self.order_by is not None:
            check_choice("order_by", self.order_by, [*names, *_DERIVED_ORDERS])
            if regimes > 1 and self._order_is_tied():
                raise InputError(
                    f"{self.order_by} is shared, so it cannot order the regimes. Set order_by to "
                    f"one of {', '.join(name for name in names if name not in self.shared)}."
                )

    def _order_is_tied(self) -> bool:
        own = {parameter.name for parameter in self.model.parameters}
        sources = {"long_run_variance": own, "persistence": own - {"omega"}}
        return sources.get(str(self.order_by), {self.order_by}) <= set(self.shared)

    @property
    def equation(self) -> VarianceModel:
        return self.model

    @property
    def path_dependent(self) -> bool:  # type: ignore[override]
        return self.regimes > 1

    @property
    def label(self) -> str:
        return f"{self.model.label}, {self.regimes} regime{'s' * (self.regimes > 1)}"

    @functools.cached_property
    def layout(self) -> Layout:
        return Layout(self.model.all_parameters, self.regimes, True, tuple(self.shared))

    def _variant(self) -> tuple[object, ...]:
        return self.model, self.regimes

    def fast_log_likelihood(self, theta: Floats, data: Observations) -> Floats:
        if self.path_dependent:
            return collapsed_log_likelihood(self, theta, data)
        return super().fast_log_likelihood(theta, data)

    def precise_log_likelihood(
        self, theta: Floats, data: Observations, rng: np.random.Generator
    ) -> Floats:
        if not self.path_dependent:
            return self.fast_log_likelihood(theta, data)
        bins = 2**16 if data.returns.size <= 32 else 2**11
        return particle_filter(self, theta, data, rng, bins=bins).log_likelihood

    def daily_log_likelihood(
        self, theta: Floats, data: Observations, rng: np.random.Generator
    ) -> Floats:
        if not self.path_dependent:
            return super().daily_log_likelihood(theta, data, rng)
        return particle_filter(self, theta, data, rng, bins=32, daily=True).log_density

    def first_states(
        self, theta: Floats, data: Observations, rng: np.random.Generator | None = None
    ) -> Floats:
        states = super().first_states(theta, data)
        if rng is not None:
            law = stationary_law(theta[:, self.layout.columns["transition"]])
            states[:, REGIME] = (rng.random((len(law), 1)) > law.cumsum(axis=1)[:, :-1]).sum(axis=1)
        return states

    @property
    def order_code(self) -> int:  # type: ignore[override]
        if self.order_by is None or self.regimes == 1:
            return UNORDERED
        if self.order_by in _DERIVED_ORDERS:
            return _DERIVED_ORDERS[self.order_by]
        return list(self.layout.columns).index(self.order_by)

    @inline
    def ordered_quantity(self, theta: Block, k: int, code: int) -> Real:
        equation = self.equation
        if code == _LONG_RUN_VARIANCE:
            return equation.long_run_variance(equation.variance_parameters_in(theta, k))
        if code == _PERSISTENCE:
            return equation.persistence(equation.variance_parameters_in(theta, k))
        if code == _STAY:
            return theta[self.regimes * (equation.width + k) + k]
        return theta[k * equation.width + code]

    def overall_persistence(self, theta: Floats, by_regime: Floats) -> Floats:
        growth = theta[:, self.layout.columns["transition"]] * by_regime[:, None, :]
        return np.abs(np.linalg.eigvals(growth)).max(axis=1)
