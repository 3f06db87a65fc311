"""What the three tests that run on every station have in common."""

import tracemalloc
from functools import partial

import numpy as np
import pytest

from dfts.simulate import white_noise_models as models
from dfts.simulate.gaps import with_gaps
from dfts.stats.second_order_stationarity import stationarity
from dfts.stats.serial_correlation import portmanteau
from dfts.stats.whiteness import white_noise
from tests.stats.rates import RUNS, Documented, assert_level, assert_rate

NOISE = np.random.default_rng(0).normal(size=(60, 3))
STEPS = np.arange(60.0)

TESTS = {
    "eigen": stationarity,
    "fixed": partial(stationarity, method="fixed"),
    "white_noise": white_noise,
    "portmanteau": portmanteau,
}
every_test = pytest.mark.parametrize("test", TESTS.values(), ids=TESTS)


def rejections(test, samples):
    return [test(x).pvalue <= 0.05 for x in samples]


@every_test
@pytest.mark.parametrize(
    ("x", "message"),
    [
        (NOISE[:19], "too short"),
        (np.full((60, 3), np.nan), "too short"),
        (np.ones((60, 3)), "constant"),
        (np.where(STEPS == 5, np.inf, STEPS), "infinite"),
        (np.zeros((60, 2, 2)), "shape"),
        (np.where(NOISE > 2, np.nan, NOISE), "partly NaN"),
    ],
)
def test_bad_input_is_refused(test, x, message):
    with pytest.raises(ValueError, match=message):
        test(x)


@every_test
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_extreme_units_leave_the_pvalue_alone(test, scale):
    assert test(NOISE * scale).pvalue == pytest.approx(test(NOISE).pvalue)


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("x", "refused_by"),
    [
        (STEPS, []),
        (STEPS % 2, ["eigen", "fixed", "white_noise"]),
        (STEPS % 3, ["eigen", "fixed", "white_noise"]),
        (STEPS == 9, []),
        (STEPS > 30, []),
        (np.cos(STEPS * np.pi / 2), ["eigen", "fixed", "white_noise"]),
        (np.cos(STEPS * np.pi / 30), ["white_noise"]),
        (np.eye(60), ["eigen", "white_noise", "portmanteau"]),
        (np.outer(NOISE[:, 0], np.ones(8)), []),
    ],
)
def test_degenerate_input_gets_a_pvalue_or_a_reason(name, x, refused_by):
    if name in refused_by:
        with pytest.raises(ValueError, match="no noise"):
            TESTS[name](x)
    else:
        assert 0 <= TESTS[name](x).pvalue <= 1


@every_test
def test_the_input_is_not_changed(test):
    x = NOISE + 5
    test(x)
    assert np.array_equal(x, NOISE + 5)


@every_test
def test_a_long_daily_record_needs_little_memory(test):
    x = np.random.default_rng(0).normal(size=(20_000, 24))
    tracemalloc.start()
    try:
        result, (_, peak) = test(x), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result.n_curves == 20_000
    assert peak < 250e6


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    ("length", "dimension", "decay", "gaps", "white_noise_size"),
    [
        (256, 6, 1, None, 0.05),
        (256, 6, 1, "scattered", 0.05),
        (256, 6, 1, "block", 0.05),
        (30, 21, 0, None, 0.05),
        (30, 21, 1, None, Documented(0.036, 2000)),
        (30, 365, 0, None, 0.05),
    ],
)
def test_size_under_white_noise(length, dimension, decay, gaps, white_noise_size):
    rng, sd = np.random.default_rng(0), np.arange(1.0, dimension + 1) ** -decay
    samples = [with_gaps(rng.normal(0, sd, (length, dimension)), gaps, rng) for _ in range(RUNS)]
    assert_level(rejections(white_noise, samples), white_noise_size)
    assert_level(rejections(portmanteau, samples))


@pytest.mark.slow("montecarlo")
def test_power_against_an_autoregression():
    rng = np.random.default_rng(0)
    model = models.integral_operator("Gaussian"), models.brownian_covariance("motion")
    samples = [models.autoregression(*model, 128, rng) for _ in range(RUNS)]
    assert_rate(rejections(white_noise, samples), Documented(0.319, 10_000))
    assert_rate(rejections(portmanteau, samples), Documented(0.853, 1000))
