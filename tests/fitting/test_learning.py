"""``update(learn=True)`` against fresh fits, and against quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesgarch as bg
from bayesgarch.errors import DataWarning, InputError
from bayesgarch.fitting.learning import step
from tests.fitting.test_joint import recovered, small_fit
from tests.panels import MARKET, panel
from tests.support import GJR_PARAMS, quietly

CLOSES = bg.datasets.sp500()["2012":"2016-03"]


def gaps(learnt, fresh):
    """Return the differences of the means in standard errors, and the ratios of the spreads."""
    a, b = learnt.summary(), fresh.summary()
    return ((a["mean"] - b["mean"]) / np.hypot(a["mcse"], b["mcse"])).abs(), a["sd"] / b["sd"]


def test_scores_and_draws_are_those_of_quadrature():
    rng = np.random.default_rng(1)
    returns = np.append(rng.normal(0, 1, 300), rng.normal(0, 1.4, 60))
    prior = {"omega": bg.priors.LogNormal(0, 1)}
    fit = bg.fit(bg.ConstantVariance(mean="zero"), returns[:300], prior=prior, seed=1)
    for day in returns[300:330]:
        fit = quietly(fit.update, [day], learn=True)
    fit = quietly(fit.update, returns[330:], learn=True)
    omega = np.linspace(0.5, 2, 3000)
    # The first return takes the sample's variance, and says nothing of omega.
    terms = stats.norm.logpdf(returns[1:, None], 0, np.sqrt(omega)).cumsum(axis=0)
    posteriors = terms + stats.lognorm.logpdf(omega, 1)
    np.testing.assert_allclose(
        fit.scores["log_score"], np.diff(special.logsumexp(posteriors, axis=1))[-60:], atol=0.02
    )
    weights, row = special.softmax(posteriors[-1]), fit.summary().loc["omega"]
    mean = weights @ omega
    assert abs(row["mean"] - mean) < 4 * row["mcse"]
    assert row["sd"] == pytest.approx((weights @ (omega - mean) ** 2) ** 0.5, rel=0.05)
    assert mean - special.softmax(posteriors[298]) @ omega > 20 * row["mcse"]


def test_without_its_weights_the_step_would_be_seen_to_fail(monkeypatch):
    returns = np.random.default_rng(1).normal(0, np.repeat([1, 1.5], [300, 15]))
    model = bg.ConstantVariance(mean="zero")
    fit, fresh = bg.fit(model, returns[:300], seed=1), bg.fit(model, returns, seed=2)
    assert gaps(quietly(fit.update, returns[300:], learn=True), fresh)[0].max() < 4
    monkeypatch.setattr(step, "resample", lambda weights, size, rng: np.arange(size))
    monkeypatch.setattr(step, "convergence_problems", lambda fit: [])
    assert gaps(quietly(fit.update, returns[300:], learn=True), fresh)[0].max() > 4


@pytest.mark.proof
def test_new_quotes_move_a_joint_posterior_as_a_fresh_fit_has_it():
    fresh, quotes = recovered()
    last = np.sort(quotes["quote_date"].unique())[-3]
    returns, settings = fresh.returns, {"rate": 0, "shocks": "model", "seed": 2}
    fit = quietly(
        bg.fit, fresh.model, returns[:last], quotes=quotes[quotes["quote_date"] <= last], **settings
    )
    learnt = fit.update(returns, quotes=quotes[quotes["quote_date"] > last], rate=0, learn=True)
    errors, ratios = gaps(learnt, fresh)
    assert errors.max() < 4 < gaps(fit, fresh)[0].max()
    assert ratios.between(0.8, 1.25).all()
    np.testing.assert_array_equal(
        learnt.risk_neutral.variance_ratio, learnt.draws["variance_ratio"].ravel()
    )


def test_a_repeat_changes_nothing_and_all_is_saved(tmp_path):
    day = {"prices": CLOSES[:"2016-02-24"], "quotes": panel("2016-02-24", "2016-02-24"), **MARKET}
    quietly(small_fit().update, **day, learn=True).save(tmp_path / "fit.nc")
    once = bg.load(tmp_path / "fit.nc")
    twice, direct = (
        quietly(each.update, **day, learn=True, cores=1) for each in (once, small_fit())
    )
    assert len(once.scores) == 5
    assert once.params != small_fit().params
    for other in twice, direct:
        assert (other.params, other.origin, other.warnings) == (
            once.params,
            once.origin,
            once.warnings,
        )
        pd.testing.assert_frame_equal(other.scores, once.scores, check_freq=False)


def test_days_that_were_only_filtered_are_learnt_later():
    fit = bg.fit(bg.GJR(), prices=CLOSES[:-8], seed=1)
    direct, later = (
        fit.update(prices=CLOSES, learn=True),
        fit.update(prices=CLOSES[:-3]).update(prices=CLOSES),
    )
    assert later.params == fit.params
    assert later.update(learn=True).params == direct.params != fit.params


def test_revised_quotes_are_sampled_afresh():
    old = panel("2016-02-17", "2016-02-17")
    dearer = old.assign(**{name: 1.02 * old[name] for name in ("bid", "ask", "mid")})
    learnt = quietly(small_fit().update, quotes=dearer, **MARKET, learn=True)
    assert len(learnt.quotes) == len(small_fit().quotes)
    assert not np.isin(learnt.draws["beta"], small_fit().draws["beta"]).any()


def test_a_crash_is_a_surprise_and_the_posterior_follows_it():
    fit = bg.fit(bg.GJR(), prices=CLOSES, seed=1)
    crashed = pd.concat([CLOSES, pd.Series({pd.Timestamp("2016-04-01"): 0.9 * CLOSES.iloc[-1]})])
    with pytest.warns(DataWarning) as caught:
        learnt = fit.update(prices=crashed, learn=True)
    said = " ".join(str(each.message) for each in caught)
    assert "2016-04-01, -10.5, surprises the model" in said
    assert "sampled afresh" in said
    assert any("surprises" in each for each in learnt.warnings)
    # The two differ a little in their priors, which follow the scale of the first sample.
    fresh = quietly(bg.fit, bg.GJR(), prices=crashed, seed=2).summary()
    assert ((learnt.summary()["mean"] - fresh["mean"]) / fresh["sd"]).abs().max() < 0.25


def test_a_fit_at_one_point_cannot_learn():
    with pytest.raises(InputError, match="this fit is fixed"):
        bg.fix(bg.GJR(), GJR_PARAMS, prices=CLOSES[:-1]).update(prices=CLOSES, learn=True)
