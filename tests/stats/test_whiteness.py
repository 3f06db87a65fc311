import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from studies import white_noise as study

from dfts.simulate import white_noise_models as models
from dfts.stats.whiteness import white_noise
from tests.stats.rates import Documented, assert_level, outcomes


def sample(length, dimension, coefficient=0.4, rng=0):
    model = models.independent_directions(coefficient, dimension, 1)
    return models.autoregression(*model, length, np.random.default_rng(rng))


@given(st.integers(20, 45), st.sampled_from([1, 3, 50]), st.sampled_from([0, 0.8]))
def test_equals_the_literal_formula(length, dimension, coefficient):
    x, count = sample(length, dimension, coefficient, length), (length - 1) // 2
    p = []
    for k in range(1, count + 1):
        transform = np.exp(-2j * np.pi * k * np.arange(length) / length) @ (x - x.mean(axis=0))
        p.append(np.outer(transform, transform.conj()) / (2 * np.pi * length))
    a = np.mean([np.vdot(p[k], p[k - 1]).real for k in range(1, count)])
    b = np.mean([np.sum(p[j].real * p[k].real) for j in range(count) for k in range(j)])
    mean = np.mean(p, axis=0).real
    terms = [np.vdot(p[k], p[k - 1]) - np.vdot(p[k] + p[k - 1], mean) for k in range(1, count)]
    terms = np.real(terms - np.mean(terms))
    near = np.abs(np.subtract.outer(range(count - 1), range(count - 1))) <= 1
    variance = max(terms @ near @ terms / (count - 1), max(a, b) ** 2) / (count - 1)

    result = white_noise(x, rescale=False)
    assert white_noise(x).interval == result.interval
    assert result.distance == pytest.approx(2 * np.pi * (a - b))
    assert result.statistic == pytest.approx(np.sqrt(count - 1) * (a - b) / b)
    assert result.standard_error == pytest.approx(2 * np.pi * np.sqrt(variance))
    assert result.pvalue == pytest.approx(
        stats.pearson3.sf(result.statistic, 2 / (count - 1) ** 0.5)
    )


@given(st.integers(20, 90), st.integers(1, 30), st.integers(-40, 40))
def test_distance_follows_the_units_and_ignores_shift_and_basis(length, dimension, exponent):
    x, scale = sample(length, dimension), 10.0**exponent
    rotation = np.linalg.qr(np.random.default_rng(1).normal(size=(dimension, dimension)))[0]
    plain, moved = white_noise(x), white_noise((x @ rotation + 7) * scale)
    assert moved.pvalue == pytest.approx(plain.pvalue)
    assert moved.distance / scale**4 == pytest.approx(plain.distance)
    assert np.divide(moved.interval, scale**4) == pytest.approx(plain.interval)


def test_curves_of_drifting_size_are_tested_at_unit_norm():
    half = sample(50, 4, 0) * np.geomspace(1, 10, 50)[:, None]
    x = np.stack([half, -half], axis=1).reshape(100, 4)  # so that any centre is 0
    unit = x / np.linalg.norm(x, axis=1, keepdims=True)
    assert white_noise(x + 3).statistic == pytest.approx(white_noise(unit, rescale=False).statistic)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("setting", ["scalar", "decaying", "flat"])
def test_size_when_the_spread_drifts(setting):
    rejected = outcomes(study, "Size when the spread drifts", setting, 600)
    assert np.mean(rejected.pop("the same, rescale=False")) > 0.5
    for events in rejected.values():
        assert_level(events)


def test_interval_and_threshold_tests_agree():
    result = white_noise(sample(800, 4, 0.5))
    low, high = result.confidence_interval(0.9)
    assert 0 < result.interval[0] < low < result.distance < high < result.interval[1]
    assert result.relevance_pvalue(low) == pytest.approx(0.05)
    assert result.similarity_pvalue(high) == pytest.approx(0.05)
    assert result.relevance_pvalue(low / 2) < 0.05 < result.relevance_pvalue(2 * low)
    assert result.similarity_pvalue(2 * high) < 0.05 < result.similarity_pvalue(high / 2)


def test_bad_levels_and_thresholds_are_refused():
    result = white_noise(sample(50, 2))
    with pytest.raises(ValueError, match="between 0 and 1"):
        result.confidence_interval(95)
    for threshold in (-1, np.nan, np.inf):
        with pytest.raises(ValueError, match=r"threshold .* at least 0"):
            result.similarity_pvalue(threshold)


def test_gaps_are_closed_up():
    x = sample(100, 3)
    assert white_noise(np.insert(x, [10, 10, 50], np.nan, axis=0)) == white_noise(x)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    ("model", "coverage", "relevance", "similarity"),
    [
        ("Gaussian kernel, motion", 0.974, 0.05, 0.014),
        ("AR(0), decaying", 0.986, Documented(0.026, 500), 0.002),
        ("AR(0.5), decaying", 0.990, Documented(0.028, 500), 0.004),
        ("AR(0.8), scalar", 0.992, Documented(0.032, 500), 0.008),
    ],
)
def test_coverage_and_size_at_the_true_distance(model, coverage, relevance, similarity):
    events = outcomes(study, "Coverage", f"{model}, T = 256")
    assert_level(events["interval covers"], Documented(coverage, 500))
    assert_level(events["relevance size"], relevance)
    assert_level(events["similarity size"], Documented(similarity, 500))


def test_similarity_is_shown_for_long_white_noise():
    threshold = models.autoregression_distance(*models.independent_directions(0.3, 3, 1))
    assert white_noise(sample(5000, 3, 0)).similarity_pvalue(threshold) < 0.01
