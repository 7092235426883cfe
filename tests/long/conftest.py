import pandas as pd
import pytest

import bayesgarch as bg


@pytest.fixture(scope="session")
def spx(market_data):
    """Daily mids of S&P 500 options from 2007 to 2015, as a study takes them."""
    files = sorted(market_data.glob("spx_options_mid_*.csv.gz"))
    bills = pd.read_csv(market_data / "tbill_3m_daily.csv", index_col=0, parse_dates=True)
    return {
        "prices": bg.read_prices(market_data / "sp500_daily.csv"),
        "quotes": pd.concat([bg.read_options(each) for each in files], ignore_index=True),
        "rate": bills["rate_pct"].rename(None) / 100,
        "dividend_yield": 0.02,
    }
