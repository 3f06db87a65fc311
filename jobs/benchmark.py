"""Time dfts's commands and kernels, and print the ratios to their baselines and the peak memory.

python jobs/benchmark.py                    # what sizes a job: two hours, and 50 GB of disk
python jobs/benchmark.py breaks pairs --scale 0.1
python jobs/benchmark.py thousand hosts --against HEAD~5    # each case, before and now
"""

import argparse
import compileall
import io
import os
import platform
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

import psutil
from benchmarks import homogenisation, hosts, ingest, kernels, runs
from benchmarks.harness import Bench

import dfts

ROOT = Path(__file__).resolve().parents[1]
Case = Callable[[Bench], Iterable[object]]

# These tell a user how to size a job, and are the default.
SIZING: dict[str, Case] = {
    "small": runs.small,
    "thousand": runs.thousand,
    "whole": runs.whole,
    "chain": runs.chain,
    "homogenise": partial(homogenisation.measure, "homogenise"),
    "many": runs.many,
    "many_short": homogenisation.many_short,
    "dense": runs.dense,
    "export": runs.export,
    "hosts": hosts.hosts,
}
CASES: dict[str, Case] = SIZING | {
    **{name: partial(homogenisation.measure, name) for name in ("qc", "fill")},
    "tree": runs.tree,
    "many_daily": runs.many_daily,
    "safety": runs.safety,
    "ingest": ingest.ingest,
    "row_order": ingest.row_order,
    "update": ingest.update,
    "breaks": kernels.breaks,
    "data_frame": kernels.data_frame,
    "bootstrap": kernels.bootstrap,
    "signatures": kernels.signatures,
    "pairs": kernels.pairs,
    "dpca": kernels.dpca,
    "coherence": kernels.coherence,
}


def exported(commit: str, work: Path) -> Path:
    """Return a folder that holds the package as it was at a commit."""
    command = ["git", "archive", commit, "dfts"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder := work / f"dfts-{commit}", filter="data")
    return folder


def side_by_side(names: Sequence[str], bench: Bench, commit: str) -> None:
    """Run each case on a commit's package and then on this one, since a machine's speed drifts."""
    flags = [f"--{name}={value}" for name, value in vars(bench).items() if value]
    packages = {commit: exported(commit, bench.work), "the working tree": ROOT}
    for name in names:
        for label, folder in packages.items():
            print(f"\n{name}, at {label}:", flush=True)
            environment = os.environ | {"PYTHONPATH": str(folder)}
            command = [sys.executable, str(ROOT / "jobs/benchmark.py"), name, *flags]
            subprocess.run(command, cwd=folder, env=environment, check=True)


def print_table(names: Sequence[str], bench: Bench) -> None:
    compileall.compile_dir(Path(dfts.__file__).parent, quiet=2)  # as if it were installed
    memory = psutil.virtual_memory().total / 2**30
    print(f"{psutil.cpu_count()} cores, {memory:.0f} GiB, {platform.machine()}\n")
    print("| work | measured | against | ratio |\n| --- | --- | --- | --- |")
    for name in names:
        for row in CASES[name](bench):
            print(row, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}")
    parser.add_argument(
        "--scale", type=float, default=1, help="a factor on the numbers of stations"
    )
    parser.add_argument("--work", type=Path, help="a folder that keeps the inputs between runs")
    parser.add_argument("--ushcn", type=Path, help="real .dly files for the case `small`")
    parser.add_argument("--network", type=Path, help="a real network for qc, homogenise and fill")
    parser.add_argument("--against", metavar="COMMIT", help="run each case at this commit too")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}; choose from {', '.join(CASES)}")

    work = (arguments.work or Path(mkdtemp(prefix="dfts-benchmark-"))).resolve()
    ushcn, network = (path and path.resolve() for path in (arguments.ushcn, arguments.network))
    bench, names = Bench(work, arguments.scale, ushcn, network), arguments.cases or list(SIZING)
    try:
        if arguments.against:
            side_by_side(names, bench, arguments.against)
        else:
            print_table(names, bench)
    finally:
        if arguments.work is None:
            shutil.rmtree(work)


if __name__ == "__main__":
    main()
