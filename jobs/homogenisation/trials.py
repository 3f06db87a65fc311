"""Homogenising worlds, and the tables of how that went."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from studies.markdown import markdown_table

import dfts
from dfts.curves.within_year import month_starts
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats
from homogenisation.planting import World
from homogenisation.scoring import Matching, band_misses, errors
from homogenisation.worlds import Region

PROBABILITY_BINS = (0, 0.6, 0.7, 0.8, 0.9, 1)


@dataclass(frozen=True)
class Trial:
    scores: dict[str, float]
    listed: pd.DataFrame
    missed: Floats
    widths: Floats

    @classmethod
    def of(cls, world: World, result: xr.Dataset | None = None) -> "Trial":
        result = dfts.homogenise(world.archive()) if result is None else result
        matching, (missed, widths) = Matching.of(world, result), band_misses(world, result)
        scores = errors(world, result["value"].to_numpy()) | matching.scores()
        scores |= {"band covers": (missed <= widths).mean(), "half-width": widths.mean()}
        return cls(scores, matching.listed, missed, widths)


def worlds_of(
    regions: Iterable[Region], data: Path, seeds: Sequence[int], *, faulty: bool = True
) -> Iterator[World]:
    return (region.world(data, seed, faulty=faulty) for region in regions for seed in seeds)


def by_month(world: World) -> World:
    """The same world as an archive of monthly means."""
    year = Year(month_starts(world.raw.shape[2]))
    truth, raw = (
        year.monthly(values)[0].reshape(len(values), -1, 12) for values in (world.truth, world.raw)
    )
    months = year.months_of(world.steps["point"].to_numpy() + 15).clip(max=raw[0].size - 1)
    return replace(world, truth=truth, raw=raw, steps=world.steps.assign(point=months))


def mean_scores(trials: Iterable[Trial]) -> dict[str, float]:
    return dict(pd.DataFrame([trial.scores for trial in trials]).mean())


def reliability(trials: Iterable[Trial]) -> dict[str, dict[str, float]]:
    listed = pd.concat([trial.listed for trial in trials])
    bins = listed.groupby(pd.cut(listed["probability"], PROBABILITY_BINS))
    return {
        f"{limits!s}, {len(own):,} faults": {
            "mean probability": own["probability"].mean(),
            "real": own["real"].mean(),
        }
        for limits, own in bins
    }


def markdown(rows: Mapping[str, Mapping[str, float]]) -> str:
    table = pd.DataFrame(rows).T
    cells = table.map(lambda value: "" if np.isnan(value) else f"{value:.3f}")
    return markdown_table(["", *table], cells.itertuples()) + "\n"
