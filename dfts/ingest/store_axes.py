"""Choosing the store's variable, grid and span from the index of what was read.

Files that cannot share one store, with each other or with the existing one, are refused here.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dfts.curves.calendars import CF_CALENDARS, DAY, GREGORIAN, MONTH, YEAR_LENGTHS, date_label
from dfts.curves.clock import (
    UNKNOWN,
    is_session,
    parse_step,
    skips_days,
    slot_of,
    slot_start,
    step_name,
)
from dfts.curves.cutting import MEANS, Grid, Pooling
from dfts.curves.domain import Domain
from dfts.errors import Ambiguous, InputError
from dfts.ingest.reading import Staged
from dfts.quantities import CELSIUS, QUANTITIES
from dfts.readers import limits
from dfts.readers.model import FAILED, READ, Report
from dfts.readers.options import YEARLY, ReadOptions
from dfts.readers.series import unknown_pooling
from dfts.readers.station_ids import refuse_namesakes
from dfts.readers.units import parse_unit, unit_label
from dfts.readers.variables import stored_quantity, variable_named
from dfts.store.archive import Layout, details_of, layout_of, open_archive, station_ids
from dfts.store.cycles import Cycles
from dfts.store.location import Location
from dfts.store.schema import SKIPS_DAYS, VALUE

FEW_VALUES = 12  # too few to tell one step below a day from another
_FINER_THAN_DAILY = 1


@dataclass(frozen=True)
class Base:
    """The existing store that an ingest builds on."""

    store: Location
    layout: Layout
    stations: list[str]
    details: dict[str, np.ndarray]
    attributes: dict[str, Any]
    units: str

    @classmethod
    def of(cls, store: Location) -> "Base":
        archive = open_archive(store)
        stations, details = list(station_ids(archive)), details_of(archive)
        units = archive[VALUE.name].attrs.get("units", "")
        return cls(store, layout_of(archive), stations, details, dict(archive.attrs), units)

    def without(self, stations: Collection[str]) -> "Base":
        """Return the description of the store with these stations left out."""
        kept = ~pd.Index(self.stations).isin(stations)
        details = {name: values[kept] for name, values in self.details.items()}
        return replace(self, stations=list(np.array(self.stations, object)[kept]), details=details)

    @property
    def with_values(self) -> set[str]:
        """Return the ids of the stations that have any values."""
        problems = self.details.get("problem", [""] * len(self.stations))
        return {id for id, problem in zip(self.stations, problems, strict=True) if not problem}

    @property
    def steps(self) -> list[str]:
        """Return the names of the steps of the records that filled the store."""
        return self.attributes.get("record_steps", [step_name(self.grid.step)])

    def shape_with(self, pieces: pd.DataFrame) -> "Shape":
        """Return the store's own shape, to be filled with these pieces."""
        variable, cycles = self.variable, self.layout.cycles
        shape = Shape(variable, self.units, self.grid, cycles, self.steps, pieces, pieces[:0])
        skips = SKIPS_DAYS in self.attributes
        return replace(shape, aggregate=self.aggregate, quantity=self.quantity, skips_days=skips)

    @property
    def variable(self) -> str:
        return variable_named(self.attributes.get("variable", ""), QUANTITIES[self.quantity])

    @property
    def quantity(self) -> str:
        return stored_quantity(self.attributes, self.units).name

    @property
    def aggregate(self) -> str:
        """Return how its points were pooled from finer values, or nothing if they were not.

        A pooled store that does not state this holds means.
        """
        is_pooled = min(map(parse_step, self.steps)) < self.grid.step
        return self.attributes.get("aggregate", "mean" if is_pooled else "")

    @property
    def grid(self) -> Grid:
        cycles, points = self.layout.cycles, self.layout.n_phases
        year_length = YEAR_LENGTHS.get(cycles.calendar, GREGORIAN)
        if self.layout.domain:
            return Grid(cycles.period, DAY, year_length, self.layout.domain)
        if cycles.period == "day":
            is_local = self.attributes.get("clock") == "local"
            return Grid("day", DAY // points, year_length, local_clock=is_local)
        if points == 12:
            return Grid("year", MONTH)
        return Grid("year", DAY, GREGORIAN if points == 365 else points)


@dataclass(frozen=True)
class Shape:
    """The variable and the axes of the store to write, and the pieces that fill it."""

    variable: str
    units: str
    grid: Grid
    cycles: Cycles
    steps: list[str]  # the names of the steps of the records that fill it
    pieces: pd.DataFrame  # the pieces that fill it, each with its step resolved
    left_out: pd.DataFrame  # the pieces whose step the curves cannot take
    pooling: Pooling = MEANS
    aggregate: str = ""  # how its points were made of finer values, if any were
    quantity: str = "other"
    skips_days: bool = False

    @property
    def kind(self) -> str:
        """Return words such as `tmin at 365 points a year`, by which two shapes are compared."""
        return f"{self.variable.lower() or 'values'} at {_points_of(self.grid)}"

    def layout(self, stations: int, chunk_stations: int | None) -> Layout:
        grid = self.grid
        layout = Layout.chunked(
            stations, self.cycles, grid.points, chunk_stations, grid.has_leap_days
        )
        return replace(layout, domain=grid.domain)


def _points_of(grid: Grid) -> str:
    return f"{grid.domain or f'{grid.points} points'} a {grid.period}"


def shape_of_update(
    base: Base | None,
    staged: Staged,
    options: ReadOptions,
    append: bool,
    is_every_file: bool,
    has_other_sources: bool,
) -> Shape:
    """Return the shape of the new store, given any existing one and the files that were read.

    `is_every_file` says that all the named files were read, and not only the changed ones.
    `has_other_sources` says that the store also keeps values of files that are not named now.
    """
    if base and not is_every_file and not staged.pieces["present"].any():
        return base.shape_with(staged.pieces[:0])
    if base is None or append:
        return shape_store(staged, options, base)
    if is_every_file:
        had, fresh = base.shape_with(staged.pieces).kind, shape_store(staged, options, None)
        if fresh.kind != had:
            raise InputError(
                f"{base.store} holds {had}, and these files give {fresh.kind}; --append cannot "
                "join the two, so choose another output, or pass --overwrite to replace it"
            )
        # If each stored value is about to be compared with its file's, only the labels can change.
        if not has_other_sources:
            labels = base.attributes | {"quantity": fresh.quantity}
            base = replace(base, units=fresh.units, attributes=labels)
    try:
        return shape_store(staged, options, base)
    except Ambiguous:
        raise
    except InputError as error:
        raise InputError(f"{error}; or pass --overwrite to replace {base.store}") from error


def shape_store(staged: Staged, options: ReadOptions, base: Base | None) -> Shape:
    """Return the shape of a store that holds the staged pieces, and the values of any `base`."""
    pieces = staged.pieces[staged.pieces["present"] > 0]
    if pieces.empty:
        raise InputError(f"no station could be read: {_why_nothing(staged)}")
    reports = [staged.reports[file] for file in pieces["file"].unique()]
    refuse_namesakes(report.file for report in reports if report.is_named_by_file)
    variables = {report.variable: report.file for report in reports}
    if base is not None:
        variables[base.variable] = base.store.url
    remedy = "choose one with --variable, or say --layout wide"
    variable = _the_one(variables, "variables", remedy, "variable")
    quantity, unit = _quantity_and_unit(reports, base)

    skips = _skips_days(reports, pieces, base)
    pieces = pieces.assign(step=_resolved_steps(pieces, base))
    grid = _numbered_grid(reports, pieces, base) or _grid(reports, pieces, options, base)
    used = pieces[pieces["step"].map(grid.takes)]
    if used.empty:
        raise InputError(
            f"no record has a step that fills curves of one {step_name(grid.step)} a point"
        )
    steps = {step_name(step) for step in used["step"].unique().tolist()}
    steps |= set(base.steps) if base else set()
    pooling, aggregate = _pooling(used[used["step"] < grid.step], staged, grid, options)
    if base and base.aggregate and aggregate not in ("", base.aggregate):
        raise InputError(
            f"the points of {base.store} are each the {base.aggregate} of finer values, and these "
            f"files give the {aggregate}: check --aggregate"
        )
    return Shape(
        variable,
        unit,
        grid,
        _cycles(used, grid, base),
        sorted(steps),
        used,
        pieces.drop(used.index),
        pooling,
        aggregate or (base.aggregate if base else ""),
        quantity,
        skips and grid.has_leap_days,
    )


def _skips_days(reports: list[Report], pieces: pd.DataFrame, base: Base | None) -> bool:
    """Return whether the values come only on some days. A store that has such ones stays so."""
    weekdays = {day for report in reports for day in report.weekdays}
    is_plain = len(weekdays) > 0  # They are noted only for an unknown quantity.
    if base is not None:
        return is_plain and SKIPS_DAYS in base.attributes
    return is_plain and skips_days(
        weekdays, pieces["step"].unique().tolist(), pieces["present"].max()
    )


def _quantity_and_unit(reports: list[Report], base: Base | None) -> tuple[str, str]:
    """Return the quantity and the unit that all the values share, or refuse the files.

    Numbers with no unit are never mixed with converted ones.
    """
    quantities = {report.quantity: report.file for report in reports}
    units = {report.units: report.file for report in reports}
    if base is not None:
        quantities[base.quantity] = base.store.url
    quantities.pop("other", None)
    quantity = _the_one(quantities, "quantities", "say which with --quantity", "quantity")
    remedy = "say --quantity, so that they can be converted, or ingest them separately"
    unit = _the_one(units, "units", remedy)
    if base is not None and unit and (parse_unit(base.units) or base.units) != unit:
        stored = f"values in {unit_label(base.units)}" if base.units else "numbers with no unit"
        raise InputError(
            f"{base.store} holds {stored}, and {units[unit]} gives {unit_label(unit)}: ingest all "
            "the files into a new store, or say --units none to add numbers as they are written"
        )
    if base is not None and base.units:
        unit, units[base.units] = base.units, base.store.url
    if unit and "" in units:
        raise Ambiguous(
            f"{units[unit]} has values in {unit_label(unit)}, but {units['']} does not say what "
            "its unit is: give it with --units",
            units="C" if unit == CELSIUS else unit,
        )
    return quantity or "other", unit


def _pooling(
    finer: pd.DataFrame, staged: Staged, grid: Grid, options: ReadOptions
) -> tuple[Pooling, str]:
    """Return how the `finer` pieces are pooled, and its name, which is empty if there are none."""
    if asked := options["aggregate"]:
        pooling = Pooling(asked, asked, options["min_present"])
    else:
        reports = [staged.reports[file] for file in finer["file"].unique()]
        if unknown := [report for report in reports if not report.aggregate]:
            raise unknown_pooling(unknown[0], grid.step).about(unknown[0].file)
        usual = {report.aggregate: report.file for report in reports}
        remedy = "choose one with --aggregate"
        how = _the_one(usual, "ways to make a point of finer values", remedy, "aggregate")
        pooling = Pooling.usual(how or "mean", options["min_present"])
    return pooling, "" if finer.empty else pooling.for_step(grid.step)


def _why_nothing(staged: Staged) -> str:
    """Return the commonest reasons why the files gave no values, in words for the user."""
    reports = list(staged.reports.values())
    if not staged.pieces.empty:
        losses = staged.pieces[["flagged", "impossible"]].sum()
        if losses["impossible"]:
            return "every value is impossible; check --units and --quantity (`other` has no limits)"
        if losses["flagged"]:
            return "every value is flagged; --keep-flagged keeps them"
    failed = [report for report in reports if report.status == FAILED]
    empty = [report for report in reports if report.status == READ]
    reasons = [
        (report.file, report.reason or f"it has no {report.variable} values".replace("  ", " "))
        for report in failed + empty or [report for report in reports if report.reason]
    ]
    examples = {reason: file for file, reason in reversed(reasons)}
    usual = Counter(reason for _, reason in reasons).most_common(3)
    lines = [f"{examples[why]}{f' and {n - 1} more' if n > 1 else ''}: {why}" for why, n in usual]
    return "; ".join(lines) or "there are only station lists"


def _the_one(found: dict[str, str], what: str, remedy: str, option: str = "") -> str:
    """Return the only name in `found`, ignoring case and empty names. Ask if there are several.

    `found` has a file for each name, for the message. `option` is the one that would answer it.
    """
    named = {name.casefold(): (name, file) for name, file in sorted(found.items()) if name}
    if len(named) > 1:
        examples = ", ".join(f"{name} in {file}" for name, file in list(named.values())[:4])
        answer = {option: next(iter(named.values()))[0]} if option else {}
        raise Ambiguous(f"there are different {what} ({examples}): {remedy}", **answer)
    return next(iter(named.values()), ("", ""))[0]


def _resolved_steps(pieces: pd.DataFrame, base: Base | None) -> pd.Series:
    """Return each piece's step. One too short to show it takes its station's, or the commonest."""
    steps = pieces["step"]
    weak = (steps == UNKNOWN) | ((steps < DAY) & (pieces["present"] < FEW_VALUES))
    if not weak.any():
        return steps
    # These pieces are the rest of days that the store has in part.
    if weak.all() and base and base.aggregate and len(base.steps) == 1:
        step = parse_step(base.steps[0])
        return steps.mask((steps == UNKNOWN) | (step < DAY), step)
    shown = pieces[~weak] if not weak.all() else pieces[steps != UNKNOWN]
    counts = shown.groupby(["station", "step"])["present"].sum().sort_values(kind="stable")
    by_station = counts.reset_index().groupby("station")["step"].last()
    usual = (
        counts.groupby("step").sum().idxmax() if len(counts) else base.grid.step if base else DAY
    )
    borrowed = pieces["station"].map(by_station).fillna(usual).astype(int)
    return steps.mask((steps == UNKNOWN) | (weak & (borrowed < DAY)), borrowed)


def _numbered_grid(reports: list[Report], pieces: pd.DataFrame, base: Base | None) -> Grid | None:
    """Return the grid of curves whose points are no times, or None if they all are times."""
    year_length = int(pieces["year_length"].iloc[0])
    grids: dict[Grid | None, str] = {}
    for report in reports:
        domain = Domain.of(report.domain)
        grids[Grid(report.period, DAY, year_length, domain) if domain else None] = report.file
    if base is not None:
        grids[base.grid if base.grid.domain else None] = base.store.url
    if len(grids) > 1:
        kinds = [
            f"{file} has {_points_of(grid) if grid else 'times'}" for grid, file in grids.items()
        ]
        raise InputError(
            f"the curves differ in their points ({kinds[0]}, and {kinds[1]}): leave out the points "
            "that are not in all the files with --ignore-column, or ingest them separately"
        )
    return next(iter(grids))


def _grid(
    reports: list[Report], pieces: pd.DataFrame, options: ReadOptions, base: Base | None
) -> Grid:
    """Return the period and the step of the curves, and refuse any that differ from the store's."""
    held_as_days = all(report.period == "day" for report in reports)
    steps = dict(pieces.drop_duplicates("step")[["step", "file"]].itertuples(index=False))
    asked = parse_step(options["step"]) if options["step"] not in (None, YEARLY) else None
    period = options["period"] or (base.grid.period if base else None)
    period = period or ("day" if (asked < DAY if asked else held_as_days) else "year")
    if period == "day" and min(steps) >= DAY:
        raise InputError(
            f"{steps[min(steps)]} has one value a {step_name(min(steps))}, which makes no daily "
            "curve: use --period year, and --series to analyse each value as a curve of one point"
        )
    if base is not None and period == base.grid.period:
        if not set(steps) <= set(map(parse_step, base.steps)):
            steps = dict.fromkeys(map(parse_step, base.steps), base.store.url) | steps
        else:
            asked = asked or base.grid.step
    step = asked or only_step(steps, period)

    lengths = dict(
        pieces.drop_duplicates("year_length")[["year_length", "file"]].itertuples(index=False)
    )
    if len(lengths) > 1:
        examples = ", ".join(f"{days or 365} days in {file}" for days, file in lengths.items())
        raise InputError(f"the years differ in length ({examples}): ingest them separately")
    grid = Grid(period, step, next(iter(lengths)))
    if base is not None and (grid.period, grid.points) != (base.grid.period, base.grid.points):
        raise InputError(
            f"{base.store} has curves of {base.grid.points} points a {base.grid.period}, and these "
            f"files give {grid.points} a {grid.period}: check --period and --step"
        )
    if period != "day":
        return grid
    if base is not None and grid.year_length != base.grid.year_length:
        raise InputError(f"{base.store} has another calendar than these files: use another store")
    hours = {hour for report in reports for hour in report.hours}
    is_local = pieces["ahead"].any() and is_session(
        hours, pieces["last"].max() - pieces["first"].min()
    )
    return replace(grid, local_clock=base.grid.local_clock if base else bool(is_local))


def only_step(steps: dict[int, str], period: str) -> int:
    """Return the curves' step for records with these steps, and ask if they are mixed.

    `steps` has a file for each, for the message. Any steps below a day may together make daily
    points, but those are not mixed unasked with observed daily values, which are not the same
    thing.
    """
    kinds = {s if period == "day" or s >= DAY else _FINER_THAN_DAILY for s in steps}
    if len(kinds) == 1:
        return min(steps) if period == "day" else max(DAY, *steps)
    examples = ", ".join(f"{step_name(step)} in {file}" for step, file in sorted(steps.items()))
    choices = {s for s in steps if s < DAY} if period == "day" else {max(DAY, s) for s in steps}
    flags = " or ".join(f"--step {step_name(step)}" for step in sorted(choices))
    raise Ambiguous(
        f"the records have mixed steps ({examples}): say {flags}; finer records are then "
        "pooled, and daily or monthly ones that are too coarse are left out",
        step=step_name(min(choices)),
    )


def _cycles(pieces: pd.DataFrame, grid: Grid, base: Base | None) -> Cycles:
    """Return the years or days that the pieces and any existing store span together."""
    ends: list[int] = []
    for step, own in pieces.groupby("step"):
        ahead = own["ahead"] * (grid.step >= DAY or grid.local_clock)
        extremes = np.array([(own["first"] + ahead).min(), (own["last"] + ahead).max()])
        slots = slot_of(extremes, step, grid.year_length)
        ends += map(grid.cycle_of, slot_start(slots, step, grid.year_length).tolist())
    spans = pieces[["first", "last", "file"]]
    if base is not None:
        old = base.layout.cycles
        ends += [old.first, old.first + old.count - 1]
        spans = spans.reset_index(drop=True)
        spans.loc[len(spans)] = [*map(grid.start_of, ends[-2:]), base.store.url]
    _check_span(spans.sort_values("first"), grid, max(ends) - min(ends) + 1)
    calendar = CF_CALENDARS.get(grid.year_length, CF_CALENDARS[GREGORIAN])
    period: Any = grid.period
    return Cycles(period, min(ends), max(ends) - min(ends) + 1, calendar)


def _check_span(spans: pd.DataFrame, grid: Grid, count: int) -> None:
    """Refuse records with centuries between them, or that span too many curves."""

    def dated(row: int, end: str) -> str:
        return (
            f"{date_label(int(spans[end].iloc[row]), grid.year_length)} ({spans['file'].iloc[row]})"
        )

    first, last = spans["first"].to_numpy(), spans["last"].to_numpy()
    gaps = first[1:] - np.maximum.accumulate(last)[:-1]
    most = limits.MAX_YEARS_BETWEEN_RECORDS
    if gaps.size and gaps.max() > most * (grid.year_length or 366) * DAY:
        after = int(gaps.argmax()) + 1
        raise InputError(
            f"nothing lies between {dated(int(last[:after].argmax()), 'last')} and "
            f"{dated(after, 'first')}, and the limit is {most} empty years: "
            "correct the mistyped year, or leave the file out"
        )
    limit = limits.MAX_DAILY_CURVES if grid.period == "day" else limits.MAX_YEARS
    if count > limit:
        raise InputError(
            f"the records run from {dated(0, 'first')} to {dated(int(last.argmax()), 'last')}, and "
            f"the limit is {limit:,} {grid.period}s: correct any mistyped year, or ingest a part"
        )
