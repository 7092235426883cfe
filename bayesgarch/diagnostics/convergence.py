"""Judging whether a sampler's draws can be trusted."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesgarch.numerics.mixing import rank_normalised
from bayesgarch.posterior.fit import Fit

MOST_R_HAT, LEAST_ESS = 1.01, 400
_LEAST_ACCEPTANCE = 0.02
# Settled walkers seem to drift in this share of fits. A shift below the second, in standard
# deviations, moves a mean by too little to matter.
_FALSE_ALARMS, _LEAST_DRIFT, _LEAST_WALKERS = 1e-4, 0.05, 8
_LEAST_REGIME_DAYS, _JUDGED_DRAWS = 10, 200
# A regime's typical variance, as a share of the sample's, below which it has fitted a spike.
_COLLAPSED = 1e-3


def convergence_problems(fit: Fit) -> list[str]:
    """Describe each failed check of R-hat, effective sample size and acceptance."""
    if not fit.is_sampled:
        return []
    table = fit.sample.mixing
    if fit.model.regimes == 1:
        table = table[~table.index.str.startswith("transition")]
    remedy = "Raise draws" + (", or use sampler='auto'." if fit.origin.method == "gibbs" else ".")
    problems = []
    if table.isna().any(axis=None):
        problems.append(f"The chains are too short, or never moved, to be judged. {remedy}")
    if (table["r_hat"] > MOST_R_HAT).any():
        problems.append(
            f"The chains disagree: R-hat is {table['r_hat'].max():.3f} for "
            f"{table['r_hat'].idxmax()}, above {MOST_R_HAT}. {remedy}"
        )
    if (table["ess_bulk"] < LEAST_ESS).any():
        problems.append(
            f"The effective sample size (ESS) is only {table['ess_bulk'].min():.0f} for "
            f"{table['ess_bulk'].idxmin()}, below {LEAST_ESS}. {remedy}"
        )
    rates = fit.trace.stats["accepted"].mean(axis=1)
    for block, by_chain in zip(fit.origin.blocks, rates.T, strict=True):
        if by_chain.min() < _LEAST_ACCEPTANCE:
            problems.append(
                f"The block {block!r} is stuck: it moved on {by_chain.min():.1%} of the draws of "
                f"chain {by_chain.argmin()}. Check that the prior suits the data."
            )
    return problems


def drift_problems(fit: Fit, walks: Sequence[int]) -> list[str]:
    """Describe any shift from the first half of the walkers' draws to the second.

    A chain lays its walkers end to end, so R-hat compares some walkers with others, and cannot see
    that all are still settling. `walks` gives each chain's draws per walker. As the walkers are
    independent, this is a paired t test on the normal scores of each parameter and of `lp`.
    """
    sample = fit.sample
    if max(walks) < 2:
        return []
    values = np.column_stack(
        [sample.scalars[:, [*sample.labels.values()]], fit.trace.stats["lp"].ravel()]
    )
    scores = np.apply_along_axis(rank_normalised, 0, values)
    shifts = []
    for chain, steps in zip(scores.reshape(*sample.shape, -1), walks, strict=True):
        if half := steps // 2:
            walkers = chain[: len(chain) // steps * steps].reshape(-1, steps, chain.shape[1])
            shifts.extend(walkers[:, -half:].mean(axis=1) - walkers[:, :half].mean(axis=1))
    if len(shifts) < _LEAST_WALKERS:
        return []
    drift, error = np.mean(shifts, axis=0), np.std(shifts, axis=0, ddof=1) / len(shifts) ** 0.5
    limit = -special.stdtrit(len(shifts) - 1, _FALSE_ALARMS / 2 / drift.size)
    clear = np.where(np.abs(drift) > np.maximum(limit * error, _LEAST_DRIFT), np.abs(drift), 0)
    if not clear.any():
        return []
    return [
        f"The walkers have not settled: {[*sample.labels, 'lp'][clear.argmax()]} shifts by "
        f"{clear.max():.2f} standard deviations from their early draws to their late ones. "
        "Raise tune."
    ]


def regime_problems(fit: Fit) -> list[str]:
    """Describe each regime that is empty, has collapsed, or cannot be told from another."""
    if fit.model.regimes == 1 or not fit.is_sampled:
        return []
    paths, variance = (
        fit.states.scenarios(_JUDGED_DRAWS)[1],
        fit.states.by_day(_JUDGED_DRAWS).variance,
    )
    problems = []
    for k in range(fit.model.regimes):
        visits = np.asarray(paths == k)
        typical_days = np.median(visits.sum(axis=1))
        if typical_days < _LEAST_REGIME_DAYS:
            problems.append(
                f"Regime {k + 1} is nearly empty: it typically holds {typical_days:.0f} days, so "
                "its parameters mostly repeat the prior. Try fewer regimes."
            )
        elif np.median(variance[visits]) < _COLLAPSED * fit.history.first_variance:
            problems.append(
                f"Regime {k + 1} has collapsed onto returns that are almost the same, such as "
                "zeros on days without trading. Pass zeros='drop', or remove those days."
            )
    problems += [
        f"Regimes {i + 1} and {j + 1} are indistinguishable: no parameter clearly differs between "
        "them. Try fewer regimes, or another order_by."
        for i, j in itertools.combinations(range(fit.model.regimes), 2)
        if not _distinguishable(fit, i, j)
    ]
    return problems


def _distinguishable(fit: Fit, i: int, j: int) -> bool:
    """Whether a random draw of one regime nearly always exceeds a random draw of the other.

    Draws are paired at random because the ordering would make paired ones differ by construction.
    """
    shuffled = np.random.default_rng(0).permutation(fit.sample.theta)
    for name, columns in fit.model.layout.columns.items():
        if columns.ndim == 1 and name != "transition":
            share = np.mean(fit.sample.theta[:, columns[i]] < shuffled[:, columns[j]])
            if not 0.1 < share < 0.9:
                return True
    return False
