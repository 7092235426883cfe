"""A mixture of Student-t densities that imitates a posterior."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesgarch.numerics.arrays import Floats, Ints
from bayesgarch.numerics.blocks import gather, scatter, scratch, store
from bayesgarch.numerics.elementary import exp, log
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.lanes import LANES, filled, maximum, padded
from bayesgarch.numerics.random import normals

# One wide component keeps the ratio of posterior to mixture bounded in the tails.
_DEFENSIVE_WEIGHT, _DEFENSIVE_SPREAD = 0.03, 3.0
# With fewer coordinates than this it is wider in proportion, as width then costs less density.
_MANY_COORDINATES = 12
# A minor mode keeps its component, and is proposed more often than it is visited, or a walker
# that strayed into it would stay for long.
_LEAST_GROUP, _ADDED_WEIGHT = 8, 0.01


class Components(NamedTuple):
    """Every component, with its mirror images and the defensive one."""

    weight: Floats
    mean: Floats
    #: The Cholesky factor of the scale matrix, and its inverse.
    root: Floats
    whitener: Floats
    #: The log of the weight times the density's constant.
    log_height: Floats
    dof: float


@dataclass(frozen=True, eq=False)
class Mixture:
    """A t mixture, averaged over the relabellings of regimes that leave the posterior unchanged."""

    weights: Floats
    means: Floats
    covariances: Floats
    symmetries: Ints

    @classmethod
    def around(cls, x: Floats, symmetries: Ints) -> "Mixture":
        """Return one component with the moments of the rows of `x`."""
        mean, covariance = _moments(x)
        return cls(np.ones(1), mean[None], covariance[None], symmetries)

    @functools.cached_property
    def components(self) -> Components:
        """The arrays that kernels take."""
        size = self.means.shape[1]
        dof = max(10.0, 1.0 * size)
        centre = self.means[self.weights.argmax()]
        pooled = np.einsum("c,cij->ij", self.weights, self.covariances)
        weights = np.append((1 - _DEFENSIVE_WEIGHT) * self.weights, _DEFENSIVE_WEIGHT)
        means = np.vstack([self.means, centre])
        wide = _DEFENSIVE_SPREAD * max(_MANY_COORDINATES / size, 1) * pooled
        scales = np.concatenate([self.covariances, [wide]]) * (dof - 1) / dof
        # A component's image under a relabelling holds the points that the relabelling maps to it.
        back = np.argsort(self.symmetries, axis=1)
        weight = np.repeat(weights / len(back), len(back))
        mean = np.ascontiguousarray(means[:, back].reshape(-1, size))
        root = np.linalg.cholesky(
            scales[:, back[:, :, None], back[:, None, :]].reshape(-1, size, size)
        )
        constant = (
            math.lgamma((dof + size) / 2)
            - math.lgamma(dof / 2)
            - size / 2 * math.log(dof * math.pi)
        )
        log_height = np.log(weight) + constant - np.log(np.einsum("cii->ci", root)).sum(axis=1)
        return Components(weight, mean, root, np.linalg.inv(root), log_height, dof)

    def locate(self, x: Floats) -> tuple[Floats, Floats]:
        """Return each row's log density, and the share that each component has in it."""
        density = np.empty(padded(len(x)))
        shares = np.empty((len(x), self.components.weight.size))
        _locate(self.components, np.ascontiguousarray(x), density, shares)
        return density[: len(x)], shares

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw independent rows."""
        components = self.components
        uniforms = rng.random(count)
        stretch = np.sqrt(components.dof / rng.chisquare(components.dof, count))
        x = normals(rng, (count, self.means.shape[1]))
        _colour(components, components.weight.cumsum(), uniforms, stretch, x)
        return x

    def refitted(self, x: Floats, rng: np.random.Generator, passes: int) -> "Mixture":
        """Improve the fit to the rows of `x` by stochastic EM."""
        mixture = self
        for _ in range(passes):
            mixture = mixture.refitted_once(x, rng)
        return mixture

    def refitted_once(
        self, x: Floats, rng: np.random.Generator, shares: Floats | None = None
    ) -> "Mixture":
        """Make one pass of that. `shares` are those that `locate` gives, if they are known."""
        owner, aligned = self.assign(x, rng, shares)
        groups = [aligned.compress(owner == c, axis=0) for c in range(len(self.weights))]
        groups = [group for group in groups if len(group) >= _LEAST_GROUP] or [aligned]
        counts = np.array([len(group) for group in groups], dtype=float)
        means, covariances = map(np.array, zip(*map(_moments, groups), strict=True))
        # Small groups lean on the pooled covariance, or they would shrink onto a few points.
        pooled = np.einsum("c,cij->ij", counts / counts.sum(), covariances)
        trust = (counts / (counts + 2 * x.shape[1]))[:, None, None]
        weights = counts / counts.sum() + _ADDED_WEIGHT
        covariances = trust * covariances + (1 - trust) * pooled
        return Mixture(weights / weights.sum(), means, covariances, self.symmetries)

    def assign(
        self, x: Floats, rng: np.random.Generator, shares: Floats | None = None
    ) -> tuple[Ints, Floats]:
        """Draw each row's component, and relabel the row to match that component."""
        images, uniforms = len(self.symmetries), rng.random(len(x))
        chosen = np.zeros(len(x), np.int64)
        if images * len(self.weights) > 1:
            shares = self.locate(x)[1] if shares is None else shares
            _choose(shares, images * len(self.weights), uniforms, chosen)
        if images == 1:
            return chosen, x
        return chosen // images, np.take_along_axis(x, self.symmetries[chosen % images], axis=1)

    def seeded(self, point: Floats, rng: np.random.Generator) -> "Mixture":
        """Add a component at `point`, shaped like the one that it belongs to now."""
        (owner,), aligned = self.assign(point[None], rng)
        weights = np.append(self.weights, 0.5 / len(self.weights))
        centre = 0.7 * aligned + 0.3 * self.means[owner]
        covariances = np.concatenate([self.covariances, self.covariances[owner][None]])
        return Mixture(
            weights / weights.sum(), np.vstack([self.means, centre]), covariances, self.symmetries
        )


def merged(mixtures: list[Mixture], shares: Floats) -> Mixture:
    """Return the weighted average of several mixtures."""
    return Mixture(
        np.concatenate(
            [share * each.weights for each, share in zip(mixtures, shares, strict=True)]
        ),
        np.concatenate([each.means for each in mixtures]),
        np.concatenate([each.covariances for each in mixtures]),
        mixtures[0].symmetries,
    )


def _moments(x: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the covariance of some rows."""
    centred = x.T.copy()
    mean = centred.mean(axis=1)
    centred -= mean[:, None]
    # einsum, unlike BLAS, starts no threads of its own.
    covariance = np.einsum("in,jn->ij", centred, centred) / len(x)
    return mean, covariance + np.diag(1e-6 * np.diag(covariance) + 1e-24)


@kernel
def _locate(components: Components, x: Floats, density: Floats, shares: Floats) -> None:
    count, size = components.mean.shape
    point, gap, height = scratch(size, x), scratch(size, x), scratch(count, x)
    for first in range(0, x.shape[0], LANES):
        gather(x, first, point)
        top = filled(point[0], -math.inf)
        for c in range(count):
            distance = filled(top, 0.0)
            for i in range(size):
                gap[i] = point[i] - components.mean[c, i]
            # Two rows of the whitener at a time, which halves the loads.
            for i in range(size - 1, -1, -2):
                white = before = filled(top, 0.0)
                for j in range(i):
                    white += components.whitener[c, i, j] * gap[j]
                    before += components.whitener[c, i - 1, j] * gap[j]
                white += components.whitener[c, i, i] * gap[i]
                distance += white * white + before * before
            falloff = 0.5 * (components.dof + size) * log(1.0 + distance / components.dof)
            height[c] = components.log_height[c] - falloff
            top = maximum(height[c], top)
        total = filled(top, 0.0)
        for c in range(count):
            height[c] = exp(height[c] - top)
            total += height[c]
        for c in range(count):
            height[c] = height[c] / total
        store(density, first, top + log(total))
        scatter(shares, first, height)


@kernel
def _choose(shares: Floats, count: int, uniforms: Floats, chosen: Ints) -> None:
    """Pick one of each row's first `count` components, in proportion to their shares."""
    for row in range(shares.shape[0]):
        total = below = 0.0
        for c in range(count):
            total += shares[row, c]
        for c in range(count - 1):
            below += shares[row, c]
            chosen[row] += below < uniforms[row] * total


@kernel
def _colour(
    components: Components, cumulated: Floats, uniforms: Floats, stretch: Floats, x: Floats
) -> None:
    """Turn standard normal rows into draws from the components that `uniforms` pick, in place."""
    for row in range(x.shape[0]):
        # Counting beats a binary search, whose branches cannot be predicted.
        c = 0
        for earlier in range(cumulated.size - 1):
            c += cumulated[earlier] < uniforms[row]
        for i in range(x.shape[1] - 1, -1, -1):
            value = 0.0
            for j in range(i + 1):
                value += components.root[c, i, j] * x[row, j]
            x[row, i] = components.mean[c, i] + stretch[row] * value
