import itertools

import numpy as np
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.errors import InputError
from bayesgarch.models.parts import ReturnConstants
from bayesgarch.models.paths import draw_noise, simulate
from bayesgarch.numerics.random import stream
from tests.recipes import values
from tests.support import benchmark_returns

PARAMS = {"lam": 0.03, "omega": 0.02, "alpha": 0.3, "theta": 1.0, "beta": 0.8, "q1": 0.3, "q2": 0.5}


def test_bidirectional_filter_equals_enumeration_with_the_published_thresholds():
    p, states, r = PARAMS | {"sigma": 0.9}, 4, benchmark_returns().to_numpy()[:6]
    grid = 0.81 * np.linspace(1 - 3**0.5 / 2.5, 1 + 3**0.5 / 2.5, states)
    edges = ((grid[1:] + grid[:-1]) / 2 - p["omega"]) / (p["alpha"] * grid[:, None])
    thresholds = np.sqrt(np.maximum(edges - p["beta"] / p["alpha"], 0))
    total = 0.0
    for path in itertools.product(range(states), repeat=len(r)):
        weight = 1 / states
        for t, k in enumerate(path):
            z = (r[t] + grid[k] / 200) / grid[k] ** 0.5 - p["lam"]
            weight *= stats.norm.pdf(z) / grid[k] ** 0.5
            feedback = p["q1"] * max(z - 1, 0) + p["q2"] * max(1 - z, 0)
            y = np.maximum((np.r_[0, thresholds[k], np.inf] - feedback) / 0.2, 0)
            weight *= 2 * np.diff(stats.norm.cdf(y))[path[t + 1]] if t + 1 < len(r) else 1
            if not weight:
                break
        total += weight
    model = bg.DPRBidirectional(states=states, fineness=2.5)
    assert bg.log_likelihood(model, p, r) == pytest.approx(np.log(total), abs=1e-10)


def test_persistence_has_the_recomputed_second_moment():
    fit = bg.fix(bg.DPRLimit(), PARAMS, variance=1.0)
    assert fit.model.persistence_of(fit.sample.theta)[0, 0] == pytest.approx(
        0.8 + 0.3 * values.FEEDBACK_SECOND_MOMENT, abs=1e-6
    )


def prices(model, params):
    chain = {"strike": [95, 100, 105], "type": "call", "steps": 30}
    return bg.price(bg.fix(model, params, variance=1.0), chain, spot=100, rate=0, seed=1)


def test_limit_with_equal_weights_is_nagarch():
    limit = prices(bg.DPRLimit(), PARAMS | {"q1": 0.5, "q2": 0.5})
    shared = {name: PARAMS[name] for name in ("lam", "omega", "theta", "beta")}
    nagarch = prices(bg.NAGARCH(mean="duan"), shared | {"alpha": 0.3 / 4})
    assert (
        abs(limit["price"] - nagarch["price"]) < 4 * np.hypot(limit["mcse"], nagarch["mcse"])
    ).all()


def test_simulation_rounds_the_limits_step_to_the_grid():
    fit = bg.fix(bg.DPRBidirectional(states=4, fineness=6), PARAMS | {"sigma": 0.9}, variance=1.0)
    theta, states = (np.repeat(each[:1], 16, axis=0) for each in fit.states.final(1))
    noise = draw_noise(fit.model, stream(1), 16, 200)
    h = simulate(
        fit.model, theta, states, ReturnConstants(0.0, 0.005, 0.01, is_log=True), noise
    ).variance
    z, xi = noise.gaussian[0, :-1], noise.second[0, 1:]
    news = 0.3 * np.maximum(z - 1, 0) + 0.5 * np.maximum(1 - z, 0) + 0.2 * np.abs(xi)
    wanted = np.vstack([np.ones(16), 0.02 + h[:-1] * (0.8 + 0.3 * news**2)])
    grid = 0.81 * np.linspace(1 - 3**0.5 / 6, 1 + 3**0.5 / 6, 4)
    np.testing.assert_allclose(h, grid[np.abs(wanted[..., None] - grid).argmin(axis=2)])
    assert len(np.unique(h)) > 2


def test_two_state_prices_match_the_closed_form():
    params = {"lam": 0, "omega": [0.36, 2.25], "transition": [[0.98, 0.02], [0.05, 0.95]]}
    fit = bg.fix(bg.DPRTwoState(), params, variance=1.0)
    row = bg.price(
        fit, {"strike": 100, "type": "call", "steps": 30}, spot=100, rate=0, seed=1
    ).iloc[0]
    assert abs(row["price"] - np.average(values.TWO_STATE_CALLS, weights=[5, 2])) < 4 * row["mcse"]


def test_impossible_uses_are_named():
    with pytest.raises(InputError, match="never seen"):
        bg.fit(bg.DPRLimit(), benchmark_returns())
    with pytest.raises(InputError, match="q1 \\+ q2"):
        bg.fix(bg.DPRLimit(), PARAMS | {"q1": 0.6}, variance=1.0)
    with pytest.raises(InputError, match=r"fineness must exceed 3\.16"):
        bg.DPRBidirectional(fineness=3)
