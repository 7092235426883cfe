"""Where the time of the slow fits goes, against that of the true likelihoods of their draws."""

import collections
import contextlib
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import bayesgarch as bg
from bayesgarch.fitting.joint_target import JointTarget
from bayesgarch.samplers.chains import WalkerChain
from bayesgarch.samplers.target import Target
from benchmarks.measure import Result, benchmark_returns, cpu_time, market_data, weekly_quotes


def _shares(name: str, target: type[Target], work: Callable[[], Any], bound: float) -> Result:
    """Time a fit on one thread, with a clock on three of the sampler's methods."""
    spent: dict[str, float] = collections.defaultdict(float)

    def clocked(owner: Any, method: str) -> Any:
        original = getattr(owner, method)

        def timed(*arguments: Any, **keywords: Any) -> Any:
            start = time.process_time()
            result = original(*arguments, **keywords)
            spent[method] += time.process_time() - start
            return result

        return mock.patch.object(owner, method, timed)

    work()
    with contextlib.ExitStack() as stack:
        for owner, method in (target, "evaluate"), (target, "correction"), (WalkerChain, "advance"):
            stack.enter_context(clocked(owner, method))
        whole = cpu_time(work)[0]
    detail = (
        f"{whole:.1f} s, of which {whole - spent['advance']:.1f} before and after the chains. "
        f"Surrogate likelihoods take {spent['evaluate']:.1f} s, and true ones "
        f"{spent['correction']:.1f} s"
    )
    name = f"{name}: time over that of its draws' true likelihoods"
    return Result(name, detail, whole / spent["correction"], at_most=bound)


def run() -> Iterator[Result]:
    """Take default fits apart."""
    warnings.simplefilter("ignore", bg.errors.BayesGarchWarning)
    settings: dict[str, Any] = {"seed": 1, "cores": 1, "progress": False}
    returns = benchmark_returns()
    for regimes, bound in (2, 8), (3, 25):
        model = bg.MarkovSwitching(bg.GJR(), regimes)

        def switching(model: Any = model) -> Any:
            return bg.fit(model, returns, kind="simple", **settings)

        yield _shares(f"A fit with {regimes} regimes", Target, switching, bound)
    if folder := market_data():
        data: dict[str, Any] = {}
        exec(weekly_quotes(folder), {"bg": bg}, data)
        yield _shares(
            "A fit with a year of weekly quotes",
            JointTarget,
            lambda: bg.fit(bg.GJR(), **data["joint_data"], **settings),
            4,
        )
