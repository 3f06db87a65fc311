"""How near homogenised records, their list of faults and their bands come to a world's truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from dfts.curves.within_year import PointDates, month_starts
from dfts.stats.homogenisation.annual import annual_means, present_mean, trend
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats
from homogenisation.planting import FIRST_YEAR, World

LARGE = 0.5  # °C


def monthly_errors(world: World, values: Floats) -> Floats:
    year = Year(month_starts(values.shape[2]))
    return np.array([year.monthly(own)[0] for own in values - world.truth])


def errors(world: World, values: Floats) -> dict[str, float]:
    """Root mean squares. No method can know a station's offset in each calendar month."""
    by_year = monthly_errors(world, values).reshape(len(values), -1, 12)
    monthly = (by_year - present_mean(by_year, axis=1)[:, None]).reshape(len(values), -1)
    annual = annual_means(monthly)
    named = {"annual": annual, "monthly": monthly, "trend": trend(annual)}
    return {name: float(np.sqrt(np.nanmean(each**2))) for name, each in named.items()}


@dataclass(frozen=True)
class Matching:
    """Listed faults, each paired with at most one step within a year of observed days."""

    listed: pd.DataFrame  # station, point, low, high, probability, and its step's `true` point
    steps: pd.DataFrame  # the world's, with `found`
    centuries: float

    @classmethod
    def of(cls, world: World, result: xr.Dataset) -> "Matching":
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
        large = self.steps[self.steps["lasting"] & (self.steps["size"].abs() >= LARGE)]
        real = self.listed[self.listed["real"]]
        return {
            "found": large["found"].mean(),
            "false": (len(self.listed) - len(real)) / self.centuries,
            "points off": (real["point"] - real["true"]).abs().median(),
            "dates covered": real["true"].between(real["low"], real["high"]).mean(),
        }


def band_misses(world: World, result: xr.Dataset) -> tuple[Floats, Floats]:
    """For each station and year: the size of the error, and the half-width of its band."""
    monthly = monthly_errors(world, result["value"].to_numpy())
    faults = monthly_errors(world, world.raw)
    # A record that ends early is adjusted to its own last segment, which may itself be at fault.
    ends = [present_mean(own[np.isfinite(own)][-12:]) for own in faults]
    missed = np.abs(annual_means(monthly) - np.array(ends)[:, None])
    widths = (result["adjustment_high"] - result["adjustment"]).to_numpy()
    known = np.isfinite(missed + widths)
    return missed[known], widths[known]
