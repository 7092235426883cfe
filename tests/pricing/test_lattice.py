import dataclasses
import itertools
import math

import numpy as np
import pytest
from scipy import stats

import bayesgarch as bg
from bayesgarch.errors import InputError
from bayesgarch.pricing import BlackScholes, SwitchingLattice, TwoStateSwitching
from bayesgarch.pricing.market_models.switching import occupation
from tests.recipes import values

LATTICE = SwitchingLattice(2e-6, 0.3, 0.8, 1, 0.3, 0.5, 0.0076)


def calls(model, strike=100, steps=30, **changes):
    options = {"strike": np.atleast_1d(strike), "type": "call", "steps": steps}
    return bg.price(dataclasses.replace(model, **changes), options, spot=100, rate=0)


def test_the_days_in_a_state_match_an_enumeration():
    *_, (law,) = occupation(np.array([[0.9, 0.8]]), 6)
    transition, expected = np.array([[0.9, 0.1], [0.2, 0.8]]), np.zeros((2, 7))
    for path in itertools.product((0, 1), repeat=7):
        expected[path[0], path[1:].count(0)] += transition[path[:-1], path[1:]].prod()
    np.testing.assert_allclose(law, expected)
    assert law[0, [0, 3, 6]].round(6).tolist() == [0.032768, 0.08738, 0.531441]


def test_two_state_reference_prices():
    model = TwoStateSwitching(0.006, 0.015, 0.98, 0.95)
    prices = [calls(model, state=state)["price"].item() for state in (1, 2, None)]
    np.testing.assert_allclose(
        prices, [*values.TWO_STATE_CALLS, np.mean(values.TWO_STATE_CALLS)], atol=1e-6
    )


@pytest.mark.parametrize("params", [(0.01, 0.01, 0.3, 0), (0.01, 0.03, 1, 0.5)])
def test_one_volatility_is_black_scholes(params):
    columns, strikes = ["price", "delta", "gamma"], [90, 100, 105]
    plain = calls(BlackScholes(0.01 * math.sqrt(252)), strikes)[columns]
    np.testing.assert_allclose(calls(TwoStateSwitching(*params, state=1), strikes)[columns], plain)


def test_lattice_reference_prices():
    prices = [calls(LATTICE, state=state)["price"].item() for state in (1, 6, 11)]
    np.testing.assert_allclose(prices, values.LATTICE_CALLS, atol=2e-6)


@pytest.mark.parametrize("changes", [{}, {"substeps": 4}, {"q1": 0.5}, {"q1": 0, "q2": 0}])
def test_the_lattice_keeps_probability_and_the_forward(changes):
    model = dataclasses.replace(LATTICE, **changes)
    spacing, moves = model._moves()
    assert moves.min() >= 0
    np.testing.assert_allclose(moves.sum(axis=(0, 2)), 1)
    growth = np.exp(spacing * np.arange(-model.substeps, model.substeps + 1))
    np.testing.assert_allclose(growth @ moves.sum(axis=2), 1, atol=1e-8)


def test_without_feedback_the_lattice_tends_to_the_closed_form():
    lattice = SwitchingLattice(2e-5, 0.3, 0.5, 0, 0, 0, 0.01, states=2, fineness=2, substeps=60)
    variance = 1e-4 * np.array([0.5, 1.5])
    to_first = 2 * stats.norm.cdf(np.sqrt((8e-5 / variance - 0.5) / 0.3)) - 1
    exact = TwoStateSwitching(*variance**0.5, to_first[0], 1 - to_first[1], state=1)
    columns, strikes = ["price", "delta", "gamma"], [95, 100, 104]
    first, second = (calls(lattice, strikes, state=state)[columns] for state in (1, 2))
    mixed = to_first[0] * first + (1 - to_first[0]) * second
    np.testing.assert_allclose(mixed, calls(exact, strikes)[columns], atol=5e-4)


def test_a_fine_lattice_agrees_with_simulation():
    rng, paths = np.random.default_rng(3), 200_000
    grid = 0.0076**2 * (1 + np.linspace(-1, 1, 11) * math.sqrt(10) / 4)
    h, log_price = np.full(paths, grid[5]), 0
    for _ in range(20):
        z, xi = rng.standard_normal((2, paths))
        log_price += np.sqrt(h) * z - h / 2
        felt = 0.3 * np.maximum(z - 1, 0) + 0.5 * np.maximum(1 - z, 0) + 0.2 * np.abs(xi)
        h = grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, 2e-6 + h * (0.8 + 0.3 * felt**2))]
    payoff = np.maximum(100 * np.exp(log_price) - 102, 0)
    ours = calls(LATTICE, 102, 20, state=6, substeps=50)["price"].item()
    assert abs(ours - payoff.mean()) < 4 * stats.sem(payoff)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"q1": 0.7}, "q1 \\+ q2"),
        ({"fineness": 3}, "must exceed 3.16"),
        ({"state": 12}, "state is 12"),
    ],
)
def test_bad_lattices_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        dataclasses.replace(LATTICE, **changes)
