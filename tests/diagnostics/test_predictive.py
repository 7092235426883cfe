import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesgarch as bg
from bayesgarch import diagnostics
from bayesgarch.errors import InputError

MODEL, GARCH = bg.GARCH(mean="zero"), {"omega": 0.05, "alpha": 0.12, "beta": 0.83}
WHITE = {"omega": 1.0, "alpha": 0.0, "beta": 0.0}


@pytest.fixture(scope="module")
def returns():
    return 100 * np.log(bg.datasets.sp500()).diff()[-600:]


def test_a_p_value_matches_its_exact_law():
    values = np.append([1.0, -1.0] * 24, [2.0, -2.0])
    fit = bg.fix(MODEL, WHITE, values)
    check = {"worst": lambda r: r[1:].min()}
    row = diagnostics.predictive_check(fit, statistics=check, replicas=4000, seed=1).loc["worst"]
    assert row["observed"] == -2
    assert row["p_value"] == pytest.approx(stats.norm.sf(-2) ** 49, abs=4 * row["mcse"])


def test_the_usual_statistics_are_what_their_names_say(returns):
    table = diagnostics.predictive_check(bg.fix(MODEL, GARCH, returns), replicas=10, seed=1)
    described, lagged = diagnostics.describe(returns)["level"], diagnostics.correlogram(returns)
    expected = {
        **described[["sd", "skewness", "excess_kurtosis", "min", "max"]],
        "autocorrelation": lagged.loc[1, "level"],
        "clustering": lagged.loc[1, "absolute"],
        "memory": lagged.loc[20, "absolute"],
        "leverage": pytest.approx(returns.corr(returns.abs().shift(-1)), abs=0.003),
    }
    assert table["observed"].to_dict() == pytest.approx(expected)


def test_p_values_are_uniform_under_the_true_model():
    samples = bg.simulate(MODEL, GARCH, days=1000, paths=60, seed=1)["returns"]
    p_values = pd.DataFrame(
        diagnostics.predictive_check(bg.fix(MODEL, GARCH, samples[i]), replicas=100, seed=i)[
            "p_value"
        ]
        for i in samples
    )
    assert (stats.kstest(p_values, "uniform").pvalue > 0.001).all()


def test_a_model_without_clustering_fails(returns):
    table = diagnostics.predictive_check(bg.fix(MODEL, WHITE, returns), seed=1)
    assert table.loc["clustering", "p_value"] == 0


def test_the_picture_marks_the_observed_values(returns):
    fit = bg.fix(MODEL, GARCH, returns)
    table = diagnostics.predictive_check(fit, replicas=50, seed=1)
    axes = bg.plots.predictive_check(fit, replicas=50, seed=1).axes
    assert [ax.lines[0].get_xdata()[0] for ax in axes] == table["observed"].tolist()
    assert axes[0].get_title("left") == f"sd: p = {table.loc['sd', 'p_value']:.2f}"


def test_the_log_score_averages_densities_over_draws(returns):
    omegas = np.array([0.5, 1.0, 3.0])
    draws = {"omega": omegas[None], "alpha": np.zeros((1, 3)), "beta": np.zeros((1, 3))}
    fit = dataclasses.replace(bg.fix(MODEL, WHITE, returns[:500]), draws=draws)
    score = diagnostics.log_score(fit, returns)
    densities = stats.norm.logpdf(returns[500:].to_numpy()[:, None], scale=np.sqrt(omegas))
    np.testing.assert_allclose(score, special.logsumexp(densities, axis=1, b=1 / 3))
    assert score.index.equals(returns.index[500:])
    pd.testing.assert_series_equal(diagnostics.log_score(fit.update(returns)), score)


@pytest.mark.parametrize(("form", "tolerance"), [("haas", 1e-8), ("path", 0.05)])
def test_switching_scores_add_up_to_the_likelihood_and_ignore_later_days(returns, form, tolerance):
    model = bg.MarkovSwitching(MODEL, form=form)
    params = GARCH | {"omega": [0.01, 0.3], "transition": [[0.98, 0.02], [0.1, 0.9]]}
    # Scaled so that both likelihoods start from the same sample variance.
    old, new = ((part - part.mean()) / part.std(ddof=0) for part in (returns[:500], returns[500:]))
    fit = bg.fix(model, params, old)
    score = diagnostics.log_score(fit, new)
    gain = bg.log_likelihood(model, params, pd.concat([old, new])) - fit.log_likelihood
    assert score.sum() == pytest.approx(gain, abs=tolerance)
    crashed = diagnostics.log_score(fit, new.mask(new.index == new.index[-1], -9.0))
    np.testing.assert_allclose(crashed[:-1], score[:-1], atol=tolerance)


def test_a_realized_measure_is_left_out_of_the_score():
    model = bg.RealizedGARCH(mean="zero")
    values = 0.06, 0.55, 0.41, -0.18, 1.04, -0.07, 0.07, 0.38
    params = dict(zip(model.layout.columns, values, strict=True))
    path = bg.simulate(model, params, days=300, seed=1).set_axis(
        pd.bdate_range("2020", periods=300)
    )
    fit = bg.fix(model, params, path["returns"][:200], realized=path["realized"][:200])
    score = diagnostics.log_score(fit, path["returns"], realized=path["realized"])
    np.testing.assert_allclose(
        score, stats.norm.logpdf(path["returns"], 0, path["volatility"])[200:]
    )


def test_mistakes_are_explained(returns):
    fit = bg.fix(MODEL, GARCH, returns)
    with pytest.raises(InputError, match="no new days"):
        diagnostics.log_score(fit)
    with pytest.raises(InputError, match="returns one number"):
        diagnostics.predictive_check(fit, statistics={"all": np.abs})
    with pytest.raises(InputError, match="needs 30 returns"):
        diagnostics.predictive_check(bg.fix(MODEL, GARCH, returns[:10]))
