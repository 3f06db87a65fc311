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

NOISE = np.random.default_rng(0).normal(size=(60, 3))
STEPS = np.arange(60.0)

every_test = pytest.mark.parametrize(
    "test",
    [stationarity, partial(stationarity, method="fixed"), white_noise, portmanteau],
    ids=["eigen", "fixed", "white_noise", "portmanteau"],
)


def rejection_rate(test, samples):
    return np.mean([test(x).pvalue <= 0.05 for x in samples])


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


@every_test
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "x",
    [
        STEPS,
        STEPS % 2,
        STEPS % 3,
        STEPS == 9,
        STEPS > 30,
        np.cos(STEPS * np.pi / 2),
        np.cos(STEPS * np.pi / 30),
        np.eye(60),
        np.outer(NOISE[:, 0], np.ones(8)),
    ],
)
def test_degenerate_input_gets_a_pvalue_or_a_reason(test, x):
    try:
        assert 0 <= test(x).pvalue <= 1
    except ValueError as error:
        assert str(error).startswith("no noise")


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


@pytest.mark.parametrize(
    ("length", "dimension", "decay", "gaps"),
    [
        (256, 6, 1, None),
        (256, 6, 1, "scattered"),
        (256, 6, 1, "block"),
        (30, 21, 0, None),
        (30, 21, 1, None),
        (30, 365, 0, None),
    ],
)
def test_size_under_white_noise(length, dimension, decay, gaps):
    rng, sd = np.random.default_rng(0), np.arange(1.0, dimension + 1) ** -decay
    samples = [with_gaps(rng.normal(0, sd, (length, dimension)), gaps, rng) for _ in range(600)]
    assert 0.02 <= rejection_rate(white_noise, samples) <= 0.08
    assert 0.02 <= rejection_rate(portmanteau, samples) <= 0.08


def test_power_against_an_autoregression():
    rng = np.random.default_rng(0)
    model = models.integral_operator("Gaussian"), models.brownian_covariance("motion")
    samples = [models.autoregression(*model, 128, rng) for _ in range(300)]
    assert rejection_rate(white_noise, samples) >= 0.25
    assert rejection_rate(portmanteau, samples) >= 0.78
