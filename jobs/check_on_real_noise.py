"""Measure the tests' level, power and coverage on the noise of your own archive.

python jobs/check_on_real_noise.py archive.zarr

Each station's complete years are shuffled, which leaves no break. Then nothing, a step or a trend
is planted. Daily curves keep their order within each year.
"""

import argparse
import sys

from studies.real_noise import TRIALS, Study, table

import dfts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", help="a store from dfts ingest")
    parser.add_argument(
        "--step", type=float, default=Study.step, help="the planted step, in the store's unit"
    )
    parser.add_argument(
        "--years", type=int, default=Study.years, help="the fewest years that a station needs"
    )
    parser.add_argument("--cut-to", type=int, help="use only this many years of each station")
    parser.add_argument(
        "--shuffles", type=int, default=Study.shuffles, help="shuffles of each station"
    )
    parser.add_argument("--trials", nargs="+", choices=TRIALS, default=Study.trials)
    parser.add_argument(
        "--neighbours", action="store_true", help="also test each station against its neighbours"
    )
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if given.years < 2 or given.shuffles < 1:
        parser.error("--years needs to be at least 2, and --shuffles at least 1")
    if given.cut_to is not None and not 2 <= given.cut_to <= given.years:
        parser.error("--cut-to needs to be from 2 to --years")
    study = Study(given.step, given.years, given.shuffles, given.seed, given.trials, given.cut_to)

    try:
        archive = dfts.open_archive(given.store)
        if archive.attrs["period"] == "year" and (given.cut_to or given.years) < 20:
            parser.error("yearly curves need --years 20 or more, and as many for --cut-to")
        if archive.attrs["period"] == "day" and given.neighbours:
            parser.error("--neighbours is for yearly curves")
        with dfts.connect():
            findings = study.by_station(archive)
            if findings.empty:
                sys.exit(f"no station of {given.store} has {given.years} years; lower --years")
            print(f"{findings['station'].nunique():,} stations\n\n{table(findings)}", flush=True)
            if given.neighbours:
                print(f"\nAgainst neighbours\n\n{table(study.against_neighbours(archive))}")
    except dfts.DftsError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
