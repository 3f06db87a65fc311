"""Cluster the stations of a store by how they vary, and describe each cluster.

python jobs/cluster_stations.py archive.zarr out --clusters 5
"""

import argparse

from submission import submitted

import dfts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("output", help="the folder for the results")
    parser.add_argument("--clusters", type=int, help="by default chosen from the data")

    with submitted(parser) as arguments:
        clusters = dfts.cluster(arguments.store, arguments.output, clusters=arguments.clusters)
    table = clusters[["status", "cluster", "silhouette", "stability"]].to_dataframe()
    by_cluster = table[table["status"] == "ok"].groupby("cluster")
    print(by_cluster[["silhouette", "stability"]].mean().assign(stations=by_cluster.size()))
    for number, description in clusters["description"].to_series().items():
        print(f"Cluster {number}: {description}")


if __name__ == "__main__":
    main()
