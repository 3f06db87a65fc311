"""One command on the cluster, and the means to catch it in the middle of its work."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hosts.cluster import INPUT, OUTPUT, SCHEDULER, Cluster, Worker
from hosts.network import Failed, Host, Process, wait_for
from hosts.reference import CALM, FILES, OPTIONS, require_same_results

WORKERS = 3
_FLAGS = [f"--{name}={value}" for name, value in (OPTIONS | {"chunk-stations": 6}).items()]


def expect(is_so: object, what: str) -> None:
    if not is_so:
        raise Failed(f"expected {what}")


@dataclass(frozen=True)
class Trial:
    cluster: Cluster
    name: str
    reference: Path

    @property
    def output(self) -> str:
        return self.cluster.place(f"{OUTPUT}/{self.name}")

    def fill_up(self, **variables: str) -> None:
        """Replace the workers that earlier trials have used up."""
        while len(self.cluster.workers) < WORKERS:
            self.cluster.add_worker(**variables)
        self.cluster.wait_for_workers()

    def run(self, source: str = FILES, on: Host | None = None) -> Process:
        given = self.cluster.place(f"{INPUT}/{source}")
        words = ["run", given, "--homogenise", "-o", self.output, "--scheduler", SCHEDULER]
        return self.cluster.dfts(*words, *_FLAGS, on=on)

    def stall_at(self, pattern: str, workers: Sequence[Worker] = ()) -> None:
        for worker in workers or self.cluster.workers:
            worker.stall_at(pattern)

    def caught(self, run: Process, workers: Sequence[Worker] = ()) -> Worker:
        """The first of them to stall. The others are let go."""
        workers = workers or self.cluster.workers
        first, *_ = wait_for("a stall", lambda: [w for w in workers if w.told("stalled")], run)
        for worker in workers:
            if worker != first:
                worker.wake()
        return first

    def writers_of(self, path: str) -> list[Worker]:
        """Of the files in the output whose paths end so."""
        start = f"written {self.output}/"
        return [
            worker
            for worker in self.cluster.workers
            if any(
                line.startswith(start) and line.endswith(path)
                for line in worker.told("writes").splitlines()
            )
        ]

    def require_right_results(self, *, is_ingested: bool = True) -> None:
        check = self.cluster.dfts("verify", self.output)
        copy = self.cluster.download(f"{OUTPUT}/{self.name}")
        require_same_results(copy, self.reference / CALM, is_ingested)
        check.ends()
