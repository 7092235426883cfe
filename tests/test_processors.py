"""Kernels suit their vectors to the processor, and CI meets only one kind."""

import os
import subprocess
import sys

import pytest

from bayesgarch.numerics.lanes import LANES, WIDE_LANES

ON_EITHER_PROCESSOR = """
import hashlib, sys
import numba
import bayesgarch as bg
from bayesgarch.numerics import lanes
lanes.has_wide_registers = lambda: sys.argv[1] == "wide"
fit = bg.fit(bg.GJR(dist="t"), prices=bg.datasets.sp500()[-501:], draws=100, seed=1)
calls = {"strike": [2400, 2600], "type": "call", "steps": 30}
table = bg.price(fit, calls, rate=0.02, paths=4096, seed=1)
print(lanes.wide_lanes(numba.float64), hashlib.sha256(table.to_csv().encode()).hexdigest())
"""


@pytest.mark.proof
def test_no_result_depends_on_the_width_of_the_registers(tmp_path):
    def printed(registers):
        command = [sys.executable, "-W", "ignore", "-c", ON_EITHER_PROCESSOR, registers]
        environment = os.environ | {"BAYESGARCH_CACHE_DIR": str(tmp_path / registers)}
        return subprocess.check_output(command, env=environment, text=True).split()

    (narrow, first), (wide, second) = printed("narrow"), printed("wide")
    assert (int(narrow), int(wide)) == (LANES, WIDE_LANES)
    assert first == second
