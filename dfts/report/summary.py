"""What a results folder says, as numbers and as plain sentences."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dfts.readers.model import FAILED
from dfts.report.cluster_findings import (
    Summary,
    cluster_lines,
    cluster_sentences,
    summarise_clusters,
)
from dfts.report.wording import counted
from dfts.stats.homogenisation.annual import trend
from dfts.stats.montecarlo import LEVEL
from dfts.store.groups import group_attributes
from dfts.store.results import Results
from dfts.store.state import MADE_STORE

TOPICS = {
    "breaks": "breaks.csv",
    "spectra": "spectra.zarr",
    "diagnostics": "diagnostics.csv",
    "clusters": "clusters.csv",
    "homogenisation": "homogenisation.csv",
}
_LISTED = 10
_OR_FAULTS = ", or for the stations' own faults with dfts homogenise."
_ZARR_COLUMNS = ("station", "status", "n_curves", "removed")
_REMARKS = ("weekly_p", "weekly_share", "variance_left_out")  # which not every group has


def summarise(results: Results, only: str | None = None) -> Summary:
    """Of every topic that has results, or of the one in that file; fit for JSON."""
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
    }
    finders = {"breaks": _breaks, "diagnostics": _diagnostics, "clusters": summarise_clusters}
    finders["homogenisation"] = _homogenisation
    for topic, table in tables.items():
        usable = table[table["status"] == "ok"]
        summary[topic] = {"analysed": len(usable)}
        if topic in finders:
            summary[topic] |= finders[topic](results, table, usable)
    if curves := _curves(results, tables):
        summary["curves"] = curves
    return summary


def topic_tables(results: Results, only: str | None = None) -> dict[str, pd.DataFrame]:
    """Each has a row for every station, in the order of the store."""
    others = {  # any further analysis has a table of its own name
        name: f"{name}.csv"
        for name, stage in results.stages.items()
        if f"{name}.csv" in stage["outputs"] and name != "ingest"
    }
    return {
        topic: _table(results, file)
        for topic, file in (TOPICS | others).items()
        if only in (None, file) and results.has(file)
    }


def _table(results: Results, file: str) -> pd.DataFrame:
    if file.endswith(".csv"):
        return results.table(file)
    # Through xarray, each column would be a job for the Dask workers.
    remarks = [name for name in _REMARKS if name in results.group(file).members("")]
    columns = {name: results.array(file, name) for name in (*_ZARR_COLUMNS, *remarks)}
    return pd.DataFrame({name: np.asarray(array[:]).tolist() for name, array in columns.items()})


def _set_aside(tables: dict[str, pd.DataFrame]) -> list[dict[str, Any]]:
    topics: dict[tuple[str, str], list[str]] = {}
    for topic, table in tables.items():
        aside = table[table["status"] != "ok"]
        for case in zip(aside["station"], aside["status"], strict=True):
            topics.setdefault(case, []).append(topic)
    return [
        {"station": station, "reason": reason, "from": where, "wholly": len(where) == len(tables)}
        for (station, reason), where in topics.items()
    ]


def _warnings(tables: dict[str, pd.DataFrame]) -> Summary:
    """How many stations have one, and how many have each kind."""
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


def _breaks(results: Results, table: pd.DataFrame, usable: pd.DataFrame) -> Summary:
    # Results of earlier releases keep the test for one break beside the list.
    p, q = ("multiple_p", "multiple_q") if "n_breaks" in usable else ("p_value", "q_value")
    found = usable[usable[q] <= LEVEL]
    options = results.stages["breaks"]["options"]
    summary = {
        "method": options["method"],
        "target": options.get("target", "mean"),
        "reference": options.get("reference", "none"),
        "p_below_level": int((usable[p] <= LEVEL).sum()),
        "discoveries": len(found),
        "rises": int((found["mean_shift"] > 0).sum()),
        "trends": int((found["better_fit"] == "trend").sum()) if "better_fit" in found else 0,
    }
    given = (results.store and group_attributes(results.store)) or {}
    summary["is_homogenised"] = "homogenised_from" in given or results.has("homogenisation.csv")
    if "step_p" in usable:
        summary["steps"] = {
            "p_below_level": int((usable["step_p"] <= LEVEL).sum()),
            "discoveries": int((usable["step_q"] <= LEVEL).sum()),
        }
    if "n_breaks" in usable:
        summary["multiple"] = {
            "breaks": int(usable["n_breaks"].sum()),
            "stations": int((usable["n_breaks"] > 0).sum()),
            "with_several": int((usable["n_breaks"] > 1).sum()),
            "discoveries": int((usable["multiple_q"] <= LEVEL).sum()),
        }
    return summary


def _diagnostics(results: Results, table: pd.DataFrame, usable: pd.DataFrame) -> Summary:
    tests = ("white_noise", "portmanteau", "stationarity")
    return {
        "tested": {test: int(table[f"{test}_p"].notna().sum()) for test in tests},
        "discoveries": {test: int((table[f"{test}_q"] <= LEVEL).sum()) for test in tests},
        "breaks_removed": int(table["removed"].str.startswith("break").sum()),
        "trends_removed": int((table["removed"] == "trend").sum()),
        "removed_as_reported": _removed_as_reported(results, table["removed"]),
    }


def _removed_as_reported(results: Results, removed: pd.Series) -> bool | None:
    """Whether the removed breaks are the significant ones of breaks.csv; None if there is none.

    They are not if --remove says otherwise, or the two came from commands with different options.
    """
    if not results.has("breaks.csv"):
        return None
    table = results.table("breaks.csv")
    dates = table["last_before"].astype("string").str.removesuffix(".0")
    reported = zip(table["p_value"] <= LEVEL, dates, removed, strict=True)
    return results.stages["breaks"]["options"].get("target", "mean") == "mean" and all(
        date in own.split() if is_significant else not own.startswith("break")
        for is_significant, date, own in reported
        if own
    )


def _curves(results: Results, tables: dict[str, pd.DataFrame]) -> Summary | None:
    """Summarise the weekly cycles, and what the basis leaves out."""
    topic = next((name for name in tables if "variance_left_out" in tables[name]), None)
    if topic is None or (left_out := tables[topic]["variance_left_out"].dropna()).empty:
        return None
    groups = filter(results.has, ("breaks.zarr", "spectra.zarr"))
    attributes = next((results.group(name).attributes or {} for name in groups), {})
    summary = {
        "basis": attributes.get("basis"),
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


def _homogenisation(results: Results, table: pd.DataFrame, usable: pd.DataFrame) -> Summary:
    stages, group = results.stages, "homogenisation.zarr"
    means = {kind: results.array(group, f"network_{kind}")[:] for kind in ("raw", "homogenised")}
    trends = {kind: float(trend(np.asarray(mean))) for kind, mean in means.items()}
    analysed = stages["coordinates"] if stages.get("coordinates", {}).get("current") else None
    made = stages["homogenise"]["summary"][MADE_STORE]
    return {
        "faults": int(usable["n_faults"].sum()),
        "stations_adjusted": int((usable["n_faults"] > 0).sum()),
        "from_a_list": stages["homogenise"]["options"]["listed"] is not None,
        **{f"trend_{kind}": None if np.isnan(value) else value for kind, value in trends.items()},
        "is_analysed": analysed and analysed["options"]["store"] == made,
    }


def findings(summary: Summary, *, describe_clusters: bool = False) -> Iterator[str]:
    if homogenisation := summary.get("homogenisation"):
        yield _homogenisation_sentence(homogenisation, "breaks" in summary)
    if breaks := summary.get("breaks"):
        yield from _breaks_sentences(breaks)
    if curves := summary.get("curves"):
        yield from curves_sentences(curves)
    if spectra := summary.get("spectra"):
        yield f"Spectra: estimated for {counted(spectra['analysed'], 'station')}."
    if diagnostics := summary.get("diagnostics"):
        yield _diagnostics_sentence(diagnostics)
    if (clusters := summary.get("clusters")) and clusters["in_tree"]:
        yield from cluster_sentences(clusters)
        yield from cluster_lines(clusters) if describe_clusters else ()
    if warned := summary["warnings"]["stations"]:
        kinds = "; ".join(f"{kind}: {n:,}" for kind, n in summary["warnings"]["kinds"].items())
        yield (
            f"Warnings: at {counted(warned, 'station')} a test may give too many false alarms "
            f"({kinds}). See the tables' warning column."
        )


def _homogenisation_sentence(found: Summary, others_follow: bool) -> str:
    sentence = (
        f"Homogenisation: {counted(found['faults'], 'fault')} removed"
        f"{', as listed,' * found['from_a_list']} from {found['stations_adjusted']:,} of "
        f"{counted(found['analysed'], 'station')}."
    )
    if found["trend_raw"] is not None:
        sentence += (
            f" The network's trend is {found['trend_raw']:.3g} a century before, and "
            f"{found['trend_homogenised']:.3g} after."
        )
    if others_follow:
        sentence += (
            f" What follows is of the {'homogenised' if found['is_analysed'] else 'raw'} records."
        )
    return sentence


def curves_sentences(curves: Summary) -> Iterator[str]:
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
        yield (
            f"Basis: {curves['basis'] or 'it'} leaves out the finest "
            f"{_percent(curves['median_left_out'])} of the curves' variance at the median station, "
            f"and at most {_percent(curves['most_left_out'])}."
            + " The breaks were tested at every point."
            * curves["breaks_on_the_grid"]
        )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 else f"{share:.1%}"


def _breaks_sentences(breaks: Summary) -> Iterator[str]:
    found, target, multiple = breaks["discoveries"], breaks["target"], breaks.get("multiple")
    count = multiple["stations"] if multiple else found
    against = " relative to their neighbours" if breaks["reference"] == "neighbours" else ""
    sentence = (
        f"Breaks: {count:,} of {counted(breaks['analysed'], 'station')} "
        f"{'has' if count == 1 else 'have'} a {target} that is not constant{against}"
    )
    if multiple:
        sentence += (
            f", each tested at {LEVEL:.0%} ({found:,} at a false discovery rate of {LEVEL:.0%}). "
            f"The list has {counted(multiple['breaks'], 'break')}, and more than one at "
            + counted(multiple["with_several"], "station")
        )
    else:
        sentence += (
            f", at a false discovery rate of {LEVEL:.0%} "
            f"({breaks['p_below_level']:,} with p ≤ {LEVEL})"
        )
        if found:
            level = "mean" if target == "mean" else "variance"
            sentence += f"; at {breaks['rises']:,} of those the {level} rose"
    yield f"{sentence}."
    if steps := breaks.get("steps"):
        yield (
            f"Steps: {counted(steps['discoveries'], 'station')} "
            f"{'has' if steps['discoveries'] == 1 else 'have'} a step beyond a smooth trend, at "
            f"that rate ({steps['p_below_level']:,} with step_p ≤ {LEVEL}). Only a large step can "
            "be told from a trend."
        )
    if (others := breaks["analysed"] - found) and "multiple" not in breaks:
        yield (
            f"The other {counted(others, 'station')} may still have breaks: this test looks for "
            "one, and opposite steps hide each other. Look for several with --multiple"
            + ("." if breaks["is_homogenised"] else _OR_FAULTS)
        )


def _diagnostics_sentence(diagnostics: Summary) -> str:
    share = {
        test: f"{found:,} of {diagnostics['tested'][test]:,}"
        for test, found in diagnostics["discoveries"].items()
    }
    return (
        f"Diagnostics, after removing {what_was_removed(diagnostics)}: at a false discovery rate "
        f"of {LEVEL:.0%}, "
        f"{share['white_noise']} are not white noise ({share['portmanteau']} by the portmanteau "
        f"test), and {share['stationarity']} are not stationary."
    )


def what_was_removed(diagnostics: Summary) -> str:
    """Return a phrase for what was taken out before the diagnostics."""
    if diagnostics["trends_removed"]:
        return "a linear trend at each station"
    if not diagnostics["breaks_removed"]:
        return "only the means"
    stations = counted(diagnostics["breaks_removed"], "station")
    return {
        None: f"the breaks of {stations}",
        True: f"the breaks of the {stations} with p ≤ {LEVEL}",
        False: f"breaks in the mean at {stations}, which are not the ones reported",
    }[diagnostics["removed_as_reported"]]


def describe(summary: Summary) -> list[str]:
    """The lines that end a run."""
    lines = [f"{summary['stale']}."] if summary["stale"] else []
    lines += findings(summary, describe_clusters=True)
    aside = [
        f"{case['station']}{'' if case['wholly'] else ' (' + ', '.join(case['from']) + ')'}: "
        + case["reason"]
        for case in summary["set_aside"]
    ]
    stations = len({case["station"] for case in summary["set_aside"]})
    lines.append(f"Set aside, wholly or in part: {stations:,}." if aside else "Set aside: none.")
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
