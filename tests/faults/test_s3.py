"""Input and output on S3, as a moto server on loopback plays it."""

import math
import os
import socket
import sys
import threading
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection

import boto3
import pytest
import s3fs

import dfts
from dfts.errors import Damaged, DftsError, Unreachable
from dfts.execution.lease import leased
from dfts.ingest import fetching
from dfts.job import Sources, run
from dfts.options import ReadOptions, run_groups, validated
from dfts.pipeline import Pipeline
from dfts.store import remote
from dfts.store.location import Location
from dfts.store.results import Results
from tests.faults.archive import FLAGS, assert_same_results
from tests.faults.processes import HOST, PATIENCE, ROOT, Site, free_port, wait_until
from tests.ingest import servers
from tests.readers.archives import series_text

pytestmark = pytest.mark.slow("processes")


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
    wait_until(lambda: "Listing what was read: done" in client.output, unless_ended=client)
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
        for step in (lease.check, lease.heartbeat.read, (lease.claims / "absent").content):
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
    with pytest.raises(Unreachable, match="no answer"):
        Location.of("s3://climate/silent").write(b"chunk")


def put(s3, key, year="2000", **options):
    s3.api.put_object(Bucket="climate", Key=key, Body=series_text(year, 9, "D"), **options)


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


@contextmanager
def in_front_of_moto(objection):
    """Send requests through a server that may answer them itself.

    `objection(request, forward)` returns None to let a request through, 0 to reset the connection,
    or a status with S3's code for it. It may call `forward` to have the request carried out anyway.
    """
    moto = os.environ["AWS_ENDPOINT_URL"].removeprefix("http://")

    class Front(servers.Quiet):
        protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

        def do_GET(self):
            sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))

            def forward():
                with closing(HTTPConnection(moto)) as server:
                    server.request(self.command, self.path, sent, dict(self.headers))
                    answer = server.getresponse()
                    return answer.status, answer.getheaders(), answer.read()

            if (refusal := objection(self, forward)) == 0:
                self.close_connection = True
                return
            if refusal:
                body = f"<Error><Code>{refusal[1]}</Code><Message>No.</Message></Error>".encode()
                status, headers = refusal[0], [("Content-Length", len(body))]
            else:
                status, headers, body = forward()
            self.send_response_only(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(b"" if self.command == "HEAD" else body)

        do_HEAD = do_PUT = do_POST = do_DELETE = do_GET

    with servers.serving(Front) as url, pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", url)
        patch.setenv("AWS_MAX_ATTEMPTS", "1")
        patch.setattr(remote, "PAUSES_SECONDS", (0, 0, 0))
        patch.setattr(remote, "_unconditional", set())
        s3fs.S3FileSystem.clear_instance_cache()
        try:
            yield
        finally:
            s3fs.S3FileSystem.clear_instance_cache()


@pytest.mark.parametrize(
    ("refusal", "held"), [((503, "Busy"), 2**20), ((503, "Busy"), 10), (0, 2**20)]
)
def test_a_passing_error_is_retried_and_never_recorded(s3, tmp_path, monkeypatch, refusal, held):
    """A file above `held` bytes is read in ranges."""
    put(s3, "shaky/a.csv")
    monkeypatch.setattr(fetching, "_HELD_IN_MEMORY", held)
    failures = [math.inf]

    def objection(request, forward):
        if request.command == "GET" and request.path.endswith("a.csv") and failures[0] > 0:
            failures[0] -= 1
            return refusal
        return None

    with in_front_of_moto(objection):
        with pytest.raises(Unreachable, match=r"a\.csv cannot be reached"):
            dfts.ingest("s3://climate/shaky", tmp_path / "s.zarr")
        failures[0] = 3
        assert dfts.ingest("s3://climate/shaky", tmp_path / "s.zarr")["value"].count() == 9


@pytest.mark.parametrize(
    ("refusal", "is_local"), [((400, "ExpiredToken"), False), ((403, "InvalidAccessKeyId"), True)]
)
def test_an_expired_token_stops_the_run_and_a_new_one_resumes_it(
    s3, tmp_path, monkeypatch, refusal, is_local
):
    for name, year in (("a", "2000"), ("b", "2001")):
        put(s3, f"expiring/{name}.csv", year)
    store, expired = tmp_path / "s.zarr" if is_local else "s3://climate/expiring.zarr", set()

    def objection(request, forward):
        if request.command == "GET" and request.path.endswith("b.csv"):
            expired.add("old")
        return refusal if request.headers["X-Amz-Security-Token"] in expired else None

    monkeypatch.setenv("AWS_SESSION_TOKEN", "old")
    with in_front_of_moto(objection):
        with pytest.raises(Unreachable, match="credentials"):
            dfts.ingest("s3://climate/expiring", store)
        monkeypatch.setenv("AWS_SESSION_TOKEN", "new")
        assert dfts.ingest("s3://climate/expiring", store)["value"].count() == 18


def without_conditional_writes(request, forward):
    return (501, "NotImplemented") if "If-None-Match" in request.headers else None


def test_a_store_without_conditional_writes_takes_an_output(s3):
    put(s3, "plain/a.csv")
    with in_front_of_moto(without_conditional_writes):
        assert dfts.ingest("s3://climate/plain", "s3://climate/plain.zarr")["value"].count() == 9
        with pytest.raises(FileExistsError):
            Location.of("s3://climate/plain/a.csv").create(b"")


def test_two_runs_that_both_create_the_claim_do_not_both_hold_the_folder(s3):
    claims, holders = Location.of("s3://climate/raced/.dfts/lock"), []
    has_looked, has_lost = threading.Event(), threading.Event()

    def objection(request, forward):
        """Delay the first run between finding no claim and writing its own."""
        refusal = without_conditional_writes(request, forward)
        is_claim = request.command == "PUT" and request.path.endswith("lock/1")
        if is_claim and not refusal and not has_looked.is_set():
            has_looked.set()
            has_lost.wait(PATIENCE)
        return refusal

    def contend():
        with suppress(DftsError):
            holders.append(stack.enter_context(leased(claims)))

    with in_front_of_moto(objection), ExitStack() as stack:
        (slow := threading.Thread(target=contend)).start()
        has_looked.wait(PATIENCE)
        contend()
        has_lost.set()
        slow.join()
        assert sum(lease.is_held() for lease in holders) == 1


def test_writes_that_happen_but_are_answered_with_an_error_do_not_stop_a_run(s3):
    put(s3, "lossy/a.csv")
    written = set()

    def objection(request, forward):
        if "If-None-Match" not in request.headers or request.path in written:
            return None
        written.add(request.path)
        forward()
        return 500, "InternalError"

    with in_front_of_moto(objection):
        assert dfts.ingest("s3://climate/lossy", "s3://climate/lossy.zarr")["value"].count() == 9
    assert any(path.endswith("lock/1") for path in written)


def test_a_run_fetches_no_table_that_it_has_just_written(s3, tmp_path):
    requests = []
    dfts.simulate_archive(tmp_path / "a.zarr", stations=4, curves=40, points=12)
    with in_front_of_moto(
        lambda request, forward: requests.append((request.command, request.path))
    ):
        job = Pipeline.of_run(validated({}, ReadOptions, *run_groups()))
        run(job, Sources([tmp_path / "a.zarr"]), "s3://climate/fetched")
    of_table = [command for command, path in requests if path.endswith("/breaks.csv")]
    assert of_table == ["PUT"]

    # A later reader cannot know what the file holds, so it asks the server.
    s3fs.S3FileSystem().pipe("climate/fetched/breaks.csv", b"station\n")
    with pytest.raises(Damaged, match=r"breaks\.csv"):
        Results("s3://climate/fetched").table("breaks.csv")
