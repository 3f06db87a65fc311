"""Test every station of a store for a break, and list the discoveries, largest first.

It takes every option of `dfts breaks`.

python jobs/detect_breaks.py archive.zarr out --method bootstrap
"""

from typing import Annotated

import typer
from submission import submit

from dfts.store.results import Results


def show_breaks(
    results: Results,
    fdr: Annotated[float, typer.Option(help="The false discovery rate of the list.")] = 0.05,
) -> None:
    table = results.table("breaks.csv").set_index("station")
    found = table[table["q_value"] <= fdr].sort_values("break_norm", ascending=False)
    print(f"{len(found)} of {len(table)} stations have changed, at a false discovery rate of {fdr}")
    print(found[["last_before", "ci_low", "ci_high", "break_norm", "q_value"]])


if __name__ == "__main__":
    submit("breaks", show_breaks, __doc__)
