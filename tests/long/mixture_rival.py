"""A desk's marks for one expiry: a mixture of lognormals, weighted by a linear programme.

Prices are undiscounted and in units of the forward, as are strikes.
"""

import numpy as np
from scipy import optimize, special

COMPONENTS = 70
# An error within this share of the half spread costs only the second figure per unit.
CHEAP_ROOM, CHEAP_COST = 0.9, 0.05


def component_prices(strikes, centres, deviations):
    """Price the option out of the money at each strike (rows) under each component (columns)."""
    strikes = strikes[:, None]
    sign = np.where(strikes > 1, 1, -1)
    d = np.log(centres / strikes) / deviations + deviations / 2
    return sign * (
        centres * special.ndtr(sign * d) - strikes * special.ndtr(sign * (d - deviations))
    )


def mixture_marks(strikes, bids, asks, deviation, wanted):
    """Fit quotes out of the money, and price the `wanted` strikes.

    `deviation` is the volatility at the money times the root of the years to go.
    """
    # The components are dense near the money, and reach past the last strike on either side.
    reach = np.log(np.concatenate([strikes, wanted])) / (2 * deviation)
    places = np.linspace(np.arcsinh(reach.min() - 3), np.arcsinh(reach.max() + 2), COMPONENTS)
    log_centres = 2 * deviation * np.sinh(places)
    centres = np.exp(log_centres)
    deviations = np.maximum(1.2 * np.gradient(log_centres), deviation / 4)

    # The unknowns are the weights and each quote's loss, which is the largest of four lines.
    half_spreads = np.maximum((asks - bids) / 2, 1e-6)
    design = component_prices(strikes, centres, deviations) / half_spreads[:, None]
    mids, losses = (bids + asks) / 2 / half_spreads, np.eye(strikes.size)
    kink = CHEAP_ROOM * (1 - CHEAP_COST)
    lines = [(CHEAP_COST, 0), (-CHEAP_COST, 0), (1, kink), (-1, kink)]
    # The weights sum to one, and keep the forward.
    moments = np.pad([np.ones(COMPONENTS), centres], [(0, 0), (0, strikes.size)])
    solution = optimize.linprog(
        np.concatenate([np.zeros(COMPONENTS), np.ones(strikes.size)]),
        A_ub=np.block([[slope * design, -losses] for slope, _ in lines]),
        b_ub=np.concatenate([slope * mids + offset for slope, offset in lines]),
        A_eq=moments,
        b_eq=[1, 1],
    )
    assert solution.success, solution.message
    return component_prices(wanted, centres, deviations) @ solution.x[:COMPONENTS]
