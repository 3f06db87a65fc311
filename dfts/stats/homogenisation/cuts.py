"""Where to cut a station's difference: by a draw from the posterior, or where a cut is likely.

A cut is a month at which a new segment begins. Cuts are tried only at some of the months, called
edges. A known change is one that the station's history documents.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dfts.stats.compiled import compiled
from dfts.stats.homogenisation.difference import Difference
from dfts.stats.homogenisation.segmentations import (
    Segmentations,
    SegmentModel,
    centred,
    running_sums,
)
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers

LEVEL_SD = 2.0  # the prior for a segment's mean
WAVE_SDS = (0.4, 0.12)  # that for a listed shift's harmonics, until the network has shown its own
_OF_LISTED = 0.75  # A listed shift also holds the harmonics of faults that are too small to list.
KNOWN_ODDS = 0.5  # the prior odds of a fault at a known change
NEAR = 12  # months
_LEAP = 6  # standard deviations; a step this sharp, if cut beside its month, would pass for two

Known = Sequence[tuple[int, int]]  # the points within which each known change lies, as a range
WaveSds = tuple[float, float]  # the prior standard deviations of a shift's two harmonics


@dataclass(frozen=True)
class Search:
    """The prior and the resolution of one search for cuts."""

    rate: float  # the prior's number of faults a year
    spacing: int  # months between the places that may be cut
    caution: float  # a factor on the noise's variance
    shortest: int = 1  # the fewest months in a segment
    wave_sds: WaveSds = WAVE_SDS

    @property
    def wave_sd(self) -> float:
        """Return the prior standard deviation of a segment's annual harmonic."""
        return _OF_LISTED * self.wave_sds[0]

    def in_network(self, faultiness: float) -> "Search":
        """Return the search with its rate of faults scaled by the network's `faultiness`."""
        return replace(self, rate=faultiness * self.rate)


# The rounds cut freely: a needless cut costs little there, and a missed one spoils the neighbours.
DRAWN = Search(rate=1 / 5, spacing=9, caution=1.5)
CAUTIOUS = (Search(1 / 5, 9, 6), Search(1 / 5, 9, 3))
FINAL = Search(rate=1 / 40, spacing=3, caution=0.8, shortest=18)
CAUTIOUS_THRESHOLD = 0.4  # the probability above which the first, cautious rounds make a cut
USUAL_CUTS = 1 / 15  # the cuts that a round draws in a year of raw records
_PRIOR_YEARS = 30  # `faultiness` starts from so many years at the usual rate of cuts
CLEAN = 0.45  # the faultiness below which the last search grows more cautious
_MOST_CAUTION = 2  # the factor by which it may


def faultiness(cuts: int, years: float) -> float:
    """Return the number of a round's cuts as a share of the usual number, up to 1.

    It scales the prior's rate of faults. So a network that is clean, or has been homogenised
    already, needs more evidence for each fault.
    """
    return min(1, (cuts / USUAL_CUTS + _PRIOR_YEARS) / (years + _PRIOR_YEARS))


def final_search(faultiness: float, wave_sds: WaveSds) -> Search:
    """Return the search that lists the faults of a network.

    Where faults are rare, a small step is likelier to be a slow swing of local climate, which the
    model of the noise cannot see. So the noise is taken to be larger there.
    """
    caution = FINAL.caution * min(max(CLEAN / faultiness, 1), _MOST_CAUTION)
    return replace(FINAL.in_network(faultiness), caution=caution, wave_sds=wave_sds)


def prior_odds(rate: float, known: Known, points: int, year: Year) -> Floats:
    """Return the prior odds of a fault just before each of a record's points."""
    odds = np.full(points, rate / year.points)
    for start, stop in known:
        odds[start:stop] += KNOWN_ODDS / (stop - start)
    return odds


def posterior(
    difference: Difference, year: Year, search: Search, known: Known, offset: int = 0
) -> tuple[Segmentations, Integers]:
    """Return the posterior over the segmentations of a difference, and the edges that it may cut.

    The edges are positions among the difference's months. `offset` moves the regularly spaced ones.
    """
    months, values, precision = difference.months, difference.values, difference.precision
    odds = _monthly_odds(search.rate, known, months, year)
    leap = _LEAP * 2**0.5 * difference.sd
    edges, edge_odds = _edges(values, odds, search.spacing, offset, search.rate / 2, leap)
    waves = year.monthly_waves
    sums = running_sums(months, centred(months, values, precision, waves), precision, waves, edges)
    of_mean, of_wave, _ = (search.caution * difference.long_run).tolist()
    model = SegmentModel(LEVEL_SD**2, search.wave_sd**2, of_mean, of_wave)
    return Segmentations(sums, edges, edge_odds, model, search.shortest), edges


@compiled
def _edges(
    values: Floats, odds: Floats, spacing: int, offset: int, high_odds: float, leap: float
) -> tuple[Integers, Floats]:
    """Return the positions at which a cut is tried, and the prior odds of a cut at each.

    There is an edge every `spacing` months, and one at each long gap, known change and sudden leap.
    Each month's odds go to the edge that is nearest.
    """
    edges, edge_odds, count = np.zeros(len(odds) + 1, np.int64), np.zeros(len(odds) + 1), 1
    regular = offset or spacing
    for t in range(1, len(odds)):
        is_regular = t == regular
        regular += spacing * is_regular
        if is_regular or odds[t] > high_odds or abs(values[t] - values[t - 1]) > leap:
            edges[count], count = t, count + 1
    edges[count], nearest = len(odds), 0
    for t in range(len(odds)):
        if nearest < count - 1 and 2 * t > edges[nearest] + edges[nearest + 1]:
            nearest += 1
        edge_odds[nearest] += odds[t]
    return edges[: count + 1], edge_odds[: count + 1]


def _monthly_odds(rate: float, known: Known, months: Integers, year: Year) -> Floats:
    """Return the prior odds of a fault just before each month, or in the gap before it."""
    odds = np.full(len(months), rate / 12)
    odds[1:] *= months[1:] - months[:-1]
    for span in known:
        first, last = year.months_of(np.array(span) - [0, 1] + year.points // 24)
        positions = np.searchsorted(months, np.arange(first, last + 1))
        np.add.at(odds, positions[positions < len(months)], KNOWN_ODDS / len(positions))
    return odds


def drawn_cuts(
    difference: Difference, year: Year, search: Search, known: Known, rng: np.random.Generator
) -> Integers:
    """Draw a segmentation from the posterior, and return the months at which it is cut."""
    segmentations, _ = posterior(difference, year, search, known, int(rng.integers(search.spacing)))
    return difference.months[segmentations.draw(rng)]


def likely_cuts(
    difference: Difference, year: Year, search: Search, known: Known, threshold: float
) -> tuple[Integers, Floats]:
    """Return the months near which a cut is likelier than the threshold, and those probabilities.

    Near means within NEAR months on either side.
    """
    segmentations, edges = posterior(difference, year, search, known)
    positions, masses = peaks(edges, segmentations.probabilities(), threshold)
    return difference.months[positions], masses


@compiled
def peaks(edges: Integers, probabilities: Floats, threshold: float) -> tuple[Integers, Floats]:
    """Return the edges at which cuts are likely, and the probability of a cut near each.

    It takes the likeliest edge of the window that holds the most probability, again and again,
    until no window holds more than the threshold.
    """
    left, masses = probabilities.copy(), np.zeros(len(edges))
    while True:
        start, stop, mass = _heaviest_window(edges, left)
        if mass <= threshold:
            break
        peak = start + left[start:stop].argmax()
        masses[peak] = min(mass, 1)
        _account_for(peak, edges, left)
    return edges[masses > 0], masses[masses > 0]


@compiled
def _heaviest_window(edges: Integers, probabilities: Floats) -> tuple[int, int, float]:
    """Return the start, the stop and the probability of the likeliest window of edges.

    A window holds the edges within NEAR months of one edge.
    """
    start = stop = 0
    before, through, heaviest = 0.0, 0.0, (0, 0, -1.0)
    for edge in edges:
        while edges[start] < edge - NEAR:
            start, before = start + 1, before + probabilities[start]
        while stop < len(edges) and edges[stop] <= edge + NEAR:
            stop, through = stop + 1, through + probabilities[stop]
        if through - before > heaviest[2]:
            heaviest = start, stop, through - before
    return heaviest


@compiled
def _account_for(peak: int, edges: Integers, left: Floats) -> None:
    """Take the unit of probability nearest to a peak out of `left`, so no cut is found twice."""
    below, above, taken = peak, peak + 1, 0.0
    for distance in range(3 * NEAR + 1):
        for side in (-1, 1):
            edge = below if side < 0 else above
            if 0 <= edge < len(edges) and edges[edge] == edges[peak] + side * distance:
                taken += left[edge]
                left[edge] = min(max(taken - 1, 0), left[edge])
                below, above = below - (side < 0), above + (side > 0)
    left[peak] = 0
