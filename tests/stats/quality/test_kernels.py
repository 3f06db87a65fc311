"""The fast kernels of the checks against literal forms."""

from itertools import combinations, groupby, product

import numpy as np
import pytest

from dfts.stats.quality.climate import monthly_sums
from dfts.stats.quality.failures import Failure
from dfts.stats.quality.rain import _compose_years
from dfts.stats.quality.repeats import _matching_blocks
from dfts.stats.quality.stuck import _recurrences, _run_edges
from dfts.stats.quality.temperature import local_levels
from dfts.stats.quality.units import best_stretches
from dfts.stats.quality.witnesses import WITNESSES, witnessed
from dfts.stats.quality.zeros import dry_runs
from tests.stats.quality.weather import calendar, during, rain


def with_gaps(values, rng, share=0.2):
    return np.where(rng.random(values.shape) < share, np.nan, values).astype(np.float32)


def test_the_best_stretches_beat_every_other_choice():
    rng = np.random.default_rng(0)
    for _ in range(40):
        gains, entries = rng.normal([[0], [1]], [[3], [1]], (2, 7)).astype(np.float32)
        exits = rng.normal(1, 1, 8).astype(np.float32)
        choices = [
            np.flatnonzero(np.diff([0, *inside, 0])).reshape(-1, 2)
            for inside in product((0, 1), repeat=7)
        ]
        totals = [
            sum(gains[start:stop].sum() - entries[start] - exits[stop] for start, stop in choice)
            for choice in choices
        ]
        assert best_stretches(gains, entries, exits).tolist() == choices[np.argmax(totals)].tolist()


def test_matching_months_are_those_equal_on_all_shared_days():
    months, rng = calendar("daily", 4), np.random.default_rng(0)
    values = rain(months)[0]
    for source, target in rng.permutation(48)[:12].reshape(6, 2):
        days = months.lengths[[source, target]].min()
        values[during(months, target)][:days] = values[during(months, source)][:days]
    values = with_gaps(values, rng)
    table = np.full((48, 31), np.nan)
    for month in range(48):
        table[month, : months.lengths[month]] = values[during(months, month)]
    literal = {
        (i, j)
        for (i, one), (j, other) in combinations(enumerate(table), 2)
        if not (np.abs(one - other) > 0).any() and np.sum((one == other) & (one > 0)) >= 3
    }
    assert len(literal) >= 4
    assert set(map(tuple, _matching_blocks(values, months.edges, 1))) == literal


def test_runs_and_recurrences():
    readings = np.random.default_rng(0).integers(0, 3, 300).astype(np.float32)
    assert np.diff(_run_edges(readings)).tolist() == [len(list(g)) for _, g in groupby(readings)]
    literal = [np.sum(readings[i : i + 10] == readings[i]) for i in range(300)]
    assert _recurrences(readings).tolist() == literal


@pytest.mark.parametrize("shortest", [1, 4])
def test_dry_runs(shortest):
    values = with_gaps(rain(calendar("daily", 1))[0], np.random.default_rng(0))
    present = np.flatnonzero(~np.isnan(values))
    runs = [list(run) for is_dry, run in groupby(present, lambda i: values[i] == 0) if is_dry]
    literal = [[run[0], run[-1] + 1] for run in runs if len(run) >= shortest]
    assert dry_runs(values, shortest).tolist() == literal


def test_monthly_sums():
    months = calendar("daily", 1)
    values = with_gaps(rain(months)[0], np.random.default_rng(0))
    parts = np.split(values, months.edges[1:-1])
    literal = [(np.nansum(part), np.isfinite(part).sum()) for part in parts]
    np.testing.assert_allclose(np.transpose(monthly_sums(values, months.edges)), literal, 1e-5)


def test_local_levels_are_medians_of_either_side():
    rng = np.random.default_rng(0)
    residuals, points = with_gaps(rng.normal(size=100), rng), np.arange(20, 80)
    sides = [(residuals[point - 16 : point][::-1], residuals[point + 1 :][:16]) for point in points]
    literal = [[np.median(side[~np.isnan(side)][:8]) for side in pair] for pair in sides]
    np.testing.assert_allclose(local_levels(residuals, points, 8).T, literal, 1e-6)


def test_witnesses_are_the_first_that_have_a_value():
    rng = np.random.default_rng(0)
    shown = with_gaps(rng.normal(size=(9, 50, 3)), rng, 0.4)
    for point, found in enumerate(zip(*witnessed(shown), strict=True)):
        first = shown[~np.isnan(shown[:, point, 1]), point][:WITNESSES]
        assert found == (np.nanmin(first), np.nanmax(first), len(first))


def test_the_guide_to_rain_is_a_weighted_mean_of_the_first_witnesses():
    months, rng = calendar("daily", 1), np.random.default_rng(0)
    values, rows = with_gaps(rain(months, 10), rng), np.arange(9, 0, -1)
    screened = (Failure.STUCK * (rng.random(values.shape) < 0.1)).astype(np.uint8)
    scales = rng.uniform(0.5, 2, (9, 12)).astype(np.float32)
    found = _compose_years(values, screened, rows, scales, months.edges)
    for point, month in enumerate(months.of_points):
        is_good = ~np.isnan(values[rows, point]) & (screened[rows, point] == 0)
        amounts = values[rows, point][is_good][:WITNESSES]
        factors = scales[is_good, month][:WITNESSES]
        mean = np.average(amounts * factors, weights=1 / (1 + np.arange(len(amounts))))
        literal = mean, np.max(amounts * np.maximum(factors, 1)), len(amounts)
        assert [each[point] for each in found] == pytest.approx(literal, rel=1e-5)
