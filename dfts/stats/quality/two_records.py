"""Deciding which of two records is wrong, when they cannot both be right.

A minimum may lie above its maximum, or two distant stations may have the same values. In both
cases the blame goes by how well each record agrees with the estimate from its own neighbours.
"""

from typing import NamedTuple

import numpy as np

from dfts.stats.homogenisation.annual import present_mean
from dfts.stats.quality.checking import Checked
from dfts.stats.quality.failures import Values
from dfts.stats.series import Mask

_PLAUSIBLE, _IMPLAUSIBLE = 2, 4  # standard errors from the estimate
_CLEARLY = 1.3  # the ratio of two misfits from which the larger is taken to be wrong
_LEAST_REST = 0.05  # the share of a record's values that shows its usual misfit


def out_of_order(
    is_crossed: Mask, values: Values, checked: Checked, others: Values, other_checked: Checked
) -> Mask:
    """Return which of one extreme's values fail because they are on the wrong side of the other.

    A value stays if the other has failed a check of its own, or is clearly the wrong one. Otherwise
    nothing tells which is wrong, and both go.
    """
    own, other = (
        np.abs(record - result.expected) / result.standard_errors
        for record, result in ((values, checked), (others, other_checked))
    )
    is_explained = (other_checked.failures > 0) | ((own < _PLAUSIBLE) & (other > _IMPLAUSIBLE))
    return is_crossed & (checked.failures == 0) & ~is_explained


class Misfits(NamedTuple):
    """The mean distance of a record from its estimate, within a span and outside it.

    `share` is the share of the record's values that lie within the span.
    """

    within: float
    outside: float
    share: float

    @property
    def ratio(self) -> float:
        """Return how much worse the span fits than the rest, or 1 if there is hardly any rest."""
        has_rest = self.share <= 1 - _LEAST_REST and self.outside > 0
        return self.within / self.outside if has_rest else 1


def misfits(values: Values, expected: Values, span: range) -> Misfits:
    """Measure how well a record agrees with its estimate, within a span of points and elsewhere."""
    errors = np.abs(values - expected).astype(float)
    within = errors[span.start : span.stop]
    outside = np.concatenate([errors[: span.start], errors[span.stop :]])
    within, outside = within[np.isfinite(within)], outside[np.isfinite(outside)]
    # The errors are not squared, since a few gross ones would then outweigh all else.
    share = len(within) / max(len(within) + len(outside), 1)
    return Misfits(float(present_mean(within)), float(present_mean(outside)), share)


def is_foreign(own: Misfits, rival: Misfits) -> bool:
    """Return whether a station loses a stretch that a distant rival has too.

    It does if the stretch fits it clearly worse, beside the rest of its record or else outright. If
    nothing tells, it loses the stretch unless that is most of its record.
    """
    for mine, theirs in ((own.ratio, rival.ratio), (own.within, rival.within)):
        if mine > _CLEARLY * theirs or theirs > _CLEARLY * mine:
            return mine > theirs
    return own.share < 0.5
