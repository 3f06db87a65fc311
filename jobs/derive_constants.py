"""Sweep the constants that rest on simulation, and print what each one's criterion picks.

python jobs/derive_constants.py worth_a_cluster graph_sharpness --runs 20
"""

import argparse

from tuning import breaks, clustering, spectra

CONSTANTS = breaks.CONSTANTS | spectra.CONSTANTS | clustering.CONSTANTS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(CONSTANTS)}; by default all")
    parser.add_argument("--runs", type=int, help="runs for every model, in place of its own number")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(CONSTANTS):
        parser.error(f"there is no constant {unknown.pop()}; choose from {', '.join(CONSTANTS)}")
    if arguments.runs is not None and arguments.runs < 2:
        parser.error("--runs needs to be at least 2")

    for name in arguments.names or CONSTANTS:
        constant = CONSTANTS[name]
        print(f"## {name}\n\n{constant.criterion}\n", flush=True)
        print(f"{constant.sweep(arguments.runs or constant.runs, arguments.seed)}\n", flush=True)


if __name__ == "__main__":
    main()
