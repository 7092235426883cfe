"""The joint posterior against its rivals, in years that played no part in its design."""

import pandas as pd
import pytest

import bayesgarch as bg

MODELS = ["gjr", "implied-gjr", "fhs-gjr", "adhoc-bs", "joint"]
MORE = ["ms-gjr", "heston-nandi", "heston"]


@pytest.fixture(scope="module")
def spx(market_data):
    files = sorted(market_data.glob("spx_options_mid_*.csv.gz"))
    quotes = pd.concat([bg.read_options(each) for each in files], ignore_index=True)
    return bg.read_prices(market_data / "sp500_daily.csv"), quotes


@pytest.mark.study
@pytest.mark.parametrize("year", ["2008", "2011", "2014"])
def test_the_joint_posterior_wins_and_its_intervals_cover(spx, year):
    models = MODELS + MORE * (year == "2014")
    race = bg.studies.pricing_race(
        *spx, models=models, start=year, end=year, rate=0.001, dividend_yield=0.02, seed=1
    )
    table = race.errors()
    print(table[["quotes", "rmse", "bias", "vol_rmse", "coverage"]], race.diebold_mariano("joint"))
    assert race.failures.empty
    assert table.loc["joint", "rmse"] <= 0.9 * table.loc[["adhoc-bs", "fhs-gjr"], "rmse"].min()
    assert 0.8 <= table.loc["joint", "coverage"] <= 0.95
