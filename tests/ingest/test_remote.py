"""Sources and stores on web, FTP and SFTP servers, and paths that look like patterns."""

import errno
import gzip
import itertools
import pickle
import shutil
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from distributed.core import error_message
from fsspec.implementations.http import HTTPFileSystem
from fsspec.implementations.sftp import SFTPFileSystem

import dfts
from dfts.errors import DftsError, InputError, Unreachable
from dfts.ingest import fetching
from dfts.store import remote
from dfts.store.location import Location, file_version
from tests.ingest import servers
from tests.readers.archives import assert_same, ingest_to, rows, write_files


def days(start, count):
    """Return a table without ids, so that its station is named after the file."""
    dates = pd.date_range(start, periods=count)
    return rows("date,tmin", *(f"{day:%F},{day.day + day.year % 7}" for day in dates))


FILES = {
    "São Paulo.csv": days("2000", 50),
    "deep/b[1]#2.csv": days("2001", 9),
}
SIGNED = "X-Amz-Credential=me%2F2026&X-Amz-Signature=hunter%2B2"


@pytest.fixture(autouse=True)
def impatient_and_without_keys(monkeypatch, tmp_path):
    monkeypatch.setattr(remote, "PAUSES_SECONDS", (0, 0, 0))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)


@pytest.fixture
def local(tmp_path):
    return ingest_to(tmp_path / "local.zarr", write_files(tmp_path / "in", FILES))


def assert_no_secret(folder):
    files = [file for file in folder.rglob("*") if file.is_file()]
    assert files and not [file for file in files if b"hunter" in file.read_bytes()]


@pytest.mark.parametrize("server", [servers.ftp, servers.sftp])
@pytest.mark.slow("processes")
def test_a_url_with_a_host_and_a_password(tmp_path, local, server, monkeypatch):
    with server(tmp_path) as url:
        assert_same(ingest_to(tmp_path / "s.zarr", f"{url}/in"), local)
        assert ingest_to(tmp_path / "s.zarr", f"{url}/in").summary.skipped
        assert ingest_to(tmp_path / "some.zarr", f"{url}/in/*/*.csv").stations == ["b[1]#2"]
        np.testing.assert_array_equal(dfts.open_archive(f"{url}/local.zarr")["value"], local.values)
        monkeypatch.setattr(fetching, "_HELD_IN_MEMORY", 10)
        assert_same(ingest_to(tmp_path / "ranges.zarr", f"{url}/in"), local)
        with pytest.raises(InputError, match="access denied") as refusal:
            ingest_to(tmp_path / "no.zarr", url.replace("hunter", "hunterx") + "/in")
    assert "hunter" not in str(refusal.value)
    assert_no_secret(tmp_path / "s.zarr")


@pytest.mark.slow("processes")
def test_a_store_and_an_export_are_written_over_sftp(tmp_path, local):
    with servers.sftp(tmp_path) as url:
        dfts.ingest(tmp_path / "in", f"{url}/far.zarr")
        dfts.export(f"{url}/far.zarr", f"{url}/new/far.nc")
    assert_no_secret(tmp_path / "new")
    with xr.open_dataset(tmp_path / "new/far.nc") as exported:
        assert exported["tmin"].count() == 59
    assert dfts.verify(tmp_path / "far.zarr").files
    assert dfts.open_archive(tmp_path / "far.zarr")["value"].equals(local.data["value"])


def test_writers_may_make_one_folder_at_the_same_time(tmp_path, monkeypatch):
    make = SFTPFileSystem.mkdir

    def second_in_line(fs, path, **options):
        (tmp_path / path.lstrip("/")).mkdir()
        make(fs, path, **options)

    monkeypatch.setattr(SFTPFileSystem, "mkdir", second_in_line)
    with servers.sftp(tmp_path) as url:
        Location.of(f"{url}/new/folder/file").write(b"whole")
    assert (tmp_path / "new/folder/file").read_bytes() == b"whole"


def test_a_signed_url_names_its_station_plainly_and_its_token_goes_nowhere(tmp_path, caplog):
    files = {
        "São Paulo.csv": days("1990", 3650),
        "list.csv": rows("id,lat,lon", "São Paulo,1,2"),
    }
    with servers.web(
        write_files(tmp_path / "in", files), lambda asked: None if SIGNED in asked.path else 403
    ) as url:
        url = url.replace("//", f"//{servers.LOGIN}@")
        options = {"stations": f"{url}/list.csv?{SIGNED}", "min_curves": 8, "basis": "fourier:3"}
        found = dfts.run(f"{url}/S%C3%A3o%20Paulo.csv?{SIGNED}", tmp_path / "out", **options)
        again = f"{url}/S%C3%A3o%20Paulo.csv?{SIGNED}&X-Amz-Date=later"
        assert ingest_to(
            tmp_path / "out/archive.zarr", again, stations=options["stations"]
        ).summary.skipped
        with pytest.raises(InputError, match=r"/gone\.csv does not exist") as refusal:
            dfts.ingest(f"{url}/gone.csv?{SIGNED}", tmp_path / "no.zarr")
    assert (found["station"].item(), found["latitude"].item()) == ("São Paulo", 1)
    assert "hunter" not in caplog.text + str(refusal.value)
    assert_no_secret(tmp_path / "out")


@pytest.mark.parametrize("name", ["id", "key"])
def test_urls_that_differ_in_their_queries_alone_are_different_stations(tmp_path, name):
    with servers.web(write_files(tmp_path / "in", {"data.csv": days("2000", 9)})) as url:
        got = ingest_to(tmp_path / "s.zarr", f"{url}/data.csv?{name}=1", f"{url}/data.csv?{name}=2")
    assert [station[:5] for station in got.stations] == ["data~", "data~"]


@pytest.mark.parametrize("status", [503, 429, 0])
def test_a_passing_failure_is_retried_and_never_held_against_the_file(tmp_path, local, status):
    requests, is_down = itertools.count(), []

    def objection(request):
        fails = is_down and request.command == "GET" and "Paulo" in request.path
        return status if fails or next(requests) % 7 == 0 else None

    with servers.web(tmp_path, objection) as url:
        is_down.append(True)
        with pytest.raises(Unreachable, match=r"Paulo\.csv cannot be reached") as failure:
            ingest_to(tmp_path / "s.zarr", f"{url}/in")
        assert isinstance(pickle.loads(error_message(failure.value)["exception"].data), Unreachable)
        is_down.clear()
        assert_same(ingest_to(tmp_path / "s.zarr", f"{url}/in"), local)


def test_a_token_that_expires_during_the_run_is_not_held_against_the_file(tmp_path, local):
    def objection(request):
        return 403 if request.command == "GET" and "token=old" in request.path else None

    with servers.web(tmp_path, objection) as url:
        with pytest.raises(Unreachable, match="token"):
            ingest_to(tmp_path / "s.zarr", f"{url}/in/São Paulo.csv?token=old")
        got = ingest_to(tmp_path / "s.zarr", f"{url}/in/São Paulo.csv?token=new")
    assert got.stations == ["São Paulo"]


def test_a_download_may_last_any_time_but_may_not_stall(monkeypatch):
    given_up = threading.Event()

    class Stalling(servers.Quiet):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Length", "100")
            self.end_headers()
            self.wfile.write(b"date,tmin")
            given_up.wait()

    monkeypatch.setattr(remote, "STALLED_SECONDS", 0.05)
    HTTPFileSystem.clear_instance_cache()
    with servers.serving(Stalling) as url:
        try:
            with pytest.raises(Unreachable):
                Location.of(f"{url}/a.csv").read()
            assert remote.file_system(url)[0]._session.timeout.total is None
        finally:
            given_up.set()
            HTTPFileSystem.clear_instance_cache()


@pytest.mark.parametrize(("scheme", "status"), [("http", 200), ("http", 407), ("https", 403)])
def test_a_proxy_is_used_and_its_refusal_is_not_held_against_the_file(monkeypatch, scheme, status):
    class Proxy(servers.Quiet):
        def do_GET(self):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(self.path.encode())

        do_CONNECT = do_GET

    with servers.serving(Proxy) as proxy, servers.serving(servers.Quiet) as origin:
        monkeypatch.setenv(f"{scheme}_proxy", proxy.replace("//", f"//{servers.LOGIN}@"))
        monkeypatch.setenv("no_proxy", "")
        file = Location.of(f"{origin.replace('http', scheme)}/absent.csv")
        if status == 200:
            assert file.read().decode() == file.url
            return
        with pytest.raises(Unreachable, match=str(status)) as refusal:
            file.read()
    assert "hunter" not in str(refusal.value)


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_full_temporary_folder_stops_the_run_and_is_not_held_against_the_file(
    tmp_path, monkeypatch, is_remote
):
    def fill_disk(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    values = xr.DataArray([[1.0, 2.0]], {"station": [7], "time": pd.date_range("2000", periods=2)})
    packed = gzip.compress(values.to_dataset(name="tmin").to_netcdf(engine="scipy"))
    (write_files(tmp_path / "in", FILES) / "packed.nc.gz").write_bytes(packed)
    with servers.web(tmp_path) as url:
        source = f"{url if is_remote else tmp_path}/in"
        with monkeypatch.context() as patch, pytest.raises(DftsError, match="no room"):
            patch.setattr(fetching, "_HELD_IN_MEMORY", 10)
            copying = (HTTPFileSystem, "get_file") if is_remote else (shutil, "copyfileobj")
            patch.setattr(*copying, fill_disk)
            HTTPFileSystem.clear_instance_cache()  # An instance keeps its own copy of the method.
            ingest_to(tmp_path / "s.zarr", source)
        assert "7" in ingest_to(tmp_path / "s.zarr", source).stations


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("zarr_format", "status"), [(2, 404), (3, 403)])
def test_a_consolidated_store_on_a_server_that_lists_nothing(tmp_path, local, zarr_format, status):
    dates = pd.date_range("2000", periods=40)
    values = xr.DataArray(np.arange(80.0).reshape(2, 40) / 9, {"station": [7, 8], "time": dates})
    values.to_dataset(name="tmin").to_zarr(
        tmp_path / "cf.zarr",
        zarr_format=zarr_format,
        consolidated=True,
        encoding={"tmin": {"chunks": (1, 10), "shards": (2, 20)} if zarr_format == 3 else {}},
    )
    zarr.consolidate_metadata(tmp_path / "local.zarr")

    def objection(request):
        return None if Path(request.translate_path(request.path)).is_file() else status

    with servers.web(tmp_path, objection) as url:
        got = ingest_to(tmp_path / "web.zarr", f"{url}/cf.zarr")
        np.testing.assert_array_equal(dfts.open_archive(f"{url}/local.zarr")["value"], local.values)
        assert dfts.verify(f"{url}/local.zarr").files
    np.testing.assert_allclose(got.values[:, 0, :40], values, rtol=1e-6)


@pytest.mark.parametrize("root", ["", "memory://"])
def test_a_folder_with_brackets_is_no_pattern(tmp_path, root):
    place = Location.of(f"{root}{tmp_path}")
    for name in ("in[1]/a.csv", "in1/b.csv"):
        (place / name).write(days("2000", 9).encode())
    dfts.ingest(f"{place}/in1", f"{place}/s1")
    other = (place / "s1").versions()
    for _ in range(2):
        got = dfts.ingest(f"{place}/in[1]/*.csv", f"{place}/s[1]", overwrite=True)
    assert (got["station"].to_numpy().tolist(), (place / "s1").versions()) == (["a"], other)
    place.remove()


@pytest.mark.parametrize("stamp", ["ETag", "etag", "last_modified", "mtime", "modify"])
def test_each_kind_of_store_tells_a_new_version(stamp):
    assert file_version({"size": 1, stamp: "a"}) != file_version({"size": 1, stamp: "b"})
