"""The suite's own rules: no skip where the market data are, and no study's figures lost."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.proof
SKIPPING = "import pytest\ndef test_it(market_data):\n    pytest.skip('a file is missing')\n"
PRINTING = """
import pytest
def test_met():
    print("RMSE 1")
def test_known_miss():
    print("RMSE 2")
    pytest.xfail()
def test_new_miss():
    print("RMSE 3")
    assert 3 < 2
"""


def output_of(tests, folder, *options, **environment):
    shutil.copy(Path(__file__).parents[1] / "conftest.py", folder)
    (folder / "test_it.py").write_text(tests)
    command, environment = [sys.executable, "-m", "pytest", *options], os.environ | environment
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    return done.stdout


@pytest.mark.parametrize(("has_data", "outcome"), [(True, "1 failed"), (False, "1 skipped")])
def test_a_skip_fails_only_where_the_data_are(has_data, outcome, tmp_path):
    folder = str(tmp_path) * has_data
    assert outcome in output_of(SKIPPING, tmp_path, BAYESGARCH_MARKET_DATA=folder)


def test_figures_are_kept_once_whatever_the_outcome(tmp_path):
    output_of(PRINTING, tmp_path, "-n", "1", "--figures=build/figures.txt")
    met, known, new = (tmp_path / "build/figures.txt").read_text().split("## ")[1:]
    for record, outcome, figure in (met, "passed", 1), (known, "xfailed", 2), (new, "failed", 3):
        assert f": {outcome} in" in record
        assert f"RMSE {figure}" in record
    assert "assert 3 < 2" in new
