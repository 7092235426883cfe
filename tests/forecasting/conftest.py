import pytest

import bayesgarch as bg


@pytest.fixture(scope="package")
def prices():
    return bg.datasets.sp500()["2015":]


@pytest.fixture(scope="package")
def posterior(prices):
    return bg.fit(bg.GJR(), prices=prices[:"2018-11-30"], draws=500, seed=1)
