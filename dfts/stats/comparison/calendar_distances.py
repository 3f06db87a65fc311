"""The distance R² between all pairs of two sets of records on one calendar."""

from collections.abc import Iterator

import numpy as np

from dfts.stats.comparison.folding import relative_distance
from dfts.stats.comparison.gaps import (
    Records,
    Transformed,
    curve_count,
    product_terms,
    resolved,
    restored_lags,
    span,
    square_terms,
)
from dfts.stats.series import Floats, Integers

STACK_ELEMENTS = 2**22
PRODUCT_ELEMENTS = 2**15


def calendar_distances(left: list[Floats], right: list[Floats], unit: float) -> Floats:
    """Return R² as (left, right), each pair at the Fourier frequencies of its longer span."""
    rows = max(map(len, [*left, *right]))
    lags = restored_lags(max(map(curve_count, [*left, *right])))
    r2 = np.empty((len(left), len(right)))
    for at_left, a in _stacks(left, unit, rows, lags):
        for at_right, b in _stacks(right, unit, rows, lags):
            block = np.empty((len(at_left), len(at_right)))
            _fill(block, a, b, ties=True)
            _fill(block.T, b, a, ties=False)
            r2[np.ix_(at_left, at_right)] = block
    return r2


def _stacks(
    series: list[Floats], unit: float, rows: int, lags: int
) -> Iterator[tuple[Integers, Records]]:
    """Yield the series by rising span, in stacks of bounded size, with their positions."""
    dimension = series[0].shape[1]
    count = max(STACK_ELEMENTS // (rows * (dimension + lags) + lags * dimension**2), 1)
    order = np.argsort([span(one) for one in series], kind="stable")
    for chosen in np.split(order, range(count, len(order), count)):
        yield chosen, Records([series[i] for i in chosen], unit, rows, lags)


def _fill(block: Floats, long: Records, short: Records, *, ties: bool) -> None:
    """Fill in the pairs in which the record of `long` spans more, or with `ties` no less."""
    groups = np.unique(long.spans, return_index=True, return_counts=True)
    for length, start, count in zip(*groups, strict=True):
        if stop := np.searchsorted(short.spans, length, "right" if ties else "left"):
            group, shorter = slice(start, start + count), slice(stop)
            transformed = long.transform(length, group), short.transform(length, shorter)
            block[group, shorter] = _distances(*transformed, length)


def _distances(a: Transformed, b: Transformed, length: int) -> Floats:
    own_a, own_b = square_terms(a)[:, :, None], square_terms(b)[:, None]
    r2 = np.empty((own_a.shape[1], own_b.shape[2]))
    pairs = max(PRODUCT_ELEMENTS // len(own_a), 64)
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
