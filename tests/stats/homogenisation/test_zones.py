"""The fit in overlapping zones, against that of the whole network."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from dfts.stats.geography import Globe
from dfts.stats.homogenisation.joint_fit import Pairs, joint_fit, shares_of
from dfts.stats.homogenisation.neighbours import NOBODY, table_of
from dfts.stats.homogenisation.steps import Steps
from dfts.stats.homogenisation.year import Year
from dfts.stats.homogenisation.zones import halved, zones_around

YEAR, STATIONS, MONTHS, WAVE_SD = Year(tuple(range(13))), 800, 240, 0.3


def test_a_zone_reaches_along_links_in_both_directions():
    chain = table_of([[1], [2], [3], [4], [5], [6], [7], [], []])
    [zone] = zones_around([np.array([3]), np.array([8])], chain, overlap=1)
    assert zone.members.tolist() == [1, 2, 3, 4, 5]
    assert zone.members[zone.is_own].tolist() == [3]
    assert zone.members[zone.is_held].tolist() == [1, 5]
    assert zone.neighbours[:, 0].tolist() == [1, 2, 3, 4, NOBODY]


@pytest.mark.parametrize(("count", "sizes"), [(0, [0]), (4, [4]), (5, [3, 2]), (9, [3, 2, 2, 2])])
def test_halving(count, sizes):
    assert list(map(len, halved(np.arange(count), 4))) == sizes


def test_sweeps_over_zones_converge_on_the_fit_of_the_whole(monkeypatch):
    """Both are solved exactly, since the usual tolerance hides the differences."""
    exact_fit = partial(joint_fit, tolerance=1e-10)
    monkeypatch.setattr("dfts.stats.homogenisation.zones.joint_fit", exact_fit)
    rng, everyone = np.random.default_rng(0), np.arange(STATIONS)
    globe = Globe(*rng.uniform(0, 10, (2, STATIONS)), everyone)
    neighbours = globe.nearest(everyone, 10, np.inf)[:, 0].astype(int)
    shares = shares_of(neighbours, rng.uniform(5, 20, STATIONS))
    cuts = [np.sort(rng.choice(np.arange(18, MONTHS - 1, 18), n % 4, False)) for n in everyone]
    blank = Steps.none(STATIONS, MONTHS).recut(cuts)
    faults = replace(blank, coefficients=rng.normal(0, [1, 0.3, 0.3], blank.coefficients.shape))
    monthly = (
        faults.monthly(YEAR) + rng.normal(size=MONTHS) + rng.normal(0, 0.3, (STATIONS, MONTHS))
    )

    zones = zones_around(halved(globe.spatial_order(), 100), neighbours, overlap=1)
    assert max(len(zone.members) for zone in zones) < STATIONS / 2
    whole, zoned, pairs = blank, blank, Pairs.of(neighbours, shares)
    later, differences = np.flatnonzero(blank.start > 0), []
    for _ in range(30):
        whole = exact_fit(monthly, pairs, whole, YEAR, WAVE_SD)
        coefficients = np.full_like(whole.coefficients, np.nan)
        for zone in zones:
            rows = zone.members
            own = zone.fitted(monthly[rows], shares[rows], zoned.of(rows), YEAR, WAVE_SD)
            coefficients[zoned.segments_of(rows[zone.is_own])] = own
        zoned, apart = replace(zoned, coefficients=coefficients), coefficients - whole.coefficients
        differences.append(apart[later] - apart[later - 1])  # of the jumps

    standard_error = 0.3 / np.sqrt(MONTHS)  # of a whole record's mean
    assert differences[0].std() < standard_error
    np.testing.assert_allclose(differences[-1], 0, atol=standard_error / 10)
