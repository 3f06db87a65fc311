"""The tools of the benchmarks: timing calls, measuring processes, and the rows of the table."""

import json
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import psutil

WORKERS = 2
GB = 1e9


@dataclass(frozen=True)
class Row:
    """A row of the printed table: the work, its measurement, a baseline, and their ratio."""

    work: str
    measured: str
    against: str = ""
    ratio: float | None = None

    def __str__(self) -> str:
        ratio = ""
        if self.ratio is not None:
            ratio = f"{self.ratio:,.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        return f"| {self.work} | {self.measured} | {self.against} | {ratio} |"


@dataclass(frozen=True)
class Usage:
    """The time and the peak memory of one command, start-up included.

    The client's process also holds the scheduler.
    """

    seconds: float
    client_bytes: int
    worker_bytes: int
    scheduler_seconds: float  # processor time of all the client's threads but the main one
    log: str
    cpu_seconds: float  # processor time of all its processes, when each was last polled

    @property
    def times(self) -> str:
        return f"{self.seconds:.0f} s, {self.cpu_seconds:.0f} s of CPU"

    @property
    def memory(self) -> str:
        return (
            f"peak {self.worker_bytes / GB:.2f} GB a worker, {self.client_bytes / GB:.2f} GB client"
        )


@dataclass(frozen=True)
class Bench:
    """The settings that the cases share: a working folder, a scale, and any real inputs."""

    work: Path
    scale: float
    ushcn: Path | None
    network: Path | None = None

    def count(self, stations: int) -> int:
        """Return the number of stations to use at this scale, in place of `stations`."""
        return max(8, round(stations * self.scale))

    def fresh(self, name: str = "out") -> Path:
        """Return a path in the working folder, after deleting whatever was there."""
        shutil.rmtree(self.work / name, ignore_errors=True)
        return self.work / name

    def store(self, stations: int, **model: Any) -> Path:
        """Return a synthetic store with these options of `dfts simulate`, which is made once."""
        model["stations"] = stations
        store = self.work / "-".join(f"{name}{value}" for name, value in model.items())
        flags = [word for name, value in model.items() for word in (f"--{name}", value)]
        run_dfts("simulate", *flags, "-o", store)
        return store


def median_seconds(call: Callable[[], Any], repeats: int = 1) -> float:
    """Make the call `repeats` times, and return its median time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return sorted(times)[repeats // 2]


def run_dfts(*words: Any, workers: int = WORKERS) -> Usage:
    """Run a dfts command on local workers, and return what it used."""
    command = [sys.executable, "-m", "dfts", *map(str, words), "--workers", str(workers)]
    return measure_process(command)


def measure_process(command: list[str]) -> Usage:
    """Run a command, polling it and its descendants, and return what it used."""
    client = worker = 0
    threads: dict[int, float] = {}
    cpu: dict[int, float] = {}
    with TemporaryFile("w+") as log:
        started = time.perf_counter()
        child = subprocess.Popen(command, stdout=log, stderr=log)
        process = psutil.Process(child.pid)
        while _still_running(child):
            with suppress(psutil.Error):
                client = max(client, _peak_bytes(process))
                children = process.children(recursive=True)
                worker = max([worker, *map(_peak_bytes, children)])
                cpu |= {each.pid: sum(each.cpu_times()[:2]) for each in [process, *children]}
                threads |= {t.id: t.user_time + t.system_time for t in process.threads()}
        elapsed = time.perf_counter() - started
        log.seek(0)
        text = log.read()
    if child.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{text}")
    threads.pop(process.pid, None)
    return Usage(elapsed, client, worker, sum(threads.values()), text, sum(cpu.values()))


def _still_running(child: subprocess.Popen) -> bool:
    try:
        child.wait(timeout=0.5)
    except subprocess.TimeoutExpired:
        return True
    return False


def _peak_bytes(process: psutil.Process) -> int:
    """Return the process's peak memory so far on Linux, and its present memory elsewhere."""
    with suppress(OSError, IndexError):
        return 1024 * int(
            Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]
        )
    return int(process.memory_info().rss)


def stage_seconds(output: Path) -> dict[str, float]:
    """Return the time that each stage took, from the run.json of a results folder."""
    stages = json.loads((output / "run.json").read_text())["stages"]
    return {name: stage["seconds"] for name, stage in stages.items()}
