"""Looking over a daily series for splits, bad ticks, filled holidays and long gaps."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.errors import DataWarning, note, warn
from bayesgarch.numerics.arrays import Bools, Floats, Ints

_SPLITS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100, 1000])
# A move is suspect at this many local standard deviations, and never below this size.
_OUTLYING, _LEAST_MOVE = 10, 0.05
_NEIGHBOURS = 20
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
    "gap": "The series has a long gap before {}. The move across it counts as one period's return.",
}


def place(label: Any) -> str:
    """Name a date or a position in a message."""
    return f"{label:%Y-%m-%d}" if isinstance(label, pd.Timestamp) else f"position {label}"


def screen(series: pd.Series, what: str) -> pd.Series:
    """Warn of what looks wrong in ``"prices"`` or ``"returns"``, and return them.

    ``attrs["warned"]`` remembers the days. A later screening, as when a file's series is fitted,
    passes the same findings to the report without showing them again.
    """
    moves = _log_moves(series, what)
    if moves is None or moves.size < 2:
        return series
    days = series.index[-moves.size :]
    found = _outliers(moves, what == "returns")
    if isinstance(days, pd.DatetimeIndex):
        found["holiday"] = dict.fromkeys(_filled_holidays(moves, days), "")
        found["gap"] = {i - (len(series) - moves.size): size for i, size in _gaps(series.index)}
    warned = dict(series.attrs.get("warned", {}))
    for fault, details in found.items():
        if not details:
            continue
        places = [place(series.index[i + len(series) - moves.size]) for i in details]
        listed = ", ".join(map("".join, list(zip(places, details.values(), strict=True))[:_SHOWN]))
        more = f" and {len(places) - _SHOWN:,} more" if len(places) > _SHOWN else ""
        message = _MESSAGES[fault].format(listed + more)
        if set(places) <= set(warned.get(fault, "").split(",")):
            note(message)
        else:
            warn(message, DataWarning)
            warned[fault] = ",".join(places)
    if warned:
        series.attrs["warned"] = warned
    return series


def _log_moves(series: pd.Series, what: str) -> Floats | None:
    """Return decimal returns, or None for values that a later check will refuse."""
    values = series.to_numpy(float)
    if what == "prices":
        return np.diff(np.log(values)) if (values > 0).all() else None
    if (values > 0).all() or np.abs(values).max() > 1e4:
        return None
    typical = np.median(np.abs(values[values != 0])) if values.any() else 0
    units = series.attrs.get("units", "percent" if typical > 0.06 else "decimal")
    return values / 100 if units == "percent" else values


def _outliers(moves: Floats, may_be_simple: bool) -> dict[str, dict[int, str]]:
    splits: dict[int, str] = {}
    ticks: dict[int, str] = {}
    readings = [moves]
    if may_be_simple and moves.min() > -1:
        readings.append(np.log1p(moves))
    large = np.flatnonzero(np.abs(moves) > max(_LEAST_MOVE, 3 * np.median(np.abs(moves))))
    scales = _local_scales(moves, large)
    suspect = np.abs(moves[large]) >= _OUTLYING * scales
    for i, scale in zip(large[suspect].tolist(), scales[suspect], strict=True):
        if i - 1 in ticks:
            continue
        if any(abs(each[i : i + 2].sum()) < 0.2 * abs(each[i]) for each in readings):
            ticks[i] = ""
        elif any(_is_split(each[i], scale) for each in readings):
            splits[i] = "" if may_be_simple else f" (times {np.exp(min(moves[i], 50)):.3g})"
    return {"split": splits, "tick": ticks}


def _local_scales(moves: Floats, days: Ints) -> Floats:
    """Estimate the standard deviation around each of `days` from its neighbours that moved."""
    offsets = np.delete(np.arange(2 * _NEIGHBOURS), _NEIGHBOURS)
    around = np.sort(np.pad(np.abs(moves), _NEIGHBOURS)[days[:, None] + offsets], axis=1)[:, ::-1]
    moved, rows = (around > 0).sum(axis=1), np.arange(days.size)
    # The median of |r| is 0.675 standard deviations, and a neighbouring outlier cannot move it.
    return (around[rows, np.maximum(moved - 1, 0) // 2] + around[rows, moved // 2]) / (2 * 0.675)


def _is_split(move: float, scale: float) -> bool:
    # Three for two is a common split, but two for three is not.
    ratios = _SPLITS if move < 0 else _SPLITS[1:]
    near_ratio = np.abs(abs(move) - ratios).min() < np.clip(4 * scale, 0.03, 0.08)
    return bool(near_ratio or abs(move) > np.log(3))


def _filled_holidays(moves: Floats, days: pd.DatetimeIndex) -> Ints:
    """Find repeats on days when markets shut, if those are the rule and not chance."""
    still = moves == 0
    filled = np.zeros(moves.size, bool)
    if 0 < still.mean() < 0.5:
        for closed, least in _closures(days):
            if (still & closed).sum() >= max(least, max(0.3, 2 * still.mean()) * closed.sum()):
                filled |= still & closed
    return np.flatnonzero(filled)


def _closures(days: pd.DatetimeIndex) -> list[tuple[Bools, int]]:
    """Return sets of days without trading, each with the fewest repeats that are telling.

    These need no exchange's calendar, which is slow to load and cannot be told from filled dates.
    """
    from dateutil.easter import easter

    dates = days.to_numpy("M8[D]")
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


def _gaps(dates: pd.DatetimeIndex) -> list[tuple[int, str]]:
    spacing = np.diff(dates.to_numpy("M8[D]")).astype(int)
    long = np.flatnonzero(spacing > max(_LONGEST_CLOSURE, 3 * np.median(spacing)))
    return [(i + 1, f" ({spacing[i]:,} days)") for i in long.tolist()]
