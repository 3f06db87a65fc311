"""The stages of clustering, kept apart so that a new linkage or K repeats only its own."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from dfts.analyses.clustering import distances, flat_clusters
from dfts.analyses.clustering.assignment import assign_rest
from dfts.analyses.clustering.declarations import OUTPUTS, SPECTRA_TABLE
from dfts.analyses.clustering.halves import Halves, store_halves, weakness
from dfts.analyses.clustering.network import Network, cut_for
from dfts.analyses.clustering.resamples import Resamples, store_resamples
from dfts.analyses.clustering.signatures import Signatures
from dfts.analyses.clustering.stability import stability_of_stations
from dfts.analyses.clustering.tables import Membership
from dfts.analyses.clustering.weather import BANDS, Weather
from dfts.analyses.residuals import Residuals
from dfts.execution.analysis import Frame
from dfts.execution.drivers.blocks import output_bytes
from dfts.execution.drivers.planner import Planner, Step
from dfts.execution.drivers.runner import Runner
from dfts.execution.drivers.station_stage import StationStage
from dfts.execution.folder import Folder
from dfts.execution.progress import listener
from dfts.execution.sizing import tile_size
from dfts.execution.stage import Stage
from dfts.stats.clustering.tree import build_tree, refined_tree, ward_cut
from dfts.stats.montecarlo import lottery
from dfts.store.trees import LINKAGE, NEWICK, read_linkage, write_tree

_TREE, _CLUSTERS = "Building the tree", "Forming the clusters"


def run_stages(runner: Runner, check_stations: Callable[[int], None]) -> Stage:
    """Returns the last, which writes the tables."""
    folder, network = runner.folder, _network(runner)
    if len(network.leaves) < 2:
        return _without_tree(folder, network.signatures)
    check_stations(len(network.leaves))

    pairs = distances.store_distances(folder, network)
    halves = store_halves(folder, network)
    clusters = runner.options["clusters"] or halves.choice.clusters
    tree = _store_tree(folder, network, pairs, clusters)
    resamples = store_resamples(folder, network) if clusters > 1 else None
    return _store_clusters(folder, network, clusters, tree, halves, resamples)


def _network(runner: Runner) -> Network:
    options, analysis = runner.options, Signatures(runner.frame, runner.options)
    series = runner.result(analysis.input)
    if analysis.input is Residuals and series.usable.size:
        median_length = float(np.median(series.columns["n_curves"][series.usable]))
        analysis = Signatures(runner.frame, options, median_length)
    signatures = runner.by_station(analysis)

    leaves = signatures.usable
    if (count := _count_leaves(len(leaves), options)) < len(leaves):
        listener().note(
            f"{len(leaves):,} stations are more than --exact-limit, so the tree holds a "
            f"sample of {count:,}, and the rest join the nearest cluster"
        )
        leaves = leaves[lottery(options["seed"], signatures.stations[leaves], count)]
    return Network(series, signatures, analysis.distance, leaves)


def _store_tree(folder: Folder, network: Network, pairs: Stage, clusters: int) -> Stage:
    cut, r2 = network.cut, distances.stored_r2(folder)
    recipe = {"linkage": cut.linkage} | ({"branches": clusters} if cut.is_refined else {})
    stage = folder.stage("tree", recipe, [LINKAGE, NEWICK], [pairs], _TREE)
    if not stage.finished:
        stage.begin()
        if cut.is_refined and clusters > 1:
            read = partial(distances.read_square, r2)
            tree = refined_tree(read, ward_cut(read(), clusters), cut.shuffled(network.names))
        else:
            tree = build_tree(distances.read_condensed(r2), cut.linkage)
        write_tree(folder.location, tree, network.names)
        stage.finish()
    return stage


def _store_clusters(
    folder: Folder,
    network: Network,
    clusters: int,
    tree: Stage,
    halves: Halves,
    resamples: Resamples | None,
) -> Stage:
    options, source, r2 = network.options, network.series.analysis, distances.stored_r2(folder)
    has_bands = isinstance(source, Weather) and source.is_daily
    choice = {name: options[name] for name in ("clusters", "cluster_method")}
    outputs = [*OUTPUTS, *[SPECTRA_TABLE] * has_bands]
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


def planned_steps(planner: Planner, frame: Frame) -> Iterator[Step]:
    options = planner.options
    signatures = Signatures(frame, options, frame.cycles.count)
    step = planner.by_station(signatures)
    del step.recipe["lags"]  # they follow from the records' lengths, which are not known yet
    yield step

    leaves, row_bytes = _count_leaves(planner.layout.n_stations, options), output_bytes(signatures)
    side = min(leaves, options["chunk_stations"] or tile_size(leaves, row_bytes))
    tiles, memory = math.comb(math.ceil(leaves / side) + 1, 2), 2 * side * row_bytes + 8 * side**2
    yield Step(
        "distances", tiles, memory, 4 * leaves**2, {"seed": options["seed"]}, distances.TITLE
    )
    memory = 2 * 8 * math.comb(leaves, 2)  # SciPy's linkage works on a copy of the triangle
    recipe = {"linkage": options["linkage"]}
    if cut_for(options, signatures.distance).is_refined and options["clusters"]:
        recipe["branches"] = options["clusters"]
    yield Step("tree", 0, memory, 64 * leaves, recipe, _TREE)


def _count_leaves(stations: int, options: Any) -> int:
    limit = options["exact_limit"]
    return stations if stations <= limit else min(options["sample_size"], limit)


def _without_tree(folder: Folder, signatures: StationStage) -> Stage:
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
