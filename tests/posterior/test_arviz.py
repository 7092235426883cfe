import arviz as az
import matplotlib as mpl
import numpy as np
import pytest

import bayesgarch as bg
from tests.support import benchmark_returns, gjr_fit

pytestmark = pytest.mark.arviz
mpl.use("Agg")


@pytest.fixture(scope="module")
def short_fit():
    return bg.fit(bg.GJR(), benchmark_returns()[:300], draws=500, seed=1)


def test_summary_equals_that_of_arviz():
    fit = gjr_fit()
    ours, theirs = fit.summary(), az.summary(fit.idata, round_to="none")
    for column in ("mean", "sd", "ess_bulk", "r_hat"):
        np.testing.assert_allclose(ours[column], theirs[column].astype(float), rtol=1e-4)


def test_groups_are_dated_and_traces_plot():
    idata = gjr_fit().idata
    assert str(idata.observed_data["date"].to_numpy()[-1])[:10] == "2014-01-15"
    assert idata.sample_stats["lp"].shape == idata.posterior["beta"].shape == (4, 2000)
    assert az.plot_trace(idata, var_names=["beta"]) is not None


def test_pointwise_likelihood_adds_up_and_gives_loo(short_fit):
    idata = short_fit.idata
    short_fit.add_log_likelihood()
    params = {name: values[2, 7] for name, values in short_fit.draws.items()}
    total = float(idata.log_likelihood["returns"][2, 7].sum())
    assert total == pytest.approx(bg.log_likelihood(bg.GJR(), params, short_fit.returns))
    loo = az.loo(idata)
    elpd = loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo
    assert short_fit.log_likelihood - 12 < elpd < short_fit.log_likelihood


def test_predictive_groups_replicate_the_series_and_survive_saving(short_fit, tmp_path):
    short_fit.add_posterior_predictive(seed=1).add_prior_predictive(draws=100, seed=1)
    replicas = short_fit.idata.posterior_predictive["returns"]
    assert replicas.dims == ("chain", "draw", "date")
    low, high = replicas.std("date").quantile([0.05, 0.95])
    assert low < short_fit.returns.std() < high
    assert short_fit.idata.prior["beta"].std() > short_fit.draws["beta"].std()
    short_fit.save(tmp_path / "fit.nc")
    for idata in (az.from_netcdf(tmp_path / "fit.nc"), bg.load(tmp_path / "fit.nc").idata):
        np.testing.assert_array_equal(idata.posterior_predictive["returns"], replicas)
        assert idata.prior_predictive["returns"].shape == (1, 100, 300)


def test_switching_parameters_have_a_regime_dimension(saved_fits):
    fit = bg.load(saved_fits / "format1_switching.nc").add_log_likelihood()
    assert fit.idata.posterior["transition"].dims == ("chain", "draw", "regime", "next_regime")
    assert set(az.summary(fit.idata).index) == set(fit.summary().index)
    assert np.isfinite(fit.idata.log_likelihood["returns"]).all()
