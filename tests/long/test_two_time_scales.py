"""Out of sample, a second time scale must forecast the density of returns better than one.

The days are the last 6,300 of each file. The form and the priors were chosen on other days: the
S&P 500 before 2000, the Euro Stoxx 50 before 2003, the Nikkei, the SMI, the NIFTY and DEM/GBP.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayesgarch as bg
from tests.support import quietly

FITTED, SCORED = 4000, 2300


def log_scores(model, returns):
    """Each later day's log density, averaged over draws that have seen only the fitted days."""
    fit = quietly(bg.fit, model, returns[:FITTED], seed=1, cores=1)
    daily = quietly(fit.update, returns[FITTED:]).states.by_day(2000).log_density[:, -SCORED:]
    return special.logsumexp(daily, axis=0) - np.log(len(daily))


def gain_over_nagarch(file, last=None):
    closes = pd.read_csv(file, index_col="date", parse_dates=True)["close"][:last]
    returns = 100 * np.log(closes).diff()[-FITTED - SCORED :]
    two, one = (
        log_scores(kind(mean="constant", dist="t"), returns)
        for kind in (bg.ComponentGARCH, bg.NAGARCH)
    )
    gain, days = two - one, returns.index[[0, FITTED, -1]].strftime("%Y-%m-%d").tolist()
    print(f"\n{file.name}, {days}: {gain.sum():.1f} nats, s.e. {gain.std() * SCORED**0.5:.1f}")
    return gain.sum()


@pytest.mark.study
@pytest.mark.parametrize("file", ["sp500_daily.csv", "dax_daily.csv"])
def test_components_beat_nagarch_by_eight_nats(file, market_data):
    assert gain_over_nagarch(market_data / file) >= 8


@pytest.mark.study
def test_the_gain_is_not_universal(market_data):
    assert gain_over_nagarch(market_data / "sp500_daily.csv", "1985-02") < 0
