"""What some options lose in many scenarios, by full revaluation."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from bayesgarch.data.options.contracts import Contracts
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.pricing.engines.early_exercise import EUROPEAN, premium
from bayesgarch.pricing.risk.outcomes import imposed_outcomes
from bayesgarch.pricing.risk.response import SurfaceResponse
from bayesgarch.pricing.risk.revaluation import (
    Revaluation,
    SurfaceMoves,
    elapsed_share,
    moved_forward,
)

# The premium for early exercise is valued at so many spots, and interpolated.
_PREMIUM_SPOTS = 17


class Repricing:
    """Options that have time left, on a surface that can move."""

    def __init__(
        self, response: SurfaceResponse, contracts: Contracts, deviation: Floats, exercise: str
    ) -> None:
        self.response, self.contracts, self._exercise = response, contracts, exercise
        self.european = Revaluation(contracts, deviation, response.smiles)
        self._today = self.european.today()
        if exercise != EUROPEAN:
            self._today += self._premium(self._today, 1.0, np.zeros(deviation.size))

    def instant(self, spot_moves: Floats) -> SurfaceMoves:
        """Return the moves in no time that go with some shares of the spot.

        Each is what a day with that return does to the surface, less what a day with none does.
        """
        physical = self.response.physical
        outcomes = imposed_outcomes(physical, np.append(0, spot_moves))
        change = self.response.moves(outcomes).change * (outcomes.weight / len(physical.theta))
        change = change.reshape(*change.shape[:2], spot_moves.size + 1, -1).sum(axis=3)
        growth = np.broadcast_to(1 + spot_moves, (len(change), spot_moves.size))
        return SurfaceMoves(0, growth, change[..., 1:] - change[..., :1])

    def losses(
        self, moves: SurfaceMoves, shift: float = 0.0, chosen: Ints | None = None
    ) -> Iterator[tuple[Ints, Floats]]:
        """Yield some options at a time, with each one's loss in all or some of the scenarios."""
        is_american = self._exercise != EUROPEAN
        spots, premiums = self._premiums(moves, shift) if is_american else (np.empty(0),) * 2
        moves, contracts = moves if chosen is None else moves.columns(chosen), self.contracts
        for rows, prices in self.european.blocks(moves, shift):
            if is_american:
                growth = moves.growth[self.european.maturity[rows[0]]]
                prices += [np.interp(growth, spots, each) for each in premiums[:, rows].T]
                gain = contracts.spot * growth - contracts.strike[rows, None]
                np.maximum(prices, np.where(contracts.is_call[rows, None], gain, -gain), out=prices)
            yield rows, np.subtract(self._today[rows, None], prices, out=prices)

    def _premiums(self, moves: SurfaceMoves, shift: float) -> tuple[Floats, Floats]:
        """Return the growths of scenarios that span the rest, and the premiums in each."""
        growth, share = moves.growth[-1], elapsed_share(self.contracts, moves.days)
        order = growth.argsort()
        nodes = order
        if order.size > _PREMIUM_SPOTS:
            even = np.linspace(growth.min(), growth.max(), _PREMIUM_SPOTS)
            nodes = order[np.unique(growth[order].searchsorted(even).clip(max=order.size - 1))]
        prices = self.european.prices(moves.columns(nodes), shift).T
        premiums = [self._premium(*each, share) for each in zip(prices, growth[nodes], strict=True)]
        return growth[nodes], np.array(premiums)

    def _premium(self, prices: Floats, growth: float, share: Floats) -> Floats:
        """Take European prices once a `share` of each life has passed, and its premium with it."""
        today, every = self.contracts, np.arange(prices.size)
        spot = today.spot * growth
        moved = dataclasses.replace(
            today, spot=spot, forward=moved_forward(today, every, growth, 0)
        )
        aged = dataclasses.replace(
            moved,
            forward=moved_forward(today, every, growth, share),
            discount=today.discount ** (1 - share),
        )
        added = premium(moved, np.maximum(aged.time_values(prices), 0), self._exercise)[0]
        return (1 - share) * added * moved.discount * moved.forward
