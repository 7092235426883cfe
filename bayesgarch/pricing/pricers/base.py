"""What every pricer offers."""

from typing import Any, NamedTuple

import numpy as np

from bayesgarch.data.market import Market
from bayesgarch.data.options.chain import OptionChain, as_chain
from bayesgarch.data.options.contracts import Contracts, contracts_of
from bayesgarch.errors import InputError, PricingWarning, warn
from bayesgarch.numerics.arrays import Floats
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.engines.closed_forms import Scenarios
from bayesgarch.pricing.engines.early_exercise import EUROPEAN
from bayesgarch.pricing.engines.valuation import Valuation
from bayesgarch.pricing.risk.hedge import hedge_shift
from bayesgarch.pricing.risk.response import SurfaceResponse
from bayesgarch.pricing.summary import Verdict
from bayesgarch.simulation.estimate import Simulation
from bayesgarch.simulation.predictive import Predictive

# Rounding a horizon by more than this share is worth a warning.
_MOST_ROUNDING = 0.02
# A simulated hedge takes a draw for so many of the price's paths, within these bounds.
_PATHS_PER_HEDGE_DRAW, _HEDGE_DRAWS = 2**12, (12, 256)


class Request(NamedTuple):
    """What is wanted of a valuation."""

    #: Those of the quantiles across draws.
    probabilities: Floats
    simulation: Simulation
    exercise: str = EUROPEAN

    @property
    def american(self) -> bool:
        """Whether exercise may be early."""
        return self.exercise != EUROPEAN

    @property
    def style(self) -> str:
        """The exercise style, for a sentence."""
        return "American" if self.american else "European"


class Pricer:
    """Something that values contracts. `pricer_for` chooses one; callers need not know which."""

    #: The fit behind it, whose history gives the default date, spot and calendar.
    fit: Fit | None = None
    #: What its prices estimate: the ``"model"``'s value, or the ``"market"``'s mid.
    predicts: str = "model"
    #: Whether it has `scenarios`.
    is_exact: bool = False
    #: The methods of `variance_swap` that it allows, the default first.
    swap_methods: tuple[str, ...] = ()
    #: As for a `MarketModel`.
    on_futures: bool = False
    needs_spot: bool = False
    needs_strike_range: bool = False
    #: Each model's weight, if it averages several by name.
    weights: dict[str, float] | None = None

    def contracts(self, chain: OptionChain, market: Market, *, american: bool = False) -> Contracts:
        """Reduce options to contracts."""
        history = None if self.fit is None else self.fit.history
        return contracts_of(chain, market, history, american=american)

    def horizons(self, market: Market, steps: Any, years: Any, expiry: Any) -> Contracts:
        """Turn maturities, given as for an option, into contracts at the forward."""
        given = {"steps": steps, "years": years, "expiry": expiry}
        columns = {name: np.atleast_1d(each) for name, each in given.items() if each is not None}
        if not columns:
            raise InputError("Say how far ahead: pass steps= (trading days), years= or expiry=.")
        contracts = self.contracts(as_chain(columns | {"strike": 1.0, "type": "call"}), market)
        if not (contracts.is_live & (contracts.years > 0)).all():
            raise InputError("The horizon must be at least one trading day ahead.")
        if not contracts.in_calendar_time:
            whole = np.maximum(np.round(contracts.steps), 1)
            if (gaps := np.abs(whole / contracts.steps - 1)).max() > _MOST_ROUNDING:
                worst = gaps.argmax()
                warn(
                    f"The horizon is {contracts.steps[worst]:.3g} steps, and paths take whole "
                    f"ones, so it counts as {whole[worst]:g}.",
                    PricingWarning,
                )
            contracts = contracts.with_steps(whole)
        return contracts.struck_at(1.0)

    def value(self, contracts: Contracts, request: Request) -> Valuation:
        """Value contracts that have time left."""
        raise NotImplementedError

    def describe(self, request: Request) -> str:
        """Say how, in a sentence or two for the report."""
        raise NotImplementedError

    def standing(self) -> Verdict:
        """Say how near the market its prices can be taken to be, with no quotes to check them."""
        return Verdict(
            "doubt",
            "The values are the model's own, and no marks.",
            "They may lie far from the market's, and the risk leaves out any move of the surface "
            "that the returns do not explain. For marks, fit to quotes as well.",
        )

    def is_random(self, request: Request) -> bool:
        """Tell whether the paths and the seed of the request bear on the result."""
        return False

    def greeks(self, contracts: Contracts, request: Request) -> dict[str, Floats]:
        """Return any Greeks of its own beyond delta and gamma, for contracts with time left."""
        return {}

    def physical(self, draws: int) -> Predictive:
        """Return the physical law of the returns, if it has a `response`."""
        assert self.fit is not None
        return Predictive.after(self.fit, measure="P", most_draws=draws)

    def response(self, contracts: Contracts, draws: int, seed: int) -> SurfaceResponse:
        """Return how its surface answers the next days, for about so many draws."""
        raise NotImplementedError

    def hedge_shift(self, contracts: Contracts, deviation: Floats, request: Request) -> Floats:
        """Return a European option's `hedge_delta` less its delta, and then quantiles of that."""
        simulation = request.simulation
        draws = 2 * int(np.clip(simulation.paths // _PATHS_PER_HEDGE_DRAW, *_HEDGE_DRAWS))
        response = self.response(
            contracts, draws, simulation.seed if self.is_random(request) else 0
        )
        return hedge_shift(response, contracts, deviation, request.probabilities)

    def scenarios(self, contracts: Contracts) -> Scenarios:
        """Return exact European values for some equally likely draws, if it `is_exact`."""
        raise NotImplementedError

    def thinning_error(self, values: Floats) -> Floats:
        """Return the standard error that comes of averaging (scenario, result) over some draws."""
        if self.fit is None or len(self.fit.sample) == 1:
            return np.zeros(values.shape[1])
        return values.std(axis=0) / np.sqrt(len(values))

    def paths(self, what: str) -> Predictive:
        """Return the law of future returns, for a job that needs it."""
        raise InputError(f"{what} needs paths, so pass a Fit of a return model such as GJR.")


def pooled(scenarios: Scenarios, probabilities: Floats) -> Valuation:
    """Average exact scenarios, and take the quantiles across them."""
    value, delta, gamma = scenarios.curves.mean(axis=1)
    if scenarios.curves.shape[1] == 1:
        quantiles = value[None].repeat(len(probabilities), axis=0)
    else:
        quantiles = np.quantile(scenarios.curves[0], probabilities, axis=0)
    return Valuation(value, scenarios.mcse, quantiles, delta, gamma)
