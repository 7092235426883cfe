"""Markov switching between copies of a one-regime model."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.special import logsumexp

from bayesgarch._checks import check_choice, check_count
from bayesgarch.errors import InputError
from bayesgarch.models.equations.base import VarianceModel
from bayesgarch.models.filters.collapsed import collapsed_days, collapsed_log_likelihood
from bayesgarch.models.filters.particles import FINE_BINS, USUAL_BINS, particle_filter
from bayesgarch.models.filters.recursion import filter_days
from bayesgarch.models.parts import LAG, Day, Observations, RegimeRun, ReturnConstants
from bayesgarch.models.regimes.base import DERIVED_ORDERS, MOST_REGIMES, RegimeModel
from bayesgarch.numerics.arrays import Block, Floats
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import LANES

# A series with no more paths of regimes than this has its likelihood summed over them all.
_MOST_PATHS = 2**17


@dataclass(frozen=True)
class MarkovSwitching(RegimeModel):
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
    form
        ``"path"`` is the form above. In ``"haas"`` (Haas, Mittnik and Paolella 2004) every regime
        runs its own recursion on the returns, and S_t chooses among them.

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
    form: str = "path"

    def __post_init__(self) -> None:
        if not isinstance(self.model, VarianceModel) or self.model.has_second_shock:
            raise InputError(
                f"MarkovSwitching takes a one-regime model with a single shock, such as bg.GJR(), "
                f"not {self.model!r}."
            )
        regimes = check_count("regimes", self.regimes, most=MOST_REGIMES)
        names = [parameter.name for parameter in self.model.all_parameters]
        listed = [self.shared] if isinstance(self.shared, str) else list(self.shared)
        for name in listed:
            check_choice("A shared parameter", name, names)
        object.__setattr__(self, "regimes", regimes)
        object.__setattr__(self, "shared", tuple(name for name in names if name in listed))
        check_choice("form", self.form, ("path", "haas"))
        if self.model.input_names:
            raise InputError(f"{self.model.label} reads inputs, which regimes do not allow.")
        if self.model.is_integrated and self.order_by in ("long_run_variance", "persistence"):
            raise InputError(
                f"The {self.order_by} of {self.model.label} is the same in every regime. Order "
                "them by a parameter."
            )
        if self.path_dependent and not self.model.is_first_order:
            raise InputError(
                f"The path-dependent form tracks one variance, and {self.model.label} carries "
                "more. Use form='haas'."
            )
        if self.path_dependent and self.model.start != "sample":
            raise InputError(
                "The path-dependent form starts from the sample variance. "
                "Use form='haas' for another start."
            )
        for parameter in self.model.parameters:
            if parameter.name in self.shared and not set(parameter.partners) <= set(self.shared):
                raise InputError(
                    f"The units of {parameter.name} depend on {' and '.join(parameter.partners)}, "
                    "so it can be shared only if they are too."
                )
        memory = [each.name for each in self.equation.parameters if each.adds_persistence]
        for earlier, later in itertools.pairwise(memory):
            if later in self.shared and earlier not in self.shared:
                raise InputError(
                    f"The range of {later} depends on {earlier}, so it can be shared only if that "
                    "is too."
                )
        if regimes > 1 and len(self.shared) == len(names):
            raise InputError("Every parameter is shared, so nothing switches. Use the plain model.")
        if self.order_by is not None:
            check_choice("order_by", self.order_by, [*names, *DERIVED_ORDERS])
            if regimes > 1 and self._order_is_tied():
                raise InputError(
                    f"{self.order_by} is shared, so it cannot order the regimes. Set order_by to "
                    f"one of {', '.join(name for name in names if name not in self.shared)}."
                )

    def _order_is_tied(self) -> bool:
        own = {parameter.name for parameter in self.model.parameters}
        slopes = {each.name for each in self.model.parameters if not each.intercept}
        sources = {"long_run_variance": own, "persistence": slopes}
        return sources.get(str(self.order_by), {self.order_by}) <= set(self.shared)

    @property
    def equation(self) -> VarianceModel:
        return self.model

    @property
    def separate(self) -> bool:
        """Whether each regime's recursion ignores the others."""
        return self.form == "haas" or not self.model.has_memory

    @property
    def path_dependent(self) -> bool:  # type: ignore[override]
        return self.regimes > 1 and not self.separate

    @property
    def label(self) -> str:
        kind = " Haas" if self.form == "haas" else ""
        return f"{self.model.label}, {self.regimes}{kind} regime{'s' * (self.regimes > 1)}"

    @property
    def regime_description(self) -> str:
        link = (
            "Each regime runs its own recursion."
            if self.separate
            else "The variance carries over from one regime to the next."
        )
        return f"{super().regime_description} {link}"

    def _variant(self) -> tuple[object, ...]:
        return self.model, self.regimes, self.separate

    def fast_log_likelihood(self, theta: Floats, data: Observations, nodes: int = 3) -> Floats:
        if self.path_dependent:
            return collapsed_log_likelihood(self, theta, data, nodes)
        return super().fast_log_likelihood(theta, data)

    def fast_daily_log_likelihood(self, theta: Floats, data: Observations) -> Floats:
        if not self.path_dependent:
            return super().fast_daily_log_likelihood(theta, data)
        return collapsed_days(self, theta, data)

    def precise_log_likelihood(
        self, theta: Floats, data: Observations, rng: np.random.Generator
    ) -> Floats:
        if not self.path_dependent:
            return super().precise_log_likelihood(theta, data, rng)
        days = data.returns.size - self.lags
        if days > 0 and self.regimes ** min(days, 64) <= _MOST_PATHS:
            return np.array([self._enumerated(row, data) for row in theta])
        # The filter takes a vector of rows at the cost of one, so each is repeated to fill it.
        run = particle_filter(self, np.repeat(theta, LANES, axis=0), data, rng, bins=FINE_BINS)
        return logsumexp(run.log_likelihood.reshape(-1, LANES), axis=1) - math.log(LANES)

    def _enumerated(self, row: Floats, data: Observations) -> float:
        """Return the log-likelihood as a sum over every path of regimes."""
        days = data.returns.size - self.lags
        paths = np.indices((self.regimes,) * days, np.uint8).reshape(days, -1).T
        with np.errstate(divide="ignore"):
            first = np.log(self.first_law(row[None])[0])
            moving = np.log(row[self.layout.columns["transition"]])
        daily = filter_days(self, np.tile(row, (len(paths), 1)), data, paths).log_density
        terms = first[paths[:, 0]] + moving[paths[:, :-1], paths[:, 1:]].sum(axis=1)
        value = logsumexp(terms + daily.sum(axis=1))
        return float(value) if value < math.inf else -math.inf

    def integrate_regimes(
        self,
        theta: Floats,
        data: Observations,
        rng: np.random.Generator,
        *,
        bins: int = USUAL_BINS,
        paths: int = 0,
        daily: bool = False,
    ) -> RegimeRun:
        if self.path_dependent:
            return particle_filter(self, theta, data, rng, bins=bins, paths=paths, daily=daily)
        return super().integrate_regimes(theta, data, rng, paths=paths, daily=daily)

    @inline
    def absorb(
        self, theta: Block, state: Block, day: Day, return_constants: ReturnConstants
    ) -> None:
        if self.separate:
            self.remember(theta, state, day.value, return_constants)
        else:
            state[LAG] = day.value
            for k in range(self.regimes):
                self.equation.move_state_in(theta, k, state, day)
