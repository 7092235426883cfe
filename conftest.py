import functools
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import bayesgarch as bg

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _docstring_examples(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace.update(bg=bg, np=np, pd=pd)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture(autouse=True)
def _no_results_from_earlier_runs(monkeypatch, tmp_path_factory):
    folder = functools.cache(lambda: tmp_path_factory.mktemp("cache"))
    monkeypatch.setattr("bayesgarch.studies.store.cache_root", folder)


@pytest.fixture(scope="session")
def market_data():
    """The folder of market data that may not be shipped."""
    folder = os.environ.get("BAYESGARCH_MARKET_DATA")
    if not folder:
        pytest.skip("BAYESGARCH_MARKET_DATA is not set")
    return Path(folder)
