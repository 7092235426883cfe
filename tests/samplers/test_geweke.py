"""The joint-distribution test of `tests/geweke.py`, on every sampler of returns."""

import numpy as np
import pytest
from scipy import special

import bayesgarch as bg
from bayesgarch.data.history import History
from bayesgarch.models.filters.recursion import filter_days
from bayesgarch.models.parts import RegimeRun
from bayesgarch.numerics.mode import Mode
from bayesgarch.numerics.random import stream
from bayesgarch.samplers import gibbs
from bayesgarch.samplers.chains import IndependenceChain, WalkerChain
from bayesgarch.samplers.mixture import Mixture
from bayesgarch.samplers.moves import Moves, states_at
from bayesgarch.samplers.target import Target
from tests.geweke import DAYS, LIMIT, World, largest_z

ESTIMATES, ROUGH_PARTICLES = 128, 4


def target_of(world):
    history = History(np.zeros(DAYS + 1), None, "log", "percent", 1.0)
    return Target(world.model, world.prior, history)


def settled_walker(moves, start, rng):
    """Return a chain that holds an estimate of its likelihood, and a path, as a long run would.

    It holds each in proportion to the estimate, and not as a fresh filter gives them.
    """
    chain = WalkerChain(moves, start, rng, run=4, bins=1)
    if moves.target.model.path_dependent:
        copies = states_at(moves.target, moves.mixture, start.repeat(ESTIMATES, axis=0))
        ratios, paths = moves.target.correction(copies.x, copies.log_likelihood, rng, 1)
        held = rng.choice(ESTIMATES, 1, p=special.softmax(ratios))
        chain._log_ratio, chain._paths = ratios[held], paths[held]
    return chain


def geweke(sampler, world, sweeps, steps=1):
    rng, target = stream(world.regimes), target_of(world)
    independent = world.prior_draws(max(sweeps, 5000), rng)
    x = target.space.coordinates(independent)
    # Off centre on purpose: a proposal that equalled the prior would hide a wrong ratio.
    mixture = Mixture.around(x[x[:, 0] > -0.3], target.space.symmetries)
    moves = Moves(target, mixture, np.full(len(target.blocks), 0.8))
    blocks = gibbs.parameter_blocks(
        target, Mode(mixture.means[0], 0, mixture.covariances[0], True), rng
    )
    expected = []
    for theta in independent:
        path = world.path(theta, rng)
        expected.append(world.statistics(theta, path, world.returns(theta, path, rng)))
    found = []
    for _ in range(sweeps):
        returns = world.returns(theta, path, rng)
        target.data = target.data._replace(returns=returns)
        start = target.space.coordinates(theta[None])
        if sampler == "gibbs":
            draws = gibbs.GibbsChain(target, blocks, start[0], rng, path).advance(2)
        elif sampler == "independence":
            # A level that many points pass, so that the random walk above it is tried too.
            sticky = states_at(target, mixture, mixture.means).log_weight()[0]
            draws = IndependenceChain(target, mixture, start[0], rng, 4, sticky, 2).advance(1)
        else:
            draws = settled_walker(moves, start, rng).advance(steps)
        theta = draws.theta[-1, 0]
        path = draws.paths[-1, 0] if world.regimes > 1 else path
        found.append(world.statistics(theta, path, returns))
    return largest_z(found, expected)


@pytest.mark.parametrize(
    ("sampler", "world"),
    [
        ("independence", World(1)),
        *((sampler, World(k)) for sampler in ("walkers", "gibbs") for k in (1, 2)),
        *(
            pytest.param(sampler, world, marks=pytest.mark.proof)
            for sampler in ("walkers", "gibbs")
            for world in (World(3), World(2, "haas"), World(2, shared=("mu", "alpha", "beta")))
        ),
    ],
    ids=str,
)
def test_sampler_keeps_the_joint_law(sampler, world):
    assert geweke(sampler, world, 4000) < LIMIT


@pytest.mark.parametrize(("sampler", "regimes"), [("independence", 1), ("walkers", 2)])
def test_forgetting_the_proposal_density_is_caught(sampler, regimes, monkeypatch):
    locate = Mixture.locate
    monkeypatch.setattr(Mixture, "locate", lambda self, x: (np.zeros(len(x)), locate(self, x)[1]))
    assert geweke(sampler, World(regimes), 1500) > LIMIT


def test_a_wrong_gibbs_proposal_density_is_caught(monkeypatch):
    build = gibbs.parameter_blocks

    def planted(*arguments):
        blocks = build(*arguments)
        return blocks._replace(precision=0 * blocks.precision)

    monkeypatch.setattr(gibbs, "parameter_blocks", planted)
    assert geweke("gibbs", World(1), 3000) > LIMIT


@pytest.mark.proof
def test_dropping_the_first_regimes_law_is_caught(monkeypatch):
    monkeypatch.setattr(gibbs, "stationary_law", lambda matrices: np.ones(matrices.shape[:2]))
    assert geweke("gibbs", World(2), 4000) > LIMIT


@pytest.mark.parametrize("form", ["path", pytest.param("haas", marks=pytest.mark.proof)])
def test_the_true_filter_decides_even_when_the_approximation_is_wrong(form, monkeypatch):
    fast = bg.MarkovSwitching.fast_log_likelihood

    def distorted(self, theta, data, nodes):
        return 0.7 * fast(self, theta, data) + theta[:, [0, 6]].sum(axis=1)

    monkeypatch.setattr(bg.MarkovSwitching, "fast_log_likelihood", distorted)
    assert geweke("walkers", World(2, form), 3000) < LIMIT
    correct = Target.correction
    monkeypatch.setattr(Target, "correction", lambda *a: (np.zeros(len(a[1])), correct(*a)[1]))
    assert geweke("walkers", World(2, form), 1000) > LIMIT


@pytest.fixture
def rough_filter(monkeypatch):
    """Put a plain filter of a few particles in place of ours, which is almost exact on 12 days."""

    def integrate_regimes(model, theta, data, rng, **_settings):
        rows = theta.repeat(ROUGH_PARTICLES, axis=0)
        chance, paths = model.first_law(rows)[:, 1], np.empty((len(rows), DAYS), np.uint8)
        for day, uniforms in enumerate(rng.random((DAYS, len(rows)))):
            paths[:, day] = uniforms < chance
            chance = np.where(paths[:, day], rows[:, 15], rows[:, 13])
        weights = (
            filter_days(model, rows, data, paths).log_density.sum(axis=1).reshape(len(theta), -1)
        )
        chosen = (weights + rng.gumbel(size=weights.shape)).argmax(axis=1)
        kept = paths.reshape(*weights.shape, DAYS)[np.arange(len(theta)), chosen, None]
        return RegimeRun(
            np.logaddexp.reduce(weights, axis=1) - np.log(ROUGH_PARTICLES), kept, None, None
        )

    monkeypatch.setattr(bg.MarkovSwitching, "integrate_regimes", integrate_regimes)


@pytest.mark.proof
@pytest.mark.usefixtures("rough_filter")
def test_noise_as_large_as_in_real_fits_leaves_the_sampler_exact():
    rng, world, noises = stream(1), World(2), []
    target = target_of(world)
    for theta in world.prior_draws(200, rng):
        data = target.data._replace(returns=world.returns(theta, world.path(theta, rng), rng))
        run = target.model.integrate_regimes(np.tile(theta, (32, 1)), data, rng)
        noises.append(run.log_likelihood.std())
    # Real fits aim for a third.
    assert 0.33 < np.median(noises) < 1
    assert geweke("walkers", world, 20_000, steps=3) < LIMIT


@pytest.mark.proof
@pytest.mark.usefixtures("rough_filter")
def test_estimating_the_current_likelihood_afresh_is_caught(monkeypatch):
    """This is the classic mistake with a pseudo-marginal sampler."""
    step = WalkerChain.step

    def planted(self, run):
        self._log_ratio, self._paths = self._correction(self._state)
        return step(self, run)

    monkeypatch.setattr(WalkerChain, "step", planted)
    assert geweke("walkers", World(2), 20_000, steps=3) > LIMIT
