"""Principal components, found in the smaller of the two dimensions."""

import numpy as np

from dfts.stats.series import Floats

NEGLIGIBLE = 1e-12  # a variance below this share of the largest is rounding


def principal_axes(centred: Floats) -> Floats:
    """Return the principal axes of (..., n, D) curves, as (..., D, min(n, D)) unit columns.

    They are in order of descending variance. A column is zero where the curves do not vary.
    """
    n, dimension = centred.shape[-2:]
    energy, axes = np.linalg.eigh(centred.mT @ centred if dimension <= n else centred @ centred.mT)
    varies = energy > NEGLIGIBLE * energy[..., -1:]
    if dimension > n:
        axes = centred.mT @ axes / np.sqrt(np.where(varies, energy, 1))[..., None, :]
    return (axes * varies[..., None, :])[..., ::-1].copy()


def compact(curves: Floats) -> Floats:
    """Return (n, D) curves in at most n coordinates, with all their inner products kept."""
    n, dimension = curves.shape
    return curves if dimension <= n else curves @ principal_axes(curves)


def shares_by_component(curves: Floats, shift: Floats, index: int) -> tuple[Floats, Floats, Floats]:
    """Return how a break after `index` of the (n, D) curves lies along their principal axes.

    The three arrays have an entry for each of the D axes: its share of the curves' variance; its
    share of ‖δ‖² for the `shift` δ; and θ(1 − θ)‖δ‖² over the variance without the break, both
    along the axes up to that one, where θ is index/n.
    """
    centred, theta = curves - curves.mean(axis=0), index / len(curves)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(curves))
    variances, squares = variances[::-1].clip(0), (shift @ axes[:, ::-1]) ** 2
    signal = theta * (1 - theta) * squares.cumsum()
    noise = np.maximum(variances.cumsum() - signal, NEGLIGIBLE * variances[0])
    return variances / variances.sum(), squares / (squares.sum() or 1), signal / noise


def count_explaining(variances: Floats, explained: float) -> int:
    """Return how many of the descending `variances` hold the share `explained` of their sum."""
    held = variances[variances > NEGLIGIBLE * variances[0]].cumsum()
    return int(np.searchsorted(held, explained * held[-1])) + 1
