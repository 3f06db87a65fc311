"""Files that are remote, or too large for one task."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from dfts.ingest import sources, staging, writing
from dfts.ingest.run import ingest_archive
from dfts.ingest.sources import plan_ingest
from dfts.readers import series, text
from dfts.store import archive
from dfts.store.archive import open_archive
from dfts.store.location import Location
from tests.default_options import ingest_options
from tests.ingest import servers
from tests.readers.archives import assert_same, dly_text, ingest_to, series_text, write_files

FILES = {
    "a.dly": dly_text("XX000000001", [2000]),
    "deep/b c.csv": series_text("2000", 50, "D").replace("value", "tmin (C)"),
}
OPTIONS = ingest_options(variable="tmin")


def test_a_folder_on_a_web_server(tmp_path):
    folder = write_files(tmp_path / "in", FILES)
    with servers.web(tmp_path) as url:
        got = ingest_to(tmp_path / "web.zarr", f"{url}/in", variable="tmin")
        single = ingest_to(tmp_path / "one.zarr", f"{url}/in/a*.dly", variable="tmin")
    assert_same(got, ingest_to(tmp_path / "disk.zarr", folder, variable="tmin"))
    assert single.stations == ["XX000000001"]


def test_input_and_output_on_an_object_store(tmp_path):
    root = Location(f"memory://{tmp_path.name}")
    for name, content in FILES.items():
        (root / "in" / name).write(content.encode())
    ingest_archive([f"{root}/in/*.dly"], root / "s.zarr", OPTIONS)
    ingest_archive([f"{root}/in/deep"], root / "s.zarr", OPTIONS, append=True)
    local = ingest_to(tmp_path / "s.zarr", write_files(tmp_path / "in", FILES), variable="tmin")
    np.testing.assert_array_equal(open_archive(root / "s.zarr")["value"], local.values)
    root.remove()


@pytest.fixture
def everything_small(monkeypatch):
    """Cut every size that bounds memory to about a hundredth."""
    for module, name, size in [
        (sources, "PART_BYTES", 600_000),
        (text, "BLOCK_BYTES", 40_000),
        (series, "GROUP_VALUES", 20_000),
        (staging, "_SEGMENT_BYTES", 300_000),
        (staging, "_PIECE_VALUES", 2_500),
        (writing, "_WINDOW_SLOTS", 20_000),
        (archive, "CHUNK_BYTES", 80_000),
    ]:
        monkeypatch.setattr(module, name, size)


def by_time(freq, steps, stations):
    values = np.random.default_rng(0).integers(-99, 99, (steps, stations))
    times = pd.date_range("2001", periods=steps, freq=freq).repeat(stations)
    ids = np.tile([f"S{n:02}" for n in range(stations)], steps)
    return values.T, pd.DataFrame({"station": ids, "time": times, "value": values.ravel()})


@pytest.mark.usefixtures("everything_small")
@pytest.mark.parametrize(
    ("freq", "steps", "stations", "period"),
    [("D", 1095, 99, "year"), ("min", 1440 * 100, 1, "day")],
)
@pytest.mark.slow("sweep")
def test_a_file_larger_than_memory(freq, steps, stations, period, tmp_path):
    def peak(name, table):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        tracemalloc.start()
        ingest_archive(
            [str(tmp_path / f"{name}.csv")],
            Location.of(tmp_path / name),
            ingest_options(period=period),
        )
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    values, table = by_time(freq, steps, stations)
    peak("imports", table[:3000])
    quarter = peak("quarter", table[: len(table) // 4])
    # Python may enlarge its table of interned strings, by megabytes, but not in two runs in a row.
    assert any(peak(name, table) < 1.5 * quarter for name in ("all", "again"))
    assert len(plan_ingest([str(tmp_path / "all.csv")], OPTIONS).partitions) > 2
    stored = open_archive(tmp_path / "all")["value"].to_numpy()
    np.testing.assert_array_equal(stored.reshape(stations, -1), values)


@pytest.mark.usefixtures("everything_small")
def test_parquet_is_shared_by_row_groups_and_long_records_are_averaged_in_windows(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(sources, "PART_BYTES", 20_000)
    values, table = by_time("h", 24 * 365 * 3, 2)
    table.to_parquet(tmp_path / "a.parquet", row_group_size=7_000)
    got = ingest_to(tmp_path / "s.zarr", tmp_path / "a.parquet", aggregate="mean")
    np.testing.assert_allclose(got.values, values.reshape(2, 3, 365, 24).mean(axis=3), rtol=1e-6)
