"""Score `dfts fill` on real values that were hidden.

python jobs/score_filling.py DATA daily monthly

DATA holds ushcn_east/ (tmin.nc, tmax.nc and prcp.nc) and germany/ (tavg.nc), as (station, cycle,
phase) with latitude and longitude; ushcn/, of .dly files; and their places in ushcn-stations.csv.
"""

import argparse
from pathlib import Path

from studies.filling import TRIALS
from studies.homogenisation_scores import score_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder DATA")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(TRIALS)}; by default all")
    parser.add_argument(
        "--seeds", type=int, nargs="+", default=[1, 2, 3], help="each seed hides other values"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(TRIALS):
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(TRIALS)}")
    for name in arguments.parts or TRIALS:
        rows = TRIALS[name].mean_scores(arguments.data, arguments.seeds)
        print(f"{name}\n\n{score_table(rows)}", flush=True)


if __name__ == "__main__":
    main()
