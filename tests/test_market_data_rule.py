"""With the market data at hand, no test that needs them may skip."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SKIPPING = "import pytest\ndef test_it(market_data):\n    pytest.skip('a file is missing')\n"


@pytest.mark.proof
@pytest.mark.parametrize(("has_data", "outcome"), [(True, "1 failed"), (False, "1 skipped")])
def test_a_skip_fails_only_where_the_data_are(has_data, outcome, tmp_path):
    shutil.copy(Path(__file__).parents[1] / "conftest.py", tmp_path)
    (tmp_path / "test_it.py").write_text(SKIPPING)
    environment = os.environ | {"BAYESGARCH_MARKET_DATA": str(tmp_path) * has_data}
    command = [sys.executable, "-m", "pytest", "-q"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert outcome in done.stdout
