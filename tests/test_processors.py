"""Kernels suit their vectors to the processor, and CI meets only one kind."""

import os
import subprocess
import sys

import pytest

from bayesgarch.numerics.lanes import LANES, WIDE_LANES

ON_EITHER_PROCESSOR = """
import hashlib, sys
import numba
import numpy as np
import bayesgarch as bg
from bayesgarch.numerics import lanes
from bayesgarch.samplers.target import Target
lanes.has_wide_registers = lambda: sys.argv[1] == "wide"
fit = bg.fit(bg.GJR(dist="t"), prices=bg.datasets.sp500()[-501:], draws=100, seed=1)
calls = {"strike": [2400, 2600], "type": "call", "steps": 30}
table = bg.price(fit, calls, rate=0.02, paths=4096, seed=1)
results = table.to_csv()
for regimes in (2, 3):
    target = Target(bg.MarkovSwitching(bg.GJR(), regimes), bg.priors.Prior(), fit.history)
    theta = target.space.sample(np.random.default_rng(1), 100).astype(np.float32)
    for nodes in (2, 3):
        results += str(target.model.fast_log_likelihood(theta, target.data, nodes).tolist())
print(lanes.wide_lanes(numba.float64), hashlib.sha256(results.encode()).hexdigest())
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
