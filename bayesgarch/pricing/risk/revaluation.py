"""Repricing options in full, on a surface that has moved.

A surface is, for each maturity, the implied deviation at the money and a smile in standard
deviations from the forward. A scenario moves the forward, the level of the deviation, and the tilt
of the smile. Each option keeps the small gap between its own volatility and the smooth smile, so
that with no move it keeps its price.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from bayesgarch.data.options.contracts import Contracts
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.blocks import load, store
from bayesgarch.numerics.elementary import exp, log
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.lanes import (
    LANES,
    absolute,
    any_lane,
    filled,
    maximum,
    minimum,
    padded,
    sqrt,
    where,
)

# A smile is a polynomial in the arcsinh of the moneyness over this range, and flat beyond it.
_CENTRE, _HALF_RANGE, _DEGREE = -0.35, 2.95, 13
_PLACES = chebyshev.chebpts1(48)
#: The moneyness at which a smile is read: ln(K / F) over the deviation at the money.
SMILE_POINTS = np.sinh(_CENTRE + _HALF_RANGE * _PLACES)
_SMILE_FIT = np.linalg.pinv(np.vander(_PLACES, _DEGREE + 1))
#: A change in a smile is read at these, and kept as a cubic in tanh(moneyness / 2).
TILT_POINTS = np.array([-4, -2.4, -1.4, -0.6, 0, 0.6, 1.4, 2.4])
TILT_FIT = np.linalg.pinv(np.vander(np.tanh(TILT_POINTS / 2), 4, increasing=True))
#: The change in the log deviation of an option that has expired.
EXPIRED = -40.0
# Where no smile is known, the variance rises by this share per standard deviation.
_WING_RISE = 0.15
_LEAST_DEVIATION, _MOST_DEVIATION, _BLOCK_CELLS = 1e-12, 20.0, 2**20


class Smiles(NamedTuple):
    """Today's surface at some rising maturities."""

    steps: Floats
    #: The deviation at the money; and the log of others over it, as (maturity, falling power).
    deviation: Floats
    coefficients: Floats

    @classmethod
    def through(cls, steps: Floats, deviation: Floats, points: Floats) -> "Smiles":
        """Smooth the deviations at the `SMILE_POINTS`. They may be NaN in the wings."""
        variance = (points / deviation[:, None]) ** 2
        middle = int(np.abs(SMILE_POINTS).argmin())
        variance[:, middle] = np.nan_to_num(variance[:, middle], nan=1.0)
        for i in (*range(middle + 1, SMILE_POINTS.size), *range(middle - 1, -1, -1)):
            inner = i - 1 if i > middle else i + 1
            rise = _WING_RISE * abs(SMILE_POINTS[i] - SMILE_POINTS[inner])
            variance[:, i] = np.where(variance[:, i] > 0, variance[:, i], variance[:, inner] + rise)
        return cls(steps, deviation, 0.5 * np.log(variance) @ _SMILE_FIT.T)


class SurfaceMoves(NamedTuple):
    """What some scenarios do to each maturity of the `Smiles`."""

    #: The steps that pass.
    days: int
    #: The spot over today's, as (maturity, scenario).
    growth: Floats
    #: The change in the log deviation as a cubic, shaped (maturity, rising power, scenario). The
    #: constant is that at the money, and may stand alone.
    change: Floats
    #: The factor by which the forwards move beyond the spot, shaped like `growth`; None for one.
    basis: Floats | None = None

    def columns(self, chosen: Ints) -> "SurfaceMoves":
        """Return some of the scenarios."""
        basis = None if self.basis is None else self.basis[:, chosen]
        return SurfaceMoves(self.days, self.growth[:, chosen], self.change[..., chosen], basis)


class Revaluation:
    """European options that have time left, at their own implied deviations."""

    def __init__(self, contracts: Contracts, deviation: Floats, smiles: Smiles) -> None:
        self.contracts, self._smiles = contracts, smiles
        #: The position of each option's maturity among the smiles.
        self.maturity = smiles.steps.searchsorted(contracts.steps)
        at_the_money = smiles.deviation[self.maturity]
        moneyness = np.log(contracts.moneyness) / at_the_money
        place = np.clip((np.arcsinh(moneyness) - _CENTRE) / _HALF_RANGE, -1, 1)
        smile = (np.vander(place, _DEGREE + 1) * smiles.coefficients[self.maturity]).sum(axis=1)
        smooth = at_the_money * np.exp(smile)
        #: Far out a time value is lost in rounding, and the smile's deviation stands in.
        self.deviation = np.where(deviation > 0, deviation, smooth)
        self._gap = np.log(self.deviation / smooth)
        # Options that share a maturity need not share a forward.
        terms = contracts.steps, contracts.years, contracts.forward, contracts.discount
        order = np.lexsort(terms)
        is_first = np.diff(np.array(terms)[:, order]).any(axis=0)
        self._groups = np.split(order, np.flatnonzero(is_first) + 1)

    def today(self) -> Floats:
        """Return each option's price with no move."""
        return self.contracts.prices(black.time_value(self.contracts.moneyness, self.deviation))

    def prices(self, moves: SurfaceMoves, shift: float = 0.0) -> Floats:
        """Return the prices as (option, scenario), with a `shift` added to every volatility."""
        prices = np.empty((self.maturity.size, moves.growth.shape[1]))
        for rows, block in self.blocks(moves, shift):
            prices[rows] = block
        return prices

    def blocks(self, moves: SurfaceMoves, shift: float = 0.0) -> Iterator[tuple[Ints, Floats]]:
        """Yield some options at a time with their `prices`, so that memory stays flat."""
        contracts, count = self.contracts, moves.growth.shape[1]
        elapsed = self.elapsed(moves.days)
        for rows, share in zip(self._groups, elapsed, strict=True):
            first, maturity = rows[0], self.maturity[rows[0]]
            state = np.zeros((6, padded(count)))
            state[0] = 1.0
            state[0, :count] = moved_forward(contracts, first, moves.growth[maturity], share)
            if moves.basis is not None:
                state[0, :count] *= moves.basis[maturity]
            state[1, :count] = np.log(self._smiles.deviation[maturity])
            state[2 : 2 + moves.change.shape[1], :count] = moves.change[maturity]
            discount = contracts.discount[first] ** (1 - share)
            added = shift * np.sqrt(contracts.years[first] * (1 - share))
            for some in np.array_split(rows, -(-rows.size * count // _BLOCK_CELLS)):
                sign = np.where(contracts.is_call[some], 1.0, -1.0)
                strike = contracts.strike[some]
                options = np.column_stack([strike, sign, self._gap[some], np.log(strike)])
                block = np.empty((some.size, padded(count)))
                _reprice(
                    options, self._smiles.coefficients[maturity], state, discount, added, block
                )
                yield some, block[:, :count]

    def elapsed(self, days: int) -> Floats:
        """Return the share of each group's years that some steps take."""
        firsts = self.contracts.rows(np.array([rows[0] for rows in self._groups]))
        return elapsed_share(firsts, days)


def elapsed_share(contracts: Contracts, days: int) -> Floats:
    """Return the share of each contract's years that some steps take."""
    if not days:
        return np.zeros(contracts.steps.size)
    closes = contracts.years_of_closes()
    passed = closes[:, days] if days < closes.shape[1] else contracts.years
    return np.divide(passed, contracts.years, out=np.ones(passed.size), where=contracts.years > 0)


def moved_forward(
    contracts: Contracts, rows: Ints, growth: Floats | float, share: Floats | float
) -> Floats:
    """Return forwards once the spot has grown, and a `share` of their carry has run off."""
    slope = contracts.growth[rows]
    forward = contracts.forward[rows] + slope * contracts.spot * (growth - 1)
    return np.maximum(forward * slope**-share, 1e-12 * contracts.spot)


@kernel
def _reprice(
    options: Floats, smile: Floats, state: Floats, discount: float, added: float, out: Floats
) -> None:
    """The rows of `state` are the forward, today's log deviation, and the cubic of its change."""
    count = state.shape[1]
    for first in range(0, count, LANES):
        forward = load(state, first)
        level = load(state, count + first) + load(state, 2 * count + first)
        linear, square = load(state, 3 * count + first), load(state, 4 * count + first)
        cube, log_forward, inverse = load(state, 5 * count + first), log(forward), exp(-level)
        tilts = any_lane(absolute(linear) + absolute(square) + absolute(cube) > 0.0)
        for row in range(options.shape[0]):
            log_strike = options[row, 3] - log_forward
            moneyness = minimum(maximum(log_strike * inverse, -30.0), 30.0)
            arcsinh = log(absolute(moneyness) + sqrt(moneyness * moneyness + 1.0))
            place = (where(moneyness < 0.0, -arcsinh, arcsinh) - _CENTRE) * (1.0 / _HALF_RANGE)
            place, total = minimum(maximum(place, -1.0), 1.0), filled(place, smile[0])
            for power in range(1, _DEGREE + 1):
                total = total * place + smile[power]
            total += level + options[row, 2]
            if tilts:
                side = 1.0 - 2.0 / (exp(moneyness) + 1.0)
                total += side * (linear + side * (square + side * cube))
            deviation = minimum(maximum(exp(total) + added, _LEAST_DEVIATION), _MOST_DEVIATION)
            intrinsic = maximum(options[row, 1] * (forward - options[row, 0]), 0.0)
            value = forward * black.time_value_at(log_strike, deviation) + intrinsic
            store(out, row * count + first, discount * value)
