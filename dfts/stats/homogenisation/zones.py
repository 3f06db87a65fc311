"""The joint fit of a large network, in overlapping zones that are fitted apart.

A zone fits its own stations and those within a few links of them, while the next ones stay as the
last round left them. It keeps only the fits of its own. This is the restricted additive Schwarz
method: if the cuts stayed as they are, the rounds would converge on the fit of the whole network.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dfts.stats.homogenisation.joint_fit import Pairs, joint_fit
from dfts.stats.homogenisation.neighbours import NOBODY, Table
from dfts.stats.homogenisation.steps import Steps
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers, Mask


@dataclass(frozen=True)
class Zone:
    """Some stations, and those around them. The other arrays have a row for each of the members."""

    members: Integers  # in ascending order
    is_own: Mask
    is_held: Mask
    neighbours: Table  # by their places among the members

    def fitted(
        self, monthly: Floats, shares: Floats, steps: Steps, year: Year, wave_sd: float
    ) -> Floats:
        """Return the new coefficients of its own stations, from the arguments for its members."""
        pairs = Pairs.of(self.neighbours, shares)
        fit = joint_fit(monthly, pairs, steps, year, wave_sd, held=self.is_held)
        return fit.coefficients[self.is_own[steps.station]]


def narrowed(table: Table) -> Table:
    """Return a table of places in the fewest bytes, and without any empty columns at its end.

    The client holds several copies of each table that it sends to the workers.
    """
    width = np.flatnonzero((table != NOBODY).any(axis=0)).max(initial=0) + 1
    return table[:, :width].astype(np.min_scalar_type(-1 - int(table.max(initial=0))))


def halved(stations: Integers, most: int) -> list[Integers]:
    """Halve the stations until no part has more than `most`.

    In the order of a balanced k-d tree, the parts are then nearly the tree's boxes.
    """
    halvings = math.ceil(math.log2(max(len(stations) / most, 1)))
    return np.array_split(stations, 2**halvings)


def zones_around(parts: Iterable[Integers], neighbours: Table, overlap: int) -> list[Zone]:
    """Return a zone for each part that has neighbours. It reaches `overlap` links beyond the part.

    Two stations are linked if either is in the other's row of the table of `neighbours`.
    """
    exists = neighbours != NOBODY
    ends = np.nonzero(exists)[0], neighbours[exists]
    links = sparse.csr_array((exists[exists], ends), (len(neighbours),) * 2)
    links, zones = links + links.T, []
    for own in parts:
        free = own
        for _ in range(overlap):
            free = np.union1d(free, links[free].indices)
        members = np.union1d(free, links[free].indices)
        is_held, others = ~np.isin(members, free), neighbours[members]
        # A link between two stations that are held has no effect.
        counts = np.isin(others, free) | (np.isin(others, members) & ~is_held[:, None])
        places = np.where(counts, np.searchsorted(members, others), NOBODY)
        if counts.any():
            zones.append(Zone(members, np.isin(members, own), is_held, narrowed(places)))
    return zones
