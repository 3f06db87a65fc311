import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr

from dfts.stats.breaks.cusum import argmax_tail, date_interval


def printed_tail(x, theta):
    a, b, root = 1 - theta, theta, np.sqrt(x)
    middle = np.exp(2 * a * (a + b) * x + log_ndtr(-(b + 2 * a) * root))
    return (
        -2 * b * root * np.exp(-(b**2) * x / 2) / np.sqrt(2 * np.pi)
        - b * (b + 2 * a) / (a * (a + b)) * middle
        + (2 * b**2 * x + (b**2 + 2 * a**2 + 2 * a * b) / (a * (a + b))) * ndtr(-b * root)
    )


def upper_quantile(theta, tail=0.025):
    return brentq(lambda x: printed_tail(x, theta) - tail, 0, 1e6)


@pytest.mark.parametrize(("theta", "quantile"), [(0.5, 11.0333), (0.25, 47.0989), (0.75, 3.9055)])
def test_known_quantiles(theta, quantile):
    assert argmax_tail(quantile, theta) == pytest.approx(0.025, rel=1e-4)


def test_the_tail_matches_simulated_paths():
    theta, x = 0.3, np.arange(1, 1501) * 0.1
    walks = np.random.default_rng(0).standard_normal((2, 2000, len(x))).cumsum(axis=2) * 0.1**0.5
    right, left = walks[0] - theta * x, walks[1] - (1 - theta) * x
    where = np.where(right.max(1) > left.max(1), x[right.argmax(1)], -x[left.argmax(1)])
    assert np.mean(where > 5) == pytest.approx(argmax_tail(5, theta), abs=0.03)
    assert np.mean(where < -2) == pytest.approx(argmax_tail(2, 1 - theta), abs=0.015)


@given(st.integers(6, 94), st.floats(0.01, 20), st.sampled_from([0.9, 0.95, 0.99]))
def test_the_quantiles_are_subtracted(index, spread, confidence):
    tail = (1 - confidence) / 2
    low = math.floor(index - spread * upper_quantile(index / 100, tail))
    high = math.ceil(index + spread * upper_quantile(1 - index / 100, tail))
    assert date_interval(index, 100, spread, confidence) == (max(low, 1), min(high, 99))


@pytest.mark.parametrize("index", [1, 2, 19_999])
@pytest.mark.parametrize("spread", [0, 1e-30, 1, 1e9])
def test_the_interval_holds_its_date_at_the_very_ends(index, spread):
    low, high = date_interval(index, 20_000, spread)
    assert 1 <= low <= index <= high <= 19_999
