"""The stages of clustering, kept apart so that a new linkage or K repeats only its own."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from dfts.analyses.clustering import distances, flat_clusters
from dfts.analyses.clustering.declarations import OUTPUTS, SPECTRA_TABLE, ClusterOptions
from dfts.analyses.clustering.flat_clusters import assign_rest
from dfts.analyses.clustering.halves import Halves, store_halves, weakness
from dfts.analyses.clustering.pair_tests import store_pair_tests
from dfts.analyses.clustering.signatures import ClusteredStations, Signatures, cut_for
from dfts.analyses.clustering.stability import Resamples, stability_of_stations, store_resamples
from dfts.analyses.clustering.tables import Membership
from dfts.analyses.clustering.weather import BANDS, Weather
from dfts.analyses.residuals import Residuals
from dfts.execution.blocks import output_bytes
from dfts.execution.folder import Folder
from dfts.execution.memory import release_memory
from dfts.execution.progress import listener
from dfts.execution.stage import Stage, StagePlan
from dfts.execution.station_stage import StationResults
from dfts.execution.steps import Workspace
from dfts.stats.clustering.stability import Cut
from dfts.stats.clustering.tree import build_tree, copies_pairs, refined_tree, ward_cut
from dfts.stats.montecarlo import lottery
from dfts.store.trees import LINKAGE, NEWICK, read_linkage, write_tree

_CLUSTERS = "Forming the clusters"


def planned_stages(signatures: Any, stations: int, options: ClusterOptions) -> list[StagePlan]:
    """Describe the two stages whose cost grows with the square of the number of stations."""
    leaves, cut = _count_leaves(stations, options), cut_for(options, signatures.distance)
    return [
        distances.distances_plan(leaves, output_bytes(signatures), options),
        _tree_plan(leaves, cut, options["clusters"]),
    ]


def run_stages(
    work: Workspace,
    options: ClusterOptions,
    check_stations: Callable[[int], None],
    residuals: Residuals,
) -> Stage:
    """Do every stage after the signatures, and return the one that forms the clusters."""
    folder, network = work.folder, _network(work.inputs[Signatures], options)
    if len(network.leaves) < 2:
        return _without_tree(folder, network.signatures)
    check_stations(len(network.leaves))

    pairs = distances.store_distances(folder, network)
    halves = store_halves(folder, network)
    clusters = options["clusters"] or halves.choice.clusters
    tree = _store_tree(folder, network, pairs, clusters)
    resamples = store_resamples(folder, network) if clusters > 1 else None
    formed = _store_clusters(folder, network, clusters, tree, halves, resamples)
    if resamples:
        resamples.discard_if_large()
    if options["test_pairs"]:
        store_pair_tests(work, residuals, formed, options)
    return formed


def _network(signatures: StationResults, options: ClusterOptions) -> ClusteredStations:
    """Choose the tree's leaves, which are all the usable stations unless those are too many."""
    leaves = signatures.usable
    if (count := _count_leaves(len(leaves), options)) < len(leaves):
        listener().note(
            f"{len(leaves):,} stations are more than --exact-limit, so the tree holds a "
            f"sample of {count:,}, and the rest join the nearest cluster"
        )
        leaves = leaves[lottery(options["seed"], signatures.stations[leaves], count)]
    [series] = signatures.inputs.values()
    return ClusteredStations(
        series, signatures, cast(Signatures, signatures.step).distance, leaves, options
    )


def _tree_plan(leaves: int, cut: Cut, clusters: int | None) -> StagePlan:
    """Describe the tree's stage. A refined tree also depends on the number of clusters."""
    recipe: dict[str, Any] = {"linkage": cut.linkage}
    if cut.is_refined and clusters:
        recipe["branches"] = clusters
    pairs = math.comb(leaves, 2)
    return StagePlan(
        "tree",
        "Building the tree",
        recipe,
        [LINKAGE, NEWICK],
        memory_bytes=8 * pairs * (2 if copies_pairs(cut.linkage, pairs) else 1),
        disk_bytes=64 * leaves,
    )


def _store_tree(folder: Folder, network: ClusteredStations, pairs: Stage, clusters: int) -> Stage:
    cut, r2 = network.cut, distances.stored_r2(folder)
    stage = folder.planned(_tree_plan(len(network.leaves), cut, clusters), [pairs])
    if not stage.finished:
        stage.begin()
        release_memory()
        if cut.is_refined and clusters > 1:
            read, rows = partial(distances.read_square, r2), distances.rows_of_square(r2)
            start = ward_cut(read(), clusters)
            tree = refined_tree(read, rows, start, cut.shuffled(network.names))
        else:
            tree = build_tree(distances.read_condensed(r2), cut.linkage)
        write_tree(folder.location, tree, network.names)
        stage.finish()
    return stage


def _store_clusters(
    folder: Folder,
    network: ClusteredStations,
    clusters: int,
    tree: Stage,
    halves: Halves,
    resamples: Resamples | None,
) -> Stage:
    """Cut the tree, judge the clusters, and write their tables."""
    options, source, r2 = network.options, network.series.step, distances.stored_r2(folder)
    has_bands = isinstance(source, Weather) and source.is_daily
    choice = {"clusters": options["clusters"], "cluster_method": options["cluster_method"]}
    outputs = [*OUTPUTS, SPECTRA_TABLE] if has_bands else OUTPUTS
    needs = [tree, halves.stage, *([resamples.stage] if resamples else [])]
    stage = folder.stage("clusters", choice, outputs, needs, _CLUSTERS)
    if stage.finished:
        return stage

    stage.begin()
    labels = flat_clusters.flat_labels(r2, read_linkage(folder.location), network, clusters)
    members = Membership(network.signatures)
    members.add_leaves(network.leaves, labels, flat_clusters.fit_of_leaves(stage, r2, labels))
    members.add_assigned(*assign_rest(stage, network, labels))
    if resamples:
        members.add_stability(*stability_of_stations(stage, network, resamples, members.labels))
    else:
        members.note_one_cluster()
    agreement = halves.agreement(labels)
    members.write(folder.location, agreement.by_cluster)
    if has_bands:
        members.write_spectra(folder.location, network.series.array(BANDS.name))
    sd = members.traits["sd"].to_numpy()[network.leaves]
    size_share = flat_clusters.size_share(r2, network, labels, sd)
    stage.finish(
        {
            **halves.evidence,
            "size_share": round(size_share, 4),
            "size_note": flat_clusters.size_note(size_share),
            "warning": weakness(clusters, halves.choice, agreement.overall),
            "agreement": None if np.isnan(agreement.overall) else round(agreement.overall, 6),
            "stations_in_halves": agreement.stations,
        }
    )
    return stage


def _count_leaves(stations: int, options: ClusterOptions) -> int:
    limit = options["exact_limit"]
    return stations if stations <= limit else min(options["sample_size"], limit)


def _without_tree(folder: Folder, signatures: StationResults) -> Stage:
    """Write the tables of a network that has at most one usable station."""
    listener().warn("a tree needs two usable stations, so none is drawn")
    stage = folder.stage("clusters", {}, OUTPUTS, [signatures.stage], _CLUSTERS)
    if not stage.finished:
        stage.begin()
        members, usable = Membership(signatures), signatures.usable
        members.add_assigned(usable, np.zeros(len(usable), int), np.full(len(usable), np.nan))
        notes = np.where(members.labels < 0, "set aside", "alone in its cluster")
        members.add_stability(np.full(len(notes), np.nan), notes)
        members.write(folder.location, np.full(len(usable), np.nan))
        unknown = {"structure": "unknown", "agreement": None, "size_note": "", "warning": ""}
        stage.finish({"explained_by_clusters": {}, **unknown})
    return stage
