"""The tree as PNG and SVG."""

import io

from matplotlib.figure import Figure
from scipy.cluster import hierarchy

from dfts.store.results import Results


def write_dendrogram(results: Results) -> None:
    table = results.table("clusters.csv")
    labels = [name.replace("$", r"\$") for name in table["station"][table["in_tree"]]]
    figure = Figure(figsize=(8, 10))
    hierarchy.dendrogram(
        results.linkage(), 100, "lastp", orientation="left", labels=labels, ax=figure.add_subplot()
    )
    for kind in ("png", "svg"):
        content = io.BytesIO()
        figure.savefig(content, format=kind)
        (results.folder / f"dendrogram.{kind}").write(content.getvalue())
