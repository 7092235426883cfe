"""A desk's two commands a day."""

from pathlib import Path

import pandas as pd
import pytest

import bayesgarch as bg
from tests.cli.test_cli import run  # noqa: F401
from tests.panels import panel
from tests.report.test_report import Page

FIT = "fit closes.csv --end 2016-02-17 --quotes chains --draws 32 --tune 0 --chains 2 --seed 1"
UPDATE = "update fit.nc closes.csv --quotes chains"


@pytest.fixture
def desk(run):  # noqa: F811
    bg.datasets.sp500()["2014":"2016-04"].rename("close").to_csv("closes.csv")
    Path("chains").mkdir()
    Path("chains/.hidden").write_text("no table")
    for date, rows in panel("2016-02-01", "2016-02-24").groupby("quote_date"):
        rows.to_csv(f"chains/{date:%Y%m%d}.csv", index=False)
    Path("book.csv").write_text(
        "type,strike,expiry,quantity,multiplier,note\n"
        "put,1900,2016-04-15,-10,100,=1+1\nunderlying,,,-300,1,<script>\n"
    )
    return run


def test_each_day_takes_two_commands_and_a_repeat_changes_nothing(desk):
    code, out, _ = desk(f"{FIT} --report marks.html")
    assert (code, "The prices agree with the market" in out) == (0, True)
    assert "on 2016-02-17" in Page(Path("marks.html")).text
    code, out, _ = desk(f"{UPDATE} --learn --csv marks.csv")
    assert (code, "Took in 5 new returns" in out, "log_score" in out) == (0, True, True)
    fit, marks = bg.load("fit.nc"), Path("marks.csv").read_bytes()
    assert fit.history.last_date == fit.quotes["quote_date"].max() == pd.Timestamp("2016-02-24")
    assert "Took in 0 new returns" in desk(f"{UPDATE} --learn --csv marks.csv")[1]
    assert (bg.load("fit.nc").params, Path("marks.csv").read_bytes()) == (fit.params, marks)

    code, out, _ = desk("risk fit.nc book.csv --seed 1 --report risk.html --csv risk.csv")
    book = bg.book_risk(fit, bg.read_options("book.csv"), seed=1)
    assert (code, f"{book.risk['var_0.01']:,.0f}" in out) == (0, True)
    page = Page(Path("risk.html"))
    assert f"{book.risk['var_0.01']:,.0f}" in page.text
    assert "script" not in page.tags
    assert pd.read_csv("risk.csv")["note"].tolist() == ["'=1+1", "<script>"]

    before = Path("fit.nc").read_bytes()
    panel("2016-03-02", "2016-03-02").assign(bid=1e5, ask=2e5, mid=1.5e5).to_csv(
        "bad.csv", index=False
    )
    for line in (
        "update fit.nc closes.csv --quotes bad.csv",
        "update fit.nc",
        f"{UPDATE} --report fit.nc",
    ):
        assert desk(line)[0] == 1
    assert Path("fit.nc").read_bytes() == before


def test_price_takes_filters_several_files_and_a_folder(desk):
    assert desk("fit closes.csv --end 2016-02-17 --seed 1")[0] == 0
    line = "--rate 0.02 --paths 4096 --seed 1 --csv out.csv"
    line += " --filter puts --filter days=:60,moneyness=0.97:"
    code, out, _ = desk(f"price fit.nc chains {line}")
    table = pd.read_csv("out.csv")
    assert (code, set(table["quote_date"]), set(table["type"])) == (0, {"2016-02-17"}, {"put"})
    assert table["years"].max() < 60 / 365
    assert table["strike"].min() > 0.97 * table["underlying"].max()
    assert "dropped" in out
    assert desk(f"price fit.nc chains/20160210.csv chains/20160217.csv {line}")[0] == 0
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), table)
    for wrong, message in (
        ("dys=1:2", "Did you mean 'days'"),
        ("days=7", "LEAST:MOST"),
        ("puts=1:2", "no bounds"),
    ):
        assert message in desk(f"price fit.nc chains --filter {wrong}")[2]


def test_a_forecast_has_a_report(desk):
    assert desk("fit closes.csv --seed 1")[0] == 0
    assert desk("forecast fit.nc --seed 1 --report out.html --csv out.csv")[0] == 0
    text, last = Page(Path("out.html")).text, pd.read_csv("out.csv").iloc[-1]
    assert "closes on 2016-04-29" in text
    assert f"1% chance of a loss above {last['var_0.01']:.2f}%" in text
