"""Option chains in the layouts of vendors. The figures are made up."""

import io

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.errors import DataError

LAYOUTS = {
    "long": """quote_date,expiry,type,strike,bid,ask,underlying
2022-02-04,2022-03-18,C,4400,150.1,151.1,4500.5
2022-02-04,2022-03-18,P,4400,50.1,51.1,4500.5
2022-02-04,2022-03-18,C,4600,40.2,41.2,4500.5
2022-02-04,2022-03-18,P,4600,140.2,141.2,4500.5""",
    "cboe": """
An Index 500,Last: 4500.5,Change:  23.08
"Date: February 5 2022, 8:09 PM EST",Bid: 4420.5,Ask: 4615.4,Size: 1*1,Volume: 0
Expiration Date,Calls,Net,Bid,Ask,Strike,Puts,Net,Bid,Ask
Fri Mar 18 2022,SPX220318C04400000,0,150.1,151.1,4400.00,SPX220318P04400000,0,50.1,51.1
Fri Mar 18 2022,SPX220318C04600000,0,40.2,41.2,4600.00,SPX220318P04600000,0,140.2,141.2""",
    "old cboe": """SPX (AN INDEX),4500.5,+7.24,
Feb 04 2022 @ 14:03 ET,
Calls,Bid,Ask,Puts,Bid,Ask,
22 Mar 4400.00 (SPX2218C4400-E),150.1,151.1,22 Mar 4400.00 (SPX2218O4400-E),50.1,51.1,
22 Mar 4600.00 (SPX2218C4600-E),40.2,41.2,22 Mar 4600.00 (SPX2218O4600-E),140.2,141.2,""",
    "optionsdx": """[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]
2022-02-04, 4500.5, 2022-03-18, 150.1, 151.1, 4400.000000, 50.1, 51.1
2022-02-04, 4500.5, 2022-03-18, 40.2, 41.2, 4600.000000, 140.2, 141.2""",  # noqa: E501
    "optionmetrics": """Spot: 4500.5
secid,date,symbol,exdate,cp_flag,strike_price,best_bid,best_offer,exercise_style
108105,20220204,SPX 220318C4400000,18MAR2022,C,4400000,150.1,151.1,E
108105,20220204,SPX 220318P4400000,18MAR2022,P,4400000,50.1,51.1,E
108105,20220204,SPX 220318C4600000,18MAR2022,C,4600000,40.2,41.2,E
108105,20220204,SPX 220318P4600000,18MAR2022,P,4600000,140.2,141.2,E""",
    "headings": """Quotes as of February 4, 2022
Underlying,4500.5
Expiry,2022-03-18

Puts,,,Calls,
Bid,Ask,Strike,Bid,Ask
50.1,51.1,4400,150.1,151.1
140.2,141.2,4600,40.2,41.2""",
    "puts first, unlabelled": """Datum;Verfall;Basiswert;Geld;Brief;Basispreis;Geld;Brief
04.02.22;18.03.22;4.500,5;50,1;51,1;4.400;150,1;151,1
04.02.22;18.03.22;4.500,5;140,2;141,2;4.600;40,2;41,2""",
    "days left": """date,dte,spot,strike,bid.c,ask.c,bid.p,ask.p
2022-02-06,40,4500.5,4400,150.1,151.1,50.1,51.1
2022-02-06,40,4500.5,4600,40.2,41.2,140.2,141.2""",
    "datashop": """quote_date,expiration,strike,option_type,close,bid_1545,ask_1545,bid_eod,ask_eod,underlying_bid_eod,underlying_ask_eod
02/04/2022,03/18/2022,4400.000,c,0,1,2,150.1,151.1,4500.25,4500.75
02/04/2022,03/18/2022,4400.000,p,0,1,2,50.1,51.1,4500.25,4500.75
02/04/2022,03/18/2022,4600.000,c,0,1,2,40.2,41.2,4500.25,4500.75
02/04/2022,03/18/2022,4600.000,p,0,1,2,140.2,141.2,4500.25,4500.75""",  # noqa: E501
}
EXPECTED = pd.DataFrame(
    {
        "quote_date": pd.Timestamp("2022-02-04"),
        "expiry": pd.Timestamp("2022-03-18"),
        "type": ["call", "put"] * 2,
        "strike": [4400.0, 4400, 4600, 4600],
        "bid": [150.1, 50.1, 40.2, 140.2],
        "ask": [151.1, 51.1, 41.2, 141.2],
        "mid": [150.6, 50.6, 40.7, 140.7],
        "underlying": 4500.5,
    }
)


def read(text):
    return bg.read_options(io.StringIO(text))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_chain(layout):
    pd.testing.assert_frame_equal(read(LAYOUTS[layout]).iloc[:, :8], EXPECTED, check_dtype=False)


@pytest.mark.parametrize("layout", ["long", "optionsdx", "datashop"])
def test_a_dataframe_reads_as_its_file(layout):
    options = bg.read_options(pd.read_csv(io.StringIO(LAYOUTS[layout])))
    pd.testing.assert_frame_equal(options.iloc[:, :8], EXPECTED, check_dtype=False)


def test_repeated_names_as_pandas_mangles_them():
    options = bg.read_options(pd.read_csv(io.StringIO(LAYOUTS["cboe"]), skiprows=3))
    assert options["mid"].tolist() == pytest.approx(EXPECTED["mid"].tolist())


def test_decisions_are_noted():
    notes = " ".join(read(LAYOUTS["cboe"]).attrs["notes"])
    assert "4500.5, is from above the header" in notes
    assert "2022-02-05 is 2022-02-04" in notes


@pytest.mark.parametrize(
    ("written", "strikes"), [("12500 15000", [12.5, 15]), ("4405 4410", [4405, 4410])]
)
def test_optionmetrics_strikes_are_divided_once(written, strikes):
    rows = "".join(f"20220204,20220318,C,{each},1.5,1.6\n" for each in written.split())
    options = read("date,exdate,cp_flag,strike_price,best_bid,best_offer\n" + rows)
    assert options["strike"].tolist() == strikes


def test_symbols_tell_the_root_and_the_style():
    options = read("contract,last\nAAPL  240315P00172500,1.5\nSPXW240315C05100000,2.5")
    assert options["strike"].tolist() == [172.5, 5100]
    assert options["root"].tolist() == ["AAPL", "SPXW"]
    assert options["style"].tolist() == ["american", "european"]
    assert options["mid"].tolist() == [1.5, 2.5]


def test_symbols_settle_the_order_of_day_and_month():
    for symbol, today in (
        ("SPXW240405C05100000", "2024-04-01"),
        ("X240504C00010000", "2024-01-04"),
    ):
        options = read(f"symbol,date,expiration\n{symbol},04/01/2024,04/05/2024")
        assert options["quote_date"][0] == pd.Timestamp(today)


def test_zero_and_crossed_quotes_are_kept_and_counted():
    quotes = ("0,0.1", "0,0", "2,1", "-99,1", "1,1")
    options = read("type,strike,steps,bid,ask\n" + "".join(f"C,100,5,{each}\n" for each in quotes))
    np.testing.assert_array_equal(options["mid"], [0.05, np.nan, np.nan, np.nan, 1])
    assert [note[:11] for note in options.attrs["notes"]] == ["1 quote was"] * 3
    assert "expiry" not in options


def test_volatilities_become_decimals():
    options = read("type,strike,years,IV\nC,100,0.5,21.5\nC,110,0.5,0")
    np.testing.assert_array_equal(options["implied_vol"], [0.215, np.nan])


def test_a_market_that_trades_at_weekends_keeps_its_dates():
    options = read("date,expiry,type,strike,ticker\n2024-03-16,2024-03-22,C,70000,BTC")
    assert options["quote_date"][0] == pd.Timestamp("2024-03-16")


def test_other_columns_are_kept_and_text_stays_text():
    options = read('type,strike,steps,My Note,<b>x</b>\nC,100,5,"=1+1",2.5')
    assert options.iloc[0, -2:].to_dict() == {"my_note": "=1+1", "<b>x</b>": 2.5}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("strike", "level", "no column of strikes.*'level'"),
        ("expiry", "when", "no column of expiries"),
        (",P,4600", ",X,4600", "line 5, column type: 'X' must be 'call' or 'put'"),
        (",C,4600", ",C,-1", "line 4, column strike: '-1' must be a number above zero"),
        ("2022-03-18,P,4400", ",P,4400", "line 3, column expiry: an empty cell"),
    ],
)
def test_faults_are_named(old, new, message):
    with pytest.raises(DataError, match=message):
        read(LAYOUTS["long"].replace(old, new))
