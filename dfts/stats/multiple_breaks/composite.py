"""A station's reference series: which neighbours to trust, and what they say its curves should be.

The neighbours that make the reference are its members. Their own breaks are first taken out, by a
fit of the model

    curve = the weather of its time + the offset of its piece + noise,

where a piece is a station's record between two of its breaks. Fitting all offsets at once by least
squares keeps a trend that the stations share out of them, whichever years each one covers.
"""

from dataclasses import dataclass

import numpy as np

from dfts.stats.series import Floats, Integers, Mask

_PIECES_PER_STATION = 8  # the most that are fitted, on average
_BENEFIT_OF_DOUBT = 3  # splitting station 0 in error would hand it the others' breaks
_ROUNDING = 1e-9

FEWEST_MEMBERS = 3  # with two, a break in one cannot be pinned on it
LEAST_OVERLAP = 15  # differences in common
_LARGEST_CHANGE = 3  # times the median
_MOST_BLOCKS = 400
_MEDIAN_WINDOW = 5
_DIGITS = 9  # a correlation's further digits depend on how the product was tiled


@dataclass(frozen=True)
class Changes:
    """The first differences of (station, T, D) series, by which neighbours are chosen.

    A trend is tiny in them, and a break spoils only one of them.
    """

    values: Floats  # (station, (T − 1)·D), 0 where either curve is missing
    squares: Floats  # (station, T − 1)
    exists: Floats

    @classmethod
    def of(cls, series: Floats) -> "Changes":
        """Take the differences of the series, each cut to three times its station's median length.

        The cut keeps a large break from ruling the correlations.
        """
        values = np.diff(series, axis=1)
        exists = ~np.isnan(values[..., 0])
        values[~exists] = 0
        lengths = np.sqrt(np.vecdot(values, values))
        ordered = np.sort(lengths, axis=1)  # the missing, being 0, come first
        middle = ordered[np.arange(len(series)), -1 - exists.sum(axis=1) // 2][:, None]
        capped = np.minimum(lengths, _LARGEST_CHANGE * middle)
        values *= (capped / np.where(lengths > 0, lengths, 1))[..., None]
        return cls(values.reshape(len(series), -1), capped**2, exists.astype(float))

    def correlations(self, others: "Changes") -> Floats:
        """Return the correlation of each of these stations' differences with each of the `others`.

        It is Σ⟨Δx, Δy⟩/√(Σ‖Δx‖² Σ‖Δy‖²) over the pair's common times, or NaN if those are too few.
        """
        scale = np.sqrt(self.squares @ others.exists.T) * np.sqrt(self.exists @ others.squares.T)
        enough = (self.exists @ others.exists.T >= LEAST_OVERLAP) & (scale > 0)
        return self.values @ others.values.T / np.where(enough, scale, np.nan)


def descending_order(correlations: Floats) -> Integers:
    """Return the descending order along the last axis, with NaN last and ties as they stand."""
    return np.argsort(-correlations.round(_DIGITS), axis=-1, kind="stable")


def choose_members(needed: Mask, covered: Mask, count: int) -> Integers:
    """Return the positions of the best `count` candidates, and of up to as many stand-ins.

    `covered` is a (candidate, time) mask of the curves that exist, with the best candidate first. A
    stand-in has a curve at a `needed` time for which the others are too few.
    """
    chosen = list(range(min(count, len(covered))))
    for candidate in range(count, len(covered)):
        thin = needed & (covered[chosen].sum(axis=0) < FEWEST_MEMBERS)
        if len(chosen) < 2 * count and (thin & covered[candidate]).any():
            chosen.append(candidate)
    return np.array(chosen, int)


def less_composite(series: Floats, members: Floats) -> Floats:
    """Return a (T, D) series less the median of (member, T, D) neighbours without their own breaks.

    The result has mean 0, and is NaN wherever fewer than three members have a curve.

    The station takes part in the fit of the offsets. Where the members overlap too little to link
    one to the next, it is then the link itself, and their change-over cannot pass for its break.
    """
    difference = np.full_like(series, np.nan)
    covered = ~np.isnan(members[..., 0])
    times = np.flatnonzero(~np.isnan(series[:, 0]) & (covered.sum(axis=0) >= FEWEST_MEMBERS))
    if times.size == 0:
        return difference
    differences = members[np.ix_(covered[:, times].any(axis=1), times)] - series[times]
    differences -= _offsets(differences)
    ordered, count = np.sort(differences, axis=0), covered[:, times].sum(axis=0)  # NaN sorts last
    at = np.arange(len(times))
    median = (ordered[(count - 1) // 2, at] + ordered[count // 2, at]) / 2
    difference[times] = median.mean(axis=0) - median
    return difference


def _offsets(differences: Floats) -> Floats:
    """Return each member's offset at each time, from its (member, n, D) differences to the station.

    A long record is fitted as at most 400 block means, which date a member's break well enough.
    """
    n = differences.shape[1]
    length = -(-n // _MOST_BLOCKS)
    starts = np.arange(0, n, length)
    exists = ~np.isnan(differences[..., :1])
    counts = np.add.reduceat(exists, starts, axis=1, dtype=int)
    means = np.add.reduceat(np.where(exists, differences, 0), starts, axis=1) / counts.clip(1)
    for own, count in zip(means, counts[..., 0], strict=True):
        own[count > 0] = _without_spikes(own[count > 0])
    unit = np.abs(means).max() or 1.0

    station_first = ((1, 0), (0, 0), (0, 0))  # whose difference to itself is 0, and always there
    there = np.pad(counts, station_first, constant_values=1)[..., 0] > 0
    fit = _fit_with_breaks(np.pad(means / unit, station_first), there)
    return (unit * fit.offsets)[fit.piece[1:, np.arange(n) // length]]


def _without_spikes(curves: Floats) -> Floats:
    """Return the curves with wild ones replaced by a running median, which leaves steps alone.

    Least squares would otherwise follow a wild curve or two.
    """
    if len(curves) < _MEDIAN_WINDOW:
        return curves
    around = np.abs(
        np.arange(len(curves))[:, None] + np.arange(_MEDIAN_WINDOW) - _MEDIAN_WINDOW // 2
    )
    around = len(curves) - 1 - np.abs(len(curves) - 1 - around)  # mirrored at both ends
    usual = np.sort(curves[around], axis=1)[:, _MEDIAN_WINDOW // 2]
    typical = np.median(np.linalg.norm(np.diff(curves, axis=0), axis=1))
    wild = np.linalg.norm(curves - usual, axis=1) > _LARGEST_CHANGE * typical
    return np.where(wild[:, None], usual, curves)


@dataclass(frozen=True)
class _OffsetFit:
    """A least-squares fit of the weather and of the pieces' offsets.

    `piece` is (station, n). It gives each curve's row in the (piece, D) `offsets`, or −1 where
    there is no curve.
    """

    piece: Integers
    offsets: Floats
    residual: Floats  # (station, n, D), 0 where there is no curve
    shares: Floats  # (piece, n): one over the stations present, where the piece is one of them
    inverse: Floats  # the inverse matrix of the normal equations


def _fit_with_breaks(curves: Floats, exists: Mask) -> _OffsetFit:
    """Fit (station, n, D) curves, adding the clearest break until none stands out from the noise.

    A break also leaks into the other stations' residuals, but more weakly, so it is found first
    where it belongs, and the next fit clears the others. Station 0 has to have every curve.
    """
    curves = _less_weather(curves, exists)
    fit = _fit(curves, np.where(exists, np.arange(len(curves))[:, None], -1))
    thresholds = _thresholds(fit.residual, exists)
    thresholds[0] *= _BENEFIT_OF_DOUBT
    while len(fit.offsets) < _PIECES_PER_STATION * len(curves):
        gains, tails = _best_splits(fit)
        station = int((gains / thresholds).argmax())
        if gains[station] <= thresholds[station]:
            break
        piece = fit.piece.copy()
        piece[station, tails[station]] = len(fit.offsets)
        fit = _fit(curves, piece)
    return fit


def _less_weather(curves: Floats, exists: Mask) -> Floats:
    """Return the curves less the stations' mean at each time, with 0 where there is no curve."""
    known = np.where(exists[..., None], curves, 0)
    return (known - known.sum(axis=0) / exists.sum(axis=0)[:, None]) * exists[..., None]


def _fit(anomalies: Floats, piece: Integers) -> _OffsetFit:
    """Fit an offset to each piece, for curves from which `_less_weather` has taken the weather."""
    exists = piece >= 0
    spans = np.zeros((piece.max() + 1, piece.shape[1]))
    spans[piece[exists], np.nonzero(exists)[1]] = 1
    shares = spans / exists.sum(axis=0)
    # Adding 1 throughout makes the offsets sum to 0; a constant could move to the weather.
    inverse = np.linalg.inv(np.diag(spans.sum(axis=1)) - shares @ spans.T + 1)
    starts = np.flatnonzero(np.diff(piece[exists], prepend=-1))  # each piece is one run of curves
    offsets = inverse[:, piece[exists][starts]] @ np.add.reduceat(anomalies[exists], starts)
    residual = (anomalies - offsets[piece] + shares.T @ offsets) * exists[..., None]
    return _OffsetFit(piece, offsets, residual, shares, inverse)


def _best_splits(fit: _OffsetFit) -> tuple[Floats, Mask]:
    """Return how much one more break in each station lowers the sum of squares, and where it lies.

    The second result is a (station, n) mask of the curves that would form the new piece.
    """
    exists, stations = fit.piece >= 0, np.arange(len(fit.piece))
    belongs = fit.shares > 0
    so_far = belongs.cumsum(axis=1)
    before = so_far[fit.piece, np.arange(exists.shape[1])]
    after = so_far[fit.piece, -1] - before
    allowed = exists & (after > 0)

    sums = fit.residual.cumsum(axis=1)  # which return to 0 at the end of every piece
    squares = np.vecdot(sums, sums) * allowed
    last = (squares * (before + after) / np.maximum(before * after, 1)).argmax(axis=1)
    split = fit.piece[stations, last]
    tails = (fit.piece == split[:, None]) & (np.arange(exists.shape[1]) > last[:, None])

    # Only the part of the step that weather and offsets cannot mimic is evidence for it.
    mimicked = -(tails @ fit.shares.T)
    mimicked[stations, split] += tails.sum(axis=1)
    own = tails @ (1 - 1 / exists.sum(axis=0)) - np.vecdot(mimicked @ fit.inverse, mimicked)
    return squares[stations, last] / np.where(own > 1e-6, own, np.inf), tails


def _thresholds(residual: Floats, exists: Mask) -> Floats:
    """Return, for each station, a gain that noise seldom reaches.

    It is Laurent and Massart's bound on Σλχ². The λ come from differences, since breaks hardly move
    those. The differences of single curves give their proportions, and the median of the
    differences of block means gives their sum.
    """
    count, n, dimension = residual.shape
    differences = np.diff(residual, axis=1).reshape(-1, dimension)
    variances = np.linalg.eigvalsh(differences.T @ differences).clip(0)
    if variances.sum() <= _ROUNDING**2:
        return np.full(count, _ROUNDING)
    weights = variances / variances.sum()
    depth, concentration = np.log(n) / 2, weights @ weights
    bound = 1 + 2 * np.sqrt(depth * concentration) + 2 * depth * weights.max()
    median_over_mean = (1 - 2 * concentration / 9) ** 3  # Wilson and Hilferty

    kept_by_weather = 1 - 1 / exists.sum(axis=0)
    traces = np.array(
        [
            _median_jump(own[there]) / kept_by_weather[there].mean()
            for own, there in zip(residual, exists, strict=True)
        ]
    )
    return bound / median_over_mean * traces.clip(max(np.median(traces) / 2, _ROUNDING))


def _median_jump(curves: Floats) -> float:
    """Return the median of b/2·‖difference of adjacent block means‖², for b = n^⅓ curves each."""
    b = round(len(curves) ** (1 / 3))
    if len(curves) <= 2 * b:
        return 0.0
    sums = curves.cumsum(axis=0)
    jumps = sums[2 * b :] - 2 * sums[b:-b] + sums[: -2 * b]
    return float(np.median(np.vecdot(jumps, jumps)) / (2 * b))
