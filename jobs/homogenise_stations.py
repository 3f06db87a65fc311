"""Remove the inhomogeneities of a store's stations, and list the largest of them.

It takes every option of `dfts homogenise`.

python jobs/homogenise_stations.py archive.zarr out --jobqueue jobqueue.yaml --workers 32
"""

from submission import submit

from dfts.store.results import Results


def show_inhomogeneities(results: Results) -> None:
    table = results.table("faults.csv").set_index("station")[["date", "probability", "mean_shift"]]
    if not table.empty:
        print(table.sort_values("mean_shift", key=abs, ascending=False).head(20).to_string())


if __name__ == "__main__":
    submit("homogenise", show_inhomogeneities, __doc__)
