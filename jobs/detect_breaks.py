"""Test every station of a store for a break, and list the discoveries, largest first.

python jobs/detect_breaks.py archive.zarr out --method bootstrap
"""

import argparse

from submission import submitted

import dfts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("output", help="the folder for the results")
    parser.add_argument("--method", default="combined")
    parser.add_argument("--fdr", type=float, default=0.05, help="the false discovery rate")

    with submitted(parser) as arguments:
        breaks = dfts.breaks(arguments.store, arguments.output, method=arguments.method)
    table = breaks[["last_before", "ci_low", "ci_high", "break_norm", "q_value"]].to_dataframe()
    found = table[table["q_value"] <= arguments.fdr]
    print(f"{len(found)} of {len(table)} stations have a mean that is not constant")
    print(found.sort_values("break_norm", ascending=False))


if __name__ == "__main__":
    main()
