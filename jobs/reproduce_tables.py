"""Run the simulation studies on Dask, and print the tables of the validation pages.

python jobs/reproduce_tables.py breaks white_noise --runs 100
"""

import argparse
import shutil
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from studies.experiment import markdown_tables

import dfts

STUDIES = (
    "breaks",
    "clustering",
    "compare",
    "daily_curves",
    "equal_operators",
    "equal_spectra",
    "homogeneity",
    "levels",
    "operators",
    "stationarity",
    "unequal_lengths",
    "white_noise",
)
RUNS_IN_A_TASK = 50


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; by default all")
    parser.add_argument("--runs", type=int, help="runs for every row, in place of its own number")
    parser.add_argument("--table", default="", help="only the tables with this in their title")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scheduler", help="an address or a scheduler file")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"there is no study {unknown.pop()}; choose from {', '.join(STUDIES)}")

    with dfts.connect(scheduler=arguments.scheduler) as client, TemporaryDirectory() as folder:
        if arguments.scheduler:  # its workers have dfts, but not the studies
            here = Path(__file__).parent
            client.upload_file(shutil.make_archive(f"{folder}/studies", "zip", here, "studies"))
        for study in arguments.studies or STUDIES:
            submitted = []
            for experiment in import_module(f"studies.{study}").EXPERIMENTS:
                if arguments.table in experiment.table:
                    runs = range(arguments.runs or experiment.runs)
                    batches = [runs[at : at + RUNS_IN_A_TASK] for at in runs[::RUNS_IN_A_TASK]]
                    futures = client.map(
                        experiment.repeat, batches, seed=arguments.seed, pure=False
                    )
                    submitted.append((experiment, futures))
            results = [
                (experiment, [outcome for future in futures for outcome in future.result()])
                for experiment, futures in submitted
            ]
            print(f"## {study}\n\n{markdown_tables(results)}\n", flush=True)


if __name__ == "__main__":
    main()
