"""Time dfts's commands and kernels, and print the ratios to their baselines and the peak memory.

python jobs/benchmark.py                    # what sizes a job: 1.5 hours, and 50 GB of disk
python jobs/benchmark.py breaks pairs --scale 0.1
python jobs/benchmark.py thousand hosts --against HEAD~5    # each case, before and now
"""

import argparse
import compileall
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

import psutil
from benchmarks import homogenisation, hosts, ingest, kernels, runs
from benchmarks.harness import Bench

CASES: dict[str, Callable[[Bench], Iterable[object]]] = {
    "ingest": ingest.ingest,
    "row_order": ingest.row_order,
    "breaks": kernels.breaks,
    "data_frame": kernels.data_frame,
    "bootstrap": kernels.bootstrap,
    "signatures": kernels.signatures,
    "pairs": kernels.pairs,
    "dpca": kernels.dpca,
    "coherence": kernels.coherence,
    "small": runs.small,
    "whole": runs.whole,
    "workers": runs.workers,
    "tree": runs.tree,
    "many": runs.many,
    "many_daily": runs.many_daily,
    "dense": runs.dense,
    **{name: partial(homogenisation.measure, name) for name in ("qc", "homogenise", "fill")},
    "export": runs.export,
    "safety": runs.safety,
    "update": ingest.update,
    "hosts": hosts.hosts,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument(
        "--scale", type=float, default=1, help="a factor on the numbers of stations"
    )
    parser.add_argument("--work", type=Path, help="a folder that keeps the inputs between runs")
    parser.add_argument("--ushcn", type=Path, help="real .dly files for the case `small`")
    parser.add_argument("--network", type=Path, help="a real network for qc, homogenise and fill")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}; choose from {', '.join(CASES)}")

    compileall.compile_dir(Path(__file__).parents[1] / "dfts", quiet=2)  # as if it were installed
    work = (arguments.work or Path(mkdtemp(prefix="dfts-benchmark-"))).resolve()
    bench = Bench(work, arguments.scale, arguments.ushcn, arguments.network)
    memory = psutil.virtual_memory().total / 2**30
    print(f"{psutil.cpu_count()} cores, {memory:.0f} GiB, {platform.machine()}\n")
    print("| work | measured | against | ratio |\n| --- | --- | --- | --- |")
    try:
        for name in arguments.cases or CASES:
            for row in CASES[name](bench):
                print(row, flush=True)
    finally:
        if arguments.work is None:
            shutil.rmtree(work)


if __name__ == "__main__":
    main()
