"""The one rule by which a simulated size, coverage or power passes.

The count of events has to lie in the central 99.9% of its binomial distribution, at the nominal
rate. Where the manual's validation shows a method over two standard errors off, the distribution is
that of the figure there, widened by that figure's own Monte Carlo error.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import betabinom, binom

CONFIDENCE = 0.999
RUNS = 1000
FEWEST_RUNS = 600  # with fewer, a true level of 10% could well pass for 5%
SEED = 1  # the documented figures come from seed 0, and are not to be checked against themselves


class Documented(NamedTuple):
    """A rate that the manual's validation reports, and the number of runs that it rests on."""

    rate: float
    runs: int


def limits(expected, runs):
    """Return the fewest and the most events that pass."""
    if isinstance(expected, Documented):
        events = expected.rate * expected.runs
        return betabinom.interval(CONFIDENCE, runs, events + 0.5, expected.runs - events + 0.5)
    return binom.interval(CONFIDENCE, runs, expected)


def assert_rate(events, expected):
    low, high = limits(expected, np.size(events))
    assert low <= np.sum(events) <= high, f"{np.mean(events):.3f}, where {expected} is expected"


def assert_level(events, expected=0.05):
    """Check a size or a coverage, and that there are enough runs to tell a wrong one."""
    assert np.size(events) >= FEWEST_RUNS
    assert_rate(events, expected)


def outcomes(study, table, setting, runs=RUNS):
    """Return each column's events, in fresh runs of one row of a study."""
    (row,) = (e for e in study.EXPERIMENTS if e.table.startswith(table) and e.setting == setting)
    repeated = row.repeat(range(runs), SEED)
    return {name: [outcome[name] for outcome in repeated] for name in repeated[0]}
