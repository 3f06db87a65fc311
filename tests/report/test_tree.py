import shutil
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy.cluster import hierarchy

from dfts.report.branches import (
    COLLAPSED_TIPS,
    SAMPLED,
    StationTree,
    even_sample,
    lay_out,
    tip_distances,
)
from dfts.report.contents import Contents
from dfts.report.figures.dendrogram import draw_tree, write_dendrogram
from dfts.report.figures.style import rendered
from dfts.stats.clustering.tree import cut_tree
from dfts.store.results import Results


def ward(leaves):
    return hierarchy.linkage(np.random.default_rng(0).normal(size=(leaves, 3)), "ward")


def chain(leaves):
    """As deep as a tree can be."""
    merge = np.arange(leaves - 1)
    return np.column_stack([merge + 1, np.r_[0, leaves + merge[:-1]], merge + 1.0, merge + 2])


def test_the_lines_are_those_of_scipy():
    linkage = ward(30)
    branches = lay_out(linkage, cut_tree(linkage, 3) + 1)
    theirs = hierarchy.dendrogram(linkage, no_plot=True)
    assert [tip.leaves[0] for tip in branches.tips] == theirs["leaves"]
    forks = [(line.heights[0], *line.rows) for line in branches.lines[::3]]
    expected = [
        (heights[1], (places[1] - 5) / 10, (places[2] - 5) / 10)
        for heights, places in zip(theirs["dcoord"], theirs["icoord"], strict=True)
    ]
    np.testing.assert_allclose(sorted(forks), sorted(expected))


def test_collapsed_branches_hold_every_leaf_once_and_mixtures_are_grey():
    linkage = ward(500)
    clusters = cut_tree(linkage, 4) + 1
    mixed = max(lay_out(linkage, clusters).tips, key=lambda tip: len(tip.leaves)).leaves
    clusters[mixed[::2]] = 5
    tips = lay_out(linkage, clusters).tips
    assert len(tips) == COLLAPSED_TIPS
    assert np.array_equal(np.hstack([tip.leaves for tip in tips]), hierarchy.leaves_list(linkage))
    assert [mixed[0] in tip.leaves for tip in tips] == [tip.cluster == 0 for tip in tips]


@pytest.mark.parametrize("linkage", [ward(2), ward(8), ward(100), chain(20_000)], ids=len)
def test_labels_neither_overlap_nor_leave_the_figure(linkage):
    branches = lay_out(linkage, cut_tree(linkage, 2) + 1)
    labels = [f"USC{row:08}  WINNEMUCCA {len(t.leaves):,}" for row, t in enumerate(branches.tips)]
    figure = draw_tree(StationTree(branches, np.array([]), labels, "height", []), "title")
    renderer = FigureCanvasAgg(figure).get_renderer()
    texts = [text for text in figure.axes[1].texts if text.get_text() in labels]
    boxes = [text.get_window_extent(renderer) for text in texts]
    assert len(boxes) == len(labels)
    assert min(text.get_size() for text in texts) >= 6.5
    assert all(box.x1 <= figure.bbox.x1 for box in boxes)
    assert all(upper.y0 >= lower.y1 for upper, lower in pairwise(boxes))
    assert rendered(figure, "svg").count(b"WINNEMUCCA") == len(labels)


def test_a_sample_is_the_middles_of_equal_parts():
    assert even_sample(100, 5).tolist() == [10, 30, 50, 70, 90]
    assert even_sample(3, 5).tolist() == [0, 1, 2]


def test_distances_between_tips_are_means_of_the_stored_matrix(sampled):
    results = Results(sampled)
    tips = StationTree.of(Contents(results)).branches.tips
    r2 = results.arrays("distances.zarr")["r2"]
    assert len(r2.chunks[0]) > 1
    distance = np.sqrt(r2.to_numpy().clip(0))
    samples = [tip.leaves[even_sample(len(tip.leaves), SAMPLED)] for tip in tips]
    literal = [
        [
            np.mean([distance[i, j] for i in down for j in across if i != j] or 0)
            for across in samples
        ]
        for down in samples
    ]
    np.testing.assert_allclose(tip_distances(results, tips), literal, rtol=1e-5)


def test_tips_carry_their_own_stations_and_clusters(full):
    contents = Contents(Results(full))
    tree, table = StationTree.of(contents), Results(full).table("clusters.csv")
    leaves = table[table["in_tree"]].iloc[hierarchy.leaves_list(contents.results.linkage())]
    assert [label.split("  ")[0] for label in tree.labels] == leaves["station"].tolist()
    assert [tip.cluster for tip in tree.branches.tips] == leaves["cluster"].tolist()


def test_a_rerun_gives_the_same_bytes(full, tmp_path):
    copy = shutil.copytree(full, tmp_path / "copy", ignore=shutil.ignore_patterns("dendrogram.*"))
    write_dendrogram(Results(copy))
    for name in ("dendrogram.png", "dendrogram.svg"):
        assert (copy / name).read_bytes() == (full / name).read_bytes()
