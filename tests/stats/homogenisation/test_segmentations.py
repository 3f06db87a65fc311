"""The recursion over spans, against a list of every segmentation of a short series."""

from collections import Counter
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import Covariance, chisquare, multivariate_normal

from dfts.curves.within_year import month_starts
from dfts.stats.homogenisation.cuts import peaks
from dfts.stats.homogenisation.segmentations import (
    Segmentations,
    SegmentModel,
    centred,
    running_sums,
)
from dfts.stats.homogenisation.year import Year

WAVES = Year(month_starts(365)).monthly_waves
EDGES = np.array([0, 3, 7, 8, 14, 20, 23, 30])
MODEL = SegmentModel(mean_variance=4, wave_variance=0.3, mean_noise=2.5, wave_noise=1.4)


@pytest.fixture
def series():
    """Months with gaps, values with a step, and uneven precisions."""
    rng = np.random.default_rng(0)
    months = np.sort(rng.choice(40, 30, replace=False))
    values = 0.5 * rng.normal(size=30) + (np.arange(30) >= 14) + 0.4 * WAVES[months % 12, 1]
    return months, values, rng.uniform(1, 6, 30), rng.uniform(0.3, 2, len(EDGES))


def literal_evidence(months, values, precision):
    """Dense Gaussian densities, for the mean and for the waves about their own mean."""
    waves = WAVES[months % 12, 1:3]
    waves = waves - np.average(waves, axis=0, weights=precision)
    total = 0
    for signal, factor in [
        (MODEL.mean_variance * np.ones((len(values),) * 2), MODEL.mean_noise),
        (MODEL.wave_variance * waves @ waves.T, MODEL.wave_noise),
    ]:
        noise = np.diag(factor / precision)
        both = Covariance.from_cholesky(np.linalg.cholesky(noise + signal))
        total += multivariate_normal(cov=both).logpdf(values)
        total -= multivariate_normal(cov=Covariance.from_diagonal(noise.diagonal())).logpdf(values)
    return total


def enumerated(series, shortest):
    *data, odds = series
    weights = {}
    for count in range(len(EDGES) - 1):
        for chosen in combinations(range(1, len(EDGES) - 1), count):
            cuts = tuple(EDGES[list(chosen)])
            spans = list(pairwise([0, *cuts, EDGES[-1]]))
            if not cuts or min(b - a for a, b in spans) >= shortest:
                evidence = sum(literal_evidence(*(v[a:b] for v in data)) for a, b in spans)
                weights[cuts] = np.exp(evidence) * odds[list(chosen)].prod()
    return {cuts: weight / sum(weights.values()) for cuts, weight in weights.items()}


def fast(series, shortest):
    *data, odds = series
    return Segmentations(running_sums(*data, WAVES, EDGES), EDGES, odds, MODEL, shortest)


@pytest.mark.parametrize("shortest", [1, 4, 9, 50])
def test_the_probabilities_of_cuts(series, shortest):
    posterior = enumerated(series, shortest)
    expected = [sum(p for cuts, p in posterior.items() if edge in cuts) for edge in EDGES]
    np.testing.assert_allclose(fast(series, shortest).probabilities(), expected, atol=1e-10)


@pytest.mark.parametrize("shortest", [1, 6])
def test_draws_follow_the_posterior(series, shortest):
    posterior, rng, count = enumerated(series, shortest), np.random.default_rng(1), 20_000
    segmentations = fast(series, shortest)
    drawn = Counter(tuple(segmentations.draw(rng)) for _ in range(count))
    assert drawn.keys() <= posterior.keys()
    common = [cuts for cuts, p in posterior.items() if count * p >= 10][:-1]
    seen, expected = [drawn[cuts] for cuts in common], [count * posterior[cuts] for cuts in common]
    assert len(common) >= 3
    assert chisquare([*seen, count - sum(seen)], [*expected, count - sum(expected)]).pvalue > 0.001


def test_ends_that_are_dropped_as_negligible_change_no_probability():
    rng, months, edges = np.random.default_rng(2), np.arange(360), np.arange(0, 361, 12)
    values = 0.3 * rng.normal(size=360) + np.repeat([0, 3, 2.8, -1, 0.5, 0.3], 60)
    data, count = (months, values, np.full(360, 11.0)), len(edges)
    spans = np.full((count, count), -np.inf)
    for i, j in combinations(range(count), 2):
        spans[i, j] = literal_evidence(*(v[edges[i] : edges[j]] for v in data)) + np.log(0.2)
    forward, backward = np.zeros((2, count))
    for k in range(1, count):
        forward[k] = logsumexp(forward + spans[:, k])
        backward[-1 - k] = logsumexp(backward + spans[-1 - k])
    posterior = Segmentations(running_sums(*data, WAVES, edges), edges, np.full(count, 0.2), MODEL)
    assert posterior._ends[1, 0] < count / 2
    expected = np.exp(forward + backward - backward[0])
    np.testing.assert_allclose(posterior.probabilities()[1:-1], expected[1:-1], atol=1e-8)


def test_centring_takes_out_a_mean_and_a_harmonic():
    months, design = np.arange(48), WAVES[np.arange(48) % 12, :3]
    left = centred(months, design @ [5, 2, -1], np.full(48, 3.0), WAVES)
    np.testing.assert_allclose(left, 0, atol=0.03)  # the months' lengths differ


def test_a_cut_is_listed_once_and_only_if_it_is_likely_within_a_year():
    edges, probabilities = np.arange(0, 600, 3), np.zeros(200)
    probabilities[[20, 21, 22]] = 0.2, 0.5, 0.3  # one cut, of unsure date
    probabilities[[60, 64]] = 1, 0.8  # two, a year apart
    probabilities[100:130] = 1 / 30  # one, but anywhere in seven years
    probabilities[160] = 0.45
    cuts, masses = peaks(edges, probabilities, 0.5)
    assert cuts.tolist() == [63, 180, 192]
    assert masses == pytest.approx([1, 1, 0.8])
