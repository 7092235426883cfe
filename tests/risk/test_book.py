"""A book's value, Greeks, scenarios and risk."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayesgarch as bg
from bayesgarch.errors import DataError, InputError, PricingWarning
from tests.pricing.test_marks import DATE, raw_chain, usual
from tests.risk.test_hedge import HESTON_NANDI, PAST
from tests.support import black_scholes, gjr_fit, quietly

COLUMNS = ["type", "strike", "expiry", "quantity", "multiplier"]
BOOK = pd.DataFrame(
    [
        ("put", 1800, "2016-03-18", -20, 100),
        ("underlying", None, None, -350, None),
        ("call", 2000, "2016-03-18", -20, 100),
        ("put", 1700, "2016-06-17", 10, 100),
    ],
    columns=COLUMNS,
    index=list("abcd"),
)
SUMMED = ["value", "delta", "hedge_delta", "gamma", "vega", "theta", "var_0.01", "es_0.05"]
FLAT = bg.fix(bg.ConstantVariance(mean="zero"), {"omega": 1.0}, variance=1.0)
VOL = 252**0.5 / 100


def flat_call(spot, steps):
    return black_scholes(spot, 102, steps / 252, 0.03, 0.01, VOL)[0]


def test_values_and_greeks_are_those_of_price_and_add_up():
    book = bg.book_risk(usual(), BOOK, seed=1)
    each = bg.price(usual(), BOOK.drop("b"))
    for own, name in zip(SUMMED, ["price", *SUMMED[1:6]], strict=False):
        np.testing.assert_allclose(book.positions[own].drop("b"), each[name] * [-2000, -2000, 1000])
    assert book.positions.loc["b", ["value", "hedge_delta", "vega"]].tolist() == [
        -350 * 1917.83,
        -350,
        0,
    ]
    assert book.expiries.index.tolist() == ["2016-03-18", "2016-06-17", "underlying"]
    np.testing.assert_allclose(book.expiries[SUMMED].sum(), book.positions[SUMMED].sum())
    np.testing.assert_allclose(book.totals[SUMMED[-2:]], book.risk[SUMMED[-2:]])


@pytest.mark.parametrize("horizon", [1, 5])
def test_under_constant_variance_var_and_es_are_known(horizon):
    call = {"type": "call", "strike": 102, "steps": 30, "quantity": -7}
    book = bg.book_risk(
        FLAT, call, horizon=horizon, spot=100, rate=0.03, dividend_yield=0.01, seed=1
    )
    shocks = special.ndtri(1 - 0.05 * (np.arange(4000) + 0.5) / 4000)
    spots = 100 * np.exp(np.append(special.ndtri(0.95), shocks) * horizon**0.5 / 100)
    var, *tail = 7 * (flat_call(spots, 30 - horizon) - flat_call(100, 30))
    for name, true in ("var_0.05", var), ("es_0.05", np.mean(tail)):
        # The smile is simulated too, which the second term allows for.
        assert abs(book.risk[name] - true) < 3 * book.risk[f"{name}_mcse"] + 0.005 * true
    at = book.scenarios.set_index(["spot_move", "vol_shift"]).loc[(0.05, 0.02)]
    moved = black_scholes(105, 102, 30 / 252, 0.03, 0.01, VOL + 0.02)[0]
    assert at["value"] == pytest.approx(-7 * moved, rel=0.005)
    assert book.grid().loc[0, 0] == 0


def test_shares_alone_lose_what_the_forecast_says():
    book = bg.book_risk(
        gjr_fit(), {"type": "underlying", "quantity": 2}, horizon=5, scenarios=10**5, seed=1
    )
    last = bg.forecast(gjr_fit(), 5, seed=1).iloc[-1]
    in_money = 2 * gjr_fit().history.last_price / 100
    for name in "var_0.01", "es_0.05":
        error = np.hypot(book.risk[f"{name}_mcse"], in_money * last[f"{name}_mcse"])
        assert abs(book.risk[name] - in_money * last[name]) < 4 * error


def test_the_surface_answers_a_fall_as_the_model_does():
    fit = bg.fix(bg.HestonNandi(), HESTON_NANDI, PAST)
    put, terms = {"type": "put", "strike": 97, "steps": 40}, {"rate": 0, "seed": 1}
    book = bg.book_risk(fit, put | {"quantity": -1}, spot=100, **terms)
    today, later = bg.price(fit, put, spot=100, **terms)["price"].item(), put | {"steps": 39}
    worst = book.losses.sort_values("spot").iloc[[20, 200, 2000, 9900]]
    true = [
        bg.price(quietly(fit.update, [100 * np.log(spot / 100)]), later, spot=spot, **terms)[
            "price"
        ].item()
        - today
        for spot in worst["spot"]
    ]
    np.testing.assert_allclose(worst["loss"], true, rtol=0.06)
    still = bg.price(fit, put, spot=95, **terms)["price"].item() - today
    assert book.grid().loc[-0.05, 0] > 1.15 * still


def test_an_option_that_expires_within_the_horizon_pays_off():
    legs = [("call", 100, 3, 1), ("put", 100, 3, -1)]
    book = pd.DataFrame(legs, columns=["type", "strike", "steps", "quantity"])
    short, long = (bg.book_risk(FLAT, book, horizon=h, spot=100, rate=0, seed=1) for h in (3, 10))
    np.testing.assert_allclose(short.losses["loss"], 100 - short.losses["spot"], atol=1e-9)
    assert long.risk["sd"] == pytest.approx(3**0.5, rel=0.03)


def test_opposite_positions_cancel():
    both = pd.concat([BOOK, BOOK.assign(quantity=-BOOK["quantity"])])
    assert bg.book_risk(usual(), both, seed=1).losses["loss"].abs().max() < 1e-6


def test_seeds_agree_within_their_errors_and_the_surface_adds_risk():
    first, again, other = (bg.book_risk(usual(), BOOK, seed=seed) for seed in (1, 1, 2))
    assert first.risk.equals(again.risk)
    for name in "var_0.01", "es_0.05":
        assert (
            0 < abs(first.risk[name] - other.risk[name]) < 4 * 2**0.5 * first.risk[f"{name}_mcse"]
        )
    # Among scenarios with much the same spot, only the draw and the surface differ.
    losses = first.losses.sort_values("spot")["loss"]
    assert losses[4900:5100].std() > 0.1 * losses.std()


def test_stale_quotes_add_their_doubt_and_are_named():
    later = usual().update(prices=bg.datasets.sp500()[:"2016-03-03"])
    long_vega = BOOK.loc[["d"]]
    fresh, stale = (bg.book_risk(fit, long_vega, seed=1) for fit in (usual(), later))
    noise = [
        each.losses.sort_values("spot")["loss"][4900:5100].std() / each.totals["vega"]
        for each in (fresh, stale)
    ]
    assert noise[1] > 1.5 * noise[0]
    assert "10 trading days old" in stale.settings["verdict"][1]


def test_american_puts_are_never_worth_less_than_exercise():
    put = {"type": "put", "strike": 112, "steps": 120, "quantity": 1}
    terms = {"spot": 100, "rate": 0.08, "exercise": "barone-adesi-whaley"}
    book = bg.book_risk(FLAT, put, seed=1, **terms)
    grid = book.scenarios.query("vol_shift == 0")
    model = bg.pricing.BlackScholes(VOL)
    true = [bg.price(model, put, **terms | {"spot": spot})["price"].item() for spot in grid["spot"]]
    np.testing.assert_allclose(grid["value"], true, atol=0.03)
    assert (book.totals["value"] - book.losses["loss"] >= 112 - book.losses["spot"] - 0.01).all()


def test_a_book_is_read_like_any_chain():
    text = (
        "Account;Typ;Basispreis;Verfall;Qty;Mult\n"
        "x;P;1800;18.03.2016;-20;100\nx;Stock;;;-350;\ny;C;2000;18.03.2016;-20;100\n"
        "y;P;1700;17.06.2016;10;100\n"
    )
    read = bg.book_risk(usual(), bg.read_options(io.StringIO(text)), seed=1)
    assert read.positions["account"].tolist() == list("xxyy")
    pd.testing.assert_series_equal(read.risk, bg.book_risk(usual(), BOOK, seed=1).risk)


@pytest.mark.parametrize("place", range(3))
def test_no_position_is_taken_for_a_title_or_a_footer(place):
    rows = ["put,1800,2016-03-18,-20", "call,2000,2016-03-18,5"]
    rows.insert(place, "stock,,,7")
    text = "\n".join(["type,strike,expiry,quantity", *rows, "Total,,,-8", "Source: the desk"])
    assert bg.read_options(io.StringIO(text))["quantity"].sum() == -8
    with pytest.raises(DataError, match="future"):
        bg.read_options(io.StringIO(text.replace("stock", "future")))


def test_guesses_about_a_book_are_shown():
    plain = bg.book_risk(usual(), BOOK.drop(columns="multiplier"), seed=1)
    assert "no multiplier" in " ".join(plain.settings["notes"])
    american = quietly(usual().update, quotes=raw_chain()[0].assign(style="american"))
    with pytest.warns(PricingWarning, match="valued as European"):
        bg.book_risk(american, BOOK, date=DATE, seed=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: b.drop(columns="quantity"), "no column quantity"),
        (lambda b: b.assign(quantity=[1, 2, None, 4]), "Row c: quantity"),
        (lambda b: b.assign(multiplier=[100, 1, 0, 100]), "Row c: multiplier"),
        (lambda b: b.assign(multiplier=[100, 1, None, 100]), "Row c: multiplier"),
        (lambda b: b.assign(quantity=1, side="Sell"), "marks short positions"),
        (lambda b: b.assign(type=["put", "future", "call", "put"]), "call|strike"),
        (lambda b: b.iloc[:0], "no rows"),
    ],
)
def test_a_bad_book_is_named(change, message):
    with pytest.raises(DataError, match=message):
        bg.book_risk(usual(), change(BOOK))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"probabilities": 0.99}, "pass 0.01"),
        ({"probabilities": 1e-4}, "Too few of 10,000 scenarios"),
        ({"spot_moves": [-5, 5]}, "must be decimals"),
        ({"horizon": 0}, "horizon"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        bg.book_risk(usual(), BOOK, **settings)
