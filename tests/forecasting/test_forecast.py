import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesgarch as bg
from bayesgarch.errors import InputError

GJR = {"omega": 0.03, "alpha": 0.02, "gamma": 0.14, "beta": 0.87}
# Lam's June 2001 estimates, for decimal returns.
EGARCH = {"omega": -0.4255, "alpha": 0.0562, "gamma": -0.1839, "beta": 0.9518}
REALIZED = {
    **{"omega": 0.06, "beta": 0.55, "psi": 0.41, "xi": -0.18, "phi": 1.04},
    **{"kappa1": -0.07, "kappa2": 0.07, "sigma_v": 0.38},
}
QUICK = {"paths": 2**15, "seed": 1}


def assert_within_error(table, name, expected):
    gap = np.abs(table[name] - expected)
    assert (gap <= 4 * table[f"{name}_mcse"] + 1e-9 * np.abs(expected)).all(), gap
    assert (table[f"{name}_mcse"] < 0.025 * table[name]).all()


def next_day(fit):
    """Each draw's mean and volatility for tomorrow, by a plain GJR recursion."""
    mu, rho, omega, alpha, gamma, beta = (each.ravel() for each in fit.draws.values())
    returns = fit.returns.to_numpy()
    variance = returns.var()
    for lag, value in itertools.pairwise(returns):
        shock = value - mu - rho * lag
        variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
    return mu + rho * returns[-1], np.sqrt(variance)


def test_gjr_variance_reverts_geometrically():
    table = bg.forecast(bg.fix(bg.GJR(mean="zero"), GJR, variance=3.0), 30, **QUICK)
    expected = 0.75 + 0.96 ** np.arange(30) * (3.0 - 0.75)
    assert_within_error(table, "volatility", np.sqrt(expected))
    assert_within_error(table, "cumulative_volatility", np.sqrt(expected.cumsum()))


def test_egarch_variance_matches_its_closed_form():
    omega, alpha, gamma, beta = EGARCH.values()
    decay = beta ** np.arange(63)
    up, down = decay * (alpha + gamma), decay * (alpha - gamma)
    news = np.exp(up**2 / 2) * stats.norm.cdf(up) + np.exp(down**2 / 2) * stats.norm.cdf(down)
    level = (omega - alpha * np.sqrt(2 / np.pi)) * (1 - decay) / (1 - beta)
    expected = np.exp(decay * np.log(2e-4) + level) * np.append(1, news.cumprod()[:-1])
    table = bg.forecast(bg.fix(bg.EGARCH(mean="zero"), EGARCH, variance=2e-4), 63, **QUICK)
    assert_within_error(table, "cumulative_volatility", np.sqrt(expected.cumsum()))


def test_realized_garch_variance_matches_its_closed_form():
    omega, beta, psi, xi, phi, kappa1, kappa2, sigma_v = REALIZED.values()
    decay = (beta + psi * phi) ** np.arange(10)
    a = psi * decay
    room = 1 - 2 * a * kappa2
    news = room**-0.5 * np.exp(
        -a * kappa2 + (a * kappa1) ** 2 / (2 * room) + (a * sigma_v) ** 2 / 2
    )
    expected = 2.0**decay * np.append(1, (np.exp(decay * (omega + psi * xi)) * news).cumprod()[:-1])
    table = bg.forecast(bg.fix(bg.RealizedGARCH(mean="zero"), REALIZED, variance=2.0), 10, **QUICK)
    assert_within_error(table, "volatility", np.sqrt(expected))


def test_constant_variance_gives_normal_var_and_es_at_every_horizon():
    params = {"mu": 0.1, "omega": 4.0, "alpha": 0.0, "beta": 0.0}
    table = bg.forecast(bg.fix(bg.GARCH(mean="constant"), params, variance=4.0), 10, **QUICK)
    days = np.arange(1, 11)
    for p in (0.01, 0.05):
        z = stats.norm.ppf(p)
        assert_within_error(table, f"var_{p}", -0.1 * days - 2 * np.sqrt(days) * z)
        assert_within_error(table, f"es_{p}", -0.1 * days + 2 * days**0.5 * stats.norm.pdf(z) / p)


def test_t_shocks_give_the_t_quantile_and_shortfall():
    fit = bg.fix(bg.GJR(mean="zero", dist="t"), GJR | {"nu": 5.0}, variance=1.0)
    row = bg.forecast(fit, 1, probabilities=0.01, seed=1).loc[1]
    t, scale = stats.t.ppf(0.01, 5), np.sqrt(3 / 5)
    assert row["var_0.01"] == pytest.approx(-scale * t, rel=2e-3)
    shortfall = scale * (5 + t**2) / 4 * stats.t.pdf(t, 5) / 0.01
    assert row["es_0.01"] == pytest.approx(shortfall, abs=4 * row["es_0.01_mcse"])


def test_simple_returns_compound():
    params = {"mu": -10.0, "omega": 1e-8, "alpha": 0.0, "beta": 0.0}
    fit = bg.fix(bg.GARCH(mean="constant"), params, variance=1e-8, kind="simple", units="percent")
    assert bg.forecast(fit, 3, **QUICK)["var_0.05"].tolist() == pytest.approx([10, 19, 27.1], 1e-3)


def test_historical_shocks_give_the_empirical_tail(prices):
    fit = bg.fix(bg.GJR(mean="zero"), GJR, prices=prices)
    row = bg.forecast(fit, 1, shocks="historical", probabilities=0.05, seed=1).loc[1]
    z = bg.diagnostics.residuals(fit)
    z = np.sort((z - z.mean()) / z.std(ddof=0))
    quantile = z[int(0.05 * len(z))]
    shortfall = np.maximum(quantile - z, 0).mean() / 0.05 - quantile
    assert row["var_0.05"] == pytest.approx(-row["volatility"] * quantile)
    assert row["es_0.05"] == pytest.approx(
        row["volatility"] * shortfall, abs=4 * row["es_0.05_mcse"]
    )


def test_a_hidden_regime_gives_the_mixture_that_the_filter_predicts():
    matrix, levels = np.array([[0.95, 0.05], [0.2, 0.8]]), np.array([0.5, 6.0])
    params = {"omega": levels, "transition": matrix}
    fit = bg.fix(bg.DPRTwoState(mean="zero"), params, [0.3, -0.5, 0.2, 2.2])
    law = fit.regime_probabilities("filtered").to_numpy()[-1]
    expected = [law @ np.linalg.matrix_power(matrix, k) @ levels for k in range(1, 6)]
    table = bg.forecast(fit, 5, **QUICK)
    # 2,048 draws of today's regime leave an error of 0.7% that mcse does not count.
    assert table["volatility"].tolist() == pytest.approx(np.sqrt(expected), rel=0.025)
    assert table["var_0.01_lower"].equals(table["var_0.01"])


def test_one_day_var_is_the_quantile_of_the_posterior_mixture(posterior):
    mean, sd = next_day(posterior)
    table = bg.forecast(posterior, 1, seed=1)
    quantile = optimize.brentq(lambda x: stats.norm.cdf(x, mean, sd).mean() - 0.01, -20, 0)
    assert_within_error(table, "var_0.01", -quantile)
    assert table.loc[1, "volatility"] == pytest.approx(np.sqrt((sd**2).mean()), rel=1e-4)


def test_one_day_intervals_are_the_quantiles_over_draws(posterior):
    mean, sd = next_day(posterior)
    row, z = bg.forecast(posterior, 1, level=0.8, seed=1).loc[1], stats.norm.ppf(0.01)
    exact = {
        "volatility": sd,
        "var_0.01": -mean - sd * z,
        "es_0.01": -mean + sd * stats.norm.pdf(z) / 0.01,
    }
    for name, values in exact.items():
        # A decile of 256 draws has a standard error of 0.11 posterior standard deviations.
        ends = pytest.approx(np.quantile(values, [0.1, 0.9]), abs=0.4 * values.std())
        assert [row[f"{name}_lower"], row[f"{name}_upper"]] == ends


def test_later_intervals_match_a_long_run_for_each_draw(posterior):
    few = {name: each[:, ::20] for name, each in posterior.draws.items()}
    row = bg.forecast(dataclasses.replace(posterior, draws=few), 5, level=0.8, seed=1).loc[5]
    singles = []
    for chain, draw in np.ndindex(4, 25):
        params = {name: each[chain, draw] for name, each in few.items()}
        fit = bg.fix(bg.GJR(), params, posterior.returns.to_numpy())
        singles.append(bg.forecast(fit, 5, level=None, paths=2**16, seed=2).loc[5])
    for name in ("cumulative_volatility", "var_0.05", "es_0.01"):
        values = np.array([each[name] for each in singles])
        lower, upper = np.quantile(values, [0.1, 0.9])
        assert row[f"{name}_upper"] - row[f"{name}_lower"] == pytest.approx(upper - lower, rel=0.15)
        error = np.hypot(singles[0][f"{name}_mcse"], row[f"{name}_mcse"])
        assert row[f"{name}_lower"] == pytest.approx(lower, abs=4 * error + 0.2 * values.std())


def test_more_paths_cut_the_error_but_not_the_interval(posterior):
    few, many = (bg.forecast(posterior, 5, paths=n, seed=1).loc[5] for n in (2**13, 2**19))
    assert 5 < few["var_0.05_mcse"] / many["var_0.05_mcse"] < 13
    widths = [row["var_0.05_upper"] - row["var_0.05_lower"] for row in (few, many)]
    assert widths[0] == pytest.approx(widths[1])


def test_the_simulation_error_is_the_spread_over_seeds(posterior):
    runs = pd.concat(
        bg.forecast(posterior, 3, level=None, paths=2**14, seed=seed) for seed in range(60)
    ).groupby("horizon")
    for name in ("var_0.01", "es_0.01", "var_0.05", "es_0.05"):
        # The standard deviation of 60 runs has a relative error of 9%.
        ratio = runs[name].std() / runs[f"{name}_mcse"].mean()
        assert ratio.between(0.68, 1.35).all(), (name, ratio)


@pytest.mark.parametrize(
    ("model", "params", "variance"),
    [(bg.EGARCH, EGARCH, 2e-4), (bg.RealizedGARCH, REALIZED, 1.0)],
)
def test_infinite_means_are_capped_and_so_stable(model, params, variance):
    fit = bg.fix(model(mean="zero", dist="t"), params | {"nu": 4.0}, variance=variance)
    tables = [bg.forecast(fit, 20, paths=2**16, seed=seed) for seed in range(4)]
    last = pd.concat(tables).loc[20, ["volatility", "es_0.01"]]
    assert (last.std() / last.mean() < 0.04).all()
    assert "infinite" in tables[0].attrs["forecast"]["notes"][0]
    assert not bg.forecast(fit, 1, **QUICK).attrs["forecast"]["notes"]


def test_percent_and_decimal_agree(prices):
    percent = bg.fix(bg.GJR(mean="zero"), GJR, prices=prices)
    decimal = bg.fix(bg.GJR(mean="zero"), GJR | {"omega": 3e-6}, prices=prices, units="decimal")
    large, small = (bg.forecast(fit, 5, **QUICK).iloc[:, 2:] for fit in (percent, decimal))
    np.testing.assert_allclose(large, 100 * small, rtol=1e-6, atol=1e-12)


def test_the_seed_fixes_the_result_on_any_number_of_cores(posterior):
    one, two = (bg.forecast(posterior, 3, cores=cores, **QUICK) for cores in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_rows_are_labelled_with_trading_days(posterior, prices):
    table = bg.forecast(posterior, 4, level=None, **QUICK)
    assert (table["origin"] == "2018-11-30").all()
    # The exchange closed on 5 December.
    assert table["target"].dt.day.tolist() == [3, 4, 6, 7]
    later = bg.forecast(posterior.update(prices=prices[:"2018-12-21"]), 3, level=None, **QUICK)
    assert later["target"].dt.day.tolist() == [24, 26, 27]
    assert later.loc[1, "volatility"] > table.loc[1, "volatility"]


@pytest.mark.parametrize(
    ("spacing", "last"), [("D", "2020-02-11"), ("W-WED", "2020-10-14"), ("MS", "2023-06-01")]
)
def test_other_spacings_are_continued(spacing, last):
    returns = pd.Series([1.0, -1.0] * 20, pd.date_range("2020-01-01", periods=40, freq=spacing))
    table = bg.forecast(bg.fix(bg.GJR(mean="zero"), GJR, returns), 2, **QUICK)
    assert table.loc[2, "target"] == pd.Timestamp(last)


def test_undated_rows_are_labelled_with_positions():
    table = bg.forecast(bg.fix(bg.GJR(mean="zero"), GJR, [1.0, -1.0, 0.5]), 2, **QUICK)
    assert table[["origin", "target"]].to_numpy().tolist() == [[2, 3], [2, 4]]


@pytest.mark.parametrize("paths", [20, 1000])
def test_few_paths_and_the_widest_tail_still_work(posterior, paths):
    table = bg.forecast(posterior, 2, probabilities=0.5, paths=paths, seed=1)
    assert (table["var_0.5"].abs() < 0.3).all()
    assert (table["es_0.5_lower"] < table["es_0.5_upper"]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": 0}, "horizon must be at least 1"),
        ({"probabilities": 0.99}, "For a 99% VaR, pass 0.01"),
        ({"probabilities": []}, "probabilities is empty"),
        ({"probabilities": "1%"}, "finite number"),
        ({"probabilities": 1e-6}, "at least 10,000,000 paths"),
        ({"shocks": "historic"}, "Did you mean 'historical'"),
        ({"calendar": "Mars"}, "exchange's code"),
        ({"level": 90}, "between 0 and 1"),
        ({"horizon": 2000, "paths": 10**8}, "over a gigabyte"),
    ],
)
def test_bad_arguments_are_explained(posterior, arguments, message):
    with pytest.raises(InputError, match=message):
        bg.forecast(posterior, **{"horizon": 2} | arguments)
