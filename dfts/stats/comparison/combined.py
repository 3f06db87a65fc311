"""Picking the tests of equal spectra that fit the series given, and combining them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from dfts.stats.comparison.coherence import zero_coherence
from dfts.stats.comparison.gaps import most_telling_curves
from dfts.stats.comparison.operators import equal_operators
from dfts.stats.comparison.spectra import equal_spectra
from dfts.stats.comparison.unequal import equal_spectra_unequal
from dfts.stats.montecarlo import LEVEL
from dfts.stats.series import Floats, present


@dataclass(frozen=True)
class Comparison:
    """The outcomes of the tests of equal spectra that were made on some stations."""

    coherence_p: float  # the p-value of no correlation; NaN if no series overlap enough to tell
    results: dict[str, Any]  # the result of each test that was made, by its name
    skipped: dict[str, str]  # the reason why each other test was not made
    curves: Floats  # those that R² compares, as (station, T, D) with NaN for the others

    @property
    def pvalue(self) -> float:
        """Return the tests' combined p-value, by Bonferroni's rule."""
        return _bonferroni([each.pvalue for each in self.results.values()])


def compare_spectra(
    series: Floats,
    scalars: Floats,
    only: str | None = None,
    *,
    standardize: bool = False,
    restudentize: bool = True,
    **smoothed: Any,
) -> Comparison:
    """Make the tests of equal spectra that fit (station, T, D) curves, or `only` one of them.

    The curves are on one calendar. `scalars` holds one number for each, as (station, T), for the
    test that allows dependent series. `smoothed` are the bandwidth, smoother, draws and rng of the
    two bootstrap tests. Raise a ValueError if no test can be made.
    """
    coherence_p, curves = correlation_pvalue(series), most_telling_curves(series)
    tests: dict[str, Callable[[], Any]] = {
        "operators": partial(equal_operators, *series[:2], restudentize=restudentize, **smoothed),
        "dependent": partial(equal_spectra, scalars.T, standardize=standardize, **smoothed),
        "unequal": partial(equal_spectra_unequal, *curves),
    }
    skipped = {name: "another test was asked for" for name in tests if only and name != only}
    if len(series) > 2:
        skipped["operators"] = "it compares two stations only"
    elif coherence_p <= LEVEL and not only:
        skipped["operators"] = "the stations are correlated"
    elif not only:
        skipped["dependent"] = "the stations look uncorrelated, so whole curves are compared"

    results = {}
    for name in [name for name in tests if name not in skipped]:
        try:
            results[name] = tests[name]()
        except ValueError as error:
            skipped[name] = re.sub(r"\bx\b", "the record in common", str(error))
    if not results:
        raise ValueError(skipped[only or "unequal"])
    return Comparison(coherence_p, results, skipped, curves)


def correlation_pvalue(series: Floats) -> float:
    """Return the p-value of no two stations being correlated, or NaN if no two overlap enough."""
    pvalues = []
    for x, y in combinations(series, 2):
        both = present(x) & present(y)
        try:
            pvalues.append(zero_coherence(*np.where(both[:, None], [x, y], np.nan)).pvalue)
        except ValueError:
            continue  # too little in common for shared weather to matter
    return _bonferroni(pvalues)


def _bonferroni(pvalues: Sequence[float]) -> float:
    return min(1.0, len(pvalues) * min(pvalues)) if pvalues else float("nan")
