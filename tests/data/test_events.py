"""Which return an event moves, however its date is given."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.data.companions import future_inputs, past_inputs
from bayesgarch.data.history import as_history
from bayesgarch.errors import DataError, DataWarning
from bayesgarch.models.covariates import Covariates, augmented
from bayesgarch.models.requirements import attach_series

CLOSES = bg.datasets.sp500()["2015":"2016-06-30"]
NEW_YORK = "America/New_York"


def attached(events, prices=CLOSES):
    history = as_history(prices=prices)
    covariates = Covariates(events=events).read_for(history)
    model = augmented(bg.GJR(), history, covariates)
    return model, attach_series(model, history, None, None, covariates)


def marked(history, ahead=150):
    days = history.dates.append(history.clock.next_days(history.last_date, ahead))
    marks = np.vstack([past_inputs(history), future_inputs(history, history.clock, ahead)])
    assert set(marks.ravel()) <= {0, 1}
    return [str(day).removesuffix(" 00:00:00") for day in days[marks[:, 0] == 1]]


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("2016-04-26", "2016-04-26"),
        (datetime.date(2016, 4, 26), "2016-04-26"),
        ([20160426], "2016-04-26"),
        (["2016-04-26", "2016-04-26 08:00", pd.Timestamp("2016-04-26")], "2016-04-26"),
        (["2016-04-23", "2016-04-24"], "2016-04-25"),
        (["2016-07-04"], "2016-07-05"),
        (["2016-04-26 15:59"], "2016-04-26"),
        (["2016-04-26 16:00"], "2016-04-27"),
        (["2016-06-30 16:30"], "2016-07-01"),
        (["2016-07-01 16:30"], "2016-07-05"),
        # The market shut at one on the day after Thanksgiving.
        (["2015-11-27 14:00"], "2015-11-30"),
        (["2016-04-26T19:30:00Z"], "2016-04-26"),
        (["2016-04-26T20:30:00Z"], "2016-04-27"),
        (["2016-04-26T13:30:00-07:00"], "2016-04-27"),
        (pd.DatetimeIndex(["2016-04-27 03:00"], tz="Asia/Tokyo"), "2016-04-26"),
        (pd.DatetimeIndex(["2016-04-26"], tz="Asia/Tokyo"), "2016-04-26"),
        ([pd.Timestamp("2016-04-26 16:30", tz=NEW_YORK), "2016-04-27"], "2016-04-27"),
        (pd.Series(CLOSES.index == "2016-04-26", CLOSES.index), "2016-04-26"),
        (
            pd.DataFrame({"eps": [1.9]}, pd.DatetimeIndex(["2016-04-26 17:00"], tz=NEW_YORK)),
            "2016-04-27",
        ),
        (pd.DataFrame({"date": ["2016-04-26"], "time": ["16:30"]}), "2016-04-27"),
        (
            pd.DataFrame({"date": ["2016-04-26", "2016-04-27"], "time": ["AMC", "bmo"]}),
            "2016-04-27",
        ),
        (io.StringIO("Datum;Wann\n26.04.2016;after market close\n"), "2016-04-27"),
        (["2001-01-02", "2016-04-26"], "2016-04-26"),
    ],
)
def test_an_event_moves_the_first_return_that_ends_after_it(events, expected):
    assert marked(attached(events)[1]) == [expected]


def test_weeks_and_bars_take_the_events_within_them():
    weeks = CLOSES.resample("W-FRI").last()
    assert marked(attached(["2016-04-26", "2016-04-29 17:00"], weeks)[1]) == [
        "2016-04-29",
        "2016-05-06",
    ]
    hours = pd.to_timedelta(np.arange(10, 17), "h")
    stamps = pd.DatetimeIndex([day + hour for day in CLOSES.index[-40:] for hour in hours])
    bars = pd.Series(CLOSES.to_numpy()[: len(stamps)], stamps)
    events = ["2016-06-15 14:00", "2016-06-20 16:30", "2016-07-06"]
    expected = ["2016-06-15 15:00:00", "2016-06-21 10:00:00", "2016-07-06 10:00:00"]
    assert marked(attached(events, bars)[1]) == expected


def test_the_user_is_told_where_events_fell():
    history = attached(["2016-04-23", "2016-04-25", "2016-07-26"])[1]
    assert history.notes == (
        "Scheduled events: 1 of the returns have one; 1 fell when the market was shut, and count "
        "on the next day; 1 shared a return with another. To come: 1, and none is assumed after "
        "2016-07-26.",
    )
    table = pd.DataFrame({"date": ["2016-01-26", "2016-04-26"], "when": ["amc", "unknown"]})
    with pytest.warns(DataWarning, match="does not say whether 1 events"):
        assert marked(attached(table)[1]) == ["2016-01-27", "2016-04-26"]


def test_later_dates_replace_those_to_come_and_never_the_past():
    model, history = attached(["2016-04-26", "2016-07-26", "2016-10-25"])

    def updated(events, history=history):
        covariates = Covariates(events=events).read_for(history)
        return marked(attach_series(model, history, None, None, covariates))

    assert updated(["2016-08-02"]) == ["2016-04-26", "2016-08-02"]
    assert updated([]) == updated(["2016-04-26"]) == ["2016-04-26"]
    later = history.extended(prices=bg.datasets.sp500()["2016-06-30":"2016-08-15"])
    assert updated(["2016-11-01"], later) == ["2016-04-26", "2016-07-26", "2016-11-01"]
    assert updated(["2016-04-26", "2016-08-02"], later) == ["2016-04-26", "2016-08-02"]
    with pytest.raises(DataError, match="made with no event on 2016-05-03"):
        updated(["2016-05-03"])


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (["2016-04-26", "soon"], "soon"),
        (["2016-04-26", None], "events"),
        (3, "list of dates"),
        ({}, "empty dict"),
        (CLOSES, "pass its index"),
        (pd.DataFrame({"a": [1.5], "b": [2.5]}), "no column of dates"),
    ],
)
def test_what_is_no_date_is_refused(events, message):
    with pytest.raises(DataError, match=message):
        attached(events)


def test_returns_need_dates():
    with pytest.raises(DataError, match="returns need dates"):
        attached(["2016-04-26"], CLOSES.to_numpy())
