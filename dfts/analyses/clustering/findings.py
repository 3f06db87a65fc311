"""What a clustering says, and how far to trust it, as numbers and as sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dfts.execution.steps import OK, Findings
from dfts.phrases import counted, shortened
from dfts.stats.clustering.quality import printed_agreement
from dfts.store.archive import detail_of
from dfts.store.results import Results

_DESCRIBED = 12  # the largest clusters get their lines in the terminal


def summarise_clusters(results: Results, table: pd.DataFrame) -> Findings:
    """Sum up clusters.csv. Results of format 1 have no structure, agreement or descriptions."""
    stage, usable = results.stages["clusters"], table[table["status"] == OK]
    return {
        "sizes": usable["cluster"].value_counts().sort_index().tolist(),
        "chosen_from_data": stage["options"].get("clusters", 1) is None,
        "in_tree": int(usable["in_tree"].sum()),
        "silhouette": _mean(usable["silhouette"]),
        "stability": _mean(usable["stability"]),
        "distance": results.distance,
        **{k: v for k, v in stage["summary"].items() if k != "explained_by_clusters"},
        "described": _described(results),
        "pair_tests": _pair_tests(results),
    }


def _pair_tests(results: Results) -> Findings:
    """Return the number of tested pairs and the share that differ, within and between clusters."""
    if not results.has("cluster_tests.csv"):
        return {}
    table = results.table("cluster_tests.csv").query("n_pairs > 0")
    where = np.where(table["cluster"] == table["other_cluster"], "within", "between")
    return {
        name: {
            "pairs": int(own["n_pairs"].sum()),
            "share_differ": float(np.average(own["share_differ"], weights=own["n_pairs"])),
            "median_r2": float(own["median_r2"].median()),
        }
        for name, own in table.groupby(where)
    }


def _mean(column: pd.Series) -> float | None:
    return float(column.mean()) if column.count() else None


def _described(results: Results) -> list[Findings]:
    if not results.has("cluster_summary.csv"):
        return []
    table = results.table("cluster_summary.csv")[:_DESCRIBED]
    if "description" not in table:
        return []
    names = {}
    if (archive := results.archive) is not None:
        names = dict(zip(archive["station"].to_numpy(), detail_of(archive, "name"), strict=True))
    table = table[["cluster", "n_stations", "typical_station", "agreement", "description"]]
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return [row | {"typical_name": str(names.get(row["typical_station"], ""))} for row in rows]


def cluster_sentences(clusters: Findings) -> Iterator[str]:
    """Yield how many clusters there are, and how far they can be trusted."""
    if not clusters["in_tree"]:
        return
    is_one = len(clusters["sizes"]) == 1
    if is_one and clusters["chosen_from_data"]:
        yield _why_none(clusters)
    else:
        yield _sizes(clusters)
    if not is_one and clusters.get("structure"):
        yield from _how_far_to_trust(clusters)
    if tests := clusters["pair_tests"]:
        shares = [
            f"{own['share_differ']:.0%} of {counted(own['pairs'], 'pair')} {where} clusters "
            f"(typical R² {own['median_r2']:z.2f})"
            for where, own in sorted(tests.items(), reverse=True)
        ]
        yield f"Tests: at 5%, the curves' spectra differ in {', and in '.join(shares)}."
    if note := clusters.get("size_note"):
        yield f"Size: {note}."
    if assigned := clusters["analysed"] - clusters["in_tree"]:
        rest = "" if is_one else f"; the other {assigned:,} joined the nearest cluster"
        yield f"The tree holds a sample of {clusters['in_tree']:,} stations{rest}."


def _why_none(clusters: Findings) -> str:
    stations = f"the {clusters['sizes'][0]:,} stations"
    if clusters.get("structure") != "none":
        why = f"{stations} are too few, or their records too short, to check any split of them"
    elif clusters.get("candidate_clusters", 1) > 1:
        why = f"{stations} differ, but the early and the late years split them differently"
    else:
        why = f"{stations} form no groups: no split of them holds throughout their records"
    return (
        f"Clusters: none. By the {clusters['distance']} distance {why}. So all are in cluster 1; "
        "--clusters K splits them regardless."
    )


def _sizes(clusters: Findings) -> str:
    sizes = clusters["sizes"]
    separator = ", " if max(sizes) < 1000 else "; "
    listed = separator.join(f"{size:,}" for size in sizes[:20])
    if len(sizes) > 20:
        listed += f"{separator}…"
    how = " (chosen from the data)" if clusters["chosen_from_data"] else ""
    sure = ""
    if len(sizes) > 1:
        sure = f" The mean silhouette is {clusters['silhouette']:.2f}"
        if clusters["stability"] is not None:
            sure += f", and members stay together in {clusters['stability']:.0%} of resamples"
        sure += "."
    distance = f" The distance is {clusters['distance']}."
    return f"Clusters: {len(sizes)}{how}, of {listed} stations.{sure}{distance}"


def _how_far_to_trust(clusters: Findings) -> Iterator[str]:
    is_coarser = clusters.get("candidate_clusters", 0) > (clusters.get("suggested_clusters") or 1)
    if clusters["structure"] == "gradient":
        yield (
            "A gradient: the stations differ by degrees, and form no separate groups. The clusters "
            "are slices of that gradient, and their borders could as well lie elsewhere."
        )
    elif clusters["structure"] == "groups":
        count = f"{'at least ' if is_coarser else ''}{clusters['suggested_clusters']}"
        yield f"Groups: the stations fall into {count} distinct ones."
    if is_coarser and clusters["chosen_from_data"]:
        yield (
            f"Finer clusters: the records suggest {clusters['candidate_clusters']}, but the early "
            "and the late years do not agree on so many."
        )
    if clusters["agreement"] is None:
        yield (
            "Agreement: not measured. It needs clusters of several stations, whose early and late "
            "halves are each long enough to be clustered."
        )
    else:
        yield (
            "Agreement: clustered apart, the early and the late halves of "
            f"{counted(clusters['stations_in_halves'], 'record')} agree with an adjusted Rand "
            f"index of {clusters['agreement']:z.2f} (1 is the same, 0 is chance)."
        )
    if clusters["warning"]:
        yield f"Warning: {clusters['warning']}."


def cluster_lines(clusters: Findings) -> Iterator[str]:
    """Yield indented lines that describe each of the largest clusters."""
    for each in clusters["described"]:
        typical = shortened(f"{each['typical_station']} {each['typical_name']}".strip(), 80)
        line = f"  Cluster {each['cluster']}: {counted(each['n_stations'], 'station')}"
        line += f"; the most typical is {typical}."
        if each["agreement"] is not None:
            line += f" Agreement {printed_agreement(each['agreement'])}."
        yield line
        yield f"    {each['description']}"
    if clusters["described"] and (more := len(clusters["sizes"]) - _DESCRIBED) > 0:
        yield f"  and {more:,} more; see cluster_summary.csv"
