import numpy as np
import pytest
from scipy import special, stats

import bayesgarch as bg
from bayesgarch.numerics.black import normal_scores
from bayesgarch.numerics.random import stream
from bayesgarch.simulation.noise import stratified_noise, stretch_ends
from bayesgarch.simulation.sobol import BITS, MOST_DIMENSIONS, sobol_points


@pytest.mark.parametrize(("dimensions", "count"), [(1, 1), (3, 32), (MOST_DIMENSIONS, 2**16)])
def test_sobol_points_are_scipys(dimensions, count):
    expected = stats.qmc.Sobol(dimensions, scramble=False).random(count)
    np.testing.assert_array_equal(sobol_points(dimensions, count).T * 2.0**-BITS, expected)


def test_normal_scores_match_scipy_to_the_last_sobol_point():
    tails = np.geomspace(2.0**-53, 0.5, 800)
    shares = np.concatenate([tails, 1 - tails])
    expected = special.ndtri(shares)
    normal_scores(shares)
    np.testing.assert_allclose(shares, expected, atol=1e-13, rtol=0)


@pytest.mark.parametrize("expiries", [[1], [14], [3, 60]])
def test_each_path_is_still_independent_standard_normal_noise(expiries):
    ends, rng = stretch_ends(np.array(expiries)), stream(1)
    noises = [stratified_noise(bg.GJR(), rng, 32, ends, sizes=True) for _ in range(3000)]
    # One path of each batch, since those of a batch are not independent.
    paths = np.array([each.gaussian[1, :, 3] for each in noises])
    count, days = paths.shape
    assert abs(paths.T @ paths / count - np.eye(days)).max() < 5 * np.sqrt(2 / count)
    assert stats.kstest(paths.ravel(), "norm").pvalue > 1e-3
    assert stats.kstest((paths**2).sum(axis=1), stats.chi2(days).cdf).pvalue > 1e-3
