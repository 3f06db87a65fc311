"""Input and output on S3, as a moto server on loopback plays it."""

import math
import os
import socket
import sys
from collections import Counter
from contextlib import closing
from http.client import HTTPConnection

import boto3
import pytest
import s3fs

import dfts
from dfts.errors import DftsError, Unreachable
from dfts.execution.lease import leased
from dfts.ingest import fetching
from dfts.store.backends import remote
from dfts.store.location import Location
from tests.faults.archive import FLAGS, assert_same_results
from tests.faults.processes import HOST, PATIENCE, ROOT, Site, free_port, wait_until
from tests.ingest import servers
from tests.readers.archives import series_text


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    port = free_port()
    variables = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with (
        Site(tmp_path_factory.mktemp("s3"), **variables) as site,
        pytest.MonkeyPatch.context() as patch,
    ):
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in variables.items():
            patch.setenv(name, value)
        server = site.start(sys.executable, "-P", ROOT / "jobs/hosts/s3_server.py", HOST[1], port)
        wait_until(is_listening, unless_ended=server)
        site.server = server
        site.api = boto3.client("s3", endpoint_url=variables["AWS_ENDPOINT_URL"])
        site.api.create_bucket(Bucket="climate")
        site.api.put_bucket_versioning(
            Bucket="climate", VersioningConfiguration={"Status": "Enabled"}
        )
        yield site
    s3fs.S3FileSystem.clear_instance_cache()


def test_a_job_from_s3_to_s3_is_killed_and_carries_on(s3, files, expected, tmp_path):
    bucket = Location.of("s3://climate")
    for file in files.iterdir():
        (bucket / "ghcn" / file.name).write(file.read_bytes())
    command = ["run", bucket / "ghcn", "-o", bucket / "out", "--workers", 1, *FLAGS]
    command.append("--chunk-stations=12")

    def writes_of_markers():
        found = s3.api.list_object_versions(Bucket="climate", Prefix="out/.dfts/work/")
        return Counter(each["Key"] for each in found.get("Versions", []) if "/done/" in each["Key"])

    client = s3.dfts(*command)
    wait_until(lambda: "into curves: 24 of 24" in client.output, unless_ended=client)
    wait_until(lambda: any("/breaks/" in key for key in writes_of_markers()), unless_ended=client)
    client.kill_group()
    assert not (bucket / "out" / "report.html").exists()

    assert "holds these files already" in s3.dfts(*command).ends()
    assert set(writes_of_markers().values()) == {1}
    keys = [key for key in s3fs.S3FileSystem().find("climate/out") if "/.dfts/work/" not in key]
    s3fs.S3FileSystem().get(keys, [str(tmp_path / key) for key in keys])
    assert_same_results(tmp_path / "climate/out", expected)


def test_only_one_run_holds_a_folder(s3):
    claims = Location.of("s3://climate/held/.dfts/lock")
    with leased(claims) as lease:
        with pytest.raises(FileExistsError):
            (claims / str(lease.number)).create(b"")
        with pytest.raises(DftsError, match="in use"), leased(claims):
            pass
    with leased(claims) as successor:
        assert successor.is_held()
        assert not lease.is_held()


def test_a_read_and_a_check_of_the_lease_take_one_request_each(s3, monkeypatch):
    monkeypatch.setattr("dfts.execution.lease.HEARTBEAT_SECONDS", PATIENCE)
    with leased(Location.of("s3://climate/counted/.dfts/lock")) as lease:
        for step in (lease.check, lease.pulse.read, (lease.claims / "absent").content):
            before = s3.server.output.count("\n")
            step()
            assert s3.server.output.count("\n") == before + 1


@pytest.fixture
def silent(s3, monkeypatch):
    """An endpoint that takes connections and never answers."""
    monkeypatch.setattr(remote, "PAUSES_SECONDS", (0,))
    monkeypatch.setattr(s3fs.S3FileSystem, "read_timeout", 0.1)
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.getsockname()[1]}")
        s3fs.S3FileSystem.clear_instance_cache()
        yield server
    s3fs.S3FileSystem.clear_instance_cache()


def test_a_silent_store_is_announced_and_soon_given_up(silent, monkeypatch, caplog):
    monkeypatch.setattr(remote, "QUIET_SECONDS", 0)
    with pytest.raises(Unreachable, match=f"reached from {socket.gethostname()}"):
        Location.of("s3://climate/silent").read()
    silent.setblocking(False)
    for _ in range(2):
        silent.accept()[0].close()
    with pytest.raises(BlockingIOError):
        silent.accept()
    wait_until(lambda: "still waiting for s3://climate/silent" in caplog.text)


def test_a_write_to_a_silent_store_does_not_wait_for_ever(silent):
    with pytest.raises(Unreachable, match="a write had no answer"):
        Location.of("s3://climate/silent").write(b"chunk")


def put(s3, key, **options):
    s3.api.put_object(Bucket="climate", Key=key, Body=series_text("2000", 9, "D"), **options)


def test_with_no_credentials_a_public_file_is_read_and_a_private_one_gets_a_message(s3, tmp_path):
    nobody = {"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}
    put(s3, "open/a.csv", ACL="public-read")
    put(s3, "closed/zarr.json")
    words = ["s3://climate/open/a.csv", "-o", tmp_path / "s.zarr", "--workers", 1]
    assert "values: 9 kept" in s3.dfts("ingest", *words, **nobody).ends()
    assert "access denied without credentials" in s3.dfts(
        "info", "s3://climate/closed", **nobody
    ).ends(1)


def test_overwriting_a_name_with_brackets_leaves_its_lookalike(s3):
    put(s3, "in/a.csv")
    dfts.ingest("s3://climate/in", "s3://climate/out1")
    before = Location.of("s3://climate/out1").versions()
    for _ in range(2):
        found = dfts.ingest("s3://climate/in", "s3://climate/out[1]", overwrite=True)
    assert found["value"].count() == 9
    assert before and Location.of("s3://climate/out1").versions() == before


@pytest.mark.parametrize(("status", "held"), [(503, 2**20), (503, 10), (0, 2**20)])
def test_a_passing_error_is_retried_and_never_recorded(s3, tmp_path, monkeypatch, status, held):
    """A status of 0 resets the connection. A file above `held` bytes is read in ranges."""
    put(s3, "shaky/a.csv")
    moto, failures = os.environ["AWS_ENDPOINT_URL"].removeprefix("http://"), [math.inf]

    class Proxy(servers.Quiet):
        def do_GET(self):
            if self.command == "GET" and self.path.endswith("a.csv") and failures[0] > 0:
                failures[0] -= 1
                return status and self.send_error(status)
            with closing(HTTPConnection(moto)) as server:
                server.request(self.command, self.path, headers=dict(self.headers))
                answer = server.getresponse()
                self.send_response_only(answer.status)
                for header in answer.getheaders():
                    self.send_header(*header)
                self.end_headers()
                return self.wfile.write(answer.read())

        do_HEAD = do_GET

    with servers.serving(Proxy) as url:
        monkeypatch.setenv("AWS_ENDPOINT_URL", url)
        monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
        monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
        monkeypatch.setattr(remote, "PAUSES_SECONDS", (0, 0, 0))
        monkeypatch.setattr(fetching, "_HELD_IN_MEMORY", held)
        s3fs.S3FileSystem.clear_instance_cache()
        try:
            with pytest.raises(Unreachable, match=r"a\.csv cannot be reached"):
                dfts.ingest("s3://climate/shaky", tmp_path / "s.zarr")
            failures[0] = 3
            assert dfts.ingest("s3://climate/shaky", tmp_path / "s.zarr")["value"].count() == 9
        finally:
            s3fs.S3FileSystem.clear_instance_cache()
