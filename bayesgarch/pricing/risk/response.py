"""How a pricer's surface answers the next days' returns."""

import dataclasses

import numpy as np

from bayesgarch.data.options.contracts import Contracts
from bayesgarch.models.paths import Noise
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats, Ints, spread_over
from bayesgarch.numerics.lanes import LANES
from bayesgarch.numerics.random import Stream, stream
from bayesgarch.pricing.engines.monte_carlo import sampled_time_values
from bayesgarch.pricing.risk.outcomes import Outcomes
from bayesgarch.pricing.risk.revaluation import EXPIRED, SMILE_POINTS, Smiles, SurfaceMoves
from bayesgarch.simulation.estimate import power_of_two
from bayesgarch.simulation.predictive import Predictive
from bayesgarch.simulation.simulator import PathSimulator

# Today's paths take each of a scenario's inner paths so many times, after other first days.
_REPEATS = 4
# The pairs of paths behind today's smile, per draw, and the paths that must lie beyond a strike.
_SMILE_PAIRS, _LEAST_BEYOND = 32, 12
_RECORDED_CELLS = 2**19


class SurfaceResponse:
    """Today's smiles at the maturities of some contracts, and their moves in any outcomes."""

    #: The draws whose outcomes it takes.
    physical: Predictive
    smiles: Smiles
    #: Rows this far apart are one draw, on other noise. Zero if there is no such noise.
    twins: int = 0

    def moves(self, outcomes: Outcomes, rng: np.random.Generator | None = None) -> SurfaceMoves:
        """Return the expected moves. With `rng`, add what the returns do not explain."""
        left = self.smiles.steps - outcomes.days
        change = self._change(outcomes, left > 0, rng)
        change[left <= 0] = 0.0
        change[left <= 0, 0] = EXPIRED
        basis = np.exp(np.outer(left > 0, self._log_basis(outcomes, rng)))
        return SurfaceMoves(outcomes.days, outcomes.growth_until(self.smiles.steps), change, basis)

    def offsets(self) -> Floats:
        """Return each draw's own log deviation today less the mean, as (maturity, row)."""
        return np.zeros((self.smiles.steps.size, len(self.physical.theta)))

    def mid_scatter(self, contracts: Contracts, deviation: Floats) -> Floats | None:
        """Return how far each option's next mid will lie from its price; None if unknown."""
        return None

    def _log_basis(self, outcomes: Outcomes, rng: np.random.Generator | None) -> Floats:
        """Return the change in ln(F / S) in each scenario, but for the carry."""
        return np.zeros(outcomes.draw.size)

    def _change(self, outcomes: Outcomes, lasts: Floats, rng: np.random.Generator | None) -> Floats:
        """Return `SurfaceMoves.change`. Only the maturities that outlast the horizon count."""
        raise NotImplementedError


class SimulatedResponse(SurfaceResponse):
    """A return model's own response, by paths within paths.

    From each scenario's state a few risk-neutral paths run on, and so do as many from today's on
    the same noise. The level moves by half the mean change in the log of their variance to expiry,
    and the smile keeps its shape in standard deviations.
    """

    def __init__(self, neutral: Predictive, contracts: Contracts, draws: int, seed: int) -> None:
        self._steps, first = np.unique(contracts.steps.astype(float), return_index=True)
        whole = contracts.rows(first).with_steps(np.ceil(self._steps))
        self._simulator, self._seed = PathSimulator(neutral, whole), seed
        self.twins = draws // 2
        rows = np.resize(spread_over(len(neutral.theta), self.twins), draws)
        self._neutral = self._simulator.predictive.rows(rows)
        assert self._neutral.physical is not None
        self.physical = dataclasses.replace(self._neutral.physical, inputs=self._neutral.inputs)
        self._today: dict[int, Floats] = {}
        self.smiles = self._smiles(whole, power_of_two(_SMILE_PAIRS * draws))

    def offsets(self) -> Floats:
        levels = self._levels_today(1)
        return levels - levels.mean(axis=1, keepdims=True)

    def _change(self, outcomes: Outcomes, lasts: Floats, rng: np.random.Generator | None) -> Floats:
        days, rows = outcomes.days, len(self._neutral.theta)
        change = np.zeros((self._steps.size, 1, outcomes.draw.size))
        if not lasts.any():
            return change
        noise, left = self._noise(days), self._steps[lasts] - days
        # Whole turns of the rows at a time, so that each meets its own noise.
        size = rows * max(_RECORDED_CELLS // (rows * LANES * left.size), 1)
        for start in range(0, outcomes.draw.size, size):
            part = slice(start, start + size)
            later = self._neutral.later(outcomes.draw[part], outcomes.states[part], days)
            change[lasts, 0, part] = self._levels(later, noise, left, days)
        change[:, 0] -= self._levels_today(days)[:, outcomes.draw]
        return change

    def _noise(self, days: int) -> Noise:
        """Return antithetic inner paths for each row, from the day after the horizon."""
        rng, rows = stream(self._seed, Stream.SURFACE_RESPONSE, 0), len(self._neutral.theta)
        noise = self._neutral.noise(rng, rows * LANES, max(self._simulator.carry.size - days, 1))
        for field in noise.gaussian, noise.second:
            if field.size:
                field[..., 1::2] = -field[..., ::2]
        return noise

    def _levels_today(self, days: int) -> Floats:
        """Return each row's level on the inner paths' noise, with other days put in front."""
        if days not in self._today:
            rng, later = stream(self._seed, Stream.SURFACE_RESPONSE, 1), self._noise(days)
            rows = len(self._neutral.theta)
            first = self._neutral.noise(rng, _REPEATS * rows * LANES, days)
            # Each row's shocks have just the mean and the size that they should.
            shocks = first.gaussian.reshape(_REPEATS, rows, days, LANES)
            shocks[_REPEATS // 2 :] = -shocks[: _REPEATS // 2]
            shocks /= np.sqrt((shocks**2).mean(axis=(0, 3), keepdims=True))
            gaussian, uniform, second = [
                np.concatenate([a[:rows], b], axis=1) if a.size else a
                for a, b in zip(first[:3], later[:3], strict=True)
            ]
            noise, levels = Noise(gaussian, uniform, second, later.pool), []
            # The repeats take turns in one array, as fresh memory for all would cost more.
            for repeat in range(_REPEATS):
                for whole, front in zip(noise[:3], first[:3], strict=True):
                    whole[:, :days] = front[repeat * rows : (repeat + 1) * rows]
                levels.append(self._levels(self._neutral, noise, self._steps, 0))
            self._today[days] = np.mean(levels, axis=0)
        return self._today[days]

    def _levels(self, start: Predictive, noise: Noise, steps: Floats, days: int) -> Floats:
        """Return half the mean log of the variance over some steps, as (maturity, row)."""
        ends = np.array([np.floor(steps), np.ceil(steps)]).astype(np.int64)
        recorded: Ints = np.unique(np.maximum(ends, 1))
        draws = np.repeat(np.arange(len(start.theta)), LANES)
        carry = self._simulator.carry[days:]
        (paths,) = start.walk(draws, [noise], recorded, carry=carry, accrued=True)
        variance = paths.variance[recorded.searchsorted(ends[1])]
        for i in np.flatnonzero(ends[1] > steps):
            before = paths.variance[recorded.searchsorted(ends[0, i])] * (ends[0, i] > 0)
            variance[i] = before + (steps[i] - ends[0, i]) * (variance[i] - before)
        return 0.5 * np.log(variance).reshape(steps.size, -1, LANES).mean(axis=2)

    def _smiles(self, whole: Contracts, pairs: int) -> Smiles:
        simulator, rng = self._simulator, stream(self._seed, Stream.SURFACE_RESPONSE, 2)
        relatives = simulator.relatives(simulator.draws(rng, pairs), simulator.noise(rng, pairs))

        def deviations(strike: Floats) -> Floats:
            values = sampled_time_values(simulator, relatives, strike)[0]
            return black.implied_deviation(strike, values)

        deviation = np.fmax(deviations(np.ones(self._steps.size)), 1e-8)
        strikes = np.exp(np.outer(deviation, SMILE_POINTS))
        ends = relatives[simulator.expiries.searchsorted(whole.steps), 0]
        reached = (strikes > ends[:, [_LEAST_BEYOND]]) & (strikes < ends[:, [-_LEAST_BEYOND]])
        points = np.where(reached, deviations(strikes), np.nan)
        part = np.sqrt(self._steps / whole.steps)
        return Smiles.through(self._steps, deviation * part, points * part[:, None])
