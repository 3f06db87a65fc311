"""Choosing curves so that several records have the same gaps."""

from itertools import combinations

import numpy as np

from dfts.stats.comparison.gaps.records import as_record, restored_lags
from dfts.stats.comparison.options import common_unit
from dfts.stats.fourier import dft
from dfts.stats.series import Floats, Integers, present

_ENOUGH_IN_COMMON = 0.75  # of the curves that could be paired regardless of the calendar


def with_the_same_gaps(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return equally many curves of two independent series, with gaps at the same places closed up.

    Closing up gaps shortens a series' memory, so equal spectra stay equal only if the gaps match.
    Records with NaN are paired by the calendar, unless that costs too many curves. Otherwise they
    are paired backwards from their last curves.
    """
    rows = [np.flatnonzero(present(series)) for series in (x, y)]
    # Beyond the series' memory all gaps act alike, so a long one need not cost the other as much.
    longest_step = restored_lags(min(map(len, rows))) + 1
    first, second = (_steps_to_the_end(each, longest_step) for each in rows)
    _, of_x, of_y = np.intersect1d(first, second, return_indices=True)
    common = np.intersect1d(rows[0], rows[1])
    has_calendar = len(rows[0]) < len(x) or len(rows[1]) < len(y)
    if has_calendar and len(common) >= _ENOUGH_IN_COMMON * len(of_x):
        return x[common], y[common]
    return x[rows[0][of_x]], y[rows[1][of_y]]


def _steps_to_the_end(rows: Integers, longest_step: int) -> Integers:
    """Number the rows up to 0 at the last, with no step between them above `longest_step`."""
    times = np.minimum(np.diff(rows, prepend=rows[0]), longest_step).cumsum()
    return times - times[-1]


def most_telling_curves(series: Floats) -> Floats:
    """Return the (station, T, D) curves, or only their common times if those compare them better.

    Weather that stations share cancels from the difference of their spectra, but only at the times
    that both have. With squared coherence κ², n_a and n_b curves and c of them in common, that
    difference has a variance in proportion to 1/n_a + 1/n_b − 2κ²c/(n_a n_b).
    """
    exists = np.array([present(one) for one in series])
    common = np.logical_and.reduce(exists)
    in_common = np.where(common[:, None], series, np.nan)
    try:
        for one in in_common:
            as_record(one)
    except ValueError:
        return series

    coherence, shared = _squared_coherence(series[:, common]), exists.astype(float) @ exists.T
    gain = 0.0
    for a, b in combinations(range(len(series)), 2):
        n_a, n_b, kappa2 = shared[a, a], shared[b, b], coherence[a, b]
        gain += 1 / n_a + 1 / n_b - 2 * kappa2 * shared[a, b] / (n_a * n_b)
        gain -= 2 * (1 - kappa2) / common.sum()
    return in_common if gain > 0 else series


def _squared_coherence(complete: Floats) -> Floats:
    """Estimate ∫|tr F_ab|²/∫(tr F_a tr F_b) for all pairs, from about √T/2 bands of frequency."""
    length = len(complete[0])
    ordinates = np.array([dft(one / common_unit([one]))[1 : length // 2 + 1] for one in complete])
    bands = np.array_split(ordinates, int(np.sqrt(length) / 2), axis=1)
    cross = np.array([np.tensordot(band, band.conj(), ([1, 2], [1, 2])) for band in bands])
    power = np.einsum("kaa->ka", cross).real
    return (abs(cross) ** 2).sum(axis=0) / np.maximum(power.T @ power, np.finfo(float).tiny)
