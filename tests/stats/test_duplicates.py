"""Fingerprints and what they find, against comparing every pair of records."""

from itertools import combinations

import numpy as np
import pytest
from studies.faulty_networks import synthetic_weather
from studies.homogenisation_stability import equal_shares, records_in

from dfts.curves.within_year import month_starts
from dfts.stats.duplicates import Copies, block_edges, fingerprint_count, fingerprints, shared_span
from dfts.stats.months import Months

YEARS = 40
DAYS = Months.of(month_starts(365), YEARS)


def weather(stations, points=365, decimals=1):
    """Return records of one town, which differ by a few tenths of a degree."""
    [shared] = synthetic_weather(0, np.array([45.0]), np.array([0.0]), YEARS, points)
    noise = np.random.default_rng(0).normal(size=(stations, YEARS * points))
    return (shared.ravel() + (0.3 if points > 12 else 0.15) * noise).round(decimals).astype("f4")


def rain(stations, wet=0.3):
    rng = np.random.default_rng(0)
    shared = rng.gamma(0.7, 6, DAYS.points) * (rng.random(DAYS.points) < wet)
    return (shared * rng.lognormal(0, 0.2, (stations, DAYS.points))).round(1).astype("f4")


def copies_in(records, months=DAYS):
    return Copies.of(np.array([fingerprints(each, months) for each in records]))


def spans_in(records, months=DAYS):
    edges = block_edges(months)
    return [
        (a, b, *shared_span(records[a], records[b], edges[first], edges[stop]))
        for a, b, first, stop in copies_in(records, months).stretches.tolist()
    ]


@pytest.mark.parametrize(
    ("points", "leap", "in_a_year"), [(365, [], 12), (365, [0, 4], 12), (73, [], 3), (12, [], 1)]
)
def test_blocks_of_each_calendar(points, leap, in_a_year):
    months = Months.of(month_starts(points), 8, leap)
    prints = fingerprints(np.random.default_rng(0).normal(size=months.points), months)
    assert len(prints) == fingerprint_count(months) == 8 * in_a_year
    assert len(set(prints[:-3]) - {0}) == len(prints) - 3  # The last may lack blocks to prove them.
    assert block_edges(months)[[0, -1]].tolist() == [0, months.points]
    with pytest.raises(ValueError, match="has 5 points"):
        fingerprints(np.zeros(5), months)


def test_blocks_that_prove_nothing_are_blank():
    [record] = weather(1)
    record[:31], record[31:59], record[59:88] = np.nan, 7, np.nan
    record[90:120], record[100] = 0, 12
    assert (fingerprints(record, DAYS)[:5] != 0).tolist() == [False] * 4 + [True]


def test_the_sign_of_zero_or_of_a_gap_does_not_matter():
    one, other = weather(1)[0], weather(1)[0]
    one[[3, 50]], other[[3, 50]] = [0.0, np.nan], [-0.0, -np.nan]
    np.testing.assert_array_equal(fingerprints(one, DAYS), fingerprints(other, DAYS))


@pytest.mark.parametrize(
    "records",
    [
        lambda: weather(60, decimals=0),
        lambda: weather(60, 12),
        lambda: rain(60),
        lambda: rain(60, wet=0.15).round(),
    ],
)
def test_close_stations_share_nothing_by_chance_and_a_copy_is_found(records):
    records = records()
    months = Months.of(month_starts(records.shape[1] // YEARS), YEARS)
    assert not copies_in(records, months).stretches.size
    records[7] = records[41]
    copies = copies_in(records, months)
    assert {(a, b) for a, b, *_ in copies.stretches.tolist()} == {(7, 41)}
    assert copies.are_copies(41, 7)


def test_stations_in_a_desert_share_nothing_by_chance():
    assert not copies_in(rain(60, wet=0.03).round()).stretches.size


@pytest.mark.parametrize("unit", [1, 1e-5, 1000])
@pytest.mark.parametrize(("points", "start", "stop"), [(365, 1000, 9000), (12, 41, 305)])
def test_a_span_is_found_to_the_point(points, start, stop, unit):
    records = weather(4, points, decimals=2) * np.float32(unit)
    records[3, start:stop] = records[1, start:stop]
    assert spans_in(records, Months.of(month_starts(points), YEARS)) == [(1, 3, start, stop, 1)]


def test_a_stretch_bridges_gaps_and_days_that_differ_but_not_another_source():
    records = weather(2, decimals=2)
    own = records[1].copy()
    records[1] = records[0]
    records[1, 50::40] += 1
    records[1, 2000:3000], records[1, 8000:9000] = np.nan, own[8000:9000]
    first, second = spans_in(records)
    assert (first[2], second[3]) == (0, DAYS.points)
    np.testing.assert_allclose([first[3], second[2]], [8000, 9000], atol=11)
    common = records[:, : first[3]][:, np.isfinite(records[1, : first[3]])]
    assert first[4] == np.mean(common[0] == common[1])


def test_a_repeated_month_makes_no_copy():
    records = weather(3)
    records[2, 365:396] = records[0, 365:396]
    copies = copies_in(records)
    assert copies.stretches.tolist() == [[0, 2, 12, 13]]
    assert np.flatnonzero(copies.shared(2, 0)).tolist() == [12]
    assert copies.independent(0, [2, 1]).tolist() == [2, 1]


def test_the_ends_of_a_chain_are_independent():
    records, half = weather(5), DAYS.points // 2
    records[1] = np.append(records[0, :half], records[2, half:])
    copies = copies_in(records)
    assert copies.independent(0, [1, 2, 3]).tolist() == [2, 3]
    assert copies.independent(4, [1, 2, 0, 3]).tolist() == [1, 3]
    assert copies.independent(4, [2, 1, 0, 3], most=2).tolist() == [2, 0]


def test_a_large_group_is_not_listed_in_pairs():
    prints = np.array([fingerprints(each, DAYS) for each in weather(3)])[[0, 1, *[2] * 1000]]
    copies = Copies.of(prints)
    assert copies.stretches[:, :2].tolist() == [[2, other] for other in range(3, 1002)]
    assert copies.independent(0, range(1001, 0, -1)).tolist() == [1001, 1]
    assert copies.independent(500, range(1002)).tolist() == [0, 1]


def test_random_blends_against_every_pair():
    records, rng = weather(30, decimals=2), np.random.default_rng(1)
    for _ in range(25):
        (to, source), start = rng.choice(30, 2, replace=False), rng.integers(DAYS.points)
        span = slice(start, start + rng.integers(6000))
        records[to, span] = records[source, span]
    copies = copies_in(records)
    shares = {pair: np.mean(np.equal(*records[[*pair]])) for pair in combinations(range(30), 2)}
    found = {pair for pair in shares if copies.are_copies(*pair)}
    surely, perhaps = ({pair for pair in shares if shares[pair] > least} for least in (0.12, 0.09))
    assert len(surely) > 10 and surely <= found <= perhaps


@pytest.mark.slow("sweep")
def test_a_blended_archive_against_every_pair(real_data):
    records = records_in(real_data / "germany" / "tavg.nc")
    copies = copies_in(records.to_numpy(), Months.of(month_starts(365), records.sizes["cycle"]))
    shares, pairs = equal_shares(records), combinations(range(len(records)), 2)
    by_verdict = {True: [], False: []}
    for pair in pairs:
        by_verdict[copies.are_copies(*pair)].append(shares[pair])
    assert min(by_verdict[True]) > 0.1 and max(by_verdict[False]) < 0.2
