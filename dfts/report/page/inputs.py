"""What went into a run: what was read, chosen and dropped, and the command that repeats it."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from dfts.curves.gaps import MIN_COVERAGE
from dfts.declare import flag
from dfts.phrases import counted, shortened, some_of
from dfts.readers.model import FAILED, PASSED_OVER, READ
from dfts.report.contents import FLAGS, Contents
from dfts.store.archive import archive_fingerprint, layout_of
from dfts.store.checksums import read_checksummed
from dfts.store.results import INPUT_COPY, Results
from dfts.store.state import OF_NAMED_STATIONS, RUN_RECORD, lineage, store_links
from dfts.store.urls import public

_NAMED = 3  # sources, and selected stations
_OPPOSITES = {
    "day_first": "--month-first",
    **{name: f"--no-{name}" for name in ("qc", "series", "seasonal")},
}
# The store steps, which are also switches of `dfts run`, and the options that each alone takes.
_SWITCHES = {
    "qc": ("flags", "paired_with"),
    "homogenise": ("anchor", "adjust", "history", "faults"),
    "fill": ("extend",),
}
_DROPPED = {  # by the columns of ingest.csv
    "flagged": "flagged by the publisher",
    "impossible": "impossible",
    "missing_code": "codes for missing",
    "unreadable": "unreadable",
    "repeated": "duplicated",
    "conflicting": "in conflict with another",
    "outranked": "outranked by a better checked value",
    "off_step": "between the time steps",
    "incomplete": "in incomplete days or months",
    "leap_day": "on 29 February",
    "other_step": "of another time step",
    "differs_from_store": "at odds with the store",
}
# The signatures' `lags` are not the option of that name, which belongs to the diagnostics. The
# first look at an extreme measures only means, whatever is adjusted later.
_NOT_OPTIONS = {("signatures", "lags"), ("first faults", "adjust")}


def what_was_read(contents: Contents) -> dict[str, str]:
    """Return phrases about the input by their labels, as far as the folder can tell them."""
    results, variable, units = contents.results, contents.wording.variable, contents.wording.units
    phrases = {"Source": _source(results)}
    if results.has("ingest.csv"):
        table = results.table("ingest.csv")
        phrases |= {"Files": _files(table), "Values": _values(table)}
    phrases |= {
        "Selection": "; ".join(_selection(results.record.get("options", {}))),
        "Variable": f"{variable}, in {units}" if units else variable,
        "Span": span(contents),
        "Curves": _curves(contents),
        "Stations": _stations(contents),
    }
    return {label: phrase for label, phrase in phrases.items() if phrase}


def span(contents: Contents) -> str:
    if "time" in contents.scales:
        cycles = contents.cycles
    elif (archive := contents.results.archive) is not None:
        cycles = layout_of(archive).cycles
    else:
        return ""
    return " to ".join(cycles.labels(cycles.numbers[[0, -1]]))


def _source(results: Results) -> str:
    store = results.record.get("store", "")
    if store.endswith(INPUT_COPY):
        return "data given in Python"
    sources = results.record.get("sources") or [store]
    return some_of([public(source) for source in sources], _NAMED)


def _files(table: pd.DataFrame) -> str:
    files = table.groupby("status")["file"].nunique()
    formats = some_of(list(table.loc[table["status"] == READ, "format"].unique()), _NAMED)
    others = [f"{files[status]:,} {status}" for status in (PASSED_OVER, FAILED) if status in files]
    return "; ".join([f"{files.get(READ, 0):,} read ({formats})", *others])


def _values(table: pd.DataFrame) -> str:
    counts = table[table.columns.intersection(list(_DROPPED))].sum().astype(int)
    counts = counts[counts > 0].sort_values(ascending=False, kind="stable")
    reasons = "; ".join(f"{count:,} {_DROPPED[why]}" for why, count in counts.items())
    phrase = f"{int(table['kept'].sum()):,} kept, "
    phrase += f"{counts.sum():,} dropped ({reasons})" if reasons else "none dropped"
    if rows := int(table.drop_duplicates("file")["unreadable_rows"].sum()):
        phrase += f"; {counted(rows, 'row')} could not be read"
    return phrase


def _selection(options: Mapping[str, Any]) -> Iterator[str]:
    ends = {"from": options.get("start"), "up to": options.get("end")}
    if dates := " ".join(f"{word} {date}" for word, date in ends.items() if date):
        yield dates
    if only := options.get("only"):  # ids, or files of them
        yield f"only {some_of([shortened(public(each), 200) for each in only], _NAMED)}"
    if bbox := options.get("bbox"):
        west, south, east, north = bbox
        yield f"longitudes {west:g} to {east:g}, latitudes {south:g} to {north:g}"


def _curves(contents: Contents) -> str:
    results, period = contents.results, contents.wording.period
    phrase = f"one a {period}"
    if contents.wording.is_series:
        return f"{phrase}, of one value: these are plain series"
    if domain := contents.wording.domain:
        phrase += f", of {domain}"
    elif results.archive is not None:
        phrase += f", of {counted(results.archive.sizes['phase'], 'value')}"
    if (stage := results.stages.get("coordinates")) and stage["current"]:
        share = stage["options"].get("min_coverage", MIN_COVERAGE)
        phrase += f"; the tests leave out a {period} that has under {100 * share:g}% of its values"
    return phrase


def _stations(contents: Contents) -> str:
    if not (count := len(stations := contents.stations)):
        return ""
    phrase = f"{count:,}"
    if unplaced := int(stations[["latitude", "longitude"]].isna().any(axis=1).sum()):
        phrase += f", {'none with' if unplaced == count else f'{unplaced:,} without'} a position"
    aside = int((stations["set_aside"] != "").sum())
    return f"{phrase}; {f'{aside:,} set aside, wholly or in part' if aside else 'none set aside'}"


def stage_options(results: Results, defaults: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the options of each current stage but comparisons, which are no part of a run."""
    chosen = {
        name: {
            option: value
            for option, value in stage["options"].items()
            if option in defaults and (name, option) not in _NOT_OPTIONS
        }
        for name, stage in results.stages.items()
        if stage["finished"] and stage["current"] and name not in OF_NAMED_STATIONS
    }
    return {name: options for name, options in chosen.items() if options}


def repeated_steps(results: Results) -> dict[str, bool]:
    """Return whether the command that repeats the run does each store step that has results.

    One command makes one chain of stores. That is the chain to the store that was analysed, or
    else to the homogenised or the checked one. Other commands may have left stores beside it.
    """
    stages, states = results.stages, results.states
    links = {
        name: link
        for name in _SWITCHES
        if (link := store_links(states).get(name))
        and stages[name]["finished"]
        and stages[name]["current"]
    }
    ends = [links[name][1] for name in ("homogenise", "qc") if name in links]
    if (curves := stages.get("coordinates")) and curves["current"]:
        ends.insert(0, curves["options"]["store"])
    end = ends[0] if ends else None
    chain = lineage(end, states) if end else set()
    if results.store:  # The command starts from it, and it may be one of the folder's own.
        given = archive_fingerprint(results.store)
        chain -= lineage(given, states) - {given}
    return {
        name: end in (None, source) if name == "fill" else {source, made} <= chain
        for name, (source, made) in links.items()
    }


def _store_step_options(results: Results, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that switch the store steps on or off, in place of any that are given."""
    steps = repeated_steps(results)
    options: dict[str, Any] = {}
    for name, is_done in steps.items():
        options |= {name: is_done} | ({} if is_done else dict.fromkeys(_SWITCHES[name]))
    if "qc" not in steps:  # as in the results of a release that made no checks
        options["qc"] = False
    elif steps["qc"] and results.stages["checks"]["summary"]["from_a_list"]:
        # A later command leaves no note of the user's list, but the folder's own has its lines.
        options["flags"] = given.get("flags") or str(results.folder / FLAGS)
    return options


def repeat_command(results: Results, defaults: Mapping[str, Any]) -> str:
    """Return the one command that gives the folder's results again.

    run.json has the last command's options, but earlier commands may have made some of the stages.
    """
    record, stages = results.record, stage_options(results, defaults)
    if "store" not in record:
        return ""
    options = dict(record.get("options", {}))
    several_removals = sum("remove" in own for own in stages.values()) > 1
    for own in stages.values():
        if not (several_removals and "remove" in own):
            options |= own
    options |= _store_step_options(results, options)
    words = [
        *map(public, record["sources"] or [record["store"]]),
        *_flags(record.get("reading", {}), {"keep_flagged": False, "keep_codes": False}),
    ]
    if any(own["current"] and "other_extreme" in own["options"] for own in results.stages.values()):
        if not (words := _stores_of_both_extremes(results)):
            return ""
        options |= {"paired_with": None}
        for name in filter(options.get, ("flags", "faults")):
            options[name] = "{variable}".join(options[name].rsplit(results.folder.name, 1))
    words += _flags(options, {**defaults, "qc": bool(options.get("homogenise"))})
    return shlex.join(["dfts", "run", *words, "-o", "repeated"])


def _stores_of_both_extremes(results: Results) -> list[str]:
    """Return the stores of the minima and maxima that were treated together, if both are known."""
    records = [
        read_checksummed(results.folder.parent / name / RUN_RECORD) for name in ("tmin", "tmax")
    ]
    stores = [public(record["store"]) for record in records if record and "store" in record]
    return stores if len(stores) == 2 else []


def _flags(options: Mapping[str, Any], defaults: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if value is None or value == defaults.get(name):
            continue
        if isinstance(value, bool):
            yield flag(name) if value else _OPPOSITES[name]
        elif name == "bbox":  # in one word, since it may begin with a minus sign
            yield f"{flag(name)}={','.join(f'{edge:.10g}' for edge in value)}"
        else:
            for each in value if isinstance(value, list) else [value]:
                yield from (flag(name), public(str(each)))
