"""A scheduler, workers and a client, each on a host of its own, started as deploy/hosts does it."""

import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hosts.network import DISK, JOBS, PACKAGE, Host, Network, Process, switched_network, wait_for

STORAGES = ("folder", "s3")
INPUT, OUTPUT = "input", "output"  # two shared folders, or two buckets
SCHEDULER = "tls://head:8786"
S3_PORT = 9000
TCP_TIMEOUT = "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP"

_DEPLOY, _KEYS = JOBS.parent / "deploy", DISK / "keys"
_S3 = {
    "AWS_ENDPOINT_URL": f"http://storage:{S3_PORT}",
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "testing",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}
# Idle Dask processes wake many times a second to watch themselves, and here they share the cores.
_LESS_MONITORING = {
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "1s",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
}
_UPLOAD = f"""import s3fs, sys
s3 = s3fs.S3FileSystem()
for bucket in {INPUT, OUTPUT}: s3.mkdirs(bucket, exist_ok=True)
s3.put(sys.argv[1], "{INPUT}/", recursive=True)"""
_DOWNLOAD = """import s3fs, sys
s3 = s3fs.S3FileSystem()
keys = [key for key in s3.find(sys.argv[1]) if "/.dfts/work/" not in key]
s3.get(keys, keys)"""


@dataclass(frozen=True)
class Worker:
    """A worker on its own host, which is controlled through the files that stall.py reads."""

    host: Host
    process: Process

    def stall_at(self, pattern: str) -> None:
        """Make the worker stall at its next write to a path that matches the pattern."""
        for name in ("stalled", "wake", "outcome"):
            (self.host.disk / name).unlink(missing_ok=True)
        self._write("stall", pattern)

    def cancel_stall(self) -> None:
        (self.host.disk / "stall").unlink(missing_ok=True)

    def wake(self, *, corrupt: bool = False) -> None:
        """Let a stalled write go ahead, with wrong bytes if `corrupt`."""
        self.cancel_stall()
        self._write("wake", "corrupt" * corrupt)

    def read(self, name: str) -> str:
        """Return the text of a file on the worker's disk, or an empty string if there is none."""
        file = self.host.disk / name
        return file.read_text() if file.exists() else ""

    def _write(self, name: str, text: str) -> None:
        (temporary := self.host.disk / "temporary").write_text(text)
        temporary.replace(self.host.disk / name)


class Cluster:
    """A scheduler, a client and workers on separate hosts, with shared folders or an S3 server.

    `settings` are environment variables for all its processes.
    """

    def __init__(
        self, network: Network, folder: Path, storage: str, settings: Mapping[str, str]
    ) -> None:
        self.network, self._folder, self._count = network, folder, 0
        self._variables = _LESS_MONITORING | dict(settings) | {"DASK_CONFIG": _KEYS / "dask.yaml"}
        command = [_DEPLOY / "make-certificate.sh", folder / "keys", _KEYS]
        subprocess.run(command, check=True, capture_output=True)
        self.storage = network.add("storage") if storage == "s3" else None
        self._shared = [] if self.storage else [folder / INPUT, folder / OUTPUT]
        for shared in self._shared:
            shared.mkdir()
        if self.storage:
            self._variables |= _S3
            server = ["-m", "hosts.s3_server", self.storage.address, S3_PORT]
            self.server = self.storage.start(sys.executable, *server)
        self.head, self.client = self.host("head"), self.host("client")
        self.scheduler = self.start(self.head, _DEPLOY / "hosts/scheduler.sh", _KEYS, "head")
        self.workers: list[Worker] = []

    def host(self, name: str, without: str = "") -> Host:
        """Add a host that has the TLS keys and the shared folders.

        In place of the shared folder named by `without`, it has an empty one on its own disk.
        """
        host = self.network.add(name, [each for each in self._shared if each.name != without])
        (host.disk / without).mkdir(exist_ok=True)
        shutil.copytree(self._folder / "keys", host.disk / _KEYS.name)
        return host

    def start(self, host: Host, *command: Any, **variables: Any) -> Process:
        return host.start(*command, **self._variables | variables)

    def dfts(self, *words: Any, on: Host | None = None) -> Process:
        return self.start(on or self.client, sys.executable, "-m", "dfts", *words)

    def add_worker(self, without: str = "", version: str = "", **variables: Any) -> Worker:
        """Start a worker on a new host.

        It has no access to the shared folder or bucket named by `without`. With `version`, its dfts
        claims to be of that version.
        """
        self._count += 1
        host = self.host(f"worker{self._count}", without)
        options = ["--nworkers", 1, "--name", host.name, "--preload", "hosts.stall"]
        variables |= {"AWS_ACCESS_KEY_ID": f"not-{without}"} if without else {}
        if version:
            shutil.copytree(PACKAGE, host.disk / "other/dfts")
            (host.disk / "other/dfts/version.py").write_text(f"__version__ = {version!r}")
            variables |= {"PYTHONPATH": f"{DISK}/other:{JOBS}"}
        script = _DEPLOY / "hosts/worker.sh"
        worker = Worker(host, self.start(host, script, _KEYS, SCHEDULER, *options, **variables))
        self.workers.append(worker)
        return worker

    def has(self, worker: Worker) -> bool:
        """Return whether the worker is registered with the scheduler."""
        log, at = self.scheduler.output, f"worker addr: tls://{worker.host.address}:"
        return log.count(f"Register {at}") > log.count(f"Remove {at}")

    def wait_for_workers(self) -> None:
        for worker in self.workers:
            wait_for(f"{worker.host.name} to join", lambda: self.has(worker), worker.process)  # noqa: B023

    def remove(self, worker: Worker) -> None:
        """Power off the worker's host, and wait until the scheduler notices."""
        worker.host.power_off()
        self.workers.remove(worker)
        wait_for(f"the scheduler to miss {worker.host.name}", lambda: not self.has(worker))

    def place(self, path: str) -> str:
        """Return the path or URL by which the hosts know a path in the shared storage."""
        return f"s3://{path}" if self.storage else f"{DISK}/{path}"

    def upload(self, source: Path) -> str:
        """Copy a folder into the shared input, and return its path or URL on the hosts."""
        shutil.copytree(
            source, (self.storage.disk if self.storage else self._folder / INPUT) / source.name
        )
        if self.storage:
            wait_for("S3 to start", lambda: "listening" in self.server.output, self.server)
            self.start(self.storage, sys.executable, "-c", _UPLOAD, source.name).ends()
        return self.place(f"{INPUT}/{source.name}")

    def download(self, path: str) -> Path:
        """Return a local folder with the contents of a path in the shared storage."""
        if not self.storage:
            return self._folder / path
        self.start(self.storage, sys.executable, "-c", _DOWNLOAD, path).ends()
        return self.storage.disk / path


@contextmanager
def cluster_on(storage: str, folder: Path, settings: Mapping[str, str]) -> Iterator[Cluster]:
    """Yield a cluster with this kind of storage and no workers yet, and end it afterwards."""
    with switched_network(folder / "hosts") as network:
        yield Cluster(network, folder, storage, settings)
