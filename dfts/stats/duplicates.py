"""Finding the records that hold the same values, at any distance, without comparing all pairs.

A record is cut into blocks, which are months of daily values or years of monthly ones, and each
block is given a fingerprint. Sorting the stations' fingerprints of one block brings equal ones
together, and only the stations that meet in this way are compared.

A fingerprint's low bytes are hashes of the three parts of its block. A day or two that differ leave
one of them as it is. The rest is a hash of the block, and of as many following blocks as it takes
to rule out chance: none for daily temperature in tenths of a degree, and some for whole degrees.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dfts.stats.compiled import compiled, inlined
from dfts.stats.months import Months
from dfts.stats.series import Integers, Mask

_POINTS_IN_A_BLOCK = 24  # at least, unless a whole year has fewer
_PARTS = 3  # of a block
_FEWEST_TELLING = 3  # values in a block; see `_evidence`
_PROOF = 40.0  # bits of evidence, which chance gives to one pair of blocks in 10¹²
_LONGEST_PROOF = 36  # blocks; rain in whole millimetres, on one day in ten, takes about so many
_LEAST_BITS = 0.4  # of a value: the closest stations agree in whole degrees on three days in four
_CLOSEST = 16  # the closest stations differ by about a month's range of values over this
_LANES = 32  # float32 values that a vectorised loop takes at once
_INFINITY = np.float32(np.inf).view(np.int32)
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, as in Fibonacci hashing

_LARGEST_PAIRED = 8  # in a larger group of equal blocks, each is paired with the first alone
_BRIDGED = 2  # blocks in a row that have no part in common, within a stretch
MATERIAL_SHARE = 0.1  # copies share this much of the blocks that both have,
MATERIAL_BLOCKS = 3  # and at least this many

_SURE_RUN = 8  # equal values in a row, from which an end of a span is sought
_UNEQUAL_COST = 5  # in equal values, so that a span grows only while five values in six are equal
_GIVE_UP = 30  # the fall from the best score at which the search for an end stops


def block_months(months: Months) -> int:
    """Return the number of months in a block."""
    in_a_month = months.points / len(months.lengths)
    return next((n for n in (1, 2, 3, 4, 6) if n * in_a_month >= _POINTS_IN_A_BLOCK), 12)


def block_edges(months: Months) -> Integers:
    """Return the first point of each block, and then the number of points."""
    return np.ascontiguousarray(months.edges[:: block_months(months)])


def fingerprint_count(months: Months) -> int:
    """Return the number of blocks in a record."""
    return len(months.lengths) // block_months(months)


def fingerprints(values: ArrayLike, months: Months) -> Integers:
    """Return the fingerprint of each block of a record, or 0 for a block that proves nothing.

    Such a block is nearly empty, stuck or nearly dry. The values are compared as float32.
    """
    record = np.ascontiguousarray(values, np.float32).ravel()
    if len(record) != months.points:
        raise ValueError(f"the record has {len(record)} points, and its months {months.points}")
    # Longer blocks have more of the seasons in their range, which neighbours share.
    closest = _CLOSEST * math.sqrt(block_months(months))
    edges = block_edges(months)
    hashes, parts = _hashes(record, record.view(np.uint32), edges)
    return _proofs(hashes, parts, _evidence(record, edges, closest))


@inlined
def _mixed(state: np.uint64, word: np.uint64) -> np.uint64:
    """Return a hash that has taken in one more word."""
    product = (state ^ word) * _MULTIPLIER
    return product ^ (product >> np.uint64(32))


@compiled
def _hashes(
    record: NDArray[np.float32], words: NDArray[np.uint32], edges: Integers
) -> tuple[NDArray[np.uint64], Integers]:
    """Return each block's hash, and a byte for each of its parts, which is 0 if that is flat."""
    hashes, parts = np.zeros(len(edges) - 1, np.uint64), np.zeros(len(edges) - 1, np.int64)
    for block in range(len(hashes)):
        first, length = edges[block], edges[block + 1] - edges[block]
        for part in range(_PARTS):
            start, stop = first + part * length // _PARTS, first + (part + 1) * length // _PARTS
            state, changes, previous = _MULTIPLIER, 0, np.float32(np.nan)
            for point in range(start, stop):
                value = record[point]
                # Zero and NaN can each be written in more than one way.
                word = 1 if np.isnan(value) else 0 if value == 0 else words[point]
                state = _mixed(state, np.uint64(word))
                changes += abs(value - previous) > 0
                previous = value
            hashes[block] = _mixed(hashes[block], state)
            if changes >= 2:
                parts[block] |= (1 + np.int64(state >> np.uint64(32)) % 255) << (8 * part)
    return hashes, parts


@compiled
def _evidence(record: NDArray[np.float32], edges: Integers, closest: float) -> NDArray[np.float64]:
    """Return, in bits, how unlikely even a close station is to repeat each block by chance.

    A value tells something if it differs from the one before and is not the block's lowest, as a
    dry day is. It tells more, the finer the block's values are beside their range.
    """
    bits, room = np.zeros(len(edges) - 1), math.ceil(np.diff(edges).max() / _LANES) * _LANES
    values = np.empty(room, np.float32)
    for block in range(len(bits)):
        count, low, high = 0, np.float32(np.inf), np.float32(-np.inf)
        for value in record[edges[block] : edges[block + 1]]:
            if np.isfinite(value):
                values[count], low, high = value, min(low, value), max(high, value)
                count += 1
        telling = 0
        for n in range(count):
            telling += (values[n] > low) & (n == 0 or values[n] != values[n - 1])
        if telling < _FEWEST_TELLING:
            continue
        values[count:] = low
        levels = (high - low) / _smallest_step(values, count)
        bits[block] = telling * max(_LEAST_BITS, math.log2(levels / closest))
    return bits


@compiled
def _smallest_step(values: NDArray[np.float32], count: int) -> float:
    """Return the smallest positive difference from one of the first values up to any value.

    Trying every pair, many at a time, is quicker than sorting so few. A minimum is vectorised only
    for integers, and the bits of positive floats are in their order.
    """
    smallest = _INFINITY
    for lower in range(count):
        other = values[lower]
        for n in range(len(values)):
            step = np.float32(values[n] - other)
            smallest = min(smallest, step.view(np.int32) if step > 0 else _INFINITY)
    return float(np.int32(smallest).view(np.float32))


@compiled
def _proofs(hashes: NDArray[np.uint64], parts: Integers, bits: NDArray[np.float64]) -> Integers:
    """Return the fingerprints, each of which takes in later blocks until it is a proof."""
    prints = np.zeros(len(hashes), np.int64)
    for block in range(len(bits)):
        if not bits[block]:
            continue
        state, total = _MULTIPLIER, 0.0
        for later in range(block, min(block + _LONGEST_PROOF, len(hashes))):
            if bits[later]:
                state, total = _mixed(state, hashes[later]), total + bits[later]
            if total >= _PROOF:
                proof = np.int64(state >> np.uint64(8 * _PARTS + 1)) | 1
                prints[block] = proof << (8 * _PARTS) | parts[block]
                break
    return prints


@dataclass(frozen=True, eq=False)
class Copies:
    """What the stations' records share. A station is known by its row of the fingerprints.

    `stretches` has a row (station, other, first block, stop block) for each span that two stations
    share, in that order, and `station` is the lower of the two. Where more than eight stations
    share a block, it pairs each with the first of them alone. `block_edges` turns blocks into
    points.

    Stations that are linked by stretches, even through others, have the same number in `families`,
    and a station that shares nothing has -1. Two of a family need not be copies of each other.
    """

    stretches: Integers
    families: Integers
    _prints: Integers  # of the stations that have a family
    _rows: Integers  # of each station in `_prints`

    @classmethod
    def of(cls, fingerprints: Integers) -> "Copies":
        """Find what is shared, from (station, block) fingerprints."""
        prints = np.ascontiguousarray(fingerprints, np.int64)
        pairs = _pairs_that_meet(prints)
        links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(prints),) * 2)
        has_family = np.bincount(pairs.ravel(), minlength=len(prints)) > 0
        families = np.where(has_family, connected_components(links, directed=False)[1], -1)
        return cls(
            _all_stretches(prints, pairs),
            families.astype(np.int64),
            prints[has_family],
            np.cumsum(has_family) - 1,
        )

    def are_copies(self, station: int, other: int) -> bool:
        """Return whether two stations share a material part of their records."""
        return station != other and not self.independent(station, [other]).size

    def independent(
        self, station: int, candidates: Sequence[int] | Integers, most: int | None = None
    ) -> Integers:
        """Return the candidates that are no copy of the station, nor of an earlier kept one.

        They stay in their order, and no more than `most` are returned.
        """
        given = np.asarray(candidates, np.int64)
        wanted = len(given) if most is None else most
        return _independent(self._prints, self._rows, self.families, station, given, wanted)

    def shared(self, station: int, other: int) -> Mask:
        """Return a mask of the blocks in the stretches that any two stations share."""
        is_shared = np.zeros(self._prints.shape[1], bool)
        if self.families[station] == self.families[other] >= 0:
            for first, stop, _ in _stretches(*self._prints[self._rows[[station, other]]]):
                is_shared[first:stop] = True
        return is_shared


def _pairs_that_meet(prints: Integers) -> Integers:
    """Return, in order, the (station, other) pairs that have an equal fingerprint."""
    count, codes = len(prints), set()
    for block in prints.T:
        column = np.ascontiguousarray(block)
        ordered = np.sort(column)
        repeated = ordered[1:][(ordered[1:] == ordered[:-1]) & (ordered[1:] != 0)]
        if repeated.size:
            codes.update(_pairs_in_block(column, repeated).tolist())
    return np.column_stack(np.divmod(np.array(sorted(codes), np.int64), max(count, 1)))


@compiled
def _pairs_in_block(column: Integers, repeated: Integers) -> Integers:
    """Return station · stations + other for the pairs that have one of the sorted `repeated`."""
    places = np.minimum(np.searchsorted(repeated, column), len(repeated) - 1)
    stations = np.flatnonzero(repeated[places] == column)
    stations = stations[np.argsort(places[stations], kind="mergesort")]
    codes, start = [], 0
    for stop in range(1, len(stations) + 1):
        if stop == len(stations) or column[stations[stop]] != column[stations[start]]:
            for first in range(start, stop if stop - start <= _LARGEST_PAIRED else start + 1):
                for second in range(first + 1, stop):
                    codes.append(stations[first] * len(column) + stations[second])
            start = stop
    return np.array(codes)


@compiled
def _stretches(own: Integers, other: Integers) -> Integers:
    """Return (first block, stop block, blocks that are alike) for each stretch of two records.

    A stretch has an equal fingerprint. It begins and ends with blocks that have most of their parts
    in common, and goes on through blank blocks and those with any part in common.
    """
    found, count = np.empty((len(own), 3), np.int64), 0
    first, stop, alike, pending, unlike, is_proved = -1, 0, 0, 0, 0, False
    for block in range(len(own) + 1):
        if block < len(own):
            if own[block] == 0 or other[block] == 0:
                continue
            is_equal = own[block] == other[block]
            parts = _PARTS if is_equal else _equal_parts(own[block], other[block])
            unlike, pending = (0, pending + 1) if parts else (unlike + 1, pending)
            if 2 * parts > _PARTS:
                first, alike = (block, 1) if first < 0 else (first, alike + pending)
                stop, pending, is_proved = block + 1, 0, is_proved or is_equal
        if unlike > _BRIDGED or block == len(own):
            if is_proved:
                found[count] = first, stop, alike
                count += 1
            first, is_proved = -1, False
    return found[:count]


@inlined
def _equal_parts(own: int, other: int) -> int:
    """Return the number of parts that two fingerprints have in common, leaving out flat ones."""
    count = 0
    for part in range(_PARTS):
        byte = own >> (8 * part) & 255
        count += (byte != 0) & (byte == other >> (8 * part) & 255)
    return count


@compiled
def _all_stretches(prints: Integers, pairs: Integers) -> Integers:
    """Return the rows of `Copies.stretches` for these pairs."""
    rows = []
    for station, other in pairs:
        for first, stop, _ in _stretches(prints[station], prints[other]):
            rows.append((station, other, first, stop))
    table = np.empty((len(rows), 4), np.int64)
    for n, row in enumerate(rows):
        table[n] = row
    return table


@compiled
def _is_material(own: Integers, other: Integers) -> bool:
    """Return whether two records share enough to count as copies."""
    common = equal = 0
    for block in range(len(own)):
        common += (own[block] != 0) & (other[block] != 0)
        equal += (own[block] != 0) & (own[block] == other[block])
    needed = max(MATERIAL_BLOCKS, MATERIAL_SHARE * common)
    return equal >= needed or (equal > 0 and _stretches(own, other)[:, 2].sum() >= needed)


@compiled
def _independent(
    prints: Integers,
    rows: Integers,
    families: Integers,
    station: int,
    candidates: Integers,
    most: int,
) -> Integers:
    """Return what `Copies.independent` does."""
    kept, count = np.full(len(candidates) + 1, station), 1
    for candidate in candidates:
        if count > most:
            break
        is_copy = candidate == station
        if families[candidate] >= 0:
            for earlier in kept[:count]:
                if not is_copy and families[earlier] == families[candidate]:
                    is_copy = _is_material(prints[rows[earlier]], prints[rows[candidate]])
        if not is_copy:
            kept[count] = candidate
            count += 1
    return kept[1:count]


def shared_span(a: ArrayLike, b: ArrayLike, start: int, stop: int) -> tuple[int, int, float]:
    """Return a stretch's first and stop point, and the share of its common values that are equal.

    `a` and `b` are the two whole records, and `start` and `stop` the edges of the stretch's blocks.
    Each end moves out, or in, to where the records stop being equal.
    """
    own, other = (np.asarray(record, np.float32).ravel() for record in (a, b))
    common = np.flatnonzero(np.isfinite(own) & np.isfinite(other))
    own, other = own[common], other[common]
    low, high = np.searchsorted(common, [start, stop]).tolist()
    if not np.any(own[low:high] == other[low:high]):
        return int(start), int(stop), 0.0
    count = len(common)
    first = _first_shared(own, other, low, high)
    last = (
        count - 1 - _first_shared(own[::-1].copy(), other[::-1].copy(), count - high, count - low)
    )
    share = np.mean(own[first : last + 1] == other[first : last + 1])
    return int(common[first]), int(common[last]) + 1, float(share)


@compiled
def _first_shared(own: NDArray[np.float32], other: NDArray[np.float32], low: int, high: int) -> int:
    """Return where two records without gaps begin to be equal, given that they are in low:high.

    The search goes back from the first sure run of equal values, for as long as it gains more
    by equal values than it loses by others. A repeated value, such as a dry day's, gains nothing.
    """
    first, run = low + int(np.argmax(own[low:high] == other[low:high])), 0
    for n in range(low, high):
        run = run + 1 if own[n] == other[n] else 0
        if run == _SURE_RUN:
            first = n + 1 - run
            break
    score = best = 0
    for n in range(first - 1, -1, -1):
        score += int(own[n] != own[n + 1]) if own[n] == other[n] else -_UNEQUAL_COST
        if score >= best:
            first, best = n, score
        elif score < best - _GIVE_UP:
            break
    return first
