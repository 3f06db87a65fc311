"""Plain hosts over TLS, started by the scripts in deploy/."""

import signal
import socket
import ssl
import subprocess
from types import SimpleNamespace

import dask
import pandas as pd
import pytest
import yaml

from dfts.errors import DftsError, InputError
from dfts.execution.dask.scheduler import join
from dfts.store.results import Results
from tests.faults.archive import OPTIONS
from tests.faults.processes import HOST, PATIENCE, ROOT, Site, free_port, is_alive, wait_until


def make_keys(folder):
    subprocess.run([ROOT / "deploy/make-certificate.sh", folder], check=True, capture_output=True)
    return folder


def configured(keys, **changes):
    settings = yaml.safe_load((keys / "dask.yaml").read_text())["distributed"]["comm"]["tls"]
    named = {f"distributed.comm.tls.{key}": value for key, value in (settings | changes).items()}
    return dask.config.set(named)


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("hosts")) as site:
        keys, port = make_keys(site.folder / "the cluster's keys"), free_port()
        address = f"tls://127.0.0.1:{port}"
        scheduler = site.start(ROOT / "deploy/hosts/scheduler.sh", keys, HOST[1], "--port", port)
        site.start(ROOT / "deploy/hosts/worker.sh", keys, address, *HOST, "--nworkers", 1)
        wait_until(lambda: address in scheduler.output, unless_ended=scheduler)
        yield SimpleNamespace(site=site, keys=keys, port=port, address=address)


@pytest.mark.slow("processes")
def test_a_job_runs_over_tls(hosts, expected, tmp_path):
    """This runs one analysis. The test of the Docker services does a whole run over TLS."""
    words = ["breaks", expected / "archive.zarr", "-o", tmp_path, "--basis", OPTIONS["basis"]]
    options = ["--scheduler", hosts.address, "--wait", PATIENCE]
    hosts.site.dfts(*words, *options, DASK_CONFIG=hosts.keys / "dask.yaml").ends()
    tables = (Results(out).table("breaks.csv") for out in (tmp_path, expected))
    pd.testing.assert_frame_equal(*tables, rtol=1e-6)
    assert (hosts.keys / "key.pem").stat().st_mode & 0o077 == 0


@pytest.mark.slow("processes")
def test_the_scheduler_refuses_a_client_without_a_certificate(hosts):
    def greeting(context):
        with (
            socket.create_connection(("127.0.0.1", hosts.port), PATIENCE) as plain,
            context.wrap_socket(plain) as secured,
        ):
            return secured.recv(1)

    context = ssl.create_default_context(cafile=hosts.keys / "cert.pem")
    context.check_hostname = False
    with pytest.raises((ssl.SSLError, ConnectionError, EOFError)):
        if not greeting(context):
            raise EOFError
    context.load_cert_chain(hosts.keys / "cert.pem", hosts.keys / "key.pem")
    assert greeting(context)


@pytest.mark.slow("processes")
def test_dfts_explains_each_refusal(hosts, tmp_path):
    with pytest.raises(InputError, match="needs a TLS certificate, and none is set"):
        join(hosts.address, PATIENCE)
    with pytest.raises(DftsError, match=r"refused the connection.* needs TLS"):
        join(hosts.address.replace("tls", "tcp"), PATIENCE)

    other = make_keys(tmp_path)
    trusting = {"ca-file": str(hosts.keys / "cert.pem")}
    for changes in ({}, trusting):  # the client refuses the scheduler; the scheduler the client
        with configured(other, **changes), pytest.raises(DftsError, match="TLS handshake"):
            join(hosts.address, PATIENCE)
    with (
        configured(other, **{"ca-file": "absent.pem"}),
        pytest.raises(InputError, match=r"cannot be used.*absent\.pem"),
    ):
        join(hosts.address, PATIENCE)


def test_workers_that_lose_the_scheduler_start_again_until_they_are_stopped(site, tmp_path):
    """The stand-in for `dask` first exits with 0, like a worker that has lost its scheduler."""
    (tmp_path / "dask.yaml").touch()
    (tmp_path / "dask").write_text(
        '#!/bin/sh\necho "$*"\ncase "$*" in *--death-timeout*) exec sleep 600; esac\n'
    )
    (tmp_path / "dask").chmod(0o755)
    words = [ROOT / "deploy/hosts/worker.sh", tmp_path, "tls://127.0.0.1:1"]
    path = f"{tmp_path}:{site.environment['PATH']}"
    assert site.start(*words, PATH=path, REJOIN_SECONDS=0).ends().count("\n") == 1

    script = site.start(*words, PATH=path)
    wait_until(lambda: "--death-timeout=600" in script.output, unless_ended=script)
    family = script.family()
    family[0].send_signal(signal.SIGTERM)
    script.ends()
    assert not any(map(is_alive, family))
