import functools
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import bayesgarch as bg
from bayesgarch.numerics import random
from bayesgarch.posterior.groups import _import_arviz

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--seed-shift", type=int, default=0, help="add this to the package's seeds")
    parser.addoption("--figures", type=Path, help="write what each test prints to this file")


class Figures:
    """Keeps each test's output as soon as it ends, since pytest shows it only after the last."""

    def __init__(self, path):
        self.path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("")

    def pytest_runtest_logreport(self, report):
        if report.when == "call" or not report.passed:
            outcome = (
                "xfailed" if report.skipped and hasattr(report, "wasxfail") else report.outcome
            )
            with self.path.open("a", encoding="utf-8") as file:
                print(f"## {report.nodeid}: {outcome} in {report.duration:.0f} s", file=file)
                print(report.capstdout.strip(), report.longreprtext * report.failed, file=file)


def pytest_configure(config):
    is_worker = hasattr(config, "workerinput")
    if is_worker:
        # A bare import of ArviZ 0.23 can fail while another worker writes its daily stamp.
        _import_arviz()
    if (path := config.getoption("--figures")) and not is_worker:
        config.pluginmanager.register(Figures(path))
    # The same tests meet other random numbers, to show that none needs a lucky seed.
    if shift := config.getoption("--seed-shift"):
        usual = random.seed_sequence

        def shifted(seed, task):
            is_part_of_a_model = task[:1] == (random.Stream.QUOTE_SURFACE,)
            return usual(seed if is_part_of_a_model else seed + shift, task)

        random.seed_sequence = shifted


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """With the market data at hand, a test that needs them may not skip."""
    try:
        return (yield)
    except pytest.skip.Exception as skip:
        if os.environ.get("BAYESGARCH_MARKET_DATA") and "market_data" in item._request.fixturenames:
            pytest.fail(f"The market data are here, and yet this test skipped: {skip}")
        raise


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
