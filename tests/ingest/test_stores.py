"""What an ingest does to stores and folders: accounts, reruns, appends and interruptions."""

import gzip
import itertools

import numpy as np
import pytest

from dfts.errors import InputError
from dfts.execution.folder import holding
from dfts.ingest import ingest_table, reading, sources, writing
from dfts.store.archive import is_archive
from dfts.store.location import Location
from tests.readers.archives import (
    Ingested,
    assert_same,
    dly_line,
    dly_text,
    ingest_files,
    ingest_to,
    rows,
    series_text,
    write_files,
)


def dly_folder(folder, numbers, years):
    texts = {n: "".join(dly_text(f"XX{n:09}", [y], 10_000 * n + y) for y in years) for n in numbers}
    return write_files(folder, {f"XX{n:09}.dly": text for n, text in texts.items()})


def test_a_damaged_file_costs_only_itself(tmp_path):
    good, cut_short = (gzip.compress(dly_text(f"XX00000000{n}", [2000]).encode()) for n in (1, 2))
    files = {
        "XX000000001.dly.gz": good,
        "old/XX000000001_1990.dly.gz": good[:-30],
        "XX000000002.dly.gz": cut_short[:-30],
        "rain.dly": dly_line("XX000000003", 2000, 1, "PRCP", {1: 5}),
        "empty.csv": "",
        "README.md": "date,value\n2000-01-01,5\n",
        "map.png": b"\x89PNG\0\0\0",
        ".git/config": "hidden",
    }
    got = ingest_files(tmp_path, files, variable="tmin")
    assert got.stations == ["XX000000001", "XX000000002", "XX000000003", "empty"]
    assert np.isfinite(got.values).sum(axis=(1, 2)).tolist() == [12 * 28, 0, 0, 0]
    problems = got.data["problem"].to_numpy().tolist()
    assert problems[0] == ""
    assert "cut short" in problems[1] and "no TMIN" in problems[2] and "empty" in problems[3]
    assert got.table["status"].value_counts().to_dict() == {
        "failed": 4,
        "passed over": 2,
        "read": 1,
    }
    assert (got.table["read"] == got.table[["kept", *ingest_table.LOSSES]].sum(axis=1)).all()


def test_nothing_readable_says_why_and_leaves_nothing(tmp_path):
    folder = write_files(tmp_path / "in", {"a.dly.gz": b"\x1f\x8bbroken"})
    with pytest.raises(InputError, match=r"no station.*a\.dly\.gz.*damaged"):
        ingest_to(tmp_path / "s.zarr", folder)
    with pytest.raises(InputError, match="does not exist"):
        ingest_to(tmp_path / "s.zarr", tmp_path / "typo")
    assert not (tmp_path / "s.zarr").exists()


def test_station_lists(tmp_path):
    stations = write_files(tmp_path, {"list.csv": rows("ID;Name;Lat;Lon", "01;=Here;1,5;2,5")})
    files = {"a.csv": series_text("2000", 9, "D", "01"), "b.csv": series_text("2000", 9, "D", "1")}
    got = ingest_files(tmp_path, files, stations=stations / "list.csv")
    assert (got.detail("01", "name"), got.detail("01", "latitude")) == ("=Here", 1.5)
    assert got.summary.warnings == ["--stations lacks 1 stations, such as 1"]
    with pytest.raises(InputError, match="not a station list"):
        ingest_files(
            tmp_path, files, stations=write_files(tmp_path, {"x.txt": "words\n"}) / "x.txt"
        )


def test_a_rerun_touches_nothing_and_other_input_needs_a_flag(tmp_path):
    folder = dly_folder(tmp_path / "in", [1, 2], [2000])
    store = folder / "s.zarr"  # among its own sources
    first = ingest_to(store, folder, variable="tmin")
    before = Location.of(store).versions()
    assert ingest_to(store, folder, variable="tmin").summary.skipped
    with pytest.raises(InputError, match=r"--append .* --overwrite"):
        ingest_to(store, folder, variable="tmax")
    with pytest.raises(InputError, match="no TAVG"):
        ingest_to(store, folder, variable="tavg", overwrite=True)
    assert_same(Ingested(store, None), first)
    after = Location.of(store).versions()
    assert all(after[name] == before[name] for name in before if not name.startswith(".dfts"))
    assert (
        ingest_to(store, folder, variable="tmax", overwrite=True).data.attrs["variable"] == "tmax"
    )


def test_results_among_the_sources_are_not_read(tmp_path):
    folder = dly_folder(tmp_path / "in", [1], [2000])
    with holding(Location.of(folder / "out")) as results:
        stage = results.stage("breaks", {}, ["breaks.csv"])
        stage.begin()
        (folder / "out" / "breaks.csv").write_text(series_text("2000", 9, "D"))
    ingest_to(folder / "out" / "archive.zarr", folder, variable="tmin")
    assert ingest_to(tmp_path / "s.zarr", folder, variable="tmin").table["station"].tolist() == [
        "XX000000001"
    ]


def test_what_dfts_did_not_write_is_kept(tmp_path):
    folder = dly_folder(tmp_path / "in", [1], [2000])
    with pytest.raises(InputError, match="did not write"):
        ingest_to(write_files(tmp_path / "mine", {"thesis.txt": "x"}), folder, overwrite=True)
    store = ingest_to(tmp_path / "s.zarr", folder, variable="tmin").store
    write_files(store, {"extra/zarr.json": "{}"})
    with pytest.raises(InputError, match=r"extra .*not written"):
        ingest_to(store, folder, variable="tmax", overwrite=True)


def test_append_with_other_stations_and_years(tmp_path):
    old = dly_folder(tmp_path / "old", [2, 4], [2000, 2001])
    new = dly_folder(tmp_path / "new", [1, 3, 4], [1998, 2001, 2004])
    store = ingest_to(tmp_path / "s.zarr", old, variable="tmin", chunks=1).store
    got = ingest_to(store, new, variable="tmin", append=True, chunks=3)
    assert_same(got, ingest_to(tmp_path / "whole.zarr", new, old, variable="tmin"))
    assert len(got.table) == 5
    assert ingest_to(store, new, variable="tmin", append=True).summary.skipped


def test_append_never_changes_a_stored_value_or_its_meaning(tmp_path):
    store = ingest_files(
        tmp_path, {"a.csv": rows("date,tmin", "2000-01-01,1", "2000-01-02,2")}
    ).store

    def append(text):
        return ingest_to(store, write_files(tmp_path / "new", {"a.csv": text}), append=True)

    got = append(rows("date,tmin", "2000-01-02,9", "2000-01-03,3"))
    assert (got.values[0, 0, :3].tolist(), got.summary.dropped) == (
        [1, 2, 3],
        {"differs_from_store": 1},
    )
    with pytest.raises(InputError, match="different variables"):
        append(rows("date,tmax", "2001-01-01,1"))
    with pytest.raises(InputError, match="mixed steps"):
        append(rows("date,tmin", "2001-01,1", "2001-02,1"))
    assert_same(Ingested(store, None), got)


class Killed(BaseException):
    pass


@pytest.mark.slow("processes")
@pytest.mark.parametrize("append", [False, True])
def test_killed_at_each_write_the_same_call_carries_on(append, tmp_path, monkeypatch):
    old, new = dly_folder(tmp_path / "old", [2], [2000]), dly_folder(tmp_path / "new", [1], [2001])
    expected = ingest_to(tmp_path / "whole.zarr", new, *[old][:append], variable="tmin")
    flags = {"append": append, "overwrite": not append}

    def failing(method, countdown):
        def call(self, *arguments):
            if "lock" not in self.url.split("/")[-2:] and next(countdown) == 0:
                raise Killed
            return method(self, *arguments)

        return call

    for fatal in itertools.count(step=2):
        before = ingest_to(tmp_path / f"{fatal}.zarr", old, variable="tmin")
        with monkeypatch.context() as patch:
            countdown = itertools.count(fatal + append, -1)
            for name in ("write", "remove"):
                patch.setattr(Location, name, failing(getattr(Location, name), countdown))
            try:
                ingest_to(before.store, new, variable="tmin", **flags)
                break
            except Killed:
                pass
        if is_archive(Location.of(before.store)):
            seen = Ingested(before.store, None)
            assert_same(seen, before if seen.stations == before.stations else expected)
        assert_same(ingest_to(before.store, new, variable="tmin", **flags), expected)
    assert fatal > 20


@pytest.mark.parametrize(("module", "name"), [(reading, "read_file"), (writing, "cut")])
def test_only_unfinished_partitions_are_redone(module, name, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_PARTITION_FILES", 1)
    monkeypatch.setattr(writing, "_CHUNKS_PER_TASK", 1)
    folder, calls, function = (
        dly_folder(tmp_path / "in", range(5), [2000]),
        [],
        getattr(module, name),
    )

    def counted(*arguments):
        calls.append(arguments)
        if len(calls) == 4:
            raise Killed
        return function(*arguments)

    expected = ingest_to(tmp_path / "whole.zarr", folder, variable="tmin")
    monkeypatch.setattr(module, name, counted)
    with pytest.raises(Killed):
        ingest_to(tmp_path / "s.zarr", folder, variable="tmin", chunks=1)
    with pytest.raises(FileNotFoundError):
        Ingested(tmp_path / "s.zarr", None)
    assert_same(ingest_to(tmp_path / "s.zarr", folder, variable="tmin", chunks=1), expected)
    assert len(calls) == 5 + 1
