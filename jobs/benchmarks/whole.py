"""`dfts run` from files to report: against a tenth of them, one worker, and the first release."""

import compileall
import io
import os
import subprocess
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from benchmarks.files import ghcn_files
from benchmarks.harness import WORKERS, Bench, Row, Usage, dfts, stage_seconds

FIRST_RELEASE = "b953c69"
_OF_PAIRS = ("distances", "tree", "clusters")  # these grow with the square of the stations


@dataclass(frozen=True)
class Run:
    usage: Usage
    stages: dict[str, float]


def run_on(files: Path, output: Path, workers: int = WORKERS, source: Path | None = None) -> Run:
    for file in files.iterdir():  # or only the first of several runs would wait for the disk
        file.read_bytes()
    words = ("run", files, "--variable", "tmin", "--clusters", 5, "-o", output)
    return Run(dfts(*words, workers=workers, source=source), stage_seconds(output))


@cache  # the cases share them
def _rounds(bench: Bench, stations: int, rounds: int) -> list[dict[str, Run]]:
    """The kinds of run take turns, since a shared machine's speed drifts."""
    files, source = ghcn_files(bench, stations, other_elements=False), _first_release(bench)
    taken = []
    for _ in range(rounds):
        runs = {"now": run_on(files, output := bench.fresh()), "again": run_on(files, output)}
        if source:
            runs["earlier"] = run_on(files, bench.fresh(), source=source)
        if stations == bench.count(10_000):
            runs["one worker"] = run_on(files, bench.fresh(), 1)
            with _on_one_core() as is_confined:
                runs |= {"one core": run_on(files, bench.fresh(), 1)} if is_confined else {}
        taken.append(runs)
    return taken


def _fastest(taken: list[dict[str, Run]]) -> dict[str, Run]:
    return {
        kind: min((runs[kind] for runs in taken), key=lambda run: run.usage.seconds)
        for kind in taken[0]
    }


def _few(bench: Bench) -> list[dict[str, Run]]:
    return _rounds(bench, bench.count(1000), 5)


def _many(bench: Bench) -> dict[str, Run]:
    return _rounds(bench, bench.count(10_000), 1)[0]


def _first_release(bench: Bench) -> Path | None:
    """Its source, if this is a clone with the history."""
    command = ["git", "-C", str(Path(__file__).parents[2]), "archive", FIRST_RELEASE, "dfts"]
    try:
        packed = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder := bench.fresh(FIRST_RELEASE), filter="data")
    compileall.compile_dir(folder, quiet=2)  # as if it were installed
    return folder


@contextmanager
def _on_one_core() -> Iterator[bool]:
    if not hasattr(os, "sched_setaffinity"):
        yield False
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        yield True
    finally:
        os.sched_setaffinity(0, cores)


def whole(bench: Bench) -> Iterator[Row]:
    tenth = _fastest(_few(bench))["now"]
    run, again = _many(bench)["now"], _many(bench)["again"].usage
    usage, work = run.usage, f"`dfts run` on {bench.count(10_000):,} files × 120 years × 365 days"
    against = f"{bench.count(1000):,} files: {tenth.usage.seconds:.1f} s"
    yield Row(work, f"{usage.seconds:.0f} s", against, usage.seconds / tenth.usage.seconds)
    for name, taken in sorted(run.stages.items(), key=lambda stage: -stage[1]):
        label, fewer = f"– {name}{' (pairs)' if name in _OF_PAIRS else ''}", tenth.stages[name]
        yield Row(label, f"{taken:.1f} s", f"{fewer:.2f} s", taken / fewer)
    yield Row("– memory", usage.memory)
    share = usage.scheduler_seconds / usage.seconds
    yield Row("– scheduler", f"{usage.scheduler_seconds:.1f} s", "the run", share)
    yield Row("– large-graph warnings", str(usage.log.count("large graph")))
    share = again.seconds / usage.seconds
    yield Row("– the same command again", f"{again.seconds:.1f} s", "the first run", share)


def workers(bench: Bench) -> Iterator[Row]:
    runs, work = _many(bench), f"2 workers, `dfts run` on {bench.count(10_000):,} files"
    two = runs["now"].usage
    for kind in filter(runs.get, ("one worker", "one core")):
        one = runs[kind].usage
        yield Row(work, two.times, f"{kind}: {one.times}", one.seconds / two.seconds)


def earlier(bench: Bench) -> Iterator[Row]:
    for stations, taken in ((1000, _few(bench)), (10_000, [_many(bench)])):
        runs, work = _fastest(taken), f"`dfts run` on {bench.count(stations):,} files"
        if "earlier" not in runs:
            yield Row(work, f"not compared: git cannot give commit {FIRST_RELEASE}")
            continue
        now, then = runs["now"], runs["earlier"]
        for label, new, old in (
            (work, now.usage.seconds, then.usage.seconds),
            ("– diagnose", now.stages["diagnose"], then.stages["diagnose"]),
        ):
            yield Row(label, f"{new:.1f} s", f"{FIRST_RELEASE}: {old:.1f} s", old / new)
        if len(taken) > 1:
            ratios = (each["earlier"].usage.seconds / each["now"].usage.seconds for each in taken)
            yield Row("– the run's ratio in each round", ", ".join(f"{r:.2f}" for r in ratios))
