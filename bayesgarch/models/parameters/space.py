"""A prior bound to a model and to the scale of its returns."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from bayesgarch.data.history import UNIT_SIZE, History
from bayesgarch.errors import InputError
from bayesgarch.models.base import UNORDERED, Model
from bayesgarch.models.parameters.factors import Factor, factors_of
from bayesgarch.models.parameters.layout import follow_partners
from bayesgarch.models.parameters.sampler_transform import (
    SamplerTransform,
    coordinates_of,
    place,
    relabellings,
    sampler_transform,
)
from bayesgarch.numerics.arrays import Bools, Floats, Ints
from bayesgarch.numerics.jit import inline, kernel
from bayesgarch.priors import Dirichlet, Flat, MultivariateNormal, Normal, Prior
from bayesgarch.priors.densities import Density, LogDensityTerms

_MOST_PRIOR_DRAWS = 2**24
# The columns of `PriorTable.terms`.
_UNITS, _LOWER, _UPPER = range(3)
_CONSTANT, _ORIGIN, _LINEAR, _SQUARE, _INVERSE, _LOG, _LOG_SQUARE, _LOG_REST = range(3, 11)


class PriorTable(NamedTuple):
    """The log prior in the form that kernels evaluate; a row per column of `theta`."""

    #: Units, lower bound, upper bound, and then the fields of `LogDensityTerms`.
    terms: Floats
    #: The precision matrix of any joint normal densities; empty if there are none.
    precision: Floats
    stationary: bool
    order_code: int
    #: `Layout.partners` of the columns whose density is not in standardised units.
    partners: Ints
    log_scale: float
    #: `Layout.floors`.
    floors: Ints


class ParameterSpace:
    """The parameters of a model for returns scaled to unit variance, and their prior.

    When the prior treats all regimes alike, the space leaves them unordered. The posterior then
    has K! mirror images, which samplers can use, and draws are put in order afterwards. Otherwise
    the order is a constraint of the prior.
    """

    def __init__(self, model: Model, prior: Prior, history: History) -> None:
        self.model, self.prior, self._history = model, prior, history
        #: The standard deviation of the returns, in their own units.
        self.scale = math.sqrt(history.first_variance)
        in_prior_units = self.scale * history.unit / UNIT_SIZE[prior.units or history.units]
        self.factors = factors_of(model, prior, in_prior_units)
        self.transform = sampler_transform(model, stationary=prior.stationary)
        self.proper = all(factor.proper for factor in self.factors)
        self.exchangeable = all(
            len(set(given)) == 1 for given in prior.densities.values() if isinstance(given, tuple)
        )
        #: The coordinate orders under which the posterior is unchanged; the first is the identity.
        self.symmetries: Ints = relabellings(model, self.transform)[
            : None if self.exchangeable else 1
        ]
        self.table = self._tabulate(math.log(in_prior_units))

    @property
    def dimension(self) -> int:
        """The number of coordinates."""
        return self.transform.column.size

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """Return `theta` and the log prior density of each row of coordinates.

        The density lacks `log_normaliser`.
        """
        theta, density = np.ones((len(x), self.model.layout.size)), np.empty(len(x))
        _evaluate(self.model, self.transform, self.table, x, theta, density)
        return theta, density

    def coordinates(self, theta: Floats) -> Floats:
        """Undo `evaluate`."""
        return coordinates_of(self.model, self.transform, theta)

    def to_data_units(self, theta: Floats) -> Floats:
        """Express standardised parameters in the units of the returns."""
        return self.model.layout.rescaled(theta, self.scale)

    def from_data_units(self, theta: Floats) -> Floats:
        """Undo `to_data_units`."""
        return self.model.layout.rescaled(theta, 1 / self.scale)

    def in_order(self, theta: Floats) -> tuple[Floats, Ints]:
        """Put each row's regimes in order; return the rows and each old regime's new label."""
        order = self.model.relabelling(theta)
        if self.model.regimes > 1:
            theta = np.take_along_axis(theta, self.model.layout.permutation(order), axis=1)
        return theta, np.argsort(order, axis=1)

    def made_proper(self) -> "ParameterSpace":
        """Return the same space with defaults in place of flat densities, to start a search in."""
        if self.proper:
            return self
        in_data_units = self.model.layout.factors(self.scale)
        densities = dict(self.prior.densities)
        for key, given in self.prior.densities.items():
            if isinstance(given, Flat):
                del densities[key]
                if (given.lower, given.upper) != (-math.inf, math.inf):
                    units = in_data_units[self.model.layout.columns[key].flat[0]]
                    densities[key] = _wide_density_within(given, units)
        prior = dataclasses.replace(self.prior, densities=densities, others="default")
        return ParameterSpace(self.model, prior, self._history)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw rows of standardised `theta` from the prior."""
        if not self.proper:
            raise InputError(
                "An improper prior has no draws. Use a proper one, such as the default."
            )

        def draw_group(group: list[Factor], size: int) -> tuple[Floats, Bools]:
            return self._draw(group, rng.random((size, self.model.layout.size)))

        def draw_all(size: int) -> tuple[Floats, Bools]:
            theta = np.ones((size, self.model.layout.size))
            for group in self._independent_groups:
                columns = np.concatenate([factor.columns for factor in group])
                drawn = _rejection_sample(functools.partial(draw_group, group), size)
                theta[:, columns] = drawn[:, columns]
            theta = np.ascontiguousarray(theta[:, self.transform.source])
            return theta, self._ordered(theta)

        return _rejection_sample(draw_all, count)

    @functools.cached_property
    def log_normaliser(self) -> float:
        """The log of the mass that stationarity, bounds and order leave to the prior."""
        from scipy.stats import qmc

        size = self.model.layout.size
        uniform = qmc.Sobol(size, rng=np.random.default_rng(0)).random(2**17) + 2.0**-32
        moving = [g for g in self._independent_groups if not isinstance(g[0].density, Dirichlet)]
        shares = [self._draw(group, uniform)[1].mean() for group in moving]
        if min(shares) * len(uniform) < 400:
            raise InputError(
                "Nearly all of this prior lies outside the model's support, so its constant "
                "cannot be found. Centre it on stationary values."
            )
        if self.table.order_code != UNORDERED:
            unordered = ParameterSpace(self.model, self.prior, self._history)
            unordered.table = self.table._replace(order_code=UNORDERED)
            shares.append(self._ordered(unordered.sample(np.random.default_rng(0), 2**15)).mean())
        return float(np.log(shares).sum())

    def describe(self) -> dict[str, str]:
        """Describe each density in the units of the returns, under its parameters' labels."""
        labels = {column: label for label, column in self.model.layout.labels.items()}
        in_data_units = self.model.layout.factors(self.scale)
        described = {}
        for factor in self.factors:
            name = ", ".join(labels[column] for column in factor.columns)
            text = repr(factor.density)
            if isinstance(factor.density, Dirichlet):
                name = f"transition[{factor.regime + 1}, :]"
            elif factor.default and self.model.layout.partners[factor.columns[0]].max() >= 0:
                text += ", for returns scaled to unit variance"
            elif isinstance(factor.density, Density):
                ratio = in_data_units[factor.columns[0]] / factor.units[0]
                text = factor.density._rescaled_label(1.0 if math.isclose(ratio, 1) else ratio)
            described[name] = text
        return described

    @functools.cached_property
    def _independent_groups(self) -> list[list[Factor]]:
        """Factors that a constraint other than the order ties together."""
        groups: dict[Any, list[Factor]] = {}
        for factor in self.factors:
            if isinstance(factor.density, Dirichlet):
                key = ("transition", factor.regime)
            else:
                key = ("regime", 0 if self.model.layout.shared else factor.regime)
            groups.setdefault(key, []).append(factor)
        return list(groups.values())

    def _draw(self, group: list[Factor], uniform: Floats) -> tuple[Floats, Bools]:
        """Fill a group's columns, and say which rows lie within its constraints."""
        theta, valid = np.zeros(uniform.shape), np.ones(len(uniform), bool)
        for factor in group:
            theta[:, factor.columns] = values = factor.draws(uniform[:, factor.columns])
            values = values * factor.units
            valid &= ((values > factor.lower) & (values < factor.upper)).all(axis=1)
        theta = follow_partners(
            theta[:, self.transform.source], self.table.partners, -self.table.log_scale
        )
        if isinstance(group[0].density, Dirichlet):
            return theta, valid
        valid &= self.model.layout.is_above_floors(theta)
        if self.prior.stationary:
            equation, columns = self.model.equation, theta.T
            with np.errstate(all="ignore"):
                for k in {factor.regime for factor in group}:
                    valid &= equation.stationarity_index_in(columns, k) < 1
        return theta, valid

    def _ordered(self, theta: Floats) -> Bools:
        if self.table.order_code == UNORDERED:
            return np.ones(len(theta), bool)
        return (self.model.relabelling(theta) == np.arange(self.model.regimes)).all(axis=1)

    def _tabulate(self, log_scale: float) -> PriorTable:
        size = self.model.layout.size
        terms = np.tile([1.0, -math.inf, math.inf, *LogDensityTerms()], (size, 1))
        joint = any(isinstance(factor.density, MultivariateNormal) for factor in self.factors)
        precision = np.zeros((size, size) if joint else (0, 0))
        for factor in self.factors:
            rows = np.column_stack([factor.units, factor.lower, factor.upper, factor.terms()])
            rows[:, _CONSTANT] += np.log(factor.units)
            terms[factor.columns] = rows
            if isinstance(factor.density, MultivariateNormal):
                precision[np.ix_(factor.columns, factor.columns)] = np.linalg.inv(
                    factor.density.cov
                )
        order_code = UNORDERED if self.exchangeable else self.model.order_code
        partners = np.full((size, 3), -1)
        for factor in self.factors:
            if not factor.default:
                partners[factor.columns] = self.model.layout.partners[factor.columns]
        stationary, floors = bool(self.prior.stationary), self.model.layout.floors
        return PriorTable(terms, precision, stationary, order_code, partners, log_scale, floors)


def _wide_density_within(flat: Flat, units: float) -> Density:
    centre = min(max(0.0, flat.lower), flat.upper)
    return Normal(centre, units, lower=flat.lower, upper=flat.upper)


def _rejection_sample(draw: Any, count: int) -> Floats:
    kept, found, tried = [], 0, 0
    while found < count:
        if tried > _MOST_PRIOR_DRAWS or (tried > 2**20 and not found):
            raise InputError(
                "The prior puts almost no weight on values that are stationary and, for a "
                "switching model, in order. Widen it, or check order_by."
            )
        size = min(2**17, 32 + int(1.2 * (count - found) * (tried + 1) / (found + 1)))
        rows, valid = draw(size)
        kept.append(rows[valid])
        found, tried = found + int(valid.sum()), tried + size
    return np.concatenate(kept)[:count]


@inline
def _in_prior_units(table: PriorTable, theta: Floats, i: int) -> float:
    exponent, first, second = table.partners[i, 0], table.partners[i, 1], table.partners[i, 2]
    if exponent >= 0:
        return theta[i] * math.exp(table.log_scale * theta[exponent])
    if first >= 0:
        slopes = theta[first] + (theta[second] if second >= 0 else 0.0)
        return theta[i] + 2.0 * table.log_scale * (1.0 - slopes)
    return theta[i] * table.terms[i, _UNITS]


@inline
def log_prior(model: Any, table: PriorTable, theta: Floats) -> float:
    """Return the log prior density of one standardised row, less its normaliser."""
    equation, terms, density = model.equation, table.terms, 0.0
    for k in range(model.regimes):
        if table.stationary and equation.stationarity_index_in(theta, k) >= 1:
            return -math.inf
    code = table.order_code
    for k in range(1, 1 if code == UNORDERED else model.regimes):
        if model.ordered_quantity(theta, k - 1, code) >= model.ordered_quantity(theta, k, code):
            return -math.inf
    for i in range(theta.size):
        value = _in_prior_units(table, theta, i)
        if table.partners[i, 0] >= 0:
            density += table.log_scale * theta[table.partners[i, 0]]
        if not terms[i, _LOWER] < value < terms[i, _UPPER]:
            return -math.inf
        if table.floors[i] >= 0 and theta[i] <= theta[table.floors[i]]:
            return -math.inf
        d = value - terms[i, _ORIGIN]
        density += terms[i, _CONSTANT] + d * (terms[i, _LINEAR] + d * terms[i, _SQUARE])
        if terms[i, _INVERSE]:
            density += terms[i, _INVERSE] / d
        if terms[i, _LOG] or terms[i, _LOG_SQUARE]:
            log_d = math.log(d)
            density += log_d * (terms[i, _LOG] + log_d * terms[i, _LOG_SQUARE])
        if terms[i, _LOG_REST]:
            density += terms[i, _LOG_REST] * math.log(1.0 - d)
        for j in range(table.precision.shape[0]):
            density -= (
                0.5
                * d
                * table.precision[i, j]
                * (_in_prior_units(table, theta, j) - terms[j, _ORIGIN])
            )
    return density


@kernel
def _evaluate(
    model: Any,
    transform: SamplerTransform,
    table: PriorTable,
    x: Floats,
    theta: Floats,
    density: Floats,
) -> None:
    for row in range(x.shape[0]):
        density[row] = place(model, transform, x[row], theta[row])
        if density[row] > -math.inf:
            density[row] += log_prior(model, table, theta[row])


def typical_draws(model: Model, rng: np.random.Generator, count: int) -> Floats:
    """Draw from the default prior for returns of unit variance, to start a search from.

    The mean is set to zero: daily means are small, and a wrong one would hide a good start.
    """
    theta = ParameterSpace(model, Prior(), History.blank()).sample(rng, count)
    theta[:, : model.equation.drift.size] = 0.0
    return theta[:, model.layout.source]
