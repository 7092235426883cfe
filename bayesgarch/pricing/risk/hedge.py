"""The holding of the underlying that minimises the variance of a hedged option over one day."""

import numpy as np

from bayesgarch.data.options.contracts import Contracts
from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.risk.outcomes import quadrature_outcomes
from bayesgarch.pricing.risk.response import SurfaceResponse
from bayesgarch.pricing.risk.revaluation import Revaluation, SurfaceMoves
from bayesgarch.simulation.estimate import denoised

# The step of a central difference in the spot, in deviations at the money.
_BUMP = 0.01


def hedge_shift(
    response: SurfaceResponse, contracts: Contracts, deviation: Floats, probabilities: Floats
) -> Floats:
    """Return Cov(price, spot) / Var(spot) less delta: its value, and then quantiles across draws.

    Both terms are read off one smooth surface, so that its own small errors cancel.
    """
    outcomes, rows = quadrature_outcomes(response.physical), len(response.physical.theta)
    moves = response.moves(outcomes)
    shape = (len(moves.growth), -1, rows)
    moves.change[:, 0] += response.offsets()[:, outcomes.draw]
    spot, weight = contracts.spot * moves.growth.reshape(shape), outcomes.weight.reshape(-1, rows)
    surprise = spot - (weight * spot).sum(axis=1, keepdims=True)
    variance = np.maximum((weight * surprise**2).sum(axis=1), 1e-300)
    revaluation = Revaluation(contracts, deviation, response.smiles)
    by_draw = np.empty((rows, deviation.size))
    for some, prices in revaluation.blocks(moves):
        maturity = revaluation.maturity[some[0]]
        products = prices.reshape(some.size, -1, rows) * (weight * surprise[maturity])
        by_draw[:, some] = (products.sum(axis=1) / variance[maturity]).T
    hedge = np.average(by_draw, axis=0, weights=variance[revaluation.maturity].T)
    spread = np.zeros((len(probabilities), hedge.size))
    if response.physical.sampled:
        if response.twins:
            by_draw = denoised(by_draw.reshape(2, response.twins, -1).swapaxes(0, 1))
        spread = np.quantile(by_draw - by_draw.mean(axis=0), probabilities, axis=0)
    return hedge - _delta(revaluation, response.smiles.deviation) + np.vstack([0 * hedge, spread])


def _delta(revaluation: Revaluation, at_the_money: Floats) -> Floats:
    bump = _BUMP * at_the_money
    moves = SurfaceMoves(0, 1 + np.outer(bump, [-1, 1]), np.zeros((bump.size, 1, 2)))
    down, up = revaluation.prices(moves).T
    return (up - down) / (2 * bump[revaluation.maturity] * revaluation.contracts.spot)
