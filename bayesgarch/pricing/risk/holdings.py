"""A book that has been valued, ready to be valued again in any scenarios."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import as_chain
from bayesgarch.data.options.positions import Positions
from bayesgarch.data.readers.holdings import UNDERLYING
from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.pricing.api import priced
from bayesgarch.pricing.pricers.base import Pricer, Request
from bayesgarch.pricing.risk.losses import Repricing
from bayesgarch.pricing.risk.outcomes import sampled_outcomes
from bayesgarch.pricing.risk.revaluation import SurfaceMoves
from bayesgarch.pricing.summary import Verdict, asset_of, expiry_labels, price_verdict

GREEKS = ("delta", "hedge_delta", "gamma", "vega", "theta")
_PER_UNIT = ("steps", "years", "forward", "price", "implied_vol")
# The posterior draws behind a return model's scenarios.
_DRAWS = 256


class BookScenarios(NamedTuple):
    """Equally likely futures of a book."""

    #: S / S_0 at the horizon.
    growth: Floats
    #: None if no option has time left.
    moves: SurfaceMoves | None


class ValuedBook:
    """Positions with their values and Greeks, in `table`."""

    def __init__(
        self, pricer: Pricer, held: Positions, market: Market, request: Request, horizon: int
    ) -> None:
        self._held, self._pricer = held, pricer
        chain = held.chain
        if chain is None:
            # Shares alone still need the date, the spot and the days ahead.
            chain = as_chain({"type": "call", "strike": 1.0, "steps": horizon})
            market = Market(spot=market.spot, rate=0.0, date=market.date, calendar=market.calendar)
        options, contracts = priced(pricer, chain, market, request)
        self.spot, self._contracts = contracts.spot, contracts
        notes = [*held.table.attrs.get("notes", ()), *options.attrs.get("notes", ()), *held.notes]
        self.settings = options.attrs["pricing"] | {
            "asset": asset_of(options),
            "notes": list(dict.fromkeys(notes)),
            "verdict": tuple(self._verdict(options)),
        }
        self.table = self._table(options if held.chain is not None else options.iloc[:0])
        live = contracts.is_live & (contracts.years > 0) & (held.chain is not None)
        self._rows, self._repricing = (
            np.flatnonzero(held.is_option)[live[: held.is_option.sum()]],
            None,
        )
        if live.any():
            some = contracts.rows(live)
            deviation = options["implied_vol"].to_numpy()[live] * np.sqrt(some.years)
            response = pricer.response(some, _DRAWS, request.simulation.seed)
            self._repricing = Repricing(response, some, deviation, request.exercise)

    def sampled(self, days: int, count: int, seed: int) -> BookScenarios:
        """Draw scenarios from the posterior predictive."""
        rng, repricing = stream(seed, Stream.BOOK_SCENARIOS), self._repricing
        physical = (
            self._pricer.physical(_DRAWS) if repricing is None else repricing.response.physical
        )
        outcomes = sampled_outcomes(
            physical.reaching(self._contracts.clock, days), days, count, rng
        )
        moves = None if repricing is None else repricing.response.moves(outcomes, rng)
        return BookScenarios(outcomes.growth[-1], moves)

    def losses(self, drawn: BookScenarios, units: Floats, shift: float = 0.0) -> Floats:
        """Take the units of some books as (book, position); return losses as (book, scenario)."""
        assets = units[:, ~self._held.is_option].sum(axis=1)
        losses = np.outer(assets, self.spot * (1 - drawn.growth))
        if self._repricing is not None and drawn.moves is not None:
            for rows, block in self._repricing.losses(drawn.moves, shift):
                losses += units[:, self._rows[rows]] @ block
        return losses

    def quoting_losses(self, mids: Floats, count: int, seed: int) -> Floats:
        """Return what a unit of each position loses more from mid to mid than from mark to mark.

        A mid's distance from its mark is gone the next day, and a new one takes its place. Prices
        that are no marks keep their distance. The result is shaped (position, scenario).
        """
        losses, repricing = np.zeros((mids.size, count)), self._repricing
        if repricing is None:
            return losses
        scatter = repricing.response.mid_scatter(repricing.contracts, repricing.european.deviation)
        if scatter is not None:
            # One contract has one mid, however many rows hold it.
            options = repricing.contracts
            terms = np.array([options.strike, options.steps, options.is_call])
            contract = np.unique(terms, axis=1, return_inverse=True)[1].ravel()
            noise = stream(seed, Stream.BOOK_SCENARIOS, 1).standard_normal((contract.size, count))
            distance = (mids - self.table["price"].to_numpy())[self._rows]
            losses[self._rows] = distance[:, None] + scatter[:, None] * noise[contract]
        return losses

    def shares(self, drawn: BookScenarios, chosen: Ints, weights: Floats) -> Floats:
        """Return each position's loss, summed over some scenarios with each row of weights."""
        of_asset = weights @ (self.spot * (1 - drawn.growth[chosen]))
        shares = np.outer(of_asset, ~self._held.is_option)
        if self._repricing is not None and drawn.moves is not None:
            for rows, block in self._repricing.losses(drawn.moves, chosen=chosen):
                shares[:, self._rows[rows]] = weights @ block.T
        return shares * self._held.units

    def grid(self, spot_moves: Floats, vol_shifts: Floats) -> pd.DataFrame:
        """Return the value and the loss at each pair of a move and a shift."""
        moves = None if self._repricing is None else self._repricing.instant(spot_moves)
        drawn, units = BookScenarios(1 + spot_moves, moves), self._held.units[None]
        losses = np.vstack([self.losses(drawn, units, shift) for shift in vol_shifts]).T.ravel()
        pairs = pd.MultiIndex.from_product(
            [spot_moves, vol_shifts], names=["spot_move", "vol_shift"]
        )
        table = pairs.to_frame(index=False)
        # What is left of a loss with no move is rounding.
        losses[(table == 0).all(axis=1)] = 0.0
        value = self.table["value"].sum() - losses
        return table.assign(spot=self.spot * (1 + table["spot_move"]), value=value, loss=losses)

    def expiries(self) -> pd.Series:
        """Name each position's expiry, in order of time, and the underlying last."""
        labels = pd.Series(UNDERLYING, self.table.index, name="expiry")
        options = self.table[self._held.is_option]
        labels[options.index] = expiry_labels(options)
        order = labels[self.table["years"].sort_values(kind="stable").index].unique()
        return labels.astype(pd.CategoricalDtype(order, ordered=True))

    def _verdict(self, options: pd.DataFrame) -> Verdict:
        """Judge the prices by the book's own quotes if it has any, or else by their source."""
        if self._held.chain is None:
            return Verdict("plain", "The book holds no options.", "It is valued at the spot.")
        return price_verdict(options) if "error" in options else self._pricer.standing()

    def _table(self, options: pd.DataFrame) -> pd.DataFrame:
        held = self._held
        units, is_asset = held.units, ~held.is_option
        own = held.table
        if held.chain is not None:
            # Only the terms that were tidied are replaced, since the asset's rows have none.
            given = own[held.is_option]
            tidied = {k: v for k, v in held.chain.table.items() if not v.equals(given.get(k))}
            own = own.assign(**tidied)
        own = own.assign(type=own["type"].astype(object).where(held.is_option, UNDERLYING))
        found = options[[*_PER_UNIT, *GREEKS]].reindex(own.index)
        found.loc[is_asset, "price"] = self.spot
        found.loc[is_asset, list(GREEKS)] = 1.0, 1.0, 0.0, 0.0, 0.0
        sized = {name: units * found[name] for name in GREEKS}
        results = found[list(_PER_UNIT)].assign(units=units, value=units * found["price"], **sized)
        clashes = results.columns.drop(["steps", "years"]).intersection(own.columns)
        own = own.rename(columns={name: f"input_{name}" for name in clashes})
        table = pd.concat([own.drop(columns=["steps", "years"], errors="ignore"), results], axis=1)
        table.attrs = {}
        return table
