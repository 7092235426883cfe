import numpy as np
import pytest
from scipy import special, stats

from bayesgarch.numerics.blocks import gather, load, load_wide, scatter, store, wide_scratch
from bayesgarch.numerics.elementary import erfc, exp, log, log_gamma, rough_exp
from bayesgarch.numerics.jit import kernel
from bayesgarch.numerics.lanes import LANES, WIDE_LANES, lane_count
from bayesgarch.numerics.random import normals, stream


@kernel
def _apply(x, out):
    for i in range(0, x.size, LANES):
        store(out, i, exp(load(x, i)))
        store(out, x.size + i, log(load(x, i)))
        store(out, 2 * x.size + i, log_gamma(load(x, i)))
        store(out, 3 * x.size + i, erfc(load(x, i)))


def in_lanes(x):
    out = np.empty((4, x.size), x.dtype)
    _apply(x, out)
    return out


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-15), (np.float32, 5e-7)])
def test_exp_and_log_match_numpy(dtype, tolerance):
    x = np.linspace(-80, 80, 1600).astype(dtype)
    np.testing.assert_allclose(in_lanes(x)[0], np.exp(x.astype(float)), rtol=tolerance)
    x = np.geomspace(1e-35, 1e35, 1600).astype(dtype)
    np.testing.assert_allclose(in_lanes(x)[1], np.log(x.astype(float)), rtol=tolerance)


@kernel
def _rough(x, out):
    for i in range(0, x.size, lane_count(load_wide(x, 0, LANES))):
        store(out, i, rough_exp(load_wide(x, i, i + LANES)))


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-15), (np.float32, 1e-5)])
def test_the_rough_exp_keeps_its_promise(dtype, tolerance):
    x, out = np.linspace(-80, 0, 6400).astype(dtype), np.empty(6400, dtype)
    _rough(x, out)
    np.testing.assert_allclose(out, np.exp(x.astype(float)), rtol=tolerance)


@kernel
def _add_to_first_column(table, amounts):
    block = wide_scratch(table.shape[1], table)
    gather(table, 0, block)
    block[0] += load_wide(amounts, 0, LANES)
    scatter(table, 0, block)


def test_lanes_that_only_pad_a_table_are_never_written_back():
    table = np.arange(10.0).reshape(5, 2)
    _add_to_first_column(table, 100.0 * np.arange(WIDE_LANES))
    assert table.tolist() == [[0, 1], [102, 3], [204, 5], [306, 7], [408, 9]]


def test_special_functions_match_scipy():
    x = np.geomspace(1e-3, 500, 1600)
    np.testing.assert_allclose(in_lanes(x)[2], special.gammaln(x), rtol=1e-13, atol=1e-12)
    np.testing.assert_allclose(in_lanes(x)[3], special.erfc(x), atol=1e-13)


def test_values_out_of_range_are_not_hidden():
    out = in_lanes(np.array([np.nan, np.inf, -np.inf, 0, -1, 1000, -1000, 1] * 2))[:, :8]
    np.testing.assert_allclose(out[0], [np.nan, np.inf, 0, 1, np.exp(-1), np.inf, 0, np.e])
    assert np.isnan(out[1]).tolist() == [True] * 5 + [False, True, False]


def test_normals_are_independent_standard_normals():
    z = normals(stream(1), (2_000_000,))
    assert stats.kstest(z, "norm").pvalue > 1e-3
    tail = 2 * stats.norm.sf(4) * z.size
    assert abs((np.abs(z) > 4).sum() - tail) < 4 * np.sqrt(tail)
    # Neighbouring lanes, the two halves of a Box-Muller pair, and successive steps.
    for lag in (1, LANES, 2 * LANES):
        for values in (z, z**2):
            assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < 4 / np.sqrt(z.size)


def test_streams_depend_on_seed_and_task():
    first = [stream(seed, task).random() for seed, task in [(0, 0), (0, 0), (0, 1), (1, 0)]]
    assert first[0] == first[1]
    assert len(set(first)) == 3
