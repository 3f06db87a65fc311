"""Months and years of a record that are copies of others in it (Durre et al. 2010).

Two blocks, of a month or of a year, match if they are equal on every date that both have. They
are copies if chance cannot explain that. Nothing tells which is the original, so both fail.
"""

import numpy as np

from dfts.stats.compiled import compiled
from dfts.stats.months import Months
from dfts.stats.quality.failures import Values
from dfts.stats.series import Floats, Integers, Mask

_FEWEST_TELLING = 3  # non-zero values in a match, as in Durre et al. (2010)
_FEWEST_MONTH_POINTS = 5  # a month of fewer points is compared only as part of its year
_LEAST_PRESENT = 1 / 4  # of a block's points
_ODDS = 10.0  # the log of the odds against any chance match in a whole record
_PRIOR_VALUES = 10  # the weight of the guess that all of a record's values are equally common
_SKETCHED = 32  # points of a block, at two bits each
_MIXER = 0x9E3779B1  # Knuth's multiplicative hash
_MOST_MATCHES = 8  # kept for each block, which bounds the work on a record of copies alone


def repeated_months(values: Values, months: Months) -> Mask:
    """Return which months are copies, by themselves or as part of a year."""
    is_copy = np.zeros(len(months.lengths), bool)
    spans = (1, 12) if months.lengths[0] >= _FEWEST_MONTH_POINTS else (12,)
    for span in spans:
        blocks = len(is_copy) // span
        pairs = _matching_blocks(values, months.edges, span)
        if not len(pairs):
            continue
        is_matched = np.repeat(np.isin(np.arange(blocks), pairs), span)
        surprises = _surprises(values, months, is_matched)
        needed = np.log(blocks * (blocks - 1) / 2) + _ODDS
        for first, second in pairs * span:
            if _evidence(values, surprises, months.edges, first, second, span) > needed:
                is_copy[first : first + span] = is_copy[second : second + span] = True
    return is_copy


def _surprises(values: Values, months: Months, is_matched: Mask) -> Floats:
    """Return −log of the chance of each value, in its calendar month of the unmatched years."""
    present = np.flatnonzero(~np.isnan(values))
    distinct, which = np.unique(values[present], return_inverse=True)
    month = months.of_points[present]
    cells = month % 12 * len(distinct) + which
    counts = np.bincount(cells[~is_matched[month]], minlength=12 * len(distinct)).reshape(12, -1)
    totals = counts.sum(axis=1, keepdims=True)
    chances = (counts + _PRIOR_VALUES / len(distinct)) / (totals + _PRIOR_VALUES)
    chances = np.maximum(chances, 1 / (totals + len(distinct)))
    surprises = np.zeros(len(values))
    surprises[present] = -np.log(chances.ravel()[cells])
    return surprises


@compiled
def _matching_blocks(values: Values, edges: Integers, span: int) -> Integers:
    """Return the pairs of blocks of `span` months that match, as (pair, 2).

    Each block is sketched in one word, so that nearly all pairs are dismissed in one operation.
    """
    blocks, sketches, known = _sketches(values, edges, span)
    pairs = np.empty((_MOST_MATCHES * len(blocks), 2), np.int64)
    found = 0
    for i in range(len(blocks)):
        sketch, mask = sketches[i], known[i]
        if not _any_alike(sketch, mask, sketches[:i], known[:i]):
            continue
        limit = found + _MOST_MATCHES
        for j in range(i):
            if ((sketch ^ sketches[j]) & mask & known[j]) != 0 or found == limit:
                continue
            first, second = blocks[j] * span, blocks[i] * span
            if _telling(values, edges, first, second, span) >= _FEWEST_TELLING:
                pairs[found, 0], pairs[found, 1] = blocks[j], blocks[i]
                found += 1
    return pairs[:found]


@compiled
def _any_alike(sketch: int, mask: int, sketches: Integers, known: Integers) -> bool:
    """Tell whether any of the sketches agrees with this one. The loop has no branch, for speed."""
    alike = 0
    for j in range(len(sketches)):
        alike += ((sketch ^ sketches[j]) & mask & known[j]) == 0
    return alike > 0


@compiled
def _sketches(values: Values, edges: Integers, span: int) -> tuple[Integers, ...]:
    """Return the blocks that could be copies, two bits for each of their first values, and a mask.

    The mask covers the bits of the values that exist. Zero has a pair of bits to itself.
    """
    count = (len(edges) - 1) // span
    blocks, sketches, known = np.zeros((3, count), np.int64)
    words, kept = values.view(np.uint32), 0
    for block in range(count):
        start, stop = edges[block * span], edges[(block + 1) * span]
        sketch = mask = 0
        for i in range(min(stop - start, _SKETCHED)):
            value = values[start + i]
            hashed = 1 + (3 * ((np.int64(words[start + i]) * _MIXER) & 0xFFFFFFFF) >> 32)
            sketch |= (hashed * (value != 0)) << (2 * i)
            mask |= (3 * (value == value)) << (2 * i)
        present = non_zero = 0
        for point in range(np.uint64(start), np.uint64(stop)):
            present += values[point] == values[point]
            non_zero += abs(values[point]) > 0
        if non_zero >= _FEWEST_TELLING and present >= _LEAST_PRESENT * (stop - start):
            blocks[kept], sketches[kept], known[kept] = block, sketch, mask
            kept += 1
    return blocks[:kept], sketches[:kept], known[:kept]


@compiled
def _telling(values: Values, edges: Integers, first: int, second: int, span: int) -> int:
    """Count the non-zero values that two blocks share, or return 0 if they differ on any date."""
    count = 0
    for month in range(span):
        one = values[edges[first + month] : edges[first + month + 1]]
        other = values[edges[second + month] : edges[second + month + 1]]
        for day in range(min(len(one), len(other))):
            if abs(one[day] - other[day]) > 0:
                return 0
            count += one[day] == other[day] and one[day] != 0
    return count


@compiled
def _evidence(
    values: Values, surprises: Floats, edges: Integers, first: int, second: int, span: int
) -> float:
    """Return −log of the chance that two blocks match as they do.

    Weather persists, so a value that is the same as the one before it adds nothing.
    """
    evidence, previous = 0.0, np.nan
    for month in range(span):
        one, other = edges[first + month], edges[second + month]
        days = min(edges[first + month + 1] - one, edges[second + month + 1] - other)
        for day in range(days):
            value = values[one + day]
            if value == values[other + day] and value != previous:
                evidence += min(surprises[one + day], surprises[other + day])
                previous = value
    return evidence
