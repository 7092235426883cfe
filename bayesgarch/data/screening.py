"""Looking over a series for splits, bad ticks, filled holidays and long gaps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.periods import TRADING_DAYS, Period, period_of
from bayesgarch.errors import DataWarning, note, warn
from bayesgarch.numerics.arrays import Bools, Floats, Ints

_SPLITS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100, 1000])
# A move is suspect at this many local standard deviations, and never below this size.
_OUTLYING, _LEAST_MOVE = 10, 0.05
# A split stands out less among weeks and months, but their tails are thinner too.
_OUTLYING_WEEKLY, _OUTLYING_MONTHLY, _MONTH = 7, 5, 28
_LEAST_BAR_MOVE = 0.01
# How far a split's move may be from its ratio: the least, and the most in a day and in longer.
_NEAR, _NEAR_DAILY, _NEAR_LONGER = 0.03, 0.08, 0.16
_NEIGHBOURS = 20
# Bars were filled in if this share of them lies in runs of one price that last for hours.
_FILLED_SHARE, _FILLED_RUN = 0.2, np.timedelta64(4, "h")
# The median size of daily returns in percent is above this.
_LEAST_PERCENT = 0.06
# Markets have shut for 12 days (New York in 1933, and Lunar New Years), but seldom longer.
_LONGEST_CLOSURE = 12
_SHOWN = 5
_MESSAGES = {
    "split": "The series jumps as at a split or a change of units on {}. Use adjusted prices.",
    "tick": "The series leaps and comes straight back, as at a bad tick, on {}. Check the values.",
    "holiday": (
        "The series repeats the last price on holidays or weekends, such as {}. Filled holidays "
        "make volatility look too low unless they are left out, as zeros='drop' does."
    ),
    "filled": (
        "The series repeats one price for hours, such as from {}. Bars that were filled in while "
        "the market was shut make volatility look too low: leave them out."
    ),
    "uneven": (
        "The series is unevenly spaced within the day, as trades are, from {} on. Each row counts "
        "as one period: make bars of them, as with .resample('5min').last().dropna()."
    ),
    "gap": "The series has a long gap before {}. The move across it counts as one period's return.",
}


#: For each kind of fault, the positions of the moves that show it, each with any detail.
Faults = dict[str, dict[int, str]]


def place(label: Any) -> str:
    """Name a date, a time or a position in a message."""
    if not isinstance(label, pd.Timestamp):
        return f"position {label}"
    return f"{label:%Y-%m-%d %H:%M:%S}".removesuffix(":00").removesuffix(" 00:00")


def daily_scale(period: Period) -> float:
    """Return what turns the standard deviation of one period into that of a day."""
    return 1.0 if period.adjective == "daily" else float(np.sqrt(period.per_year / TRADING_DAYS))


def screen(series: pd.Series, what: str) -> pd.Series:
    """Warn of what looks wrong in ``"prices"`` or ``"returns"``, and return them.

    ``attrs["warned"]`` remembers the days. A later screening, as when a file's series is fitted,
    passes the same findings to the report without showing them again.
    """
    dates = series.index if isinstance(series.index, pd.DatetimeIndex) else None
    period = period_of(dates)
    moves = _log_moves(series, what, period)
    if moves is None or moves.size < 2:
        return series
    found = find_faults(moves, dates, period, may_be_simple=what == "returns")
    if warned := report_faults(found, series.index[-moves.size :], series.attrs.get("warned", {})):
        series.attrs["warned"] = warned
    return series


def find_faults(
    moves: Floats, dates: pd.DatetimeIndex | None, period: Period, *, may_be_simple: bool = False
) -> Faults:
    """Look over decimal log returns. The `dates` end with theirs, and may begin one earlier."""
    found = _outliers(moves, period, may_be_simple)
    if dates is None:
        return found
    lead = len(dates) - moves.size
    days = dates[lead:] if lead else dates
    if period.bars is not None:
        found["filled"] = dict.fromkeys(_filled_bars(moves, days).tolist(), "")
        found["uneven"] = {0: ""} if _is_uneven(days) else {}
    elif period.days is None:
        found["holiday"] = dict.fromkeys(_filled_holidays(moves, days).tolist(), "")
    found["gap"] = {i - lead: size for i, size in _gaps(dates, period)}
    return found


def report_faults(found: Faults, labels: pd.Index, shown: Mapping[str, str]) -> dict[str, str]:
    """Warn of the faults that are not among those `shown`, note the rest, and return all shown."""
    warned = dict(shown)
    for fault, details in found.items():
        if not details:
            continue
        places = [place(labels[i]) for i in details]
        listed = ", ".join(map("".join, list(zip(places, details.values(), strict=True))[:_SHOWN]))
        more = f" and {len(places) - _SHOWN:,} more" if len(places) > _SHOWN else ""
        message = _MESSAGES[fault].format(listed + more)
        if set(places) <= set(warned.get(fault, "").split(",")):
            note(message)
        else:
            warn(message, DataWarning)
            warned[fault] = ",".join(places)
    return warned


def _log_moves(series: pd.Series, what: str, period: Period) -> Floats | None:
    """Return decimal returns, or None for values that a later check will refuse."""
    values = series.to_numpy(float)
    if what == "prices":
        return np.diff(np.log(values)) if (values > 0).all() else None
    if (values > 0).all() or np.abs(values).max() > 1e4:
        return None
    typical = daily_scale(period) * np.median(np.abs(values[values != 0])) if values.any() else 0
    units = series.attrs.get("units", "percent" if typical > _LEAST_PERCENT else "decimal")
    return values / 100 if units == "percent" else values


def _outliers(moves: Floats, period: Period, may_be_simple: bool) -> Faults:
    splits: dict[int, str] = {}
    ticks: dict[int, str] = {}
    readings = [moves]
    if may_be_simple and moves.min() > -1:
        readings.append(np.log1p(moves))
    least, outlying, to_daily = _LEAST_MOVE, _OUTLYING, max(daily_scale(period), 1)
    if period.bars is not None:
        least = max(_LEAST_MOVE / to_daily, _LEAST_BAR_MOVE)
    elif period.days is not None:
        outlying = _OUTLYING_WEEKLY if period.days < _MONTH else _OUTLYING_MONTHLY
    large = np.flatnonzero(np.abs(moves) > max(least, 3 * np.median(np.abs(moves))))
    scales = _local_scales(moves, large)
    suspect = np.abs(moves[large]) >= outlying * scales
    for i, scale in zip(large[suspect].tolist(), scales[suspect], strict=True):
        if i - 1 in ticks:
            continue
        comes_back = any(abs(each[i : i + 2].sum()) < 0.2 * abs(each[i]) for each in readings)
        if comes_back and abs(moves[i]) >= _OUTLYING * scale:
            ticks[i] = ""
        # Among bars a split comes overnight, with a move of a day's size on top.
        elif any(_is_split(each[i], scale * to_daily, period) for each in readings):
            splits[i] = "" if may_be_simple else f" (times {np.exp(min(moves[i], 50)):.3g})"
    return {"split": splits, "tick": ticks}


def _local_scales(moves: Floats, days: Ints) -> Floats:
    """Estimate the standard deviation around each of `days` from its neighbours that moved."""
    offsets = np.delete(np.arange(2 * _NEIGHBOURS), _NEIGHBOURS)
    sizes = np.concatenate([np.zeros(_NEIGHBOURS), np.abs(moves), np.zeros(_NEIGHBOURS)])
    around = np.sort(sizes[days[:, None] + offsets], axis=1)[:, ::-1]
    moved, rows = (around > 0).sum(axis=1), np.arange(days.size)
    # The median of |r| is 0.675 standard deviations, and a neighbouring outlier cannot move it.
    return (around[rows, np.maximum(moved - 1, 0) // 2] + around[rows, moved // 2]) / (2 * 0.675)


def _is_split(move: float, scale: float, period: Period) -> bool:
    # Three for two is a common split, but two for three is not, and a bad month can match it.
    ratios = _SPLITS if move < 0 else _SPLITS[1:]
    widest = np.where((ratios > _SPLITS[0]) & bool(period.days), _NEAR_LONGER, _NEAR_DAILY)
    near_ratio = (np.abs(abs(move) - ratios) < np.clip(4 * scale, _NEAR, widest)).any()
    return bool(near_ratio or abs(move) > np.log(3))


def _filled_bars(moves: Floats, times: pd.DatetimeIndex) -> Ints:
    """Find where each long run of one price starts, if such runs are much of the series."""
    edges = np.flatnonzero(np.diff(moves == 0, prepend=False, append=False))
    starts, stops, stamps = edges[::2], edges[1::2], times.to_numpy()
    # By the count of its bars, so that a run across the night is not long for that.
    is_long = (stops - starts) * np.median(np.diff(stamps)) >= _FILLED_RUN
    is_much = (stops - starts)[is_long].sum() >= _FILLED_SHARE * moves.size
    return starts[is_long & is_much]


def _is_uneven(times: pd.DatetimeIndex) -> bool:
    """Tell whether most stamps follow neither one step nor the same times on most days."""
    stamps = times.to_numpy()
    days = stamps.astype("M8[D]")
    steps = np.unique(np.diff(stamps), return_counts=True)[1]
    repeats = np.unique(stamps - days, return_counts=True)[1]
    usual = repeats[repeats >= max(2, np.unique(days).size / 2)].sum()
    return stamps.size > _NEIGHBOURS and 2 * max(steps.max(), usual) < stamps.size


def _filled_holidays(moves: Floats, days: pd.DatetimeIndex) -> Ints:
    """Find repeats on days when markets shut, if those are the rule and not chance."""
    still, filled = moves == 0, np.zeros(moves.size, bool)
    # The days of the repeats alone are quick to look at, and usually settle it.
    if 0 < still.mean() < 0.5 and any(closed.any() for closed, _ in _closures(days.values[still])):
        for closed, least in _closures(days.values):
            if (still & closed).sum() >= max(least, max(0.3, 2 * still.mean()) * closed.sum()):
                filled |= still & closed
    return np.flatnonzero(filled)


def _closures(stamps: np.ndarray) -> list[tuple[Bools, int]]:
    """Return sets of days without trading, each with the fewest repeats that are telling.

    These need no exchange's calendar, which is slow to load and cannot be told from filled dates.
    """
    from dateutil.easter import easter

    dates = stamps.astype("M8[D]")
    months = dates.astype("M8[M]")
    month, day = months.astype(int) % 12 + 1, (dates - months).astype(int) + 1
    # 1970 began on a Thursday.
    weekday, year = (dates.astype(int) + 3) % 7, months.astype(int) // 12 + 1970
    easters = np.array([easter(each) for each in range(year.min(), year.max() + 1)], "M8[D]")
    fixed = ((month == 1) & (day == 1)) | ((month == 12) & (day == 25))
    worldwide = fixed | (dates.astype(int) == easters[year - year.min()].astype(int) - 2)
    week = (day - 1) // 7 + 1
    mondays = (
        ((month <= 2) & (week == 3)) | ((month == 5) & (day > 24)) | (month == 9) & (week == 1)
    )
    thanksgiving = (month == 11) & (weekday == 3) & (week == 4)
    american = (mondays & (weekday == 0)) | thanksgiving | ((month == 7) & (day == 4))
    return [(worldwide, 1), (american, 2), (weekday >= 5, 2)]


def _gaps(dates: pd.DatetimeIndex, period: Period) -> list[tuple[int, str]]:
    spacing = np.diff(dates.to_numpy("M8[D]")).astype(int)
    if spacing.max(initial=0) <= _LONGEST_CLOSURE:
        return []
    longest = max(_LONGEST_CLOSURE, 3 * np.median(spacing))
    if period.days is not None and period.days >= _MONTH:
        # No holiday takes a whole month out.
        longest = 1.5 * period.days
    long = np.flatnonzero(spacing > longest)
    return [(i + 1, f" ({spacing[i]:,} days)") for i in long.tolist()]
