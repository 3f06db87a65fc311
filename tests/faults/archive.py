"""A small job with several partitions in every stage, and what an undisturbed run of it gives."""

import dask
import numpy as np
import pandas as pd
import xarray as xr

import dfts
from dfts.options import SimulateOptions
from dfts.simulate.archives import SyntheticArchive, as_dly
from dfts.store.results import Results

STATIONS = 24
OPTIONS = {"variable": "tmin", "basis": "fourier:5", "clusters": 3, "resamples": 40}
FLAGS = [f"--{name}={value}" for name, value in (OPTIONS | {"chunk-stations": 4}).items()]


def write_files(folder):
    model = SyntheticArchive(SimulateOptions(stations=STATIONS, curves=48, shortest=40, groups=3))
    folder.mkdir()
    for station in map(model.station, range(STATIONS)):
        curves = model.values(station, model.coordinates(station))
        (folder / f"{station.id}.dly").write_bytes(as_dly(station.id, model.first_cycle, curves))
    return folder


def undisturbed(factory):
    """The files, and their results from one process with chunks of another size."""
    if not _made:
        folder = factory.mktemp("undisturbed")
        files = write_files(folder / "files")
        with dask.config.set(scheduler="synchronous"):
            dfts.run(files, folder / "out", **OPTIONS)
        _made.extend([files, folder / "out"])
    return _made


_made = []


def assert_same_results(folder, expected):
    """Every table and array of `expected`, up to rounding."""
    ours, theirs = Results(folder), Results(expected)
    assert sorted(ours.files) == sorted(theirs.files)
    assert {"breaks.csv", "spectra.zarr", "clusters.csv", "report.html"} <= set(ours.files)
    assert (theirs.table("clusters.csv")["status"] == "ok").sum() == STATIONS
    xr.testing.assert_equal(ours.archive["value"], theirs.archive["value"])
    np.testing.assert_allclose(ours.linkage(), theirs.linkage(), rtol=1e-6)
    for name in theirs.files:
        assert ours.has(name)
        if name.endswith(".csv"):
            tables = [
                each.table(name).drop(columns="file", errors="ignore") for each in (ours, theirs)
            ]
            pd.testing.assert_frame_equal(*tables, rtol=1e-6)
        elif name.endswith(".zarr"):
            xr.testing.assert_allclose(ours.arrays(name), theirs.arrays(name), rtol=1e-6, atol=1e-6)


def stamps(folder, pattern):
    """Each write puts a new file in place, so a file with the same stamp was not written again."""
    files = (file for file in folder.glob(pattern) if file.is_file() and file.suffix != ".partial")
    return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in files}


def markers(folder):
    """Return the stamps of the finished partitions' markers.

    Those in a stage's cache are left out, since a command may delete them when it ends.
    """
    found = stamps(folder, "**/done/*")
    return {file: stamp for file, stamp in found.items() if file.parts[-3] != "cache"}


def assert_untouched(before):
    assert before
    assert {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in before} == before
