"""Discriminant analysis by a distance between spectra, after Preuß and Hildebrandt, Remark 2.3."""

import numpy as np

from dfts.stats.series import Floats, Integers


def distances_to_classes(r2: Floats, among: Floats, labels: Integers, own: Integers) -> Floats:
    """Return each station's squared distance to the centre of each class, as (station, class).

    That is its mean R² to the class's examples, less half the mean R² between them, so that a
    scattered class is at no disadvantage. A class with no usable example gives NaN.

    Parameters
    ----------
    r2, among
        The R² from the stations to the examples, and among the examples. NaN is unknown.
    labels
        The examples' classes, from 0.
    own
        Each station's position among the examples, or −1. An example is judged without itself, so
        that its outcome shows how often the rule is right.
    """
    members = 1.0 * (labels[:, None] == np.arange(labels.max() + 1))
    is_known = ~np.isnan(r2) & (own[:, None] != np.arange(len(labels)))
    counts = is_known @ members
    means = np.where(is_known, r2, 0) @ members / np.where(counts > 0, counts, np.nan)

    is_pair = (labels[:, None] == labels) & ~np.eye(len(labels), dtype=bool) & ~np.isnan(among)
    by_example = np.stack([np.where(is_pair, among, 0).sum(axis=1), is_pair.sum(axis=1)])
    left_out = np.where(own[:, None] >= 0, members[own], 0) * by_example[:, own, None]
    sums, pairs = (by_example @ members)[:, None] - 2 * left_out
    return means - sums / np.maximum(pairs, 1) / 2
