"""The pricer of a joint posterior, which predicts the market's mids."""

import contextlib
import dataclasses

import numpy as np

from bayesgarch.data.clock import years_of
from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import OptionChain
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.data.options.forwards import forward_column
from bayesgarch.errors import DataError, PricingWarning, warn
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.engines.closed_forms import Scenarios
from bayesgarch.pricing.engines.early_exercise import (
    AMERICAN,
    EUROPEAN,
    describe_premium,
    with_early_exercise,
)
from bayesgarch.pricing.engines.valuation import Valuation
from bayesgarch.pricing.pricers.base import Pricer, Request
from bayesgarch.pricing.quote_model.forwards import KnownCarry, describe_basis, with_quoted_forwards
from bayesgarch.pricing.quote_model.marks import Marks
from bayesgarch.pricing.quote_model.response import MarksResponse
from bayesgarch.pricing.risk.response import SurfaceResponse
from bayesgarch.pricing.summary import Verdict

# A maturity is far outside the quotes at this many times the longest, or part of the shortest.
_REACH = 3
_MOST_DISTORTION = 0.1


class MidPredictor(Pricer):
    """Marks on a date of quotes, and predictions of the mids on later days."""

    fit: Fit
    predicts = "market"
    is_exact = True
    swap_methods = ("replication",)

    def __init__(self, fit: Fit) -> None:
        assert fit.quotes is not None
        self.fit, self._quotes, self._carry = fit, fit.quotes, KnownCarry.of(fit.quotes)
        self._gap = len(fit.history) - 1 - int(fit.quotes["day"].max())

    def contracts(self, chain: OptionChain, market: Market, *, american: bool = False) -> Contracts:
        known, when = self._carry, "the fit's quotes"
        if known.date is not None:
            when = f"the quotes of {known.date:%Y-%m-%d}"
        if not self._gap and market.spot is None and not chain.states("underlying"):
            market = dataclasses.replace(market, spot=known.spot)
        if forward_column(chain.table) is not None:
            rate = known.rates if market.rate is None else market.rate
            return super().contracts(
                chain, dataclasses.replace(market, rate=rate), american=american
            )
        if market.rate is not None:
            stated = super().contracts(chain, market, american=american)
            moved = known.corrected(stated, self._elapsed(stated))
            notes = describe_basis(np.log(moved.forward / stated.forward), f"as {when} showed")
            return self._carried(moved, *notes)
        if self._gap and chain.is_quoted and not chain.is_quoted_in_volatility:
            # A later day's own quotes know better, if they hold pairs of call and put.
            with contextlib.suppress(DataError):
                implied = super().contracts(chain, market, american=american)
                return with_quoted_forwards(chain, implied, AMERICAN if american else EUROPEAN)
        bare = super().contracts(chain, dataclasses.replace(market, rate=0.0), american=american)
        carried = known.applied(bare, self._elapsed(bare), american=american)
        return self._carried(carried, f"Forwards and discount factors follow those of {when}.")

    def value(self, contracts: Contracts, request: Request) -> Valuation:
        european = self._marks(contracts).valuation(contracts, request.probabilities)
        if not request.american:
            return european
        # The premium for early exercise needs a volatility, and so a time value.
        european = european._replace(quantiles=np.maximum(european.quantiles, 0))
        return with_early_exercise(contracts, european, request.exercise)

    def scenarios(self, contracts: Contracts) -> Scenarios:
        return self._marks(contracts).scenarios(contracts)

    def response(self, contracts: Contracts, draws: int, seed: int) -> SurfaceResponse:
        return MarksResponse(self.fit, Marks.of(self.fit, contracts.steps.max()), contracts)

    def describe(self, request: Request) -> str:
        early = f" {describe_premium(request.exercise)}" if request.american else ""
        return (
            f"{'Predicted mids' if self._gap else 'Marks'} of {request.style} options, free of "
            "arbitrage: the model's prices under its premia, plus the pricing error expected from "
            f"{len(self._quotes):,} quotes.{early}"
        )

    def standing(self) -> Verdict:
        if self._gap:
            steps = f"{self._gap:,} {self.fit.history.clock.period.noun}{'s' * (self._gap > 1)}"
            return Verdict(
                "doubt",
                f"The values are predictions, as the last quotes are {steps} old.",
                "The risk includes that doubt. For marks, update the fit with today's chain.",
            )
        believed = Marks.of(self.fit, 1).outlook.is_believed
        return Verdict(
            "plain",
            "The values are marks on today's chain.",
            f"The surface rests on {believed.sum():,} of its {believed.size:,} usable quotes.",
        )

    def _carried(self, contracts: Contracts, *notes: str) -> Contracts:
        """Note that the forwards come from the fit's quotes, which on a later day is a guess."""
        return dataclasses.replace(
            contracts, has_predicted_forwards=self._gap > 0, notes=(*contracts.notes, *notes)
        )

    def _elapsed(self, contracts: Contracts) -> float:
        if not self._gap or contracts.date is None or self._carry.date is None:
            return float(contracts.clock.years_in(np.array(self._gap)))
        return max(years_of((contracts.date - self._carry.date).days), 0.0)

    def _marks(self, contracts: Contracts) -> Marks:
        least, most = self._quotes["steps"].min(), self._quotes["steps"].max()
        beyond = (contracts.steps < least / _REACH) | (contracts.steps > most * _REACH)
        if beyond.any():
            warn(
                f"The fit saw quotes of {least:g} to {most:g} trading days. {beyond.sum():,} of "
                "the options lie far outside that, so their errors are a guess.",
                PricingWarning,
            )
        steps = np.unique(contracts.steps).astype(float)
        marks = Marks.of(self.fit, steps[-1])
        if (gaps := np.abs(marks.distortion(steps))).max() > _MOST_DISTORTION:
            warn(
                f"To be free of arbitrage, the volatility at {steps[gaps.argmax()]:g} trading days "
                f"is moved by {gaps.max():.0%} of itself. Check the quotes of the expiries nearby.",
                PricingWarning,
            )
        return marks
