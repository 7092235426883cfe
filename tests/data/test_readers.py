"""What the columns mean, for prices and returns, and the warnings about a series."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.data.series import as_series
from bayesgarch.errors import DataError, DataWarning

PARAMS = {"omega": 0.02, "alpha": 0.1, "beta": 0.88}


def table(header, *rows):
    days = ("2024-03-13", "2024-03-14", "2024-03-15")
    return io.StringIO("\n".join([header, *map(",".join, zip(days, rows, strict=False))]))


@pytest.mark.parametrize(
    ("header", "taken"),
    [
        ("Date,Close,Adj Close,Volume", "Adj Close"),
        ("Index,GSPC.Close,GSPC.Adjusted,GSPC.Volume", "GSPC.Adjusted"),
        ("Date,Open,Close/Last,Volume", "Close/Last"),
        ("Dates,PX_OPEN,PX_LAST,PX_VOLUME", "PX_LAST"),
        ("<DATE>,<OPEN>,<CLOSE>,<VOL>", "<CLOSE>"),
        ("Datum,Erster,Schlußkurs (EUR),Stücke", "Schlußkurs (EUR)"),
        ("Date,Prev Close,XYZ Close,Volume", "XYZ Close"),
        ("Date,High,XYZ,Volume", "XYZ"),
    ],
)
def test_the_close_is_found_and_named_in_the_notes(header, taken):
    prices = bg.read_prices(table(header, "11.5,10.5,900", "11.6,10.6,800"))
    assert prices.tolist() == [10.5, 10.6]
    assert prices.attrs["notes"] == [f"Prices were taken from the column {taken!r}."]


def test_several_candidates_need_a_choice():
    rows = ("10.5,20.5", "10.6,20.6")
    with pytest.raises(DataError, match=r"several.*'AAA', 'BBB'.*column= \(--column\)"):
        bg.read_prices(table("date,AAA,BBB", *rows))
    with pytest.raises(DataError, match="no column 'CCC'"):
        bg.read_prices(table("date,AAA,BBB", *rows), column="CCC")
    for column in ("bbb", 3):
        assert bg.read_prices(table("date,AAA,BBB", *rows), column=column).iloc[0] == 20.5


def test_one_of_several_symbols():
    wide = "Price,Close,Close,Open,Open\nTicker,AAA,BBB,AAA,BBB\nDate,,,,"
    long = "date,ticker,close\n2024-03-13,AAA,10.5\n2024-03-13,BBB,20.5\n"
    for source in (lambda: table(wide, "10.5,20.5,1.5,2.5"), lambda: io.StringIO(long)):
        with pytest.raises(DataError, match=r"several.*BBB.*--column"):
            bg.read_prices(source())
        assert bg.read_prices(source(), column="BBB").tolist() == [20.5]


@pytest.mark.parametrize("header", ["date,return", "date,XYZ", "date,close"])
def test_returns_are_not_taken_for_prices(header):
    with pytest.raises(DataError, match=r"read_returns \(--returns\)"):
        bg.read_prices(table(header, "-0.5", "0.25", "-1.5"))


def test_prices_and_options_are_not_taken_for_something_else():
    with pytest.raises(DataError, match="Use read_prices"):
        bg.read_returns(table("date,close,change", "10.5,0.5", "10.25,-0.25"))
    with pytest.raises(DataError, match="Use read_options"):
        bg.read_prices(table("date,strike,last", "100,2.5"))


@pytest.mark.parametrize(
    ("header", "cell", "units"),
    [
        ("date,return_pct", "-0.5", "percent"),
        ("date,Rendite in %", "-0.5", "percent"),
        ("date,ret", "-0.5%", "percent"),
        ("date,return (decimal)", "-0.5", "decimal"),
        ("date,pct_change", "-0.5", None),
        ("date,ret", "-0.5", None),
    ],
)
def test_units_are_given_only_where_stated(header, cell, units):
    assert bg.read_returns(table(header, cell)).attrs.get("units") == units


def test_dataframes_get_the_same_recognition():
    frame = pd.DataFrame({"Datum": ["15.03.2024", "14.03.2024"], "Erster": 1.0})
    frame["Schlusskurs"] = ["1.010,5", "1.000,5"]
    days = pd.to_datetime(["2024-03-14", "2024-03-15"]).tz_localize("America/New_York")
    levels = pd.MultiIndex.from_product([["Adj Close", "Close"], ["XYZ"]])
    downloaded = pd.DataFrame([[1000.5, 2], [1010.5, 3]], days, levels)
    for each in (frame, downloaded, frame.set_index("Datum")):
        for series in (bg.read_prices(each), as_series(each, "prices")):
            assert series.to_dict() == dict(
                zip(days.tz_localize(None), [1000.5, 1010.5], strict=True)
            )


def test_a_series_indexed_by_written_dates_is_put_in_order():
    assert as_series(pd.Series([2.0, 1.0], ["15.03.2024", "14.03.2024"]), "x").tolist() == [1, 2]


@pytest.fixture(scope="module")
def sp500():
    return bg.datasets.sp500()


def split(prices, ratio=2):
    return prices.where(prices.index < "2015-06-10", prices / ratio)


FAULTS = {
    "split.*2015-06-10": split,
    "split.*2015-06-10 .times 0.67": lambda p: split(p, 1.5),
    "split.*2015-06-10 .times 10": lambda p: split(p, 0.1),
    "bad tick, on 2015-06-10. ": lambda p: p.mask(p.index == "2015-06-10", p * 10),
    "bad tick, on 2015-06-11. ": lambda p: p.mask(p.index == "2015-06-11", p * 0.85),
    "holidays.*2014-01-20": lambda p: p.asfreq("B").ffill(),
    "weekends, such as 2014-01-04": lambda p: p.asfreq("D").ffill(),
    "gap before 2015-07-01 .33 days": lambda p: p.drop(p["2015-06":"2015-06"].index),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_dated_shown_once_and_reach_the_fit(sp500, message):
    faulty = FAULTS[message](sp500["2014":"2016"])
    with pytest.warns(DataWarning, match=message) as shown:
        prices = bg.read_prices(faulty.to_frame())
    assert len(shown) == 1
    # A second showing would be an error here.
    fit = bg.fix(bg.GARCH(mean="zero"), PARAMS, prices=prices)
    assert fit.warnings == (str(shown[0].message),)
    with pytest.warns(DataWarning, match=message):
        as_series(faulty, "prices")


def test_a_fault_outside_the_fitted_days_is_not_reported(sp500):
    with pytest.warns(DataWarning, match="split"):
        prices = bg.read_prices(split(sp500).to_frame())
    assert not bg.fix(bg.GARCH(mean="zero"), PARAMS, prices=prices["2016":]).warnings


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("returns", [lambda p: np.log(p).diff(), pd.Series.pct_change])
def test_splits_show_in_returns_of_any_kind(sp500, returns, scale):
    with pytest.warns(DataWarning, match="split.*2015-06-10"):
        as_series(scale * returns(split(sp500)).dropna(), "returns")


def test_crashes_closures_and_fat_tails_raise_no_alarm(sp500):
    crash = sp500["2017"].where(sp500["2017"].index < "2017-10-19", sp500 * 0.795)
    fat = np.random.default_rng(1).standard_t(4, 20_000)
    with warnings.catch_warnings(record=True, action="always") as shown:
        for prices in (sp500, crash, bg.data.weekly(sp500)):
            as_series(prices, "prices")
        as_series(fat, "returns")
    assert not shown
