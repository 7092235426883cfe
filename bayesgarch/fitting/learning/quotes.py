"""The weight that new quotes give each draw of a joint posterior."""

import numpy as np

from bayesgarch.fitting.joint import split_prior
from bayesgarch.fitting.joint_quotes import fingerprint
from bayesgarch.fitting.joint_target import JointTarget
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.lanes import LANES
from bayesgarch.numerics.parallel import in_parallel
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.quote_model.likelihood import QuoteModel
from bayesgarch.samplers.target import Target


def weighed_by_quotes(
    fit: Fit, returns: Target, own: Floats, cores: int
) -> tuple[JointTarget, Floats, Floats, Floats | None] | None:
    """Return the fields of a `Population`; None if the quotes that the draws saw are gone.

    New quotes also change how the old ones are weighed, so both likelihoods are taken whole.
    """
    assert fit.quotes is not None
    assert fit.prior is not None
    seen = fit.quotes.iloc[: fit.origin.quotes[0] if fit.origin.quotes else 0]
    if fingerprint(seen) != fit.origin.quotes:
        return None
    pool = fit.risk_neutral.shock_pool
    old = QuoteModel(fit.model, fit.fitted_history, seen, pool)
    new = QuoteModel(fit.model, fit.history, fit.quotes, pool)
    target = JointTarget(returns, new, split_prior(fit.model, fit.prior)[1])
    x = np.hstack([own, target.scores_of(fit.draws)])
    distinct, copies = np.unique(x, axis=0, return_inverse=True)

    def projections(rows: Floats) -> tuple[Floats, Floats]:
        values = target.model_values(rows, new)
        earlier = old.part_of(new, values) or target.model_values(rows, old)
        return old.projected(earlier), new.projected(values)

    parts = in_parallel(projections, np.array_split(distinct, -(-len(distinct) // LANES)), cores)
    before, after = map(np.concatenate, zip(*parts, strict=True))
    target.regress(distinct, after, 3)
    errors = target.errors_at(distinct)
    true = new.error_model.log_likelihood(after, errors)[copies]
    gain = true - old.error_model.log_likelihood(before, errors)[copies]
    return (
        target,
        x,
        np.nan_to_num(gain, nan=-np.inf, posinf=-np.inf),
        true if fit.model.regimes == 1 else None,
    )
