"""Accounting for every file, station and value: the ingest table, and what follows from it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dfts.curves.calendars import DAY, GREGORIAN, date_label
from dfts.ingest.reading import READER_LOSSES, Staged
from dfts.ingest.store_axes import Base
from dfts.readers.documents import file_name, stem
from dfts.readers.model import FAILED, READ, STATION_LIST, Report, StationDetails
from dfts.readers.station_ids import stations_meant

_MERGE_LOSSES = (
    "repeated",
    "conflicting",
    "outranked",
    "off_step",
    "incomplete",
    "leap_day",  # This is always 0, but the column is part of the table's format.
    "other_step",
    "differs_from_store",
)
LOSSES = (*READER_LOSSES, *_MERGE_LOSSES)
_COUNTS = ["read", "kept", *LOSSES, "unreadable_rows"]
_COLUMNS = ["file", "station", "status", "format", "variable", "first", "last", *_COUNTS, "note"]
_PLACE = ["name", "latitude", "longitude", "elevation"]

WORTH_A_WARNING = {
    "impossible": "are impossible, or out of their file's range, and are dropped; if many are, "
    "check --units and --quantity",
    "missing_code": "such as -9999 or -99.9 were taken as missing (see --missing)",
    "unreadable": "were unreadable or had no valid date, and are dropped",
    "conflicting": "share a time stamp with another that differs, and are all dropped",
    "off_step": "lie between steps, and are dropped for a nearer one; a finer --step keeps them",
    "incomplete": "lie in days or months with too few of their steps, and are dropped; where "
    "readings are few by design, lower --min-present (three a day need 0.75)",
    "other_step": "have a step that the curves cannot take, and are left out",
    "differs_from_store": "differ from those in the store, which stay; --overwrite starts afresh",
}
_FLAGGED_SHARE = 0.05
_FAILURES_SHOWN = 10


def open_entries(staged: Staged) -> tuple[pd.DataFrame, pd.Series]:
    """Return a row for each file and station that was read, and the row of each staged piece."""
    pieces = staged.pieces
    has_values = pieces["present"] > 0
    local = {end: pieces[end] + pieces["ahead"] for end in ("first", "last")}
    dated = pieces.assign(**{end: times.where(has_values) for end, times in local.items()})
    groups = dated.groupby(["file", "station"])
    sums = dict.fromkeys(("present", *READER_LOSSES), "sum")
    entries = groups.agg({"first": "min", "last": "max", "year_length": "first", **sums})
    return entries.reset_index(), groups.ngroup()


def failed_rows(staged: Staged, stations: Iterable[str]) -> pd.DataFrame:
    """Return a row for each station of a failed file.

    The stations are those that were read before it failed, or else the one that its name suggests.
    """
    known = set(stations)
    rows = []
    for file, report in staged.reports.items():
        if report.status == FAILED:
            ids = staged.known_stations.get(file) or [_station_named(file, known)]
            rows += [(file, station) for station in ids]
    return pd.DataFrame(rows, columns=["file", "station"], dtype="str")


def _station_named(file: str, known: set[str]) -> str:
    """Return the longest known id within a file's name, or else the name itself."""
    name = stem(file)
    marks = [0, *(end for match in re.finditer(r"[\W_]", name) for end in match.span()), len(name)]
    parts = {name[start:stop] for start in marks[::2] for stop in marks[1::2]}
    return max(sorted(parts & known), key=len, default=name)


def close_entries(
    entries: pd.DataFrame,
    failed: pd.DataFrame,
    reports: Mapping[str, Report],
    losses: Iterable[Sequence[Any]],
) -> pd.DataFrame:
    """Return the finished ingest table, in which `read` is `kept` plus the losses.

    `entries` and `failed` come from `open_entries` and `failed_rows`. `losses` has a row of
    `entries`, a reason and a count for the values that were lost while the store was filled.
    """
    counts = {reason: np.zeros(len(entries), int) for reason in _MERGE_LOSSES}
    for entry, reason, count in losses:
        counts[reason][entry] += count
    table = entries.assign(
        **counts,
        read=entries["present"] + entries[list(READER_LOSSES)].sum(axis=1),
        kept=entries["present"] - sum(counts.values()),
        first=_dates(entries["first"], entries["year_length"]),
        last=_dates(entries["last"], entries["year_length"]),
    )
    others = sorted(reports.keys() - {*entries["file"].unique(), *failed["file"]})
    table = pd.concat([table, failed, pd.DataFrame({"file": others, "station": ""}, dtype="str")])
    table = table.sort_values(["file", "station"], ignore_index=True)
    for column in ("status", "format", "variable", "unreadable_rows"):
        table[column] = table["file"].map({file: getattr(r, column) for file, r in reports.items()})
    notes = {file: r.reason or "; ".join(r.notes) for file, r in reports.items()}
    table["note"] = table["file"].map(notes)
    table["unreadable_rows"] = table["unreadable_rows"].mask(table["file"].duplicated(), 0)
    table[_COUNTS] = table[_COUNTS].fillna(0).astype(int)
    return table[_COLUMNS].fillna("")


def _dates(times: pd.Series, year_lengths: pd.Series) -> np.ndarray:
    """Return times as dates in their own calendars, with empty strings for missing ones."""
    seconds = times.fillna(0).to_numpy(np.int64)
    labels = (seconds // DAY).astype("M8[D]").astype(str).astype(object)
    for row in np.flatnonzero(year_lengths != GREGORIAN):
        labels[row] = date_label(int(seconds[row]), int(year_lengths.iloc[row]))
    return np.where(times.isna(), "", labels)


def station_details(
    stations: list[str],
    staged: Staged,
    table: pd.DataFrame,
    listed: Mapping[str, StationDetails],
    base: Base | None,
) -> dict[str, np.ndarray]:
    """Return the name, position and problem of each station, as an array for each field.

    A field comes from --stations, or else from the data files, or else from a list among those, or
    else from the old store.
    """
    lists = [file for file, report in staged.reports.items() if report.status == STATION_LIST]
    in_list = staged.places["file"].isin(lists)
    old = pd.DataFrame({"station": base.stations, **base.details}) if base else pd.DataFrame()
    given = pd.DataFrame([{"station": id, **vars(listed[id])} for id in stations if id in listed])
    found = staged.places[in_list]
    found = found.assign(station=found["station"].map(stations_meant(found["station"], stations)))
    frames = [old, found, staged.places[~in_list], given]
    places = pd.concat([f.reindex(columns=["station", *_PLACE]).astype(object) for f in frames])
    places["name"] = places["name"].mask(places["name"] == "")
    places = places.groupby("station").last().reindex(stations)
    details = {
        name: column.fillna("").to_numpy(object)
        if name == "name"
        else column.to_numpy(float, na_value=np.nan)
        for name, column in ((name, places[name]) for name in _PLACE)
        if column.notna().any()
    }
    problems = _problems(table)
    if base is not None:
        earlier = dict(
            zip(base.stations, base.details.get("problem", [""] * len(base.stations)), strict=True)
        )
        filled = set(table.loc[table["kept"] > 0, "station"])
        problems |= {id: why for id, why in earlier.items() if id not in filled}
    return details | {"problem": np.array([problems.get(id, "") for id in stations], object)}


def _problems(table: pd.DataFrame) -> dict[str, str]:
    """Return why each station that kept no value has none."""
    rows = table[table["station"] != ""]
    empty = rows[rows.groupby("station")["kept"].transform("sum") == 0]
    problems: dict[str, str] = {}
    for row in empty.sort_values("status", kind="stable").to_dict("records"):
        reason = max(LOSSES, key=row.__getitem__)
        if row["status"] == FAILED:
            why = f"{file_name(row['file'])}: {row['note']}"
        elif row[reason]:
            why = f"all its values were dropped ({reason.replace('_', ' ')})"
        else:
            why = " ".join(filter(None, ["its files have no", row["variable"], "values"]))
        problems.setdefault(row["station"], why)
    return problems


def main_loss(table: pd.DataFrame) -> str:
    """Return a sentence about the reason for which most values were dropped."""
    reason = max(LOSSES, key=lambda each: table[each].sum())
    return _loss_in_words(table, reason)


def _loss_in_words(table: pd.DataFrame, reason: str) -> str:
    text = WORTH_A_WARNING.get(reason, f"are dropped ({reason.replace('_', ' ')})")
    return f"{table[reason].sum():,} values ({_where(table, reason)}) {text}"


def _where(table: pd.DataFrame, column: str) -> str:
    """Return words that name the file with the highest count in a column."""
    return f"most in {file_name(str(table.at[table[column].idxmax(), 'file']))}"


def warnings_of(table: pd.DataFrame, reports: Mapping[str, Report]) -> list[str]:
    """Return the warnings of an ingest: failed files, the readers' notes, and dropped values."""
    failed = [report for report in reports.values() if report.status == FAILED]
    warnings = [f"{r.file} was set aside: {r.reason}" for r in failed[:_FAILURES_SHOWN]]
    if len(failed) > _FAILURES_SHOWN:
        warnings.append(f"{len(failed) - _FAILURES_SHOWN:,} more files were set aside")
    noted: dict[str, list[str]] = {}
    for report in reports.values():
        for note in report.notes if report.status in (READ, STATION_LIST) else ():
            noted.setdefault(note, []).append(report.file)
    for note, files in list(noted.items())[:_FAILURES_SHOWN]:
        more = f" and {len(files) - 1:,} more" if len(files) > 1 else ""
        warnings.append(f"{file_name(files[0])}{more}: {note}")

    if table.empty:
        return warnings
    warnings += [_loss_in_words(table, why) for why in WORTH_A_WARNING if table[why].any()]
    if count := table["unreadable_rows"].sum():
        warnings.append(
            f"{count:,} unreadable rows ({_where(table, 'unreadable_rows')}) are left out"
        )
    shares = table["flagged"] / table["read"].clip(lower=1)
    if shares.max() > _FLAGGED_SHARE:
        station = table.at[shares.idxmax(), "station"]
        warnings.append(
            f"{shares.max():.0%} of the values of {station} are flagged "
            "as bad or as filled, and dropped; --keep-flagged keeps them"
        )
    return warnings
