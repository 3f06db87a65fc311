"""Measure how well the clusters of your own archive of yearly curves reproduce.

python jobs/check_clusters.py archive.zarr

`halves` clusters the early and the late years apart, by each distance. `changes` alters stations'
records and counts those that move. `planted` makes groups of known members from the real years.
`shuffled` deals each year's weather among some stations anew, so that they should form one cluster.
"""

import argparse
import sys

from studies import real_clusters

import dfts

STUDIES = {
    "halves": real_clusters.halves,
    "changes": real_clusters.changes,
    "planted": real_clusters.planted,
    "shuffled": real_clusters.shuffled,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", help="a store from dfts ingest; it is read into memory")
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--runs", type=int, default=100, help="runs of each random setting")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    try:
        archive = dfts.open_archive(given.store).load()
        if archive.attrs["period"] != "year" or given.runs < 1:
            parser.error("the store needs to hold yearly curves, and --runs to be at least 1")
        for name in given.studies:
            print(f"## {name}\n\n{STUDIES[name](archive, given.seed, given.runs)}\n", flush=True)
    except dfts.DftsError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
