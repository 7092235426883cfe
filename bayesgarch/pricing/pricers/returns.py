"""The pricers of a model of returns: by simulation, and in closed form."""

import numpy as np

from bayesgarch.data.options.contracts import Contracts
from bayesgarch.numerics.arrays import spread_over
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.engines.american import american_valuation
from bayesgarch.pricing.engines.closed_forms import Scenarios, closed_form
from bayesgarch.pricing.engines.early_exercise import (
    AMERICAN,
    WHALEY,
    describe_premium,
    with_early_exercise,
)
from bayesgarch.pricing.engines.monte_carlo import simulated_valuation
from bayesgarch.pricing.engines.valuation import Valuation
from bayesgarch.pricing.market_models.base import check_integration
from bayesgarch.pricing.pricers.base import Pricer, Request, pooled
from bayesgarch.pricing.risk.response import SimulatedResponse, SurfaceResponse
from bayesgarch.simulation.predictive import Predictive


class MonteCarloPricer(Pricer):
    """Prices as means over the paths of a predictive."""

    swap_methods = ("simulation", "exact", "diffusion")

    def __init__(self, fit: Fit, predictive: Predictive) -> None:
        self.fit, self._predictive = fit, predictive

    def value(self, contracts: Contracts, request: Request) -> Valuation:
        european = self._european(contracts, request)
        if not request.american:
            return european
        if request.exercise == WHALEY:
            return with_early_exercise(contracts, european, WHALEY)
        # Exercise is weighed at each close, so a last part of a step counts as a whole one.
        whole = contracts.with_steps(np.maximum(np.ceil(contracts.steps), 1))
        return american_valuation(self._predictive, whole, european, request.simulation)

    def describe(self, request: Request) -> str:
        measure = "Duan's risk-neutral measure"
        if premium := self._predictive.variance_premium:
            measure = f"a pricing kernel with a variance premium of {premium:.4g}"
        if self._predictive.ratios is not None:
            measure = "the risk premia of the fit"
        early = {
            AMERICAN: " Early exercise is valued by least-squares Monte Carlo.",
            WHALEY: f" {describe_premium(WHALEY)}",
        }.get(request.exercise, "")
        return f"{request.style} options under {measure}, {self._method(request)}{early}"

    def is_random(self, request: Request) -> bool:
        return request.exercise == AMERICAN or not self.is_exact

    def physical(self, draws: int) -> Predictive:
        assert self._predictive.physical is not None
        return self._predictive.physical.rows(spread_over(len(self._predictive.theta), draws))

    def response(self, contracts: Contracts, draws: int, seed: int) -> SurfaceResponse:
        return SimulatedResponse(self._predictive, contracts, draws, seed)

    def paths(self, what: str) -> Predictive:
        return self._predictive

    def _european(self, contracts: Contracts, request: Request) -> Valuation:
        return simulated_valuation(
            self._predictive, contracts, request.probabilities, request.simulation
        )

    def _method(self, request: Request) -> str:
        shocks = "model" if self._predictive.pool is None else "historical"
        return (
            f"from {request.simulation.paths:,} paths with {shocks} shocks (seed "
            f"{request.simulation.seed}). Each path starts from one draw's own parameters and "
            "state."
        )


class ClosedFormPricer(MonteCarloPricer):
    """European prices from a formula, draw by draw. Whatever needs paths still gets them."""

    is_exact = True

    def scenarios(self, contracts: Contracts) -> Scenarios:
        self._predictive.warn_if_explosive()
        scenarios = closed_form(self._predictive, contracts)
        check_integration(scenarios.error)
        return scenarios

    def _european(self, contracts: Contracts, request: Request) -> Valuation:
        return pooled(self.scenarios(contracts), request.probabilities)

    def _method(self, request: Request) -> str:
        return "in closed form, from each draw's own parameters and state."
