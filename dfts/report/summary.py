"""What a results folder says, as numbers and as plain sentences.

Each step sums up its own results. This module gathers those findings, and adds what concerns all.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import pandas as pd

from dfts.curves.domain import ONE_POINT, Domain
from dfts.phrases import counted
from dfts.readers.model import FAILED
from dfts.report.contents import topic_tables
from dfts.stats.montecarlo import LEVEL
from dfts.store.results import Results
from dfts.store.state import lineage, store_links

Summary = dict[str, Any]
_LISTED = 10


class Reported(Protocol):
    """What the report asks of a step, whose first output has a row for each station."""

    @property
    def name(self) -> str: ...

    @property
    def outputs(self) -> Sequence[str]: ...

    def summarise(self, results: Results, table: pd.DataFrame) -> Summary: ...

    def sentences(self, findings: Summary) -> Iterator[str]: ...


def summarise(
    results: Results, steps: Sequence[Reported], only: Sequence[str] | None = None
) -> Summary:
    """Return the findings of every step that has results, or only of those that wrote some files.

    A step's findings stand under its topic, which is the name of its first file without the suffix.
    `topics` lists those in order. JSON can hold all of it.
    """
    tables = topic_tables(results, only)
    summary: Summary = {
        "folder": str(results.folder),
        "stations": max(map(len, tables.values()), default=0),
        "set_aside": _set_aside(tables),
        "warnings": _warnings(tables),
        "unread_files": _unread_files(results) if only is None else [],
        "files": sorted(results.files),
        "outdated": sorted(results.outdated),
        "stale": results.staleness,
        "topics": [],
    }
    for step in steps:
        if (topic := step.outputs[0].partition(".")[0]) in tables:
            found = {"analysed": int((tables[topic]["status"] == "ok").sum())}
            found |= step.summarise(results, tables[topic]) | _of_new_store(results, step, steps)
            summary[topic] = found | {"sentences": list(step.sentences(found))}
            summary["topics"].append(topic)
    if curves := _curves(results, tables):
        summary["curves"] = curves | {"sentences": list(_curves_sentences(curves))}
    return summary


def _of_new_store(results: Results, step: Reported, steps: Sequence[Reported]) -> Summary:
    """Return what a store step's records are called, and whether the analyses were of those.

    `made_from` names the folder's other records that they were made from, such as "checked".
    """
    links = store_links(results.states)
    if not (link := links.get(step.name)):
        return {}
    sources = lineage(link[0], results.states)
    earlier = [each for each in steps if each is not step and each.name in links]
    readers = (results.stages.get(name) for name in ("coordinates", "trends", "normals"))
    reader, is_analysed = next((each for each in readers if each and each["current"]), None), None
    if reader:
        is_analysed = link[1] in lineage(reader["options"]["store"], results.states)
    return {
        "records": _records(step),
        "made_from": [_records(each) for each in earlier if links[each.name][1] in sources],
        "is_analysed": is_analysed,
    }


def _records(step: Reported) -> str:
    return step.outputs[-1].removesuffix(".zarr")


def source_records(found: Summary) -> str:
    """Return a phrase for the records that a store step was given: "the checked records", say."""
    return named_records(found.get("made_from", ()))


def named_records(treatments: Sequence[str]) -> str:
    """Return a phrase such as "the checked, homogenised and filled records"."""
    if not treatments:
        return "the records as they were read"
    *earlier, last = treatments
    return f"the {', '.join(earlier)} and {last} records" if earlier else f"the {last} records"


def analysed_records(summary: Summary) -> str:
    """Return a phrase for the records that were analysed, such as "the homogenised records"."""
    treated = [summary[topic] for topic in summary["topics"] if "records" in summary[topic]]
    if not treated:
        return "the records"
    treatments = [found["records"] for found in treated if found["is_analysed"]] or ["raw"]
    phrase = named_records(treatments)
    if "homogenised" in treatments and (left := _analysed_unadjusted(summary)):
        phrase += f" (and {left:,} that could not be homogenised)"
    return phrase


def _analysed_unadjusted(summary: Summary) -> int:
    """Count the stations that homogenisation set aside, but that some analysis used."""
    analyses = {topic for topic in summary["topics"] if "records" not in summary[topic]}
    return sum(
        "homogenisation" in case["from"] and not analyses <= set(case["from"])
        for case in summary["set_aside"]
    )


def _set_aside(tables: dict[str, pd.DataFrame]) -> list[dict[str, Any]]:
    """List each station that was set aside once, with its reasons and the topics that lack it.

    `reasons` has the topics of each reason, and `reason` is all of them in one text.
    """
    reasons: dict[str, dict[str, list[str]]] = {}
    for topic, table in tables.items():
        aside = table[table["status"] != "ok"]
        for station, reason in zip(aside["station"], aside["status"], strict=True):
            reasons.setdefault(station, {}).setdefault(reason, []).append(topic)
    return [
        {
            "station": station,
            "reason": "; ".join(own),
            "reasons": own,
            "from": [topic for topics in own.values() for topic in topics],
            "wholly": sum(map(len, own.values())) == len(tables),
        }
        for station, own in reasons.items()
    ]


def _warnings(tables: dict[str, pd.DataFrame]) -> Summary:
    """Count the stations that have a warning, and those that have each kind."""
    cases = {
        (station, warning.partition(":")[0])
        for table in tables.values()
        if "warning" in table
        for station, joined in zip(table["station"], table["warning"], strict=True)
        for warning in filter(None, joined.split("; "))
    }
    kinds = Counter(sorted(kind for _, kind in cases))
    return {"stations": len({station for station, _ in cases}), "kinds": dict(kinds)}


def _unread_files(results: Results) -> list[dict[str, str]]:
    if not results.has("ingest.csv"):
        return []
    table = results.table("ingest.csv")
    failed = table[table["status"] == FAILED].drop_duplicates("file")  # it has a row per station
    return [{"file": row["file"], "reason": row["note"]} for row in failed.to_dict("records")]


def _curves(results: Results, tables: dict[str, pd.DataFrame]) -> Summary | None:
    """Summarise the weekly cycles, and what the basis leaves out."""
    topic = next((name for name in tables if "variance_left_out" in tables[name]), None)
    if topic is None or (left_out := tables[topic]["variance_left_out"].dropna()).empty:
        return None
    groups = filter(results.has, ("breaks.zarr", "spectra.zarr"))
    attributes = next((results.group(name).attributes or {} for name in groups), {})
    summary = {
        "basis": attributes.get("basis"),
        "period": attributes.get("period"),
        "points": str(domain) if (domain := Domain.of(attributes)) else None,
        "has_seasons": "seasons" not in attributes,
        "median_left_out": float(left_out.median()),
        "most_left_out": float(left_out.max()),
        "breaks_on_the_grid": "breaks" in tables
        and "on_grid" in results.stages["breaks"]["options"],
    }
    if "weekly_p" in (table := tables[topic]):
        shares = table["weekly_share"][table["weekly_p"] <= LEVEL]
        summary["weekly"] = {
            "tested": int(table["weekly_p"].notna().sum()),
            "removed": len(shares),
            "median_share": float(shares.median()) if len(shares) else None,
        }
    return summary


def findings(summary: Summary, *, with_details: bool = False) -> Iterator[str]:
    """Yield the sentences of every step, and then those on the curves and on the warnings."""
    new_records = None  # those that the step before has made
    for found in (summary[topic] for topic in summary["topics"]):
        if new_records and "records" not in found:
            yield f"What follows is of {analysed_records(summary)}."
        elif new_records and new_records not in found["made_from"]:
            yield f"What follows is of {source_records(found)}, and not of the {new_records} ones."
        new_records = found.get("records")
        yield from found["sentences"]
        yield from found.get("details", ()) if with_details else ()
    yield from summary.get("curves", {}).get("sentences", ())
    if warned := summary["warnings"]["stations"]:
        kinds = "; ".join(f"{kind}: {n:,}" for kind, n in summary["warnings"]["kinds"].items())
        yield (
            f"Warnings: at {counted(warned, 'station')} a test may give too many false alarms "
            f"({kinds}). See the tables' warning column."
        )


def _curves_sentences(curves: Summary) -> Iterator[str]:
    if curves["points"] or not curves["has_seasons"]:
        yield _arrangement_sentence(curves)
    if (weekly := curves.get("weekly")) and weekly["tested"]:
        sentence = (
            f"Weekly cycle: found at {weekly['removed']:,} of "
            f"{counted(weekly['tested'], 'station')} (p ≤ {LEVEL})"
        )
        if weekly["removed"]:
            sentence += (
                f", and removed there. Its median share of the variance is "
                f"{_percent(weekly['median_share'])}"
            )
        yield f"{sentence}."
    if curves["most_left_out"] > 0:
        sentence = (
            f"Basis: {curves['basis'] or 'it'} leaves out the finest "
            f"{_percent(curves['median_left_out'])} of the curves' variance at the median station, "
            f"and at most {_percent(curves['most_left_out'])}."
        )
        if curves["breaks_on_the_grid"]:
            sentence += " The breaks were tested at every point."
        yield sentence


def _arrangement_sentence(curves: Summary) -> str:
    """Return what the curves are, if they are not the whole years or days of weather."""
    period, points = curves["period"], curves["points"]
    sentence = f"Curves: one a {period}{f', of {points}' if points else ''}."
    if points == str(ONE_POINT):
        sentence = f"Curves: these are plain series, with one value a {period}."
    if period == "working day":
        sentence += " Weekends and holidays are not gaps."
    if period != "year" and not curves["has_seasons"]:
        sentence += " No annual cycle was removed."
    return sentence


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 else f"{share:.1%}"


def describe(summary: Summary) -> list[str]:
    """Return the lines that end a run."""
    lines = [f"{summary['stale']}."] if summary["stale"] else []
    lines += findings(summary, with_details=True)
    aside = [
        f"{case['station']}{'' if case['wholly'] else ' (' + ', '.join(case['from']) + ')'}: "
        + case["reason"]
        for case in summary["set_aside"]
    ]
    lines.append(f"Set aside, wholly or in part: {len(aside):,}." if aside else "Set aside: none.")
    lines += _listed(aside, "the status columns")
    if unread := summary["unread_files"]:
        lines.append(f"Files that could not be read: {len(unread):,}.")
        lines += _listed([f"{case['file']}: {case['reason']}" for case in unread], "ingest.csv")
    lines += [f"Results are in {summary['folder']}:", "  " + " ".join(summary["files"])]
    if summary["outdated"]:
        lines.append(f"Left from other inputs or options: {' '.join(summary['outdated'])}")
    return lines


def _listed(cases: list[str], where: str) -> list[str]:
    more = [f"and {len(cases) - _LISTED:,} more; see {where}"] if len(cases) > _LISTED else []
    return [f"  {line}" for line in [*cases[:_LISTED], *more]]
