"""The two tests by dimension reduction of Aue, Rice and Sönmez, §2.3.

Each is the CUSUM test on a few scores of unit long-run variance, so all its λ are 1.
"""

import numpy as np

from dfts.stats.breaks.components import NEGLIGIBLE, compact, count_explaining, principal_axes
from dfts.stats.breaks.cusum import break_index, cusum_path
from dfts.stats.breaks.long_run import long_run_covariance
from dfts.stats.series import Floats

ALIGNMENT_RATE = 0.25  # γ of (2.13), the middle of its range


def fpca_scores(centred: Floats, weights: Floats, explained: float) -> Floats:
    """Return the leading principal-component scores, whitened by their long-run covariance.

    With lag 0 alone in `weights`, their CUSUM path is (2.11).
    """
    scores = centred @ principal_axes(centred)
    scores = scores[:, : count_explaining(scores.var(axis=0), explained)]
    variances, axes = _long_run_components(scores, weights)
    return scores @ axes / np.sqrt(variances)


def aligned_scores(centred: Floats, weights: Floats, explained: float) -> Floats:
    """Return the standardised scores on the leading long-run eigenfunctions, as in (2.13).

    The first eigenfunction is turned towards the break. The CUSUM that turns it is measured in
    units of √λ₁, so that the turn does not depend on the data's units.
    """
    n = len(centred)
    curves = compact(centred)
    variances, axes = _long_run_components(curves, weights)
    count = count_explaining(variances, explained)
    sd, axes = np.sqrt(variances[:count]), axes[:, :count]

    index = break_index(cusum_path(curves @ axes / sd))
    cusum = curves[:index].sum(axis=0) / (n * sd[0])
    turned = axes[:, 0] / n**ALIGNMENT_RATE + np.copysign(1, axes[:, 0] @ cusum) * cusum
    axes[:, 0] = turned / np.linalg.norm(turned)
    return curves @ axes / sd


def _long_run_components(curves: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the long-run covariance's positive eigenvalues, descending, and their eigenvectors."""
    variances, axes = np.linalg.eigh(long_run_covariance(curves, weights))
    kept = np.flatnonzero(variances > NEGLIGIBLE * variances[-1])[::-1]
    return variances[kept], axes[:, kept]
