"""Both fits against an independent search, on 200 series with a break or an outlier."""

import functools
from typing import NamedTuple

import numpy as np
import pytest

import bayesgarch as bg
from tests.broken_series import MODELS, Landscape, case, reference
from tests.support import quietly

pytestmark = pytest.mark.study
SERIES, MOST_SHORTFALL = 200, 0.5
# Missing a mode that holds most of the mass misplaces over half of the draws. With 100 effective
# draws on either side, this is three standard errors of a share.
MOST_MISPLACED = 0.15
# Typical draws this far above all of the reference's peaks show that it missed the main mode.
OUTDONE = 50
ROUGH = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="EGARCH's likelihood is jagged where alpha is negative",
)


def every_model(**marks):
    cases = [pytest.param(each, id=each.label, marks=marks.get(each.label, ())) for each in MODELS]
    return pytest.mark.parametrize("model", cases)


class Score(NamedTuple):
    seed: int
    #: How far `fit_ml` ends below the search, and whether it speaks of spikes.
    shortfall: float
    maximum_warns: bool
    #: The share of draws that lie in the wrong mode, and whether `fit` doubts its chains.
    misplaced: float
    posterior_warns: bool


def score(seed):
    model, kind, returns = case(seed)
    maximum = quietly(bg.fit_ml, model, returns, units="percent")
    posterior = quietly(bg.fit, model, returns, units="percent", seed=seed, cores=1)
    highest, modes = reference(model, maximum.history, seed)
    landscape = Landscape(model, posterior.history)
    draws = landscape.coordinates(posterior)
    peaks = landscape.log_posterior(np.array([each.loc for each in modes.densities]))
    is_outdone = np.median(landscape.log_posterior(draws)) > peaks.max() + OUTDONE
    result = Score(
        seed,
        highest - maximum.log_likelihood,
        any("spikes" in text for text in (*maximum.warnings, *maximum.history.notes)),
        0.0 if is_outdone else abs(modes.shares(draws) - modes.masses).sum() / 2,
        any("chains" in text for text in posterior.warnings),
    )
    print(
        f"\n{seed} {model.label}, {kind}: shortfall {result.shortfall:.2f}"
        f"{' (said)' * result.maximum_warns}, misplaced {result.misplaced:.2f}"
        f"{' (said)' * result.posterior_warns}, reference ESS {modes.effective_draws:.0f}"
        f"{' (outdone)' * bool(is_outdone)}",
        end="",
        flush=True,
    )
    return result


@functools.cache
def scores(model):
    return [score(seed) for seed in range(MODELS.index(model), SERIES, len(MODELS))]


@every_model(EGARCH=ROUGH)
def test_the_maximum_is_as_high_as_that_from_200_starts(model):
    assert [each for each in scores(model) if each.shortfall > MOST_SHORTFALL] == []


@every_model(EGARCH=ROUGH)
def test_the_posterior_gives_each_mode_its_mass(model):
    assert [each for each in scores(model) if each.misplaced > MOST_MISPLACED] == []


@every_model()
def test_no_fit_falls_short_in_silence(model):
    found = scores(model)
    assert [e for e in found if e.shortfall > MOST_SHORTFALL and not e.maximum_warns] == []
    assert [e for e in found if e.misplaced > MOST_MISPLACED and not e.posterior_warns] == []
