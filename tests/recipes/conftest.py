from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture(scope="session")
def closes():
    """The bundled S&P 500, read without the package."""
    path = Path(__file__).parents[2] / "bayesgarch" / "datasets" / "sp500.csv"
    return pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0]
