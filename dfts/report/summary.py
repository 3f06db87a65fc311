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
from dfts.store.groups.manifest import group_attributes
from dfts.store.results import MADE_STORE, Results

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
    }
    finders = {"breaks": _breaks, "diagnostics": _diagnostics, "clusters": summarise_clusters}
    finders["homogenisation"] = _homogenisation
    for topic, table in tables.items():
        usable = table[table["status"] == "ok"]
        summary[topic] = {"analysed": len(usable)}
        if topic in finders:
            summary[topic] |= finders[topic](results, table, usable)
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
    columns = {name: results.array(file, name) for name in _ZARR_COLUMNS}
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
    found = usable[usable["q_value"] <= LEVEL]
    options = results.stages["breaks"]["options"]
    summary = {
        "method": options["method"],
        "target": options.get("target", "mean"),
        "reference": options.get("reference", "none"),
        "p_below_level": int((usable["p_value"] <= LEVEL).sum()),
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
    }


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


def _breaks_sentences(breaks: Summary) -> Iterator[str]:
    found, target = breaks["discoveries"], breaks["target"]
    against = " relative to their neighbours" if breaks["reference"] == "neighbours" else ""
    sentence = (
        f"Breaks: {found:,} of {counted(breaks['analysed'], 'station')} "
        f"{'has' if found == 1 else 'have'} a {target} that is not constant{against}, at a false "
        f"discovery rate of {LEVEL:.0%} ({breaks['p_below_level']:,} with p ≤ {LEVEL})"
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
    if multiple := breaks.get("multiple"):
        yield (
            f"All breaks: segmentation, testing each station at {LEVEL:.0%}, found "
            f"{counted(multiple['breaks'], 'break')} at {counted(multiple['stations'], 'station')} "
            f"({multiple['with_several']:,} with more than one); {multiple['discoveries']:,} of "
            f"those stations remain at a false discovery rate of {LEVEL:.0%}."
        )


def _diagnostics_sentence(diagnostics: Summary) -> str:
    share = {
        test: f"{found:,} of {diagnostics['tested'][test]:,}"
        for test, found in diagnostics["discoveries"].items()
    }
    removed = "only the means"
    if diagnostics["trends_removed"]:
        removed = "a linear trend at each station"
    elif diagnostics["breaks_removed"]:
        removed = f"the breaks of {counted(diagnostics['breaks_removed'], 'station')}"
    return (
        f"Diagnostics, after removing {removed}: at a false discovery rate of {LEVEL:.0%}, "
        f"{share['white_noise']} are not white noise ({share['portmanteau']} by the portmanteau "
        f"test), and {share['stationarity']} are not stationary."
    )


def describe(summary: Summary) -> list[str]:
    """The lines that end a run."""
    lines = list(findings(summary, describe_clusters=True))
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
