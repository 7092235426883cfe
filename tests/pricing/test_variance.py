import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.errors import ConvergenceWarning, DataError, InputError, PricingWarning
from bayesgarch.pricing import (
    AdHocBlackScholes,
    Bates,
    BlackScholes,
    Heston,
    fit_square_root,
    replicate_variance,
    swap_variance,
    variance_swap,
    vix,
)
from bayesgarch.pricing.market_models.square_root import log_density
from tests.recipes.values import LAM_STRIKES

HOUR = 1 / 24


def quoted(model, strikes, years, types=("call", "put"), rate=0.05):
    grid = pd.MultiIndex.from_product([strikes, types, years], names=["strike", "type", "years"])
    chain = grid.to_frame(index=False)
    return chain.assign(mid=bg.price(model, chain, spot=100, rate=rate)["price"])


@pytest.mark.parametrize("types", [("call", "put"), ("call",)])
def test_the_example_of_demeterfi_derman_kamal_and_zou(types):
    chain = quoted(AdHocBlackScholes(0.4, -0.002), np.arange(50, 136, 5), [90 / 365], types)
    variance, cost, portfolio = replicate_variance(chain, spot=100, rate=0.05)
    assert (round(variance, 7), round(1e4 * cost, 4)) == (0.0418886, 419.8671)
    assert round(100 * math.sqrt(variance), 3) == 20.467
    weights = 1e4 * portfolio["weight"].iloc[[0, 9, 10, 11, 12, -1]]
    assert weights.round(2).tolist() == [163.04, 45.00, 20.98, 19.63, 36.83, 22.27]


@pytest.mark.parametrize("boundary", [None, 80, 125])
def test_a_flat_smile_replicates_its_variance_from_any_boundary(boundary):
    chain = quoted(BlackScholes(0.3), np.arange(20, 400, 0.5), [0.5])
    found = replicate_variance(chain, spot=100, rate=0.05, boundary=boundary)
    assert found.variance == pytest.approx(0.09, abs=2e-5)


def test_replication_names_what_it_lacks():
    flat = BlackScholes(0.2)
    for chain, message in [
        (quoted(flat, [90, 100, 110], [0.5, 1]), "one expiry"),
        (quoted(flat, [90, 100], [0.5]), "needs 3 quoted strikes"),
        (quoted(flat, [70, 80, 90], [0.5]), "both sides"),
        (quoted(flat, [90, 100, 110], [0.5]).drop(columns="mid"), "no quotes"),
    ]:
        with pytest.raises(DataError, match=message):
            replicate_variance(chain, spot=100, rate=0.05)


def test_stochastic_volatility_swaps_match_their_closed_forms():
    years = np.array([0.02, 0.75, 5])
    heston = 0.177, 3.3672, 0.0634, 1.3677, -0.6388
    mean = 0.0634 + (0.177 - 0.0634) * -np.expm1(-3.3672 * years) / (3.3672 * years)
    jumps = 2 * 0.46 * (-0.18 - math.log(0.82) + 0.14**2 / 2)
    for model, exact in [
        (Heston(*heston), mean),
        (Bates(*heston, 0.46, -0.18, 0.14), mean + jumps),
    ]:
        np.testing.assert_allclose(
            variance_swap(model, years=years, rate=0.03)["variance"], exact, 1e-5
        )


# Lam (2004), tables 46, 47 and 49; the GARCH strikes are those in consistent units.
@pytest.mark.parametrize(
    ("start", "ends", "realized", "garch", "garch_strikes", "egarch", "egarch_strikes"),
    [
        (
            "2001-06-15",
            ["2001-09-20", "2001-12-20", "2002-03-14"],
            [0.04093, 0.03939, 0.03599],
            (1.23e-5, 0.0921, 0.8411),
            LAM_STRIKES[0],
            (-0.4255, 0.0562, -0.1839, 0.9518),
            [0.05052, 0.04761, 0.04671],
        ),
        (
            "2001-09-21",
            ["2001-12-20", "2002-03-14", "2002-06-20"],
            [0.03702, 0.03291, 0.03432],
            (1.58e-5, 0.1175, 0.8041),
            LAM_STRIKES[3],
            (-0.4397, 0.0732, -0.1823, 0.9504),
            [0.07539, 0.06063, 0.05425],
        ),
    ],
)
def test_lams_time_series_strikes(
    start, ends, realized, garch, garch_strikes, egarch, egarch_strikes
):
    closes = bg.datasets.sp500()
    found = [swap_variance(closes, start=start, end=end, kind="simple") for end in ends]
    np.testing.assert_allclose(found, realized, atol=1e-5)
    steps = [len(closes[start:end]) - 1 for end in ends]

    def strikes(model, values, method, prices):
        params = dict(zip(model.layout.columns, values, strict=True))
        fit = bg.fix(model, params, prices=prices, units="decimal")
        return variance_swap(fit, steps=steps, method=method, measure="physical")["variance"]

    # Lam's GARCH strike starts from the variance of the start day, not of the day after.
    window = closes[:start][-505:]
    found = strikes(bg.GARCH(mean="zero"), garch, "diffusion", window[:-1])
    np.testing.assert_allclose(found, garch_strikes, atol=1e-4)
    found = strikes(bg.EGARCH(mean="zero"), egarch, "exact", window)
    np.testing.assert_allclose(found, egarch_strikes, atol=4e-4)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (bg.GARCH(mean="zero"), {"omega": 0.1, "alpha": 0.1, "beta": 0.85}),
        (bg.EGARCH(mean="zero"), {"omega": 0.03, "alpha": 0.12, "gamma": -0.15, "beta": 0.95}),
    ],
)
def test_closed_forms_agree_with_simulation(model, params):
    fit, given = bg.fix(model, params, variance=4.0), {"steps": [1, 20, 90], "measure": "physical"}
    exact = variance_swap(fit, method="exact", **given)
    simulated = variance_swap(fit, seed=1, **given)
    assert (abs(exact["variance"] - simulated["variance"]) < 4 * simulated["mcse"]).all()
    assert exact["variance"][0] == pytest.approx(252 * 4e-4)


@pytest.mark.proof
def test_the_interval_over_a_posterior_is_that_of_the_closed_form():
    fit = bg.fit(bg.GARCH(mean="zero"), prices=bg.datasets.sp500()[-1001:], draws=500, seed=1)
    # So few draws that both methods take them all.
    fit = dataclasses.replace(fit, draws={name: v[:, ::10] for name, v in fit.draws.items()})
    terms = {"steps": [5, 60], "measure": "physical", "paths": 2**15}
    exact = variance_swap(fit, method="exact", **terms)
    # An end has a standard error of up to 3.5% of the width, so 5% is four of those of this mean.
    simulated = sum(variance_swap(fit, **terms, seed=seed) for seed in range(1, 9)) / 8
    for end in ("lower", "upper"):
        assert (abs(simulated[end] - exact[end]) < 0.05 * (exact["upper"] - exact["lower"])).all()


def test_swaps_refuse_what_does_not_apply():
    egarch = bg.fix(bg.EGARCH(mean="zero"), dict(omega=0, alpha=0.1, gamma=0, beta=0.9), variance=1)  # noqa: C408
    for source, given, message in [
        (egarch, {"method": "exact"}, "Pass measure='physical'"),
        (egarch, {"method": "diffusion", "measure": "physical"}, "no such closed form"),
        (egarch, {"strike_range": (0.7, 1.3)}, "only to replication"),
        (egarch, {"steps": None}, "how far ahead"),
        (AdHocBlackScholes(0.2), {"spot": 100}, "Pass the strikes"),
        (BlackScholes(0.2), {"strike_range": (1.1, 1.3)}, "forward inside"),
    ]:
        with pytest.raises(InputError, match=message):
            variance_swap(source, **{"steps": 5} | given)
    with pytest.raises(DataError, match="the prices run from 1999"):
        swap_variance(bg.datasets.sp500(), start="2018-10-01", end="2019-03-01")


def test_vix_is_the_volatility_of_a_flat_smile():
    chain = quoted(BlackScholes(0.25), np.arange(50, 200, 0.25), np.array([9, 24, 37, 60]) / 365)
    value, terms = vix(chain, rate=0.05)
    assert value == pytest.approx(25, abs=0.005)
    np.testing.assert_allclose(terms["weight"], [7 / 13, 6 / 13])
    np.testing.assert_allclose(terms["forward"], 100 * np.exp(0.05 * terms["years"]))
    with pytest.raises(InputError, match="each side of 90 days"):
        vix(chain, rate=0.05, days=90)
    with pytest.raises(DataError, match="quoted twice"):
        vix(pd.concat([chain, chain]), rate=0.05)


def test_vix_skips_a_zero_bid_and_stops_at_two():
    chain = quoted(BlackScholes(0.5), np.arange(70, 131, 5), [30 / 365], rate=0).set_index("strike")
    chain["bid"] = chain["mid"].mask(chain.index.isin([90, 115, 120]), 0)
    kept = np.array([70, 75, 80, 85, 95, 100, 105, 110])
    widths = np.array([5, 5, 5, 7.5, 7.5, 5, 5, 5])
    strip = (widths * chain["mid"].groupby("strike").min()[kept] / kept**2).sum()
    assert vix(chain.reset_index(), rate=0).value == pytest.approx(
        100 * (2 * strip * 365 / 30) ** 0.5
    )


def spx(today, *expiries):
    """Take each expiry's root, date, days to run and volatility."""
    strikes = np.arange(50, 200, 0.25)
    parts = (
        quoted(BlackScholes(vol), strikes, [days / 365], rate=0).assign(root=root, expiry=expiry)
        for root, expiry, days, vol in expiries
    )
    return pd.concat(parts, ignore_index=True).drop(columns="years").assign(quote_date=today)


def test_the_vix_takes_fridays_the_morning_contract_and_minutes():
    near, far = 24 - 1.5 * HOUR, 31 + 5 * HOUR
    chain = spx(
        "2024-04-23 11:00",
        ("SPX", "2024-05-17", near, 0.2),
        ("SPXW", "2024-05-17", 24, 0.5),
        ("SPXW", "2024-05-22", 29, 0.5),
        ("SPXW", "2024-05-24", far, 0.2),
    )
    value, terms = vix(chain, rate=0)
    assert (365 * terms["years"]).tolist() == pytest.approx([near, far])
    assert value == pytest.approx(20, abs=0.01)
    with pytest.warns(PricingWarning, match="lack the morning contracts"):
        vix(chain[chain["root"] == "SPXW"], rate=0)


def test_the_vix_takes_the_thursday_before_good_friday():
    chain = spx(
        "2024-02-26",
        ("SPXW", "2024-03-22", 25, 0.2),
        ("SPXW", "2024-03-26", 29, 0.5),
        ("SPXW", "2024-03-28", 31, 0.2),
    )
    assert vix(chain, rate=0).value == pytest.approx(20, abs=0.01)


def test_the_old_vix_takes_monthlies_with_over_a_week_to_run():
    chain = spx(
        "2013-06-17",
        ("SPX", "2013-06-22", 4, 0.5),
        ("SPXW", "2013-07-12", 25, 0.5),
        ("SPX", "2013-07-20", 32 - 6.5 * HOUR, 0.2),
        ("SPX", "2013-08-17", 60 - 6.5 * HOUR, 0.2),
    )
    value, terms = vix(chain, rate=0)
    assert value == pytest.approx(20, abs=0.01)
    assert terms["weight"][1] < 0


def test_whole_chains_give_the_published_vix(market_data):
    options = bg.read_options(market_data / "spx_options_2015_06.csv.gz")
    closes = pd.read_csv(market_data / "vix_daily.csv", index_col="date", parse_dates=True)["close"]
    for day, chain in options.groupby("quote_date"):
        assert vix(chain, rate=0.0002).value == pytest.approx(closes[day], abs=0.02)


def test_the_vix_white_paper(market_data):
    source = market_data.parent / "reference" / "published-values.md"
    if not source.exists():
        pytest.skip("the white paper's quotes are not beside the market data")
    rows = []
    for block, minutes in zip(source.read_text().split("```")[1::2], (35924, 46394), strict=True):
        for strike, *sides in (map(float, record.split(",")) for record in block.split()):
            rows += [(strike, "call", *sides[:2], minutes / 525600)]
            rows += [(strike, "put", *sides[2:], minutes / 525600)]
    chain = pd.DataFrame(rows, columns=["strike", "type", "bid", "ask", "years"])
    value, terms = vix(chain, rate={35924 / 525600: 0.000305, 46394 / 525600: 0.000286})
    assert round(value, 6) == 13.685821
    assert terms["forward"].round(5).tolist() == [1962.89996, 1962.40006]
    assert terms["variance"].round(8).tolist() == [0.01846292, 0.01882101]
    assert terms["strikes"].tolist() == [146, 122]


def square_root_law(before, kappa=4, theta=0.05, sigma=0.7, interval=1 / 52):
    scale = sigma**2 * -math.expm1(-kappa * interval) / (4 * kappa)
    return 4 * kappa * theta / sigma**2, before * math.exp(-kappa * interval) / scale, scale


def test_the_square_root_density_is_a_noncentral_chi_square():
    after, (freedom, centre, scale) = np.array([1e-4, 0.03, 0.2]), square_root_law(0.04)
    exact = stats.ncx2.logpdf(after, freedom, centre, scale=scale)
    np.testing.assert_allclose(log_density(after, 0.04, 1 / 52, 4, 0.05, 0.7), exact)


def test_the_square_root_fit_recovers_its_parameters():
    rng, values = np.random.default_rng(0), [0.05]
    for _ in range(1500):
        freedom, centre, scale = square_root_law(values[-1])
        values.append(scale * rng.noncentral_chisquare(freedom, centre))
    fit = fit_square_root(values, interval=1 / 52)
    errors = np.array(list(fit.standard_errors.values()))
    assert (abs(np.subtract(fit[:3], [4, 0.05, 0.7])) < 3.5 * errors).all()
    # The large-sample error of sigma.
    assert errors[2] == pytest.approx(0.7 / math.sqrt(2 * 1500), rel=0.15)


def test_the_square_root_fit_reports_bad_series():
    with pytest.raises(DataError, match="position 3 has 0"):
        fit_square_root([1, 2, 1, 0] * 5)
    with pytest.warns(ConvergenceWarning, match="no clear maximum"):
        fit_square_root([0.04, 0.09] * 30)
