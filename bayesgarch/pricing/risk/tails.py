"""VaR and expected shortfall of equally likely losses, and each position's share of them."""

import math

import numpy as np

from bayesgarch.numerics.arrays import Floats, Ints

# The simulation error comes from so many sections of the scenarios.
_SECTIONS = 10
# A share of VaR is a mean over the scenarios whose rank is within this part of VaR's own.
_NEARBY = 0.3


def tail_measures(losses: Floats, probabilities: list[float]) -> dict[str, Floats]:
    """Return ``var_<p>`` and ``es_<p>`` along the last axis."""
    worst, measures = -np.sort(-losses, axis=-1), {}
    for p in probabilities:
        count = _count(p, worst.shape[-1])
        measures[f"var_{p}"] = worst[..., count - 1]
        measures[f"es_{p}"] = worst[..., :count].mean(axis=-1)
    return measures


def tail_errors(losses: Floats, probabilities: list[float]) -> dict[str, float]:
    """Return the simulation error of each of the `tail_measures`."""
    sections = losses[: losses.size // _SECTIONS * _SECTIONS].reshape(_SECTIONS, -1)
    return {
        f"{name}_mcse": float(each.std(ddof=1) / math.sqrt(_SECTIONS))
        for name, each in tail_measures(sections, probabilities).items()
    }


def tail_weights(losses: Floats, probabilities: list[float]) -> tuple[Ints, dict[str, Floats]]:
    """Return the worst scenarios, and the weights on them that give a position's shares.

    A share is the position's expected loss, given that the book's is at VaR or beyond it.
    """
    most = _count(max(probabilities), losses.size)
    worst = np.argsort(-losses, kind="stable")[: math.ceil((1 + _NEARBY) * most)]
    ranks = np.arange(1, worst.size + 1)
    weights: dict[str, Floats] = {}
    for p in probabilities:
        count = _count(p, losses.size)
        near = np.abs(ranks - count) <= _NEARBY * count
        weights |= {f"var_{p}": near / near.sum(), f"es_{p}": (ranks <= count) / count}
    return worst, weights


def summing_to(shares: Floats, total: Floats) -> Floats:
    """Spread the small gap between some shares and their total, in proportion to their sizes."""
    sizes = np.abs(shares)
    return shares + (total - shares.sum()) * sizes / max(sizes.sum(), 1e-300)


def _count(probability: float, scenarios: int) -> int:
    return max(round(probability * scenarios), 1)
