"""The model of a neighbourhood: curve = the weather of its time + the offset of its piece + noise.

A piece is a station's record between two of its breaks. Fitting all offsets at once by least
squares keeps a trend that the stations share out of them, whichever years each one covers.
"""

from dataclasses import dataclass

import numpy as np

from dfts.stats.series import Floats, Integers, Mask

_PIECES_PER_STATION = 8  # on average, at most
_BENEFIT_OF_DOUBT = 3  # splitting station 0 in error would hand it the others' breaks
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Fit:
    """`piece` (station, n) numbers the rows of `offsets` (piece, D), with −1 for no curve."""

    piece: Integers
    offsets: Floats
    residual: Floats  # (station, n, D), 0 where there is no curve
    shares: Floats  # (piece, n): one over the stations present, where the piece is one of them
    inverse: Floats  # of the normal equations


def fit_with_breaks(curves: Floats, exists: Mask) -> Fit:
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
    known = np.where(exists[..., None], curves, 0)
    return (known - known.sum(axis=0) / exists.sum(axis=0)[:, None]) * exists[..., None]


def _fit(anomalies: Floats, piece: Integers) -> Fit:
    exists = piece >= 0
    spans = np.zeros((piece.max() + 1, piece.shape[1]))
    spans[piece[exists], np.nonzero(exists)[1]] = 1
    shares = spans / exists.sum(axis=0)
    # Adding 1 throughout makes the offsets sum to 0; a constant could move to the weather.
    inverse = np.linalg.inv(np.diag(spans.sum(axis=1)) - shares @ spans.T + 1)
    starts = np.flatnonzero(np.diff(piece[exists], prepend=-1))  # each piece is one run of curves
    offsets = inverse[:, piece[exists][starts]] @ np.add.reduceat(anomalies[exists], starts)
    residual = (anomalies - offsets[piece] + shares.T @ offsets) * exists[..., None]
    return Fit(piece, offsets, residual, shares, inverse)


def _best_splits(fit: Fit) -> tuple[Floats, Mask]:
    """For each station, how much one more break lowers the sum of squares; and the new piece."""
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
    """For each station, a gain that noise seldom reaches: Laurent and Massart's bound on Σλχ².

    Differences give the λ, since breaks hardly move them: those of single curves give their
    proportions, and the median of those of block means gives their sum.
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
    """The median of b/2·‖difference of the means of adjacent blocks‖², with b = n^⅓ curves each."""
    b = round(len(curves) ** (1 / 3))
    if len(curves) <= 2 * b:
        return 0.0
    sums = curves.cumsum(axis=0)
    jumps = sums[2 * b :] - 2 * sums[b:-b] + sums[: -2 * b]
    return float(np.median(np.vecdot(jumps, jumps)) / (2 * b))
