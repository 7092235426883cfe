"""The series that go with a history's returns: realized variances, and an equation's inputs."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.clock import Clock
from bayesgarch.data.history import History, InputRules
from bayesgarch.data.readers import names as column_names
from bayesgarch.data.readers.dated import advising, values_in
from bayesgarch.data.readers.stamps import Stamping
from bayesgarch.data.screening import place
from bayesgarch.data.series import REALIZED, as_series, check_daily, dated_series, is_table
from bayesgarch.data.table import Column, Form, Table, as_pandas, read_table
from bayesgarch.errors import DataError, DataWarning, MissingInputError, warn
from bayesgarch.numerics.arrays import Bools, Floats

_SAME_VALUE = 1e-9
_TRUTH = {"true": 1.0, "false": 0.0, "": np.nan}


def with_realized(history: History, realized: Any) -> History:
    """Attach realized variances to the days of `history` that have none yet."""
    known = np.empty(0) if history.realized is None else history.realized
    days, series = history.index[known.size :], as_series(realized, REALIZED, history.stamping)
    if history.dates is not None and isinstance(series.index, pd.DatetimeIndex):
        _check_same_step(history.stamping, series, REALIZED)
        if len(missing := days.difference(series.index)):
            raise DataError(
                f"There is no realized variance for {place(missing[0])} ({len(missing):,} of the "
                "days in all). Keep only the days that both series have."
            )
        series = series[days]
    elif len(series) != len(days):
        raise DataError(f"There are {len(days):,} returns but {len(series):,} realized variances.")
    if (series <= 0).any():
        raise DataError(
            f"The realized variance at {place((series <= 0).idxmax())} is not positive."
        )
    if len(series) and not 0.02 < (ratio := series.mean() / history.first_variance) < 50:
        warn(
            f"The realized variances average {ratio:.2g} times the variance of the returns. They "
            f"should be {history.clock.period.adjective} variances of {history.units} returns.",
            DataWarning,
        )
    return dataclasses.replace(history, realized=np.concatenate([known, series.to_numpy()]))


def with_inputs(history: History, names: tuple[str, ...], inputs: Any) -> History:
    """Attach the named series, or more days of them, from a user's ``inputs=``."""
    return with_columns(history, names, read_inputs(history, names, inputs), InputRules())


def with_columns(
    history: History, names: tuple[str, ...], given: Mapping[str, pd.Series], rules: InputRules
) -> History:
    """Attach some of the named inputs, or more days of them. They must cover every return.

    Values for days to come may be revised. Those that the variance has passed through may not. A
    column of events is replaced whole.
    """
    assert history.dates is not None
    table = history.inputs
    if given:
        new = pd.DataFrame(given).sort_index()
        if table is not None:
            _check_past_is_kept(table[new.columns], new, history.dates[: history.start_returns])
            new = new.combine_first(table.drop(columns=list(given.keys() & set(rules.events))))
        table = new[list(names)]
    history = dataclasses.replace(history, inputs=table, input_rules=rules)
    past_inputs(history)
    return history


def past_inputs(history: History) -> Floats:
    """Return the inputs of the history's days, shaped (day, input)."""
    if history.inputs is None:
        return np.empty((len(history), 0))
    return _inputs_on(history, history.dates, None, "Pass {}= with a value for every return.")


def future_inputs(
    history: History, clock: Clock, days: int, origin: pd.Timestamp | None = None
) -> Floats:
    """Return the inputs of the days after the last close, or after `origin`, as (day, input)."""
    if history.inputs is None:
        return np.empty((days, 0))
    origin = history.last_date if origin is None else origin
    remedy = "The days ahead need theirs: give them with fit.update({}=...)."
    return _inputs_on(history, clock.next_days(origin, days), origin, remedy)


def returns_with_events(
    events: pd.DatetimeIndex, days: pd.DatetimeIndex, before: pd.Timestamp | None = None
) -> Bools:
    """Mark the days with an event since the day before. That of the first is `before`, if known."""
    counts = events.searchsorted(days, side="right")
    earlier = events.searchsorted(days[:1]) if before is None else [(events <= before).sum()]
    return np.asarray(np.diff(counts, prepend=earlier) > 0)


def rows_on(table: pd.DataFrame, days: pd.DatetimeIndex, remedy: str) -> Floats:
    """Return a table's rows on some days. `remedy` may leave a place for a column's keyword."""
    rows = table.reindex(days)
    values = rows.to_numpy(float)
    missing = np.isnan(values).any(axis=1)
    if missing.any():
        name = str(rows.iloc[missing.argmax()].isna().idxmax())
        role = re.match(r"(mean|variance) regressor ", name)
        raise MissingInputError(
            f"There is no value of {name} for {place(days[missing.argmax()])} ({missing.sum():,} "
            f"of the {len(days):,} days in all). "
            + remedy.format(f"{role[1]}_regressors" if role else "inputs")
        )
    return values


def _inputs_on(
    history: History, days: pd.DatetimeIndex, before: pd.Timestamp | None, remedy: str
) -> Floats:
    table, rules = history.inputs, history.input_rules
    assert table is not None
    values, is_event = np.empty((len(days), table.shape[1])), table.columns.isin(rules.events)
    values[:, ~is_event] = rows_on(table.loc[:, ~is_event], days, remedy)
    for i in np.flatnonzero(is_event):
        values[:, i] = returns_with_events(table.iloc[:, i].dropna().index, days, before)
    return values - [rules.centres.get(name, 0.0) for name in table]


def read_inputs(history: History, names: tuple[str, ...], inputs: Any) -> dict[str, pd.Series]:
    """Return the named series of a user's ``inputs=``, by date."""
    if history.dates is None:
        raise DataError("Inputs are matched to the returns by date, so the returns need dates.")
    inputs, like = as_pandas(inputs), history.stamping
    if isinstance(inputs, pd.Series) and len(names) == 1:
        inputs = {names[0]: inputs}
    if is_table(inputs):
        with advising(None):
            table = with_truth_as_numbers(read_table(inputs, Form()))
            found = [name for name in names if column_names.named(table, name)]
            inputs = {name: values_in(table, name, like) for name in found}
    if not isinstance(inputs, Mapping) or not all(name in inputs for name in names):
        raise DataError(f"inputs must be a table by date, with the columns {', '.join(names)}.")
    return {name: input_series(inputs[name], name, like) for name in names}


def input_series(values: Any, name: str, like: Stamping) -> pd.Series:
    """Return one input by date, at the step of the returns, and without its gaps."""
    series = dated_series(_as_numbers(values), f"values of {name}", like)
    _check_same_step(like, series, f"values of {name}")
    return series


def _check_same_step(returns: Stamping, series: pd.Series, what: str) -> None:
    if not returns.has_bars:
        check_daily(series, what)
    elif len(series) > 1 and not Stamping.of(series).has_bars:
        raise DataError(
            f"The {what} are by day, but the returns are intraday. Give a value for each bar, or "
            "fit daily closes."
        )


def with_truth_as_numbers(table: Table) -> Table:
    """Read columns of true and false as one and zero."""

    def converted(column: Column) -> Column:
        if column.dtype in "iufM":
            return column
        cells = [cell.lower() for cell in column.text.to_pylist()]
        if not set(cells) <= _TRUTH.keys():
            return column
        return dataclasses.replace(column, cells=pd.Series([_TRUTH[cell] for cell in cells]))

    return dataclasses.replace(table, columns=[converted(each) for each in table.columns])


def _as_numbers(column: Any) -> Any:
    """Take true and false as one and zero, and leave gaps to the check of the days covered."""
    if not isinstance(column, pd.Series):
        return column
    known = column.dropna()
    return known.astype(float) if known.dtype.kind == "b" else known


def _check_past_is_kept(old: pd.DataFrame, new: pd.DataFrame, past: pd.DatetimeIndex) -> None:
    before, after = old.reindex(past), new.reindex(past)
    changed = (after - before).abs() > _SAME_VALUE * (1 + before.abs())
    if changed.any(axis=None):
        day = changed.any(axis=1).idxmax()
        name = changed.loc[day].idxmax()
        raise DataError(
            f"{name} is {after.loc[day, name]:g} on {place(day)}, but the fit was made with "
            f"{before.loc[day, name]:g}. To change the past, fit again."
        )
