import base64
import csv
import re
from html.parser import HTMLParser

import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.pricing.summary import telling_quotes
from tests.support import GJR_PARAMS, benchmark_returns, gjr_fit, quietly, switching_fit

MARKUP = '<script>alert("x")</script> $\\frac$'
CHAIN = pd.DataFrame({"strike": range(1700, 2001, 50), "type": "put", "expiry": "2014-03-21"})


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def priced(fit, options=CHAIN):
    return bg.price(fit, options, rate=0.01, paths=8192, seed=1)


def test_report_is_self_contained_and_shows_the_numbers(tmp_path):
    table = priced(
        gjr_fit(), CHAIN.assign(bid=lambda t: (t["strike"] - 1650) / 3, ask=lambda t: t["bid"] + 2)
    )
    bg.write_report(gjr_fit(), tmp_path / "report.html", table=table)
    page = Page(tmp_path / "report.html")
    assert all(link.startswith("data:") for link in page.links)
    assert page.tags.count("img") == 4
    rmse = (table["error"] ** 2).mean() ** 0.5
    for expected in (
        "the chains converged",
        f"{table['price'][3]:.2f}",
        f"{rmse:.2f}",
        "XNYS",
        "Normal(mean=0, sd=0.3)",
    ):
        assert expected in page.text
    bg.write_csv(table, tmp_path / "table.csv")
    (download,) = (link for link in page.links if link.startswith("data:text/csv"))
    assert base64.b64decode(download.partition(",")[2]) == (tmp_path / "table.csv").read_bytes()
    written = pd.read_csv(tmp_path / "table.csv", dtype=str)["price"]
    assert list(map(float, written)) == table["price"].tolist()


def quoted(shift):
    """Return a chain whose quotes out of the money lie some spreads from the model's prices."""
    options = pd.concat([CHAIN, CHAIN.assign(type="call")], ignore_index=True)
    table = priced(gjr_fit(), options)
    is_inside = (table["type"] == "call") == (table["strike"] < table["forward"])
    spread = 0.1 * table["price"] + 40 * is_inside
    mid = table["price"] + shift * spread * ~is_inside
    return priced(
        gjr_fit(), options.assign(bid=(mid - spread / 2).clip(lower=0.001), ask=mid + spread / 2)
    )


@pytest.mark.parametrize(
    ("shift", "grade", "words"),
    [(0.1, "good", "agree with the market. 100% of 7"), (2, "bad", "are no marks. 0% of 7")],
)
def test_the_verdict_on_prices_is_apart_from_that_on_convergence(shift, grade, words, tmp_path):
    bg.write_report(gjr_fit(), tmp_path / "report.html", table=quoted(shift))
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'<p class="verdict (\w+)', html) == [grade, "plain"]
    text = Page(tmp_path / "report.html").text
    assert words in text
    assert "S&P 500 on 2014-01-15, at 1,848.38" in text
    assert re.search("Call bid.*Call hedge deltaStrikePut bid", text)


def test_smiles_show_each_bid_and_ask_and_the_miss_in_spreads():
    table = quoted(2)
    smile, strip = bg.plots.smiles(table).axes
    (bars,) = (each for each in smile.collections if each.get_label() == "Bid to ask")
    row = table.query("type == 'put' and strike == 1800").iloc[0]
    terms = {"spot": 1848.38, "rate": 0.01, **row[["strike", "years", "type"]]}
    true = bg.pricing.implied_volatility([row["bid"], row["ask"]], **terms)["implied_vol"]
    (bar,) = (each for each in bars.get_segments() if each[0, 0] == 1800)
    assert bar[:, 1] == pytest.approx(true, rel=1e-4)
    assert strip.lines[0].get_ydata() == pytest.approx(-2)


@pytest.mark.parametrize("strikes", [3, 7])
def test_an_interval_with_no_lower_volatility_runs_to_the_foot_of_the_smile(strikes):
    table = priced(gjr_fit(), CHAIN[:strikes])
    table.loc[table["strike"] == 1750, "implied_vol_lower"] = float("nan")
    (smile,) = bg.plots.smiles(table).axes
    (band,) = (each for each in smile.collections if each.get_label() == "Interval")
    corners = [corner for path in band.get_paths() for corner in path.vertices]
    foot, top = smile.get_ylim()
    upper = table.set_index("strike")["implied_vol_upper"]
    assert {vol for strike, vol in corners if strike == 1750} == {foot, upper[1750]}
    assert 0 < foot < min(vol for strike, vol in corners if strike != 1750)
    assert top > max(vol for _, vol in corners)


def test_two_roots_of_one_expiry_are_told_apart(tmp_path):
    table = priced(gjr_fit(), pd.concat([CHAIN.assign(root=root) for root in ("SPX", "SPXW")]))
    bg.write_report(None, tmp_path / "report.html", table=table)
    text = Page(tmp_path / "report.html").text
    assert all(words in text for words in ("prices: SPX", "2014-03-21 SPX,", "2014-03-21 SPXW,"))


def test_regimes_and_evidence_are_reported(tmp_path):
    fits = {"one": gjr_fit(), "two": switching_fit()}
    comparison = bg.compare({"one": gjr_fit()})
    bg.write_report(fits, tmp_path / "report.html", comparison=comparison)
    text = Page(tmp_path / "report.html").text
    assert f"{comparison['log_marginal_likelihood'].iloc[0]:,.2f}" in text
    assert f"{switching_fit().regime_durations().loc[1, 'median']:.1f}" in text


def test_every_warning_is_reported_even_when_silenced(tmp_path):
    fit = quietly(bg.fit, bg.GJR(), benchmark_returns()[-100:], draws=20, seed=1)
    table = quietly(bg.price, fit, CHAIN, spot=1848, rate=0.3, paths=1024, seed=1)
    bg.write_report(fit, tmp_path / "report.html", table=table)
    text = Page(tmp_path / "report.html").text
    assert all(
        words in text for words in ("have not converged", "sample is short", "like a percentage")
    )


def test_users_text_stays_text(tmp_path):
    fit = bg.fix(
        bg.GJR(), GJR_PARAMS, prices=bg.datasets.sp500()["2013":"2014-01-15"].rename(MARKUP)
    )
    table = priced(fit, CHAIN.assign(root=MARKUP))
    bg.write_report({MARKUP: fit}, tmp_path / "report.html", table={MARKUP: table}, title=MARKUP)
    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags
    assert len(re.findall(re.escape(MARKUP), page.text)) >= 5


@pytest.mark.parametrize("text", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", " =1", "\r=1"])
def test_formulas_stay_text_in_cells_headings_and_the_index(text, tmp_path):
    table = pd.DataFrame({text: [text], "n": [-1.5]}, index=pd.Index([text], name="model"))
    bg.write_csv(table.astype({text: "category"}), tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["model", f"'{text}", "n"],
            [f"'{text}", f"'{text}", "-1.5"],
        ]


def test_a_strike_whose_cheaper_side_has_no_bid_tells_no_volatility():
    options = pd.DataFrame(
        [("put", 80, 0.0, 0.4), ("call", 80, 19.0, 24.0), ("put", 100, 3.9, 4.1)],
        columns=["type", "strike", "bid", "ask"],
    )
    table = bg.price(bg.pricing.BlackScholes(0.2), options.assign(years=0.25), spot=100, rate=0)
    assert telling_quotes(table)["strike"].tolist() == [100]
