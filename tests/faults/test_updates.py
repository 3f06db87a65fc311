"""Results folders that are copied, and sources that change between runs."""

import itertools
import logging
import shutil
import tarfile
from contextlib import suppress

import dask
import numpy as np
import pandas as pd
import pytest

import dfts
from dfts.execution import visit
from dfts.ingest import reading
from dfts.store.location import Location
from dfts.store.results import Results
from tests.faults.damage import answer, write_files
from tests.readers.archives import dly_line

OPTIONS = {"variable": "tmin", "basis": "fourier:3", "clusters": 2, "resamples": 4}
OPTIONS |= {"frequencies": 5, "chunk_stations": 4, "multiple": True}


def run(sources, output, **options):
    with dask.config.set(scheduler="synchronous"):
        return dfts.run(sources, output, **OPTIONS | options)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    root = tmp_path_factory.mktemp("updates")
    write_files(root / "here")
    run(root / "here/files", root / "here/out")
    return (root / "here").rename(root / "made")


@pytest.fixture
def first(made, monkeypatch, undrawn):
    """The files and a first run on them, afresh at the path where they were."""
    shutil.rmtree(here := made.with_name("here"), ignore_errors=True)
    monkeypatch.chdir(shutil.copytree(made, here))
    return here


@pytest.fixture
def work(first, monkeypatch):
    """The files that are read from now on, and the stations that are analysed."""
    done, read_file, evaluate = set(), reading.read_file, visit.evaluate

    def noting_file(document, options):
        done.add(document.name)
        return read_file(document, options)

    def noting_stations(step, block, *rest):
        done.update(block["station"][block["status"] == "ok"])
        return evaluate(step, block, *rest)

    monkeypatch.setattr(reading, "read_file", noting_file)
    monkeypatch.setattr(visit, "evaluate", noting_stations)
    return done


def assert_as_one_run(root, *sources, **options):
    run(sources, "whole", **options)
    ours, theirs = answer(root / "out"), answer(root / "whole")
    assert {name for name in theirs if ours[name] != theirs[name]} <= {"report.html"}
    assert dfts.verify("out").unchecked == []


def revise(file):
    lines = file.read_text().splitlines(keepends=True)
    lines[40] = lines[40][:21] + f"{int(lines[40][21:26]) + 300:5}" + lines[40][26:]
    file.write_text("".join(lines))


def test_a_folder_that_is_copied_packed_and_moved_keeps_its_work(first, work):
    before = dfts.adjust("out/archive.zarr", "before.zarr", breaks="out", max_q=1)
    shutil.copytree("out", "copy", copy_function=shutil.copy)
    with tarfile.open("copy.tar", "w") as packed:
        packed.add("copy", "unpacked")
    shutil.unpack_archive("copy.tar", "elsewhere")
    shutil.rmtree("out")
    for folder in ("copy", "elsewhere/unpacked"):
        adjusted = dfts.adjust(f"{folder}/archive.zarr", f"{folder}.zarr", breaks=folder, max_q=1)
        assert adjusted["value"].equals(before["value"]) and adjusted["n_adjusted"].sum() > 0
        run("files", folder)
        assert not work

    shutil.copytree("files", "moved", copy_function=shutil.copy)
    run("moved", "copy")
    assert work == {file.name for file in (first / "moved").iterdir()}


def test_results_find_a_store_that_has_moved_with_them(tmp_path):
    archive = dfts.simulate_archive(tmp_path / "a/s.zarr", stations=2, curves=40, points=12)
    in_memory = archive.load().drop_encoding()
    in_memory.encoding = {}
    dfts.breaks(tmp_path / "a/s.zarr", tmp_path / "a/beside")
    dfts.breaks(in_memory, tmp_path / "a/within")
    (tmp_path / "a").rename(tmp_path / "b")
    assert Results(tmp_path / "b/beside").store.url == str(tmp_path / "b/s.zarr")
    adjusted = dfts.adjust(in_memory, tmp_path / "new.zarr", breaks=tmp_path / "b/within", max_q=1)
    assert adjusted["n_adjusted"].sum() == 2


def test_one_changed_file_is_the_only_one_read(first, work, caplog):
    revise(first / "files/SIM00000002.dly")
    run("files", "out")
    assert "1 stored values of SIM00000002 were revised" in caplog.text
    assert {name for name in work if name.endswith(".dly")} == {"SIM00000002.dly"}
    assert_as_one_run(first, "files")


def test_a_changed_station_changes_the_tests_of_its_neighbours(first):
    options = {"basis": "fourier:3", "reference": "neighbours", "min_correlation": -1}
    before = dfts.breaks("out/archive.zarr", "tested", **options)["statistic"].load()
    revise(first / "files/SIM00000002.dly")
    archive = dfts.ingest("files", "out/archive.zarr", variable="tmin")
    after = dfts.breaks(archive, "tested", **options)["statistic"]
    assert (after != before).all() and after.equals(dfts.breaks(archive, **options)["statistic"])


def test_a_new_station_that_moves_the_others_is_the_only_one_read(first, work):
    text = (first / "more/SIM00000006.dly").read_text()
    (first / "files/A.dly").write_text(text.replace("SIM00000006", "AAA00000006"))
    run("files", "out")
    assert {name for name in work if name.endswith(".dly")} == {"A.dly"}
    assert_as_one_run(first, "files")


def test_no_work_is_kept_from_another_revision(first, work, monkeypatch):
    monkeypatch.setattr("dfts.analyses.coordinates.Coordinates.revision", -1)
    run("files", "out")
    assert len(work) == 6


def test_appending_gives_the_results_of_one_run_and_a_rerun_keeps_what_was_added(first, caplog):
    (first / "more/late.dly").write_text(dly_line("SIM00000001", 2030, 1, "TMIN", {1: 5}))
    with pytest.raises(
        dfts.InputError, match=r"would lose observations.*--append.*--replace-store"
    ):
        run("more", "out")
    run("more", "out", append=True)
    assert_as_one_run(first, "files", "more")

    revise(first / "files/SIM00000001.dly")
    shutil.move("more", "hidden")
    with caplog.at_level(logging.INFO, "dfts"):
        run("files", "out")
    assert "1 of 6 files are new or changed" in caplog.text
    shutil.move("hidden", "more")
    assert_as_one_run(first, "files", "more")
    assert len(Results("out").record["sources"]) == 2


class Killed(BaseException):
    pass


@pytest.mark.parametrize("root", ["", "memory://"])
@pytest.mark.slow("processes")
def test_an_update_that_is_killed_at_some_write_carries_on(tmp_path, monkeypatch, root):
    months = pd.date_range("1981", periods=480, freq="MS").strftime("%Y-%m")
    folder, rng = Location.of(f"{root}{tmp_path}"), np.random.default_rng(0)

    def write(station):
        table = pd.DataFrame({"date": months, "tmin": rng.normal(size=480).round(1)})
        table.to_csv(tmp_path / f"{station}.csv", index=False)

    def update():
        archive = dfts.ingest(f"{tmp_path}/*.csv", f"{folder}/s.zarr", units="C", chunk_stations=2)
        return archive, dfts.spectra(archive, f"{folder}/out", frequencies=3, chunk_stations=2)

    def failing(method, countdown):
        def call(location, *arguments):
            if "/lock/" not in location.url and next(countdown) == 0:
                raise Killed
            return method(location, *arguments)

        return call

    for station in "ABC":
        write(station)
    update()
    for fatal in itertools.count(9 * bool(root), 19):
        write("A")
        with monkeypatch.context() as patch, suppress(Killed):
            countdown = itertools.count(fatal, -1)
            for name in ("write", "remove", "move_to"):
                patch.setattr(Location, name, failing(getattr(Location, name), countdown))
            update()
            break
        archive, found = update()
        expected = pd.read_csv(tmp_path / "A.csv")["tmin"]
        np.testing.assert_allclose(archive["value"][0].to_numpy().ravel(), expected, atol=1e-6)
        np.testing.assert_allclose(found["dft"], dfts.spectra(archive, frequencies=3)["dft"], 1e-6)
        assert not dfts.verify(f"{folder}/out").unchecked
    assert fatal > 60
    folder.remove()
