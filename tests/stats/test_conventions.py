from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

from dfts.stats.fourier import dft, smoothed_operator, window
from dfts.stats.montecarlo import lottery, qvalues, stream
from dfts.stats.removal import remove_steps, remove_trend
from dfts.stats.series import longest_stretch


@given(st.lists(st.sampled_from([True] * 5 + [False]), min_size=1, max_size=80).filter(any))
def test_the_longest_stretch_is_that_of_a_full_search(flags):
    exists = np.array(flags)
    ends = np.flatnonzero(exists)
    stretches = [
        (exists[i : j + 1].sum(), j, i)
        for i in ends
        for j in ends[ends >= i]
        if 10 * (~exists[i : j + 1]).sum() <= j + 1 - i
    ]
    _, last, first = max(stretches)
    assert list(longest_stretch(exists)) == [t for t in ends if first <= t <= last]


@given(st.integers(12, 50), st.integers(1, 4), st.floats(0.2, 1))
def test_the_smoothed_operator_is_its_formula(length, dimension, bandwidth):
    x = np.random.default_rng(length).standard_normal((length, dimension))
    omegas = 2 * np.pi * np.arange(length) / length
    transform = np.exp(-1j * np.outer(omegas, range(length))) @ (x - x.mean(axis=0))
    transform /= np.sqrt(2 * np.pi * length)
    np.testing.assert_allclose(dft(x), transform, atol=1e-12)

    for omega in (0.0, 1.0, np.pi):
        gaps = np.abs(np.angle(np.exp(1j * (omega - omegas))))
        weights = np.maximum(1 - (gaps / (np.pi * bandwidth)) ** 2, 0)
        literal = sum(w * np.outer(j, j.conj()) for w, j in zip(weights, transform, strict=True))
        for entries in (0, 10**6):  # the periodogram in pieces, and whole
            with patch("dfts.stats.fourier._PERIODOGRAM_ENTRIES", entries):
                [fast] = smoothed_operator(dft(x), np.array([omega]), bandwidth)
            np.testing.assert_allclose(fast, literal / weights.sum(), atol=1e-12)


@pytest.mark.parametrize("smoother", ["quadratic", "parzen"])
def test_windows_integrate_to_two_pi(smoother):
    u = np.linspace(-4, 4, 80001)
    assert np.trapezoid(window(u, smoother), u) == pytest.approx(2 * np.pi)


def test_q_values_are_scipys_and_pass_over_untested_stations():
    p = np.random.default_rng(0).random(50) ** 3
    q = qvalues(np.insert(p, 7, np.nan))
    assert np.isnan(q[7])
    np.testing.assert_allclose(np.delete(q, 7), false_discovery_control(p))


def test_draws_follow_the_names_and_not_their_order():
    assert stream(0, "a").random() == stream(0, "a").random() != stream(0, "b").random()
    names = np.array([f"s{n}" for n in range(30)])
    drawn = set(names[lottery(1, names, 9)])
    assert len(drawn) == 9
    assert drawn == set(names[::-1][lottery(1, names[::-1], 9)]) != set(names[lottery(2, names, 9)])


def test_steps_and_trends_are_removed_around_missing_curves():
    steps = np.array([1, 1, np.nan, 1, 4, 4, np.nan, 9.0])[:, None]
    np.testing.assert_allclose(remove_steps(steps, [3, 5]), 0 * steps)
    line = 0 * steps + 3 + 2 * np.arange(8)[:, None]
    np.testing.assert_allclose(remove_trend(line), 0 * steps, atol=1e-12)
