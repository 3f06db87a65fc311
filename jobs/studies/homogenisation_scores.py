"""The scores of homogenisation: how near its values, faults and bands come to the truth.

The truth is that of a world from `faulty_networks`, or the known changes of real stations.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr

import dfts
from dfts.curves.within_year import PointDates, month_starts
from dfts.stats.homogenisation.annual import annual_means, present_mean, trend
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats
from studies.faulty_networks import FIRST_YEAR, Region, World
from studies.markdown import markdown_table

LARGE_STEP = 0.5  # °C
_SWEEPS = 200
PROBABILITY_BINS = (0, 0.6, 0.7, 0.8, 0.9, 1)
TREND_START = 1950


def monthly_errors(world: World, values: Floats) -> Floats:
    """Return the monthly means of the values' errors, as (station, month)."""
    year = Year(month_starts(values.shape[2]))
    return np.array([year.monthly(own)[0] for own in values - world.truth])


def errors(world: World, values: Floats) -> dict[str, float]:
    """Return the root mean square errors of the annual means, monthly means and trends.

    Each station's mean error in each calendar month is removed first, as no method can know it.
    """
    by_year = monthly_errors(world, values).reshape(len(values), -1, 12)
    monthly = (by_year - present_mean(by_year, axis=1)[:, None]).reshape(len(values), -1)
    annual = annual_means(monthly)
    named = {"annual": annual, "monthly": monthly, "trend": trend(annual)}
    return {name: float(np.sqrt(np.nanmean(each**2))) for name, each in named.items()}


@dataclass(frozen=True)
class Matching:
    """The listed faults, each paired with at most one planted step within a year of observed days.

    `listed` has each fault's `station`, `point`, interval (`low`, `high`) and `probability`,
    whether it is `real`, and the `true` point of its step. `steps` is the world's table with the
    column `found` added. `centuries` is the length of all records together.
    """

    listed: pd.DataFrame
    steps: pd.DataFrame
    centuries: float

    @classmethod
    def of(cls, world: World, result: xr.Dataset) -> "Matching":
        """Pair the result's faults with the world's steps, the nearest pairs first."""
        points = world.truth.shape[2]
        dates = PointDates(FIRST_YEAR, points)
        listed = pd.DataFrame(
            {
                name: np.array(
                    [dates.point(*map(int, day.split("-"))) for day in result[of].data], int
                )
                for name, of in [
                    ("point", "fault_date"),
                    ("low", "fault_date_low"),
                    ("high", "fault_date_high"),
                ]
            }
        )
        listed["station"] = result.get_index("station").get_indexer(result["fault_station"].data)
        listed["probability"], listed["true"] = result["fault_probability"].data, np.nan
        steps = world.steps.assign(found=False)

        observed = np.isfinite(world.truth).reshape(len(world.truth), -1).cumsum(axis=1)
        pairs = listed.reset_index().merge(
            steps.reset_index(), on="station", suffixes=("", "_step")
        )
        own, other = (observed[pairs["station"], pairs[name]] for name in ("point", "point_step"))
        pairs["apart"] = np.abs(own - other)
        for pair in pairs[pairs["apart"] <= points].sort_values("apart").to_dict("records"):
            fault, step = pair["index"], pair["index_step"]
            if np.isnan(listed.at[fault, "true"]) and not steps.at[step, "found"]:
                listed.at[fault, "true"], steps.at[step, "found"] = pair["point_step"], True
        listed["real"] = listed["true"].notna()
        return cls(listed, steps, observed[:, -1].sum() / points / 100)

    def scores(self) -> dict[str, float]:
        """Return the share of large steps found, false faults a century, and dating errors."""
        large = self.steps[self.steps["lasting"] & (self.steps["size"].abs() >= LARGE_STEP)]
        real = self.listed[self.listed["real"]]
        return {
            "found": large["found"].mean(),
            "false": (len(self.listed) - len(real)) / self.centuries,
            "points off": (real["point"] - real["true"]).abs().median(),
            "dates covered": real["true"].between(real["low"], real["high"]).mean(),
        }


def band_misses(world: World, result: xr.Dataset) -> tuple[Floats, Floats]:
    """Return the absolute error of each annual mean, and the half-width of its band."""
    monthly = monthly_errors(world, result["value"].to_numpy())
    faults = monthly_errors(world, world.raw)
    # A record is adjusted to its anchor, which may itself be at fault.
    dates = PointDates(FIRST_YEAR, 12)
    first, last = (result[name].to_numpy().astype("U7") for name in ("anchor_start", "anchor_end"))
    months = np.array([dates.label(month) for month in range(faults.shape[1])], "U7")
    in_anchor = (months >= first[:, None]) & (months <= last[:, None])
    anchors = present_mean(np.where(in_anchor, faults, np.nan))
    missed = np.abs(annual_means(monthly) - anchors[:, None])
    widths = (result["adjustment_high"] - result["adjustment"]).to_numpy()
    known = np.isfinite(missed + widths)
    return missed[known], widths[known]


@dataclass(frozen=True)
class Trial:
    """The outcome of homogenising one world.

    `listed` is that of `Matching`, and `missed` and `widths` are from `band_misses`.
    """

    scores: dict[str, float]
    listed: pd.DataFrame
    missed: Floats
    widths: Floats

    @classmethod
    def of(cls, world: World, result: xr.Dataset | None = None) -> "Trial":
        """Homogenise the world, unless its `result` is given, and score the result."""
        result = dfts.homogenise(world.archive()) if result is None else result
        matching, (missed, widths) = Matching.of(world, result), band_misses(world, result)
        scores = errors(world, result["value"].to_numpy()) | matching.scores()
        scores |= {"band covers": (missed <= widths).mean(), "half-width": widths.mean()}
        return cls(scores, matching.listed, missed, widths)


def worlds_of(
    regions: Iterable[Region], data: Path, seeds: Sequence[int], *, faulty: bool = True
) -> Iterator[World]:
    """Yield a world for each region and seed."""
    return (region.world(data, seed, faulty=faulty) for region in regions for seed in seeds)


def by_month(world: World) -> World:
    """Return the same world with monthly means in place of daily values."""
    year = Year(month_starts(world.raw.shape[2]))
    truth, raw = (
        year.monthly(values)[0].reshape(len(values), -1, 12) for values in (world.truth, world.raw)
    )
    months = year.months_of(world.steps["point"].to_numpy() + 15).clip(max=raw[0].size - 1)
    return replace(world, truth=truth, raw=raw, steps=world.steps.assign(point=months))


def mean_scores(trials: Iterable[Trial]) -> dict[str, float]:
    return dict(pd.DataFrame([trial.scores for trial in trials]).mean())


def reliability(trials: Iterable[Trial]) -> dict[str, dict[str, float]]:
    """Return the share of real faults among those listed, for each bin of their probability."""
    listed = pd.concat([trial.listed for trial in trials])
    bins = listed.groupby(pd.cut(listed["probability"], PROBABILITY_BINS))
    return {
        f"{limits!s}, {len(own):,} faults": {
            "mean probability": own["probability"].mean(),
            "real": own["real"].mean(),
        }
        for limits, own in bins
    }


def score_table(rows: Mapping[str, Mapping[str, float]]) -> str:
    """Format named rows of scores as a Markdown table."""
    table = pd.DataFrame(rows).T
    cells = table.map(lambda value: "" if np.isnan(value) else f"{value:.3f}")
    return markdown_table(["", *table], cells.itertuples()) + "\n"


def network_mean(annual: Floats) -> Floats:
    """Return a network's annual series about an arbitrary level. All its stations count alike.

    The (station, year) values are fitted by an effect for each station plus one for each year, and
    the years' effects are returned. A plain mean would jump when a station opens.
    """
    years = present_mean(annual - present_mean(annual)[:, None], axis=0)
    for _ in range(_SWEEPS):
        before, stations = years, present_mean(annual - years)
        years = present_mean(annual - stations[:, None], axis=0)
        if np.allclose(years, before, rtol=0, atol=1e-6, equal_nan=True):
            break
    return years


def real_scores(data: Path) -> dict[str, float]:
    """Homogenise real maximum temperatures, and score the faults against known changes.

    These are changes in the time of observation, which show in the daily values. The rate by chance
    is that of faults five or seven years away from a change.
    """
    with TemporaryDirectory() as folder:
        result = dfts.homogenise(dfts.ingest(data / "tmax.nc", Path(folder) / "tmax.zarr"))
    dates = pd.DatetimeIndex(result["fault_date"].to_numpy())
    listed = pd.DataFrame(
        {"station": result["fault_station"], "at": dates.year + dates.day_of_year / 365}
    )
    changes = pd.read_csv(data / "reading_time_changes.csv").reset_index()
    pairs = changes.merge(listed, on="station")

    def share_found(offset: float) -> float:
        near = pairs[np.abs(pairs["at"] - pairs["year"] - offset) <= 1]
        return near["index"].nunique() / len(changes)

    recent = result.sel(cycle=slice(TREND_START, None))
    raw, added = (result[name].astype(float).to_numpy() for name in ("annual_raw", "adjustment"))
    gain = (network_mean(raw + added) - network_mean(raw))[result["cycle"] >= TREND_START]
    return {
        "faults a century": 100 * len(listed) / int(result["annual_raw"].count()),
        "changes found": share_found(0),
        "by chance": sum(map(share_found, (-7, -5, 5, 7))) / 4,
        "gain of the network's trend": float(trend(gain)),
        "mean gain of a station's": float(present_mean(trend(recent["adjustment"].to_numpy()))),
    }
