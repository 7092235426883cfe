"""Scoring rows of ``var_<p>`` and ``es_<p>`` against their `outcome`, which is a gain."""

from collections.abc import Sequence, Sized

import numpy as np
import pandas as pd

from bayesgarch.diagnostics.coverage import christoffersen, kupiec


def var_coverage(
    table: pd.DataFrame, by: list[str], probabilities: Sequence[float]
) -> pd.DataFrame:
    """Return the table that `RiskBacktest.coverage` describes, for each group and probability."""
    from scipy import stats

    rows = {}
    for names, group in table.groupby(by, sort=False):
        for p in probabilities:
            hits = (group["outcome"] < -group[f"var_{p}"]).to_numpy()
            ratios = (-group["outcome"] / group[f"es_{p}"])[hits]
            rows[*names, p] = {
                "forecasts": hits.size,
                "hits": int(hits.sum()),
                "hit_rate": hits.mean(),
                "kupiec": kupiec(hits, probability=p).p_value,
                "independence": christoffersen(hits, kind="independence").p_value,
                "conditional": christoffersen(hits, probability=p).p_value,
                "es_ratio": ratios.mean(),
                "es_test": stats.ttest_1samp(ratios, 1).pvalue if len(ratios) > 2 else np.nan,
                **tail_losses(group, p).mean(),
            }
    return pd.DataFrame.from_dict(rows, "index").rename_axis([*by, "probability"])


def tail_losses(table: pd.DataFrame, p: float) -> pd.DataFrame:
    """Return each row's pinball loss of VaR, and its joint loss of VaR and ES."""
    limit, shortfall = table[f"var_{p}"], table[f"es_{p}"].where(table[f"es_{p}"] > 0)
    excess = np.maximum(-table["outcome"] - limit, 0)
    joint = (excess / p + limit) / shortfall + np.log(shortfall) - 1
    return pd.DataFrame({"var_loss": excess + p * (table["outcome"] + limit), "es_loss": joint})


def daily_lags(dates: Sized) -> int:
    """Return the lags for a test on so many dates, by Newey and West's rule of thumb."""
    return int(4 * (len(dates) / 100) ** (2 / 9))
