"""One `dfts run` on the cluster, the means to stall it, and the check of its results.

The results must be those of a reference run in one process, on a small synthetic network.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr
from studies.faulty_networks import FIRST_YEAR, Troubles, plant, synthetic_weather

import dfts
from dfts.simulate.archives import as_dly
from dfts.store.results import ARCHIVE, Results
from hosts.cluster import INPUT, OUTPUT, SCHEDULER, Cluster, Worker
from hosts.network import Failed, Host, Process, wait_for

STATIONS, YEARS = 24, 60
OPTIONS = {"variable": "tmin", "basis": "fourier:5", "clusters": 3, "resamples": 40}
FILES, PLACES, REFERENCE = "files", "places.csv", "reference"
WORKERS = 3
_FLAGS = [f"--{name}={value}" for name, value in (OPTIONS | {"chunk-stations": 6}).items()]


def write_reference(folder: Path) -> None:
    """Write the station files and their coordinates into `folder`, and do the reference run."""
    rng, files = np.random.default_rng(0), folder / FILES
    ids = [f"XX{number:09}" for number in range(STATIONS)]
    latitude, longitude = rng.uniform(-1, 1, (2, STATIONS))
    weather = synthetic_weather(0, latitude, longitude, YEARS, 365)
    files.mkdir(parents=True)
    for id, curves in zip(
        ids, plant(rng, weather, latitude, longitude, Troubles()).raw, strict=True
    ):
        (files / f"{id}.dly").write_bytes(as_dly(id, FIRST_YEAR, curves))
    places = pd.DataFrame({"station": ids, "latitude": latitude, "longitude": longitude})
    places.to_csv(files / PLACES, index=False)
    with dask.config.set(scheduler="synchronous"):
        dfts.run(files, folder / REFERENCE, homogenise=True, **OPTIONS)  # type: ignore[arg-type]
    if Results(folder / REFERENCE).table("faults.csv").empty:
        raise Failed("the reference run found no fault, so there would be little to compare")


def require_same_results(folder: Path, reference: Path, is_ingested: bool) -> None:
    """Fail unless every table, array and store equals the reference run's.

    Results may differ by rounding, since sums are taken over other blocks of stations.
    """
    ours, theirs = Results(folder), Results(reference)
    wanted = sorted(name for name in theirs.files if is_ingested or name != "ingest.csv")
    if sorted(ours.files) != wanted:
        raise Failed(f"{folder} has {sorted(ours.files)}, and not {wanted}")
    for name in [ARCHIVE] * is_ingested + wanted:
        try:
            _compare(name, ours, theirs)
        except AssertionError as difference:
            raise Failed(
                f"{folder / name} differs from the reference run's: {difference}"
            ) from None


def _compare(name: str, ours: Results, theirs: Results) -> None:
    both = (ours, theirs)
    with dask.config.set(scheduler="synchronous"):
        if name in (ARCHIVE, "homogenised.zarr"):
            xr.testing.assert_equal(*(dfts.open_archive(str(each.folder / name)) for each in both))
        elif name.endswith(".zarr"):
            xr.testing.assert_allclose(ours.arrays(name), theirs.arrays(name), rtol=1e-6, atol=1e-6)
        elif name.endswith(".csv"):
            tables = [each.table(name).drop(columns="file", errors="ignore") for each in both]
            if name == "checksums.csv" and not ours.record.get("sources"):
                assert tables[0]["role"][0] == "store", "the given store is not among the inputs"
                tables[0] = tables[0][1:].reset_index(drop=True)
            pd.testing.assert_frame_equal(*tables, rtol=1e-6)
        elif name == "linkage.npy":
            np.testing.assert_allclose(ours.linkage(), theirs.linkage(), rtol=1e-6)


def expect(condition: object, what: str) -> None:
    """Fail unless the condition holds. `what` completes the message "expected ..."."""
    if not condition:
        raise Failed(f"expected {what}")


@dataclass(frozen=True)
class Trial:
    """One case's run on the cluster. `reference` is the folder given to `write_reference`."""

    cluster: Cluster
    name: str
    reference: Path

    @property
    def output(self) -> str:
        return self.cluster.place(f"{OUTPUT}/{self.name}")

    def start_workers(self, **variables: str) -> None:
        """Start workers until there are enough, since earlier cases may have removed some."""
        while len(self.cluster.workers) < WORKERS:
            self.cluster.add_worker(**variables)
        self.cluster.wait_for_workers()

    def run(self, source: str = FILES, on: Host | None = None) -> Process:
        """Start `dfts run --homogenise`, by default on the client's host."""
        given = self.cluster.place(f"{INPUT}/{source}")
        words = ["run", given, "--homogenise", "-o", self.output, "--scheduler", SCHEDULER]
        return self.cluster.dfts(*words, *_FLAGS, on=on)

    def stall_at(self, pattern: str, workers: Sequence[Worker] = ()) -> None:
        """Make these workers, or all, stall at their next write to a path that matches."""
        for worker in workers or self.cluster.workers:
            worker.stall_at(pattern)

    def first_stalled(self, run: Process, workers: Sequence[Worker] = ()) -> Worker:
        """Wait until one of the workers stalls and return it. The others carry on."""
        workers = workers or self.cluster.workers
        first, *_ = wait_for("a stall", lambda: [w for w in workers if w.read("stalled")], run)
        for worker in workers:
            if worker != first:
                worker.wake()
        return first

    def writers_of(self, ending: str) -> list[Worker]:
        """Return the workers that wrote a file of the output whose path matches this ending."""
        start = f"written {self.output}/"
        return [
            worker
            for worker in self.cluster.workers
            if any(
                line.startswith(start) and re.search(f"{ending}$", line)
                for line in worker.read("writes").splitlines()
            )
        ]

    def require_right_results(self, *, is_ingested: bool = True) -> None:
        """Fail unless the output passes `dfts verify` and equals the reference run's."""
        check = self.cluster.dfts("verify", self.output)
        copy = self.cluster.download(f"{OUTPUT}/{self.name}")
        require_same_results(copy, self.reference / REFERENCE, is_ingested)
        check.ends()
