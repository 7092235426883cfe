"""Returns together with each day's realized variance."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.history import History
from bayesgarch.data.series import as_series, place
from bayesgarch.errors import DataError, DataWarning, warn
from bayesgarch.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class RealizedHistory(History):
    """A `History` with a realized variance for every return, in the returns' squared units."""

    realized: Floats = field(default_factory=lambda: np.empty(0))

    def part(self, days: Any) -> "RealizedHistory":
        return dataclasses.replace(super().part(days), realized=self.realized[days])  # type: ignore[call-arg,return-value]


def with_realized(history: History, realized: Any) -> RealizedHistory:
    """Attach realized variances to the days of `history` that have none yet."""
    known = history.realized if isinstance(history, RealizedHistory) else np.empty(0)
    days, series = history.index[known.size :], as_series(realized, "realized variances")
    if history.dates is not None and isinstance(series.index, pd.DatetimeIndex):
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
            f"should be daily variances of {history.units} returns.",
            DataWarning,
        )
    fields = {each.name: getattr(history, each.name) for each in dataclasses.fields(History)}
    return RealizedHistory(**fields, realized=np.concatenate([known, series.to_numpy()]))
