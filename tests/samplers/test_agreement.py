"""Both samplers have one target, for every model that the Gibbs sampler accepts."""

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.errors import InputError
from bayesgarch.models import MODELS
from tests import own_equations as own
from tests.support import quietly

DAYS = pd.bdate_range("2020-01-01", periods=200)
_RNG = np.random.default_rng(0)
# Two plain regimes, and a first counted return so large that a wrong start would show.
RETURNS = pd.Series(_RNG.standard_normal(200) * np.repeat([0.7, 2.0, 0.7, 2.0], 50), DAYS)
RETURNS.iloc[:2] = 6.0, -7.0
REALIZED = (0.3 * RETURNS**2 + 0.7) * np.exp(0.3 * _RNG.standard_normal(200))
INPUTS = pd.DataFrame({"marked": np.arange(200) % 10 == 1}, DAYS)
# Every other model is a study.
MARKS = {"GJR": (), "ConstantVariance": pytest.mark.proof, "DPRTwoState": pytest.mark.proof}


def candidates():
    for name, kind in MODELS.items():
        yield kind(regimes=2) if name == "swarch" else kind()
    yield from (bg.GJR(dist=dist) for dist in ("t", "skewt", "ged"))
    yield from (bg.GARCH(mean=mean) for mean in ("zero", "constant", "duan", "variance"))
    yield bg.MarkovSwitching(bg.ConstantVariance(mean="zero"))
    yield bg.MarkovSwitching(bg.GJR())
    yield bg.MarkovSwitching(bg.GARCH(), shared=("mu", "rho", "beta"))
    yield bg.MarkovSwitching(bg.GARCH(dist="t"), form="haas")
    yield bg.GJR(p=2, o=1, q=2)
    yield from (own.TwoLags(), own.Announcements())


def case(model):
    marks = MARKS.get(model.label, pytest.mark.study)
    return pytest.param(model, id=f"{model.label}, {model.equation.mean}", marks=marks)


def gibbs_length(model):
    """Drawing one day's regime at a time mixes slowly where the variance has a long memory."""
    if model.regimes == 1 or "beta" not in model.layout.columns:
        return {}
    return {"draws": 100_000 if model == bg.MarkovSwitching(bg.GJR()) else 25_000}


def errors_of_means(fit):
    """Return standard errors that also allow for chains which sit apart."""
    table = fit.summary()
    chains = fit.sample.scalars.reshape(*fit.sample.shape, -1).mean(axis=1)
    between = chains.std(axis=0, ddof=1)[list(fit.sample.labels.values())] / np.sqrt(len(chains))
    return np.maximum(table["mcse"], between)


@pytest.mark.parametrize("model", [case(m) for m in candidates() if m.hidden_states <= m.regimes])
def test_the_posterior_means_agree(model):
    data = {
        "realized": REALIZED if model.equation.observes_measure else None,
        "inputs": INPUTS if model.equation.input_names else None,
    }
    auto = quietly(bg.fit, model, RETURNS, **data, seed=1)
    gibbs = quietly(bg.fit, model, RETURNS, **data, **gibbs_length(model), sampler="gibbs", seed=1)
    error = np.hypot(errors_of_means(auto), errors_of_means(gibbs))
    gap = (gibbs.summary()["mean"] - auto.summary()["mean"]) / error
    print(
        f"largest gap {gap.abs().max():.1f} errors of {(error / auto.summary()['sd']).max():.3f} sd"
    )
    assert gap.abs().max() < 4.5
    # Otherwise the check above could not fail.
    assert (error < 0.15 * auto.summary()["sd"]).all()


def test_gibbs_refuses_the_rest():
    for model in bg.DPRBidirectional(states=3), bg.GARCH(start="mean_square"):
        with pytest.raises(InputError, match="sampler='auto'"):
            bg.fit(model, RETURNS, sampler="gibbs")


@pytest.mark.proof
def test_gibbs_counts_the_first_return_of_a_constant_variance():
    returns = np.append(10.0, np.random.default_rng(0).standard_normal(299))
    prior = {"omega": bg.priors.InverseGamma(3, 2)}
    model = bg.ConstantVariance(mean="zero")
    row = (
        bg.fit(model, returns, units="percent", prior=prior, sampler="gibbs", seed=1)
        .summary()
        .iloc[0]
    )
    conjugate = (2 + returns @ returns / 2) / (3 + returns.size / 2 - 1)
    assert row["mean"] == pytest.approx(conjugate, abs=4 * row["mcse"])
