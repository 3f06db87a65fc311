"""The periodogram distance R² between all pairs of two sets of series.

Complete series are compared as in the paper of Preuß and Hildebrandt. Records with gaps, or of
different times, are compared on their common calendar.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dfts.stats.comparison.folding import Folded, SeriesStack, cross_terms, relative_distance
from dfts.stats.comparison.gaps import (
    Records,
    Transformed,
    as_record,
    curve_count,
    extent,
    product_terms,
    resolved,
    restored_lags,
    span,
    square_terms,
)
from dfts.stats.comparison.inputs import check_same_dimension, common_unit
from dfts.stats.series import Floats, Integers

STACK_ELEMENTS = 2**22  # the most numbers in one stack of series
PRODUCT_ELEMENTS = 2**16  # the numbers in one tile of products of complete series
CALENDAR_PRODUCT_ELEMENTS = 2**15  # the numbers in one tile of products of records with gaps


def periodogram_distances(rows: Sequence[ArrayLike], columns: Sequence[ArrayLike]) -> Floats:
    """Return `spectral_distance(x, y).r2` for each x in `rows` and y in `columns`.

    Beyond the input and the result, it needs about 250 MB.

    Parameters
    ----------
    rows, columns
        Series of shape (T_i, D) or (T_i,), of any lengths. If either of a pair has rows of NaN,
        row t of both is the same time.

    Returns
    -------
    ndarray
        (rows, columns). R² is noisy and can be negative; a scalar series is not exactly 0 from
        itself.

    References
    ----------
    Preuß and Hildebrandt (2011), "Comparing spectral densities of stationary time series with
    unequal sample sizes".

    Examples
    --------
    >>> x, y, z = np.random.default_rng(0).normal(size=(3, 4000, 3))
    >>> abs(periodogram_distances([x], [y, 2 * z[:3000]])).round(1).tolist()  # R² is 0 and 9/17
    [[0.0, 0.5]]
    """
    left, right = _checked(rows, "rows"), _checked(columns, "columns")
    r2 = np.empty((len(left), len(right)))
    if r2.size == 0:
        return r2
    check_same_dimension([*left, *right])
    unit = common_unit([*left, *right])
    groups = _complete_groups(left, right)
    is_complete = np.zeros(r2.shape, bool)
    for at_rows, at_columns, _ in groups:
        is_complete[np.ix_(at_rows, at_columns)] = True
    if not is_complete.all():
        r2 = _calendar_distances(left, right, unit)
    for at_rows, at_columns, times in groups:
        some, others = [left[i][times] for i in at_rows], [right[j][times] for j in at_columns]
        r2[np.ix_(at_rows, at_columns)] = _complete_distances(some, others, unit)
    return r2


def _checked(series: Sequence[ArrayLike], name: str) -> list[Floats]:
    return [as_record(x, f"{name}[{i}]") for i, x in enumerate(series)]


def _complete_groups(
    left: list[Floats], right: list[Floats]
) -> list[tuple[list[int], list[int], slice]]:
    """List the sets of left and right series that the paper's estimate fits, with the rows to use.

    Those are the series without NaN, and the records that cover one span of time without a gap.
    """
    groups: dict[tuple[int, int] | None, tuple[list[int], list[int]]]
    groups = defaultdict(lambda: ([], []))
    has_nan = any(curve_count(one) < len(one) for one in (*left, *right))
    for side, series in enumerate([left, right]):
        for i, one in enumerate(series):
            count, (start, stop) = curve_count(one), extent(one)
            if count == len(one):
                groups[None][side].append(i)
            if has_nan and count == stop - start:
                groups[start, stop][side].append(i)
    return [
        (*members, slice(*times) if times else slice(None))
        for times, members in groups.items()
        if all(members)
    ]


def _complete_distances(left: list[Floats], right: list[Floats], unit: float) -> Floats:
    """Return R² as (left, right), each pair at the Fourier frequencies of its shorter series."""
    r2 = np.empty((len(left), len(right)))
    for at_rows, row_stack in _complete_stacks(left, unit):
        for at_columns, column_stack in _complete_stacks(right, unit):
            block = np.empty((len(at_rows), len(at_columns)))
            _fill_complete(block, row_stack, column_stack, ties=True)
            _fill_complete(block.T, column_stack, row_stack, ties=False)
            r2[np.ix_(at_rows, at_columns)] = block
    return r2


def _complete_stacks(series: list[Floats], unit: float) -> Iterator[tuple[Integers, SeriesStack]]:
    """Yield the series in stacks of bounded size and similar length, with their positions."""
    order = np.argsort([len(one) for one in series], kind="stable")
    while len(order):
        longest = series[order[-1]]
        count = max(STACK_ELEMENTS // longest.size, 1)
        order, chosen = order[:-count], order[-count:]
        yield chosen, SeriesStack([series[i] for i in chosen], unit, scalar=longest.shape[1] == 1)


def _fill_complete(block: Floats, short: SeriesStack, long: SeriesStack, *, ties: bool) -> None:
    """Fill in the pairs in which the series of `short` is the shorter, or with `ties` no longer."""
    groups = np.unique(short.lengths, return_index=True, return_counts=True)
    for length, start, count in zip(*groups, strict=True):
        first = np.searchsorted(long.lengths, length, "left" if ties else "right")
        if first < len(long.lengths):
            group, longer = slice(start, start + count), slice(first, None)
            folded = short.fold(length, group), long.fold(length, longer)
            block[group, longer] = _folded_distances(*folded, scalar=short.scalar)


def _folded_distances(a: Folded, b: Folded, *, scalar: bool) -> Floats:
    """Return R² between all pairs of two sets of folded series, a tile of pairs at a time."""
    cross = np.empty((len(a.lengths), len(b.lengths)))
    pairs = max(PRODUCT_ELEMENTS // len(a.ordinates), 64)
    height = min(len(a.lengths), int(np.sqrt(pairs)))
    width = pairs // height
    for top in range(0, cross.shape[0], height):
        for side in range(0, cross.shape[1], width):
            down, across = slice(top, top + height), slice(side, side + width)
            cross[down, across] = cross_terms(a.part(down), b.part(across), scalar=scalar).sum(0)
    return relative_distance((a.squares.sum(axis=0)[:, None] + b.squares.sum(axis=0)) / 2, cross)


def _calendar_distances(left: list[Floats], right: list[Floats], unit: float) -> Floats:
    """Return R² as (left, right) for records with gaps on one calendar.

    Each pair is compared at the Fourier frequencies of its longer span.
    """
    rows = max(map(len, [*left, *right]))
    lags = restored_lags(max(map(curve_count, [*left, *right])))
    r2 = np.empty((len(left), len(right)))
    for at_left, a in _calendar_stacks(left, unit, rows, lags):
        for at_right, b in _calendar_stacks(right, unit, rows, lags):
            block = np.empty((len(at_left), len(at_right)))
            _fill_calendar(block, a, b, ties=True)
            _fill_calendar(block.T, b, a, ties=False)
            r2[np.ix_(at_left, at_right)] = block
    return r2


def _calendar_stacks(
    series: list[Floats], unit: float, rows: int, lags: int
) -> Iterator[tuple[Integers, Records]]:
    """Yield the series by rising span, in stacks of bounded size, with their positions."""
    dimension = series[0].shape[1]
    count = max(STACK_ELEMENTS // (rows * (dimension + lags) + lags * dimension**2), 1)
    order = np.argsort([span(one) for one in series], kind="stable")
    for chosen in np.split(order, range(count, len(order), count)):
        yield chosen, Records([series[i] for i in chosen], unit, rows, lags)


def _fill_calendar(block: Floats, long: Records, short: Records, *, ties: bool) -> None:
    """Fill in the pairs in which the record of `long` spans more, or with `ties` no less."""
    groups = np.unique(long.spans, return_index=True, return_counts=True)
    for length, start, count in zip(*groups, strict=True):
        if stop := np.searchsorted(short.spans, length, "right" if ties else "left"):
            group, shorter = slice(start, start + count), slice(stop)
            transformed = long.transform(length, group), short.transform(length, shorter)
            block[group, shorter] = _transformed_distances(*transformed, length)


def _transformed_distances(a: Transformed, b: Transformed, length: int) -> Floats:
    """Return R² between all pairs of two sets of transformed records, a tile of pairs at a time."""
    own_a, own_b = square_terms(a)[:, :, None], square_terms(b)[:, None]
    r2 = np.empty((own_a.shape[1], own_b.shape[2]))
    pairs = max(CALENDAR_PRODUCT_ELEMENTS // len(own_a), 64)
    height = min(len(r2), int(np.sqrt(pairs)))
    width = pairs // height
    for top in range(0, r2.shape[0], height):
        for side in range(0, r2.shape[1], width):
            down, across = slice(top, top + height), slice(side, side + width)
            some, others = a.part(down), b.part(across)
            kept = resolved(length, np.minimum(some.counts[0], others.counts[0].T))
            squares = (own_a[:, down] + own_b[:, :, across]) / 2
            cross = product_terms(some, others)
            r2[down, across] = relative_distance((squares * kept).sum(0), (cross * kept).sum(0))
    return r2
