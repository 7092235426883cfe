import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import bayesgarch as bg
from bayesgarch.diagnostics.likelihood_ratio import likelihood_ratio_test
from bayesgarch.errors import ConvergenceWarning, InputError
from tests.broken_series import case
from tests.recipes import values
from tests.support import TWO_REGIMES, benchmark_returns, quietly


def percent(folder, name):
    return pd.read_csv(folder / f"{name}.csv")["return_pct"]


def test_fiorentini_calzolari_panattoni_benchmark(market_data):
    fit = bg.fit_ml(bg.GARCH(mean="constant", start="presample"), percent(market_data, "dem2gbp"))
    np.testing.assert_allclose(
        list(fit.params.values()), [-0.00619041, 0.0107613, 0.153134, 0.805974], rtol=2e-5
    )
    np.testing.assert_allclose(
        fit.standard_errors(), [0.00846212, 0.00285271, 0.0265228, 0.0335527], rtol=1e-4
    )
    outer = [0.00843359, 0.00132298, 0.0139737, 0.0165604]
    np.testing.assert_allclose(fit.standard_errors("outer_product"), outer, rtol=1e-4)
    assert fit.log_likelihood == pytest.approx(-1106.60788, abs=1e-5)


@pytest.mark.proof
def test_laurent_aparch_benchmark(market_data):
    fit = bg.fit_ml(bg.APARCH(mean="constant", start="presample"), percent(market_data, "nikkei"))
    expected = [0.04016, 0.04028, 0.15189, 0.46892, 0.84713, 1.33403]
    np.testing.assert_allclose(list(fit.params.values()), expected, atol=5e-5, rtol=0)
    assert fit.log_likelihood == pytest.approx(-6549.45752, abs=1e-5)


@pytest.mark.proof
def test_msgarch_maxima_on_the_smi(market_data):
    r, start = percent(market_data, "smi"), {"mean": "zero", "start": "stationary"}
    assert bg.fit_ml(bg.GARCH(**start), r).log_likelihood == pytest.approx(-3484.67159, abs=1e-5)
    assert bg.fit_ml(bg.GJR(**start), r).log_likelihood == pytest.approx(-3459.09489, abs=1e-5)
    model = bg.MarkovSwitching(bg.GJR(dist="t", **start), 2, form="haas", shared=["nu"])
    fit = bg.fit_ml(model, r)
    assert fit.log_likelihood > -3350.8444
    assert fit.aic == pytest.approx(22 - 2 * fit.log_likelihood)


@pytest.mark.parametrize(("days", "expected", "log_likelihood"), values.REALIZED_GARCH)
def test_realized_garch_of_hansen_huang_and_shek(days, expected, log_likelihood, market_data):
    table = 100 * pd.read_csv(market_data / "spy_realized_hhs.csv", index_col="date")[:days]
    fit = bg.fit_ml(bg.RealizedGARCH(mean="zero"), table["spy_oc"], realized=table["spy_rk"])
    np.testing.assert_allclose(list(fit.params.values()), expected, atol=1e-4, rtol=0)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=0.01)


def test_kanz_heston_nandi_on_the_dax(market_data):
    closes = pd.read_csv(market_data / "dax_daily_1990_2020.csv", index_col=0, parse_dates=True)[
        "close"
    ]
    r = np.log(closes.reindex(pd.bdate_range("2009-04-30", "2016-06-30")).ffill()).diff()[
        "2009-05-04":
    ]
    fits = [
        quietly(bg.fit_ml, bg.HestonNandi(), r, window=window, fixed=fixed)
        for window, fixed in [
            ((15, 7), None),
            ((15, 7), {"lam": -0.5}),
            ((15, 7), {"gamma": 0}),
            (None, None),
        ]
    ]
    without_constants = [
        fit.log_likelihood + fit.estimate.days * np.log(2 * np.pi) / 2 for fit in fits
    ]
    np.testing.assert_allclose(
        without_constants,
        [7255.35, 7254.38, 7211.36, values.HESTON_NANDI_LOG_LIKELIHOOD],
        atol=2,
        rtol=0,
    )
    assert fits[0].params["lam"] + 0.5 == pytest.approx(2.491, abs=0.02)
    assert likelihood_ratio_test(fits[1], fits[0]).p_value == pytest.approx(0.1626, abs=0.01)


@pytest.mark.parametrize(
    ("day", "garch", "egarch"),
    [
        ("2001-06-15", [1.23e-5, 0.0921, 0.8411], [-0.4255, 0.0562, -0.1839, 0.9518]),
        ("2001-07-20", [1.27e-5, 0.0899, 0.8415], [-0.4562, 0.0742, -0.1734, 0.9485]),
        ("2001-08-17", [1.24e-5, 0.0941, 0.8390], [-0.4499, 0.0751, -0.1789, 0.9493]),
        ("2001-09-21", [1.58e-5, 0.1175, 0.8041], [-0.4397, 0.0732, -0.1823, 0.9504]),
        ("2001-10-19", [1.804e-5, 0.1234, 0.7845], [-0.5201, 0.0823, -0.1831, 0.9412]),
        ("2001-11-16", [1.903e-5, 0.1277, 0.7755], [-0.3742, 0.0669, -0.1869, 0.9583]),
    ],
)
def test_lam_tables_46_and_47(day, garch, egarch):
    r = np.log(bg.datasets.sp500()[:day]).diff()[-504:]
    fit = bg.fit_ml(bg.GARCH(mean="zero", start="mean_square"), r)
    np.testing.assert_allclose(list(fit.params.values())[1:], garch[1:], atol=0.004, rtol=0)
    assert fit.params["omega"] == pytest.approx(garch[0], rel=0.03)
    table = bg.fit_ml(bg.EGARCH(mean="zero", start="mean_square"), r).summary()
    assert (abs(table["mean"] - egarch) < 0.5 * table["sd"]).all()


@pytest.mark.parametrize(
    ("model", "theirs"),
    [
        *((bg.GJR(dist=dist), {"o": 1, "dist": dist}) for dist in ("normal", "t", "skewt", "ged")),
        (bg.ARCH(), {"vol": "ARCH"}),
        (bg.GARCH(), {}),
        (bg.EGARCH(), {"vol": "EGARCH", "o": 1}),
        (bg.APARCH(), {"vol": "APARCH", "o": 1}),
        (bg.TaylorSchwert(), {"power": 1.0}),
        (bg.ThresholdGARCH(), {"power": 1.0, "o": 1}),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_maxima_agree_with_arch(model, theirs):
    # arch wants alpha + beta < 1 even in the volatility, which is too strict for the early years.
    years = slice("2011", "2018") if type(model) is bg.TaylorSchwert else slice("1999", "2006")
    r = 100 * np.log(bg.datasets.sp500()[years]).diff().dropna()
    # arch steps once from its backcast, so from the sample variance the two starts nearly agree.
    result = arch_model(r, mean="AR", lags=1, **theirs).fit(disp="off", backcast=r.var())
    fit = bg.fit_ml(model, r)
    assert fit.log_likelihood == pytest.approx(result.loglikelihood, abs=0.25)
    # This maximum is on a kink, where arch's error is a sixth of the posterior's spread.
    on_kink = type(model) is bg.TaylorSchwert
    expected = bg.fit(model, r, seed=1).draws["mu"].std() if on_kink else result.std_err.iloc[0]
    assert fit.standard_errors("robust")["mu"] == pytest.approx(expected, rel=0.2)


def test_ackermanns_nagarch_as_recomputed():
    returns = np.log(bg.datasets.sp500()).diff()["2010":"2014-07-31"]
    fit = bg.fit_ml(bg.NAGARCH(mean="duan"), returns, rate=252 * 3.24e-6)
    assert fit.params == pytest.approx(values.NAGARCH, rel=2e-3)
    assert fit.log_likelihood == pytest.approx(values.NAGARCH_LOG_LIKELIHOOD, abs=0.01)


def test_robust_errors_agree_with_arch():
    r = benchmark_returns()
    result = arch_model(r, mean="AR", lags=1).fit(disp="off", backcast=r.var())
    np.testing.assert_allclose(
        bg.fit_ml(bg.GARCH(), r).standard_errors("robust"), result.std_err, rtol=0.01
    )


def test_path_dependent_maximum_beats_the_reference_point_and_is_in_order():
    model = bg.MarkovSwitching(bg.GJR(), 2)
    fit = bg.fit_ml(model, benchmark_returns(), kind="simple")
    assert fit.log_likelihood > bg.log_likelihood(model, TWO_REGIMES, benchmark_returns())
    assert fit.log_likelihood == pytest.approx(
        bg.log_likelihood(model, fit.params, benchmark_returns()), abs=0.01
    )
    assert fit.params["omega"][0] < fit.params["omega"][1]


def test_fixing_a_parameter_gives_the_nested_model_and_its_test(tmp_path):
    r = benchmark_returns()
    garch = bg.fit_ml(bg.GARCH(), r)
    held = bg.fit_ml(bg.GJR(), r, fixed={"gamma": 0})
    full = bg.fit_ml(bg.GJR(), r)
    assert held.aic == pytest.approx(garch.aic, abs=1e-6)
    test = likelihood_ratio_test(held, full)
    assert (test.df, test.statistic) == (
        1,
        pytest.approx(2 * (full.log_likelihood - garch.log_likelihood)),
    )
    assert "bound of alpha" in full.history.notes[-1]
    full.save(tmp_path / "ml.nc")
    pd.testing.assert_frame_equal(bg.load(tmp_path / "ml.nc").summary(), full.summary())
    with pytest.raises(InputError, match="fewer parameters"):
        likelihood_ratio_test(full, held)
    with pytest.raises(InputError, match="count 2,000 and 1,999"):
        likelihood_ratio_test(bg.fit_ml(bg.GJR(mean="zero"), r), full)
    with pytest.raises(InputError, match="needs a maximum-likelihood fit"):
        bg.fix(bg.GJR(), full.params, r).standard_errors()


@pytest.mark.parametrize("seed", range(3))
def test_a_cusp_does_not_shrink_the_errors_of_the_mean(seed):
    # With a power below one, the maximum lies where a residual is zero and the slope is infinite.
    r = np.random.default_rng(seed).standard_t(5, 1500)
    held = {"alpha": 0.1, "gamma": 0.2, "beta": 0.6, "delta": 0.3}
    fit = quietly(bg.fit_ml, bg.APARCH(), r, units="percent", fixed=held)
    of_least_squares = {"mu": r.std() / np.sqrt(r.size), "rho": 1 / np.sqrt(r.size)}
    for kind in "hessian", "robust", "outer_product":
        for name, expected in of_least_squares.items():
            assert 0.4 < fit.standard_errors(kind)[name] / expected < 2.5


@pytest.mark.proof
def test_nor_those_of_a_regimes_mean():
    r = 100 * np.log(bg.datasets.sp500()).diff()["2000":"2005"]
    fit = quietly(bg.fit_ml, bg.MarkovSwitching(bg.APARCH(mean="constant"), form="haas"), r)
    assert fit.params["delta"].min() < 0.5
    for kind in "hessian", "robust", "outer_product":
        errors = fit.standard_errors(kind)
        assert min(errors["mu[1]"], errors["mu[2]"]) > 0.25 * r.std() / np.sqrt(r.size)


@pytest.mark.parametrize("seed", [12, 44, 49, 75])
def test_a_step_to_where_the_variance_breaks_down_leaks_no_warning_of_numpys(seed):
    fit = quietly(bg.fit_ml, bg.EGARCH(), case(seed)[2], units="percent")
    assert 0.005 < fit.standard_errors("outer_product")["mu"] < 0.05


# On the first two ridges, rounding decides whether the Hessian is definite and gives errors at all.
@pytest.mark.parametrize(
    ("seed", "warning"),
    [(18, "narrow|no standard errors"), (20, "narrow|no standard errors"), (90, "narrow ridge")],
)
def test_errors_that_a_narrow_ridge_shrinks_are_not_given_in_silence(seed, warning):
    r = case(seed)[2]
    with pytest.warns(ConvergenceWarning, match=warning):
        bg.fit_ml(bg.EGARCH(), r, units="percent")
    remedy = bg.fit_ml(bg.EGARCH(dist="t"), r, units="percent")
    assert remedy.standard_errors()["mu"] > 0.2 * r.std() / np.sqrt(r.size)
