"""Joining a scheduler that is already running, and explaining any failure to do so."""

import socket
import time
from collections.abc import Iterator
from contextlib import suppress

from distributed import Client, Security
from distributed.comm.addressing import parse_address, parse_host_port

from dfts.errors import DftsError, InputError
from dfts.execution.progress import listener
from dfts.store.location import Location

LOOPBACK = "127.0.0.1"
_TLS_KEYS = "distributed.comm.tls.ca-file, .client.cert and .client.key in Dask's configuration"
_QUIET_WAIT_SECONDS = 3


def dashboard_address(wanted: str | None) -> str:
    """Return the host and port for the dashboard, by default a free port on loopback.

    A port alone also means loopback, although to Dask it would mean every interface.
    """
    host, _, port = (wanted or "0").rpartition(":")
    if not port.isdigit() or int(port) > 65535:
        raise InputError(f"--dashboard is {wanted!r}; it needs an address such as {LOOPBACK}:8787")
    return f"{host or LOOPBACK}:{port}"


def configured_security(role: str) -> Security | None:
    """Return Dask's TLS settings if they hold a certificate for this role, or else None."""
    security = Security()
    try:
        return security if security.get_connection_args(role)["ssl_context"] else None
    except OSError as error:
        files = security.get_tls_config_for_role(role)
        named = ", ".join(files[key] for key in ("ca_file", "cert", "key") if files[key])
        raise InputError(
            f"the TLS files in Dask's configuration cannot be used ({error}); check {named}"
        ) from error


def join(scheduler: str, wait: float) -> Client:
    """Connect to a scheduler, given by its address or its scheduler file, within `wait` seconds."""
    address = _listening_address(scheduler, wait)
    try:
        return Client(address, timeout=wait)
    except OSError as error:
        if address.startswith("tls://"):
            raise DftsError(
                f"the TLS handshake with {address} failed: it does not accept this certificate, "
                f"its own is from another authority, or it does not use TLS; check {_TLS_KEYS}"
            ) from error
        raise DftsError(
            f"{address} refused the connection: it is not a Dask scheduler, or it needs TLS, "
            f"with a tls:// address and {_TLS_KEYS}"
        ) from error


def waiting(seconds: float, what: str) -> Iterator[float]:
    """Yield the time left, five times a second, until `seconds` have passed.

    The caller polls in the body of its loop. After a few seconds, the user is told `what` is
    awaited.
    """
    deadline, has_told = time.monotonic() + seconds, False
    while True:
        yield (left := deadline - time.monotonic())
        if left <= 0:
            return
        if seconds - left > _QUIET_WAIT_SECONDS and not has_told:
            listener().note(f"waiting up to {seconds:g} s for {what}")
            has_told = True
        time.sleep(0.2)


def _listening_address(scheduler: str, wait: float) -> str:
    """Wait until the scheduler accepts connections, and return its address.

    A scheduler file is read again at each try, as it may be left from an earlier scheduler.
    """
    for left in waiting(wait, f"the scheduler at {scheduler}"):
        if (address := _address(scheduler)) and _listens(address, timeout=max(left, 1)):
            return address
    problem = f"no scheduler answered at {address}"
    if not address:
        problem = f"the scheduler file {scheduler} has not appeared with an address in it"
    raise DftsError(
        f"{problem} in {wait:g} s; check that it is running, or allow longer with --wait"
    )


def _address(scheduler: str) -> str | None:
    """Return the scheduler's address with its scheme, or None if its file does not yet give one."""
    address = scheduler
    if "://" not in scheduler and not scheduler.rpartition(":")[2].isdigit():
        content = Location.of(scheduler).read_json()
        if not isinstance(content, dict) or "address" not in content:
            return None
        address = content["address"]
    elif ":" not in scheduler:
        raise InputError(f"--scheduler is {scheduler!r}; it needs a host too, as in host:8786")

    has_certificate, must_encrypt = configured_security("client"), Security().require_encryption
    if "://" not in address:
        address = f"{'tls' if has_certificate else 'tcp'}://{address}"
    if address.startswith("tls://") and not has_certificate:
        raise InputError(f"{address} needs a TLS certificate, and none is set; set {_TLS_KEYS}")
    if address.startswith("tcp://") and must_encrypt:
        raise InputError(
            f"{address} is not encrypted, which Dask's distributed.comm.require-encryption "
            "forbids; use a tls:// address"
        )
    return address


def _listens(address: str, timeout: float) -> bool:
    """Return whether anything accepts TCP connections at the address."""
    try:
        scheme, place = parse_address(address)
        host, port = parse_host_port(place)
        if scheme not in ("tcp", "tls") or not 0 < port < 65536:
            raise ValueError(address)
    except ValueError as error:
        raise InputError(
            f"the scheduler's address is {address!r}; it needs to be like tls://host:8786 or "
            "tcp://host:8786"
        ) from error
    with suppress(OSError), socket.create_connection((host, port), timeout):
        return True
    return False
