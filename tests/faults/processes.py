"""Real dfts and Dask processes on loopback, which a test may kill and which never outlive it."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
PATIENCE = 600  # seconds; only a hang takes this long, however busy the machine
HOST = ["--host", "127.0.0.1"]
_PORT_OFFSETS = iter(range(100))
ON_LOOPBACK = [*HOST, "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def lend_compiled_kernels(packages):
    """To a copy of dfts, to save it time. numba takes them only for the same source."""
    for compiled in ROOT.glob("dfts/**/__pycache__/*.nb[ic]"):
        (copy := packages / compiled.relative_to(ROOT)).parent.mkdir(exist_ok=True)
        shutil.copy(compiled, copy)


def wait_until(condition, *, unless_ended=None):
    deadline = time.monotonic() + PATIENCE
    while not (answer := condition()):
        if unless_ended and unless_ended.poll() is not None:
            assert condition(), f"ended too soon:\n{unless_ended.output}"
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return answer


def free_port():
    """A port for a process to listen on later.

    It lies below the ports that the system hands out, which any process may be given meanwhile.
    Each of pytest's workers has a range of its own.
    """
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    for offset in _PORT_OFFSETS:
        port = 20_000 + 100 * worker + offset
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Process:
    """The leader of a process group of its own, as a shell would start it."""

    def __init__(self, words, folder, environment):
        self.log = folder / f"{uuid.uuid4().hex}.log"
        self.log.touch()
        self.pid = self._start([str(word) for word in words], folder, environment)

    def _start(self, words, folder, environment):
        with self.log.open("a") as log:
            self._child = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=folder,
                env=environment,
                start_new_session=True,
            )
        return self._child.pid

    def poll(self):
        """Its exit status, once it has one."""
        return self._child.poll()

    def wait(self):
        wait_until(lambda: self.poll() is not None)
        return self.poll()

    def kill(self):
        os.kill(self.pid, signal.SIGKILL)

    @property
    def output(self):
        return self.log.read_text()

    def family(self):
        leader = psutil.Process(self.pid)
        return [leader, *leader.children(recursive=True)]

    def listening(self):
        """The addresses on which it or its descendants accept connections."""
        sockets = [each for member in self.family() for each in member.net_connections("inet")]
        return [each.laddr for each in sockets if each.status in ("LISTEN", "NONE")]

    def ends(self, status=0):
        """Its output, once it has ended with this status and without a traceback."""
        assert self.wait() == status, self.output
        assert "Traceback" not in self.output, self.output
        return self.output

    def kill_group(self):
        if self.poll() is not None and psutil.pid_exists(self.pid):
            return  # Its group is gone, and the number now belongs to another process.
        with suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        self.wait()


class Fork(Process):
    """A Python program that is spared the seconds that its imports take: see forks.py."""

    def _start(self, words, folder, environment):
        self._status = self.log.with_suffix(".status")
        request = {"words": words, "folder": folder, "environment": environment}
        request |= {"log": self.log, "status": self._status}
        print(json.dumps(request, default=str), file=_forks().stdin, flush=True)
        return int(_forks().stdout.readline())

    def poll(self):
        text = self._status.exists() and self._status.read_text()
        return int(text) if text else None


@cache
def _forks():
    return subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("forks.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=_environment(),
        text=True,
    )


def _environment():
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("DASK_", "AWS_", "FSSPEC_"))
    }
    return inherited | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        # This checkout, even where the environment has dfts from another.
        "PYTHONPATH": f"{Path(__file__).with_name('site')}{os.pathsep}{ROOT}",
        "OPENBLAS_NUM_THREADS": "1",
        "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
        "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "120s",
        # By default, idle Dask processes wake 60 times a second to watch themselves.
        "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
        "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
        "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "1s",
    }


class Site:
    """A folder to work in, the environment of its processes, and the traps set for them."""

    def __init__(self, folder, **variables):
        self.folder, self._started = folder, []
        self._traps = folder / "traps"
        self._traps.mkdir()
        (folder / "tmp").mkdir()
        self.environment = _environment() | {
            "TEST_TRAPS": str(self._traps),
            "DASK_TEMPORARY_DIRECTORY": str(folder / "tmp"),
            **variables,
        }

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self._started:
            process.kill_group()

    def start(self, *command, kind=Process, **variables):
        environment = self.environment | {name: str(value) for name, value in variables.items()}
        self._started.append(kind(command, self.folder, environment))
        return self._started[-1]

    def python(self, *words, **variables):
        # A fork has this checkout's dfts already.
        if (self.environment | variables).get("PYTHONPATH") != _environment()["PYTHONPATH"]:
            return self.start(sys.executable, *words, **variables)
        return self.start(*words, kind=Fork, **variables)

    def dfts(self, *arguments, **variables):
        return self.python("-m", "dfts", *arguments, **variables)

    def scheduler(self, **variables):
        """The process, and its scheduler file."""
        file = self.folder / f"{uuid.uuid4().hex}.json"
        options = [*ON_LOOPBACK, "--port", 0, "--scheduler-file", file]
        return self.python("-m", "distributed.cli.dask_scheduler", *options, **variables), file

    def worker(self, file, *options, **variables):
        options = [*ON_LOOPBACK, "--nthreads", 1, "--scheduler-file", file, *options]
        return self.python("-m", "distributed.cli.dask_worker", *options, **variables)

    @contextmanager
    def trap(self, action, pattern, spare=0):
        """Catch the writes of files that match, but for the first `spare` of them.

        "die" kills the first writer, "full" fails each write, and "hold" stalls each until the
        trap is lifted, and fails it then. Yields a function that says whether any was caught.
        """
        name = uuid.uuid4().hex
        (self._traps / name).mkdir()
        trap = {"name": name, "action": action, "pattern": pattern, "spare": spare}
        (self._traps / "next").write_text(json.dumps(trap))
        (self._traps / "next").replace(self._traps / "trap.json")
        try:
            yield (self._traps / name / "sprung").exists
        finally:
            (self._traps / "trap.json").unlink()
            (self._traps / name / "lifted").touch()
