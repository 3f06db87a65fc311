"""Hosts that share nothing but a switch. Each has its own network, processes, name and disk.

The switch is such a host too, so the machine's own network is left alone, and no host has a route
that leads off it. A host lasts while a pipe from this process is open: however this process ends,
the kernel then ends the host's processes and deletes its links and mounts.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import psutil

import dfts

T = TypeVar("T")
TIMEOUT_SECONDS = 900  # only a hang takes this long
DISK = Path("/run")  # the same path on every host, and on each a disk of its own
JOBS, PACKAGE = Path(__file__).resolve().parents[1], Path(dfts.__file__).parent

_SUBNET = "10.77.0"
_SPACES = ("--net", "--mount", "--uts", "--pid")
_UNSHARE = ("unshare", *_SPACES, "--kill-child", "--mount-proc")
_TOOLS = {"ip": "iproute2", "nft": "nftables", "unshare": "util-linux", "nsenter": "util-linux"}
_DELAY_TOOLS = {"vde_switch": "vde-switch", "wirefilter": "vde-wirefilter"}
# The package stays writable for Numba's cache, or each host would compile the kernels again.
_BOOT = f"""
set -e
name=$1 disk=$2 names=$3 package=$4
shift 4
echo "$name" >/proc/sys/kernel/hostname
mount -n --bind "$names" /etc/hosts
mount -n --bind "$package" "$package"
mount -n --bind "$disk" {DISK}
for shared; do mount -n --bind "$shared" "{DISK}/${{shared##*/}}"; done
for common in / /tmp /var/tmp; do
    if mountpoint -q $common; then mount -n -o remount,bind,ro $common; fi
done
mount -n -t tmpfs memory /dev/shm
ip link set lo up
echo up
read -r until_the_pipe_closes
"""


class Failed(Exception):
    """A check failed, or a host or process did not do what it should."""


def why_impossible(*, with_delay: bool = False) -> str:
    """Return the reason why hosts cannot be made here, or an empty string if they can."""
    tools = _TOOLS | (_DELAY_TOOLS if with_delay else {})
    if missing := sorted({package for tool, package in tools.items() if not shutil.which(tool)}):
        return f"test hosts need Linux with {', '.join(missing)}"
    script = "ip link add type bridge && ip link add type veth && nft add table bridge lan"
    tried = subprocess.run([*_UNSHARE, "sh", "-c", script], capture_output=True, text=True)
    return f"test hosts need root ({tried.stderr.strip()})" if tried.returncode else ""


def wait_for(what: str, condition: Callable[[], T], while_running: "Process | None" = None) -> T:
    """Return the condition's first true value. Fail on a time-out, or if the process ends first."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while time.monotonic() < deadline:
        has_ended = while_running and while_running.status is not None
        if answer := condition():
            return answer
        if while_running and has_ended:
            raise Failed(f"a process ended before {what}:\n{while_running.output}")
        time.sleep(0.1)
    raise Failed(f"waited {TIMEOUT_SECONDS} s for {what}")


class Process:
    """A process on one of the hosts, whose output goes to a log file."""

    def __init__(self, command: Sequence[str], log: Path, environment: Mapping[str, str]) -> None:
        self._log = log
        with log.open("w") as file:
            self._entry = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                env=environment,
                start_new_session=True,
            )

    @property
    def output(self) -> str:
        return self._log.read_text()

    @property
    def status(self) -> int | None:
        return self._entry.poll()

    @property
    def cpu_seconds(self) -> float:
        family = psutil.Process(self._entry.pid).children(recursive=True)
        return sum(sum(each.cpu_times()[:2]) for each in family)

    def signal(self, number: int) -> None:
        os.killpg(self._entry.pid, number)

    def ends(self, status: int = 0) -> str:
        """Wait for the process to end with this status and no traceback, and return its output."""
        wait_for(f"the end of the process that writes {self._log}", lambda: self.status is not None)
        if self.status != status or "Traceback" in self.output:
            raise Failed(f"expected exit status {status}, got {self.status}:\n{self.output}")
        return self.output


class Host:
    """A set of namespaces that acts as a machine.

    It can write only to its `disk` and to the `shared` folders, which it finds below DISK.
    """

    def __init__(self, name: str, address: str, folder: Path, shared: Sequence[Path]) -> None:
        self.name, self.address, self.disk = name, address, folder / name
        self._processes: list[Process] = []
        for mounted in ("tmp", *(each.name for each in shared)):
            (self.disk / mounted).mkdir(parents=True)
        arguments = [name, self.disk, folder / "names", PACKAGE, *shared]
        self._first_process = subprocess.Popen(
            [*_UNSHARE, "sh", "-c", _BOOT, "boot", *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )
        if (
            self._first_process.stdout
            and (answer := self._first_process.stdout.readline()) != "up\n"
        ):
            raise Failed(f"the host {name} did not start: {answer}")
        self.pid = psutil.Process(self._first_process.pid).children()[0].pid

    def start(self, *command: Any, **variables: Any) -> Process:
        """Start a process on the host, with these environment variables.

        It inherits none that could lead off the network, such as a proxy or credentials.
        """
        environment = {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "PYTHONPATH": f"{PACKAGE.parent}:{JOBS}",
            "HOME": DISK,
            "TMPDIR": DISK / "tmp",
            "OPENBLAS_NUM_THREADS": 1,
            **{name: value for name, value in os.environ.items() if "OPENBLAS" in name},
            **variables,
        }
        log = self.disk / f"{len(self._processes)}.log"
        texts = {name: str(value) for name, value in environment.items()}
        self._processes.append(Process(self._inside(command), log, texts))
        return self._processes[-1]

    def run(self, *command: Any) -> str:
        """Run a short command on the host, and return its output."""
        return _output_of(self._inside(command), self)

    def traffic(self) -> tuple[int, int]:
        """Return the bytes that the host has received and sent."""
        [link] = json.loads(self.run("ip", "-json", "-stats", "link", "show", "eth0"))
        return link["stats64"]["rx"]["bytes"], link["stats64"]["tx"]["bytes"]

    def power_off(self) -> None:
        if self._first_process.returncode is None:
            self._first_process.communicate()

    def _inside(self, command: Sequence[Any]) -> list[str]:
        enter = ["nsenter", "--target", self.pid, *_SPACES, "env", f"--chdir={DISK}"]
        return [str(word) for word in (*enter, *command)]


class Network:
    """A switch with hosts attached, whose links can be cut and delayed."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self._folder, self._stack, self._count = folder, stack, 0
        (folder / "names").write_text("127.0.0.1 localhost\n")
        self._switch = self._boot("switch", ())
        self._on_switch("ip link add lan up type bridge")
        self._on_switch("nft add table bridge lan")
        self._on_switch("nft add chain bridge lan cuts '{ type filter hook forward priority 0; }'")

    def add(self, name: str, shared: Sequence[Path] = ()) -> Host:
        host = self._boot(name, shared)
        self._on_switch(f"ip link add {name} type veth peer eth0 netns {host.pid}")
        self._on_switch(f"ip link set {name} master lan up")
        host.run("sh", "-c", f"ip address add {host.address}/24 dev eth0 && ip link set eth0 up")
        return host

    def cut(self, host: Host, *, only: Host | None = None, but: Host | None = None) -> None:
        """Drop the host's packets to and from all hosts, `only` one, or all `but` one.

        Unlike a closed socket, this tells neither side.
        """
        for own, far in (("saddr", "daddr"), ("daddr", "saddr")):
            rule = f"ip {own} {host.address}"
            rule += f" ip {far} {only.address}" if only else ""
            rule += f" ip {far} != {but.address}" if but else ""
            self._on_switch(f"nft add rule bridge lan cuts {rule} drop comment {host.name}")

    def reconnect(self, host: Host) -> None:
        """Undo the host's earliest cut."""
        listed = json.loads(self._on_switch("nft --json list chain bridge lan cuts"))["nftables"]
        rules = [each["rule"] for each in listed if "rule" in each]
        for rule in [rule for rule in rules if rule["comment"] == host.name][:2]:
            self._on_switch(f"nft delete rule bridge lan cuts handle {rule['handle']}")

    def delay(self, host: Host, milliseconds: float) -> None:
        """Lengthen the host's round trips by this much, for good."""
        for tap in ("near", "far"):
            self._on_switch(f"ip tuntap add {tap} mode tap && ip link set {tap} up")
        self._on_switch("ip link add spur up type bridge && ip link set far master lan")
        self._on_switch(f"ip link set {host.name} master spur && ip link set near master spur")
        wire = f"""vde_switch --daemon --hub --tap near --sock {DISK}/hub
            sleep infinity | wirefilter -v {DISK}/hub:tap://far -d {milliseconds / 2}"""
        process = self._switch.start("sh", "-ec", wire)
        wait_for("the wire", lambda: "LOWER_UP" in self._on_switch("ip link show far"), process)

    def _boot(self, name: str, shared: Sequence[Path]) -> Host:
        self._count += 1
        host = Host(name, f"{_SUBNET}.{self._count}", self._folder, shared)
        self._stack.callback(host.power_off)
        with (self._folder / "names").open("a") as names:
            print(host.address, name, file=names)
        return host

    def _on_switch(self, script: str) -> str:
        """Run a shell script in the switch's network namespace, and return its output.

        Its other namespaces are not entered, so that the script can name hosts by their process
        ids.
        """
        enter = ["nsenter", "--target", str(self._switch.pid), "--net", "sh", "-c", script]
        return _output_of(enter, self._switch)


def _output_of(command: Sequence[str], host: Host) -> str:
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    if done.returncode:
        raise Failed(f"`{command[-1]}` failed on {host.name}: {done.stderr}")
    return done.stdout


@contextmanager
def switched_network(folder: Path) -> Iterator[Network]:
    """Yield a network whose hosts keep their disks and logs in `folder`, and then end them."""
    folder.mkdir(parents=True)
    with ExitStack() as stack:
        yield Network(folder, stack)
