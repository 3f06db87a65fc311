"""`dfts run` from files to report: against a tenth of them, one worker, and the first release."""

import compileall
import io
import subprocess
import tarfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median

from benchmarks.files import ghcn_files
from benchmarks.harness import WORKERS, Bench, Row, Usage, dfts, stage_seconds

FIRST_RELEASE = "b953c69"
_OF_PAIRS = ("distances", "tree", "clusters")  # these grow with the square of the stations


@dataclass(frozen=True)
class Run:
    usage: Usage
    stages: dict[str, float]


Round = dict[str, Run]  # by the kind of run


def run_on(files: Path, output: Path, workers: int = WORKERS, source: Path | None = None) -> Run:
    for file in files.iterdir():  # or only the first of several runs would wait for the disk
        file.read_bytes()
    words = ("run", files, "--variable", "tmin", "--clusters", 5, "-o", output)
    return Run(dfts(*words, workers=workers, source=source), stage_seconds(output))


@cache  # the cases share them
def _rounds(bench: Bench, stations: int, rounds: int) -> list[Round]:
    """The kinds of run take turns, since a shared machine's speed drifts."""
    files, source = ghcn_files(bench, stations, other_elements=False), _first_release(bench)
    taken = []
    for _ in range(rounds):
        runs = {"now": run_on(files, output := bench.fresh()), "again": run_on(files, output)}
        if source:
            runs[FIRST_RELEASE] = run_on(files, bench.fresh(), source=source)
        if stations == bench.count(10_000):
            runs["one worker"] = run_on(files, bench.fresh(), 1)
        taken.append(runs)
    return taken


def _few(bench: Bench) -> list[Round]:
    return _rounds(bench, bench.count(1000), 5)


def _many(bench: Bench) -> list[Round]:
    return _rounds(bench, bench.count(10_000), 3)


def _typical(rounds: list[Round]) -> Run:
    """Of this version on two workers, the run of the median time."""
    runs = sorted((each["now"] for each in rounds), key=lambda run: run.usage.seconds)
    return runs[len(runs) // 2]


def _compared(work: str, rounds: list[Round], slower: str, faster: str, stage: str = "") -> Row:
    """Its ratio is the median of the rounds' ratios."""
    slow, fast = (
        [each[kind].stages[stage] if stage else each[kind].usage.seconds for each in rounds]
        for kind in (slower, faster)
    )
    ratios = [one / other for one, other in zip(slow, fast, strict=True)]
    against = f"{slower}: {median(slow):.1f} s; by round {', '.join(f'{r:.2f}' for r in ratios)}"
    return Row(work, f"{median(fast):.1f} s", against, median(ratios))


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


def whole(bench: Bench) -> Iterator[Row]:
    tenth, run = _typical(_few(bench)), _typical(_many(bench))
    usage, work = run.usage, f"`dfts run` on {bench.count(10_000):,} files × 120 years × 365 days"
    against = f"{bench.count(1000):,} files: {tenth.usage.seconds:.1f} s"
    yield Row(work, usage.times, against, usage.seconds / tenth.usage.seconds)
    for name, taken in sorted(run.stages.items(), key=lambda stage: -stage[1]):
        label, fewer = f"– {name}{' (pairs)' if name in _OF_PAIRS else ''}", tenth.stages[name]
        yield Row(label, f"{taken:.1f} s", f"{fewer:.2f} s", taken / fewer)
    yield Row("– memory", usage.memory)
    share = usage.scheduler_seconds / usage.seconds
    yield Row("– scheduler", f"{usage.scheduler_seconds:.1f} s", "the run", share)
    yield Row("– large-graph warnings", str(usage.log.count("large graph")))
    yield _compared("– the same command again", _many(bench), "now", "again")


def workers(bench: Bench) -> Iterator[Row]:
    work = f"2 workers, `dfts run` on {bench.count(10_000):,} files"
    yield _compared(work, _many(bench), "one worker", "now")


def earlier(bench: Bench) -> Iterator[Row]:
    for stations, rounds in ((1000, _few(bench)), (10_000, _many(bench))):
        work = f"`dfts run` on {bench.count(stations):,} files"
        if FIRST_RELEASE in rounds[0]:
            yield _compared(work, rounds, FIRST_RELEASE, "now")
            yield _compared("– diagnose", rounds, FIRST_RELEASE, "now", "diagnose")
        else:
            yield Row(work, f"not compared: git cannot give commit {FIRST_RELEASE}")
