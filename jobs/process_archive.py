"""From station files to every result, on a local cluster or a running one.

python jobs/process_archive.py ghcn/ out --variable tmin --scheduler scheduler.json
"""

import argparse

from submission import submitted

import dfts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", help="a file, folder, glob or URL")
    parser.add_argument("output", help="the folder for the results")
    parser.add_argument("--variable", help="tmin, tmax, tavg or a column's name")
    parser.add_argument("--stations", help="a station list with names and coordinates")
    parser.add_argument("--clusters", type=int)
    parser.add_argument("--append", action="store_true", help="add the files to the store")
    parser.add_argument(
        "--replace-store", action="store_true", help="discard what the files do not hold"
    )

    with submitted(parser) as arguments:
        options = vars(arguments)
        results = dfts.run(options.pop("source"), options.pop("output"), **options)
    table = results[["status", "last_before", "q_value", "cluster"]].to_dataframe()
    print(table.sort_values("q_value").head(20))


if __name__ == "__main__":
    main()
