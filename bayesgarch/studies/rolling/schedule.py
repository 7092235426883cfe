"""When a study fits, and which days each fit serves."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_count
from bayesgarch.errors import DataError, InputError

#: Each fit date, and the days that its fit serves.
FitSchedule = dict[pd.Timestamp, pd.DatetimeIndex]
#: The fewest returns in a window, and the number below which one counts as short.
LEAST_WINDOW, SHORT_WINDOW = 30, 250
_PERIODS = {"weekly": "W-WED", "monthly": "WOM-3WED", "quarterly": "QS", "yearly": "YS"}


def refit_dates(refit: Any, known: pd.DatetimeIndex, first: pd.Timestamp) -> pd.DatetimeIndex:
    """Return the dates of fits, among the `known` ones. The earliest is `first`, or before it."""
    if refit is None:
        return pd.DatetimeIndex([first])
    if isinstance(refit, str) and refit == "daily":
        return known[known >= first]
    if isinstance(refit, int | np.integer):
        return known[known >= first][:: check_count("refit", refit)]
    if isinstance(refit, str) and refit in _PERIODS:
        wanted = pd.date_range(first - pd.Timedelta(days=370), known[-1], freq=_PERIODS[refit])
    else:
        try:
            wanted = pd.DatetimeIndex(refit).tz_localize(None).sort_values()
        except (TypeError, ValueError):
            raise InputError(
                f"refit must be one of {', '.join(map(repr, ['daily', *_PERIODS]))}, a number of "
                f"dates, a list of dates or None, not {refit!r:.60}."
            ) from None
    # A date with no data falls to the next that has some, which needs no knowledge of the future.
    dates = known[np.unique(known.searchsorted(wanted[wanted <= known[-1]]))]
    earlier = dates[dates <= first][-1:]
    return (earlier if len(earlier) else pd.DatetimeIndex([first])).append(dates[dates > first])


def first_start(closes: pd.Series, window: int | None, later: int) -> pd.Timestamp:
    """Return the day that comes `later` closes after the first whole window."""
    needed = SHORT_WINDOW if window is None else check_count("window", window, LEAST_WINDOW)
    if len(closes) <= needed + later:
        raise DataError(
            f"There are {len(closes) - 1:,} returns, and the first window takes {needed:,}. Pass "
            "a smaller window, or a start."
        )
    return closes.index[needed + later]


def schedule_of(
    fit_dates: pd.DatetimeIndex, days: pd.DatetimeIndex, *, same_day: bool
) -> FitSchedule:
    """Give each day to the latest fit before it, or on it if `same_day`."""
    latest = fit_dates.searchsorted(days, side="right" if same_day else "left") - 1
    return {fit_dates[i]: days[latest == i] for i in np.unique(latest[latest >= 0])}
