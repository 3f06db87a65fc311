"""Remove the inhomogeneities of a store's stations, and list the largest of them.

It takes every option of `dfts homogenise`.

python jobs/homogenise_stations.py archive.zarr out --jobqueue jobqueue.yaml --workers 32
"""

import numpy as np
from submission import submit

from dfts.store.results import Results


def show_inhomogeneities(results: Results) -> None:
    table = results.table("faults.csv").set_index("station")
    size = "ratio" if "ratio" in table else "mean_shift"
    magnitude = (lambda ratios: abs(np.log(ratios))) if size == "ratio" else abs
    if not table.empty:
        largest = table.sort_values(size, key=magnitude, ascending=False).head(20)
        print(largest[["date", "probability", size]].to_string())


if __name__ == "__main__":
    submit("homogenise", show_inhomogeneities, __doc__)
