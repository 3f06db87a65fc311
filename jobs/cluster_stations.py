"""Cluster the stations of a store by how they vary, and describe each cluster.

It takes every option of `dfts cluster`.

python jobs/cluster_stations.py archive.zarr out --clusters 5
"""

from submission import submit

from dfts.store.results import Results


def show_clusters(results: Results) -> None:
    table = results.table("clusters.csv")
    by_cluster = table[table["status"] == "ok"].astype({"cluster": int}).groupby("cluster")
    print(by_cluster[["silhouette", "stability"]].mean().assign(stations=by_cluster.size()))
    for cluster in results.table("cluster_summary.csv").itertuples():
        print(f"Cluster {cluster.cluster}: {cluster.description}")


if __name__ == "__main__":
    submit("cluster", show_clusters, __doc__)
