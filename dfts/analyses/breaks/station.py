"""One station's breaks, told in dates and in the data's units."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dfts.analyses.breaks.declarations import (
    LISTS,
    OF_SCORES,
    SCORES_TESTED,
    SHARES,
    SHIFTS,
    BreakOptions,
    method_of,
    room_for_breaks,
)
from dfts.analyses.breaks.search import Found, Mean, search
from dfts.curves.gaps import gap_drift
from dfts.curves.projection import KeptCurves
from dfts.curves.season import keeps_season
from dfts.curves.within_year import seasonal_changes, seasonal_means
from dfts.execution.blocks import padded
from dfts.execution.frame import Frame
from dfts.execution.steps import Result, StationRecord
from dfts.stats.breaks.components import shares_by_component
from dfts.stats.multiple_breaks.search import between_neighbours
from dfts.stats.multiple_breaks.segmentation import step_near
from dfts.stats.series import Floats, Integers, present
from dfts.stats.trend import LikeliestStep, step_beyond_trend

_FEWEST_SAFE_CURVES = 20
_LARGEST_GAP_DRIFT = 0.1  # Beyond this `gap_drift`, the covariance test notices the gaps.

# These warn that a test may not hold its level. Each is a kind, a colon and the particulars.
_DRIFTING_GAPS = (
    "uneven gaps: its curves are more complete in one part of the record than in another, which "
    "against neighbours can pass for a change in variance"
)
_SHORT_RECORD = (
    f"short record: with fewer than {_FEWEST_SAFE_CURVES} curves, persistence can give the break "
    "test at 5% up to 20% of false alarms"
)
_SEASON_LEFT_IN = "season left in: under two years, the annual cycle can pass for a break"
_WANDERING = (
    "wandering: it is close to a random walk, in which only a very large break can be found and "
    "which has no spectrum, so consider its changes from one curve to the next"
)
_SLOW_WEATHER = (
    "slow weather: on daily curves this method gives about 25% of false alarms at 5%, where "
    "--method blocks holds its level"
)


def breaks_of(record: StationRecord, frame: Frame, options: BreakOptions) -> Result:
    """Return the station's row, which describes its main break, and with `multiple` its list."""
    tested, found = search(record, frame, options)
    target, times = tested.without_cycles(found.indices), np.flatnonzero(present(record.series))
    means = target.mean_curves(found.indices)
    rows = list(_described(target, found, np.diff(means, axis=0), frame.cycles.numbers[times]))

    daily = frame.cycles.is_daily
    shapes = target.level_and_shape
    step = step_beyond_trend(shapes, times, daily=daily, covariates=target.covariates)
    over_time = np.full((2, frame.cycles.count), np.nan)
    over_time[:, times] = found.path, target.levels
    row = rows[found.main] | _verdict(step, found)
    row |= {
        "statistic": found.statistic,
        "p_value": found.pvalue,
        "break_function": means[found.main + 1] - means[found.main],
        "mean_before": means[found.main],
        "step_last_before": frame.cycles.numbers[times[step.index - 1]],
        "step_shift": step.shift,
        "cusum": over_time[0],
        "level": over_time[1],
        "warning": "; ".join(_cautions(record, frame, options, found)),
    }
    if options["method"] in OF_SCORES:
        row[SCORES_TESTED.name] = found.components
    if options["target"] == "mean":
        shift, index = frame.basis.project(row["break_function"]), found.indices[found.main]
        shares = shares_by_component(record.series[times], shift, index)
        row |= {variable.name: values for variable, values in zip(SHARES, shares, strict=True)}
    if not options["multiple"]:
        return row
    listed = [
        each | _verdict(step_near(k, found.indices, shapes, times, daily=daily), found)
        for each, k in zip(rows, found.indices, strict=True)
        if found.is_listed
    ]
    room = room_for_breaks(frame, options)
    lists = {
        variable.name: padded([each[name] for each in listed], room, variable)
        for name, variable in LISTS.items()
        if name in row
    }
    return row | lists | {"n_breaks": len(listed), "multiple_p": found.pvalue}


def _described(
    target: Mean, found: Found, changes: Floats, dates: Integers
) -> Iterator[dict[str, Any]]:
    """Yield the dates and sizes of each break. `dates` are those of the existing curves."""
    frame, norms = target.frame, target.norms(found.indices, changes)
    segments = between_neighbours(found.indices, len(dates))
    for each, (start, k, stop), change, norm in zip(
        found.breaks, segments, changes, norms, strict=True
    ):
        by_season: Any = []
        if frame.has_seasons and frame.cycles.period == "year":
            by_season = seasonal_means(change)
        elif frame.has_seasons:
            levels, days = target.levels[start:stop], dates[start:stop]
            by_season = seasonal_changes(levels, days, k - start, frame.cycles.days_per_year)
        yield {
            "p_value": each.pvalue,
            "last_before": dates[k - 1],
            "first_after": dates[k],
            "ci_low": dates[each.interval[0] - 1],
            "ci_high": dates[each.interval[1] - 1],
            "break_norm": norm,
            "mean_shift": frame.basis.mean(change),
            **{shift.name: value for shift, value in zip(SHIFTS, by_season, strict=False)},
        }


def _verdict(step: LikeliestStep, found: Found) -> dict[str, Any]:
    step = replace(step, pvalue=max(step.pvalue, found.walk_pvalue))
    return {"better_fit": step.better_fit, "step_p": step.pvalue}


def _cautions(
    record: StationRecord, frame: Frame, options: BreakOptions, found: Found
) -> Iterator[str]:
    cycles, exists = frame.cycles, present(record.series)
    if options["target"] == "covariance" and options["reference"] == "neighbours":
        observed = KeptCurves.of(record.time_chunks, options["min_coverage"]).n_observed
        if gap_drift(1 - observed / frame.basis.points) > _LARGEST_GAP_DRIFT:
            yield _DRIFTING_GAPS
    if exists.sum() < _FEWEST_SAFE_CURVES:
        yield _SHORT_RECORD
    if 1 < frame.season < np.inf and keeps_season(exists, frame.season):
        yield _SEASON_LEFT_IN
    if found.walk_pvalue:
        yield _WANDERING
    elif cycles.is_daily and frame.has_seasons and method_of(frame, options) != "blocks":
        yield _SLOW_WEATHER
