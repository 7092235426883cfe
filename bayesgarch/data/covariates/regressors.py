"""Reading regressors: named series by date."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.companions import input_series, with_truth_as_numbers
from bayesgarch.data.readers.dated import advising, by_day, value_columns
from bayesgarch.data.readers.stamps import Stamping
from bayesgarch.data.series import is_table
from bayesgarch.data.table import Form, as_pandas, read_table
from bayesgarch.errors import DataError

#: The name of a lone series that has none.
UNNAMED = "x"


def read_regressors(given: Any, keyword: str, like: Stamping) -> dict[str, pd.Series]:
    """Return each regressor by date, from a Series, a dict of them, a table or a file."""
    given = as_pandas(given)
    if isinstance(given, pd.Series):
        pairs = [(UNNAMED if given.name is None else given.name, given)]
    elif isinstance(given, pd.DataFrame) and isinstance(given.index, pd.DatetimeIndex):
        pairs = list(given.items())
    elif is_table(given):
        pairs = _columns(given, like)
    elif isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        raise DataError(
            f"{keyword} are matched to the returns by date. Pass a Series or a DataFrame by date, "
            f"or a table with a date column, not a {type(given).__name__}."
        )
    names = [str(name) for name, _ in pairs]
    if not names:
        raise DataError(f"{keyword} has no column of values.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise DataError(f"{keyword} has two columns called {twice[0]!r}. Rename or drop one.")
    return {str(name): input_series(values, str(name), like) for name, values in pairs}


def check_identified(table: pd.DataFrame, keyword: str) -> None:
    """Refuse regressors, on the days of the returns, whose effects cannot be told apart."""
    for position, name in enumerate(table):
        if not np.ptp(table[name]):
            raise DataError(
                f"The {name} is the same on every day of the returns, so its effect "
                f"cannot be estimated. Leave it out of {keyword}; models have their own constant."
            )
        so_far = table.iloc[:, : position + 1]
        if np.linalg.matrix_rank((so_far - so_far.mean()) / so_far.std(), tol=1e-6) <= position:
            raise DataError(
                f"The {name} is a linear function of the columns before it, as the last of a full "
                f"set of dummies is. Leave one of them out of {keyword}."
            )


def _columns(source: Any, like: Stamping) -> list[tuple[Any, pd.Series]]:
    with advising(None):
        table = with_truth_as_numbers(read_table(source, Form()))
        return [(each.name, by_day(table, [each], [], like)[0]) for each in value_columns(table)]
