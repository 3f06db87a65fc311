import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import levels

from dfts.simulate.network_models import DECAYS, autoregression, lone_stations
from dfts.stats import mean_break, multiple_breaks
from dfts.stats.breaks.cusum import Splits, bridge, partial_sums
from dfts.stats.breaks.designs import DESIGNS
from dfts.stats.multiple_breaks.search import seeded_spans
from tests.stats.rates import FEWEST_RUNS, RUNS, Documented, assert_level, outcomes

SD = DECAYS["1/l"]


def squares(curves):
    return ((curves - curves.mean(axis=0)) ** 2).sum()


def test_gain_is_the_fall_in_the_sum_of_squares():
    x = np.random.default_rng(0).normal(size=(50, 3))
    literal = {k: squares(x[7:41]) - squares(x[7:k]) - squares(x[k:41]) for k in range(12, 37)}
    gain, k = Splits.of(x, 5).best(7, 41)
    assert k == max(literal, key=literal.get)
    assert gain == pytest.approx(literal[k])


def test_cusum_of_the_whole_record_is_the_single_tests():
    x = np.random.default_rng(1).normal(size=(40, 3))
    sums = bridge(partial_sums(x), 0, np.arange(1, 41), 40)
    assert (sums**2).sum(axis=1) / 40 == pytest.approx(mean_break(x).cusum)


@given(st.integers(20, 3000))
def test_seeded_spans_hold_two_segments_and_lie_in_the_record(n):
    spans = list(seeded_spans(n, 10))
    assert spans[0] == (0, n)
    assert all(0 <= start <= stop - 20 and stop <= n for start, stop in spans)


@pytest.mark.slow("montecarlo")
def test_size():
    noise = autoregression(np.random.default_rng(2), RUNS, SD)
    results = [multiple_breaks(x) for x in noise]
    assert_level([bool(each.breaks) for each in results])
    assert all((each.pvalue <= 0.05) == bool(each.breaks) for each in results)


@pytest.mark.slow("montecarlo")
def test_size_when_winters_are_livelier():
    flagged = outcomes(levels, "Several breaks", "lively winters", FEWEST_RUNS)["size"]
    assert_level(flagged, Documented(0.041, 2000))


def test_breaks_that_hide_each_other_from_the_single_test_are_found():
    x = autoregression(np.random.default_rng(3), 1, SD)[0]
    x[np.arange(120) // 20 % 2 == 1, 0] += 8
    found = multiple_breaks(x)
    assert mean_break(x).pvalue > 0.05
    assert found.indices == [20, 40, 60, 80, 100]
    assert found.breaks[1].shift == pytest.approx(x[40:60].mean(axis=0) - x[20:40].mean(axis=0))


@pytest.mark.slow("montecarlo")
def test_intervals_cover_weak_breaks():
    covered = outcomes(levels, "Several breaks", "a weak break", FEWEST_RUNS)["coverage"]
    assert_level(covered, 0.95)


@given(st.integers(0, 1000), st.integers(3, 40), st.sampled_from(list(DESIGNS)))
def test_no_segment_is_shorter_than_stated(seed, shortest, method):
    walk = np.random.default_rng(seed).standard_cauchy((90, 2)).cumsum(axis=0)
    found = multiple_breaks(walk, method=method, min_segment=shortest)
    assert np.diff([0, *found.indices, 90]).min() >= shortest
    assert 0 < found.pvalue <= 1


def test_a_break_too_near_the_start_moves_to_the_shortest_segment():
    x = np.random.default_rng(0).normal(size=(90, 2))
    x[:12] += 10
    assert [multiple_breaks(x, min_segment=m).indices for m in (12, 15)] == [[12], [15]]


@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
def test_units_and_missing_curves_change_nothing(unit):
    x = lone_stations(np.random.default_rng(5), 1, SD, breaks=3).series[0]
    gappy = np.insert(x * unit, [0, 30, 30, 77], np.nan, axis=0)
    plain, other = multiple_breaks(x), multiple_breaks(gappy)
    assert other.indices == plain.indices != []
    assert np.log(other.pvalue) == pytest.approx(np.log(plain.pvalue))


@pytest.mark.parametrize("method", ["prewhitened", "combined", "blocks"])
def test_noiseless_steps(method):
    found = multiple_breaks(np.repeat([0.1, 0.7, 0.3], [25, 40, 35]), method=method)
    assert [(each.index, each.interval, each.better_fit) for each in found.breaks] == [
        (25, (25, 25), "step"),
        (65, (65, 65), "step"),
    ]


def test_more_coordinates_than_curves():
    x = np.random.default_rng(6).normal(size=(40, 200))
    x[22:] += 1
    assert multiple_breaks(x).indices == [22]


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.arange(19.0), {}, "too short"),
        (np.arange(50.0), {"min_segment": 26}, "too short"),
        (np.ones(50), {}, "constant"),
        (np.arange(50.0), {"min_segment": 2}, "at least 3"),
        (np.arange(50.0), {"method": "fpca"}, "one of prewhitened, combined, blocks"),
        (np.arange(50.0), {"level": 0}, "between 0 and 1"),
    ],
)
def test_refusals(x, options, message):
    with pytest.raises(ValueError, match=message):
        multiple_breaks(x, **options)
