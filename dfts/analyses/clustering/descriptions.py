"""Each cluster in words and units, and its spectrum by season."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dfts.execution.analysis import Frame
from dfts.stats.clustering.seasonal import BAND_NAMES
from dfts.stats.clustering.traits import SEASONS
from dfts.stats.series import Floats
from dfts.store.schema import printed_units

_BY_SEASON = [f"sd_{season}" for season in SEASONS]
# What to call a cluster that is lower than the rest in a trait, and one that is higher.
_COMPARISONS = {
    "sd": ("calmer", "more variable"),
    "contrast": ("more even through the year", "more unequal between seasons"),
    "quick_share": ("slower to change", "quicker to change"),
    "memory": ("less persistent", "more persistent"),
}
_NOTICEABLE, _LARGE = 0.03, 0.2  # of a logarithm, a share or a correlation


def descriptions(traits: pd.DataFrame, clusters: pd.Series, frame: Frame) -> Iterator[str]:
    """In the order of the clusters' numbers, from a row of traits for each station."""
    compared = traits.assign(sd=np.log(traits["sd"]))
    if _BY_SEASON[0] in traits:
        seasons = traits[_BY_SEASON]
        compared["contrast"] = np.log(seasons.max(axis=1) / seasons.min(axis=1))
    compared = compared[[name for name in _COMPARISONS if name in compared]]
    for cluster, own in traits.groupby(clusters):
        rest = compared[clusters.notna() & (clusters != cluster)]
        sentences = [_against_the_rest(compared.loc[own.index], rest), _in_units(own, frame)]
        yield " ".join(filter(None, sentences))


def _against_the_rest(own: pd.DataFrame, rest: pd.DataFrame) -> str:
    """A trait is named if three quarters of the cluster are to one side of the others' median,
    with "much" if they are beyond nine tenths of the others."""
    if rest.empty:
        return ""
    words = []
    for name in own.columns[own.notna().any() & rest.notna().any()]:
        low, middle, high = own[name].quantile([0.25, 0.5, 0.75]) - rest[name].median()
        if low * high > 0 and abs(middle) > _NOTICEABLE:
            least, most = rest[name].quantile([0.1, 0.9]) - rest[name].median()
            much = (low > most or high < least) and abs(middle) > _LARGE
            words.append("much " * bool(much) + _COMPARISONS[name][int(middle > 0)])
    if not words:
        return "Near the middle of the network."
    return f"{_listed(words).capitalize()} than the rest."


def _in_units(own: pd.DataFrame, frame: Frame) -> str:
    middle, period = own.dropna(axis=1, how="all").median(), frame.cycles.period
    sd = f"{_digits(middle.get('sd', np.nan))} {printed_units(frame.units)}".rstrip()
    if "memory" in middle:
        return (
            f"A {period}'s curve departs from the mean curve by {sd} (sd), and correlates "
            f"{middle['memory']:z.2f} with the next."
        )
    if not set(_BY_SEASON) <= set(middle.index):
        return f"Values depart from normal by {sd} (sd)." if "sd" in middle else ""
    seasons = _listed([f"{_digits(middle[f'sd_{season}'])} in {season}" for season in SEASONS])
    if "quick_share" not in middle:
        return f"Months depart from normal by {sd} (sd): {seasons}."
    return (
        f"Days depart from normal by {sd} (sd): {seasons}. "
        f"Swings of under 8 days make {middle['quick_share']:.0%} of the variance."
    )


def _digits(value: float) -> str:
    return f"{value:.1f}" if 1 <= value < 100 else f"{value:,.0f}" if value >= 1 else f"{value:.2g}"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def spectra_table(bands: Floats, clusters: pd.Series) -> pd.DataFrame:
    """The quartiles of each cluster's deviations, from (station, season, band) variances."""
    grouped = pd.DataFrame(np.sqrt(bands).reshape(len(bands), -1)).groupby(clusters)
    quartiles = {"sd_low": 0.25, "sd_median": 0.5, "sd_high": 0.75}
    table = {name: grouped.quantile(q).to_numpy().ravel() for name, q in quartiles.items()}
    levels = [grouped.size().index, SEASONS, BAND_NAMES]
    rows = pd.MultiIndex.from_product(levels, names=[clusters.name, "season", "period_days"])
    return pd.DataFrame(table, rows).reset_index()
