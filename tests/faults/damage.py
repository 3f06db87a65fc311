"""A small world of stores and results, ways to damage it, and the commands that read it."""

import hashlib
import re
import shutil
from contextlib import nullcontext
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr
from typer.testing import CliRunner

from dfts.cli import analyses, pairs, stores
from dfts.cli.app import app
from dfts.options import SimulateOptions
from dfts.simulate.archives import SyntheticArchive, as_dly

READING = "--variable tmin --stations ../stations.csv --chunk-stations 4"
RUN = f"run ../files -o out {READING} --homogenise --fill --multiple --basis fourier:3"
RUN += " --clusters 2 --resamples 4 --frequencies 5"
ADJUST = "adjust out/homogenised.zarr --breaks out --max-q 1 -o"
FILL = "fill out/checked.zarr -o filled.zarr"
SIMULATE = "simulate --stations 2 --curves 30 --points 12 -o simulated.zarr"
PAIR = "SIM00000000 SIM00000005 --basis fourier:3"

# Each with the files that it may read, and those in which its answer lies.
COMMANDS = {
    RUN: ("out/", "out"),
    "report out --overwrite": (r"out/(?!\.dfts/work)", "out/report.html"),
    "plot out SIM00000005 -o new.svg": (r"out/(?!\.dfts/work)", "new.svg"),
    "plot out --figure distances -o new.svg": ("out/(dist|link|clust|run)", "new.svg"),
    f"{ADJUST} new.zarr": (r"out/(homogenised|break|run|\.dfts/(stages|work/coord))", "new.zarr"),
    f"ingest ../files {READING} -o out/archive.zarr": ("out/archive", "out/archive.zarr"),
    f"ingest ../more --append {READING} -o out/archive.zarr": ("out/archive", "out/archive.zarr"),
    "info out/archive.zarr --json": ("out/archive", None),
    "breaks out/archive.zarr --basis fourier:3 -o new": ("out/archive", "new"),
    f"compare out/archive.zarr {PAIR} --json -o new": ("out/archive", None),
    f"{ADJUST} adjusted.zarr": ("adjusted", "adjusted.zarr"),
    "info adjusted.zarr --json": ("adjusted", None),
    FILL: ("filled", "filled.zarr"),
    SIMULATE: ("simulated", "simulated.zarr"),
    "info simulated.zarr --json": ("simulated", None),
}
WAYS = ("deleted", "emptied", "cut", "zeroed")


def without_workers(patch):
    for module in (analyses, pairs, stores):
        patch.setattr(module, "on_workers", lambda *_, **__: nullcontext())


def command(words):
    with dask.config.set(scheduler="synchronous"):
        return CliRunner().invoke(app, words.split(), catch_exceptions=False)


def write_files(folder, stations=7, curves=34):
    """All but the last station in `files`, and that in `more`."""
    model = SyntheticArchive(
        SimulateOptions(stations=stations, curves=curves, groups=2, break_share=0.5, break_size=9)
    )
    for number, station in enumerate(every := list(map(model.station, range(stations)))):
        file = folder / ("files" if number < stations - 1 else "more") / f"{station.id}.dly"
        file.parent.mkdir(parents=True, exist_ok=True)
        curves = model.values(station, model.coordinates(station))
        file.write_bytes(as_dly(station.id, model.first_cycle, curves))
    places = {"station": [each.id for each in every], "latitude": 40, "longitude": range(stations)}
    pd.DataFrame(places).to_csv(folder / "stations.csv", index=False)


def damage(file, way, rng):
    content = file.read_bytes()
    file.unlink()  # it may share its bytes with another
    start, length = rng.integers(len(content)), 1 + len(content) // 8
    if way == "zeroed":
        start = rng.choice(np.flatnonzero(np.frombuffer(content, "u1")))
        file.write_bytes(
            (content[:start] + bytes(length) + content[start + length :])[: len(content)]
        )
    elif way != "deleted":
        file.write_bytes(content[: start if way == "cut" else 0])


def answer(path):
    """All that a user would take from it, with the arrays read by plain xarray."""
    if path.suffix == ".zarr":
        dataset = xr.open_zarr(path, consolidated=False, chunks=None)
        arrays = {name: each.to_numpy() for name, each in dataset.variables.items()}
        content = {
            n: a.tolist() if a.dtype.kind in "OT" else a.tobytes() for n, a in arrays.items()
        }
        tables = {file.name: answer(file) for file in path.glob("*/*.csv")}
        return _digest(repr([sorted(content.items()), dataset.attrs, tables]).encode())
    if path.is_dir():
        results = (each for each in path.iterdir() if each.name not in (".dfts", "run.json"))
        return {each.name: answer(each) for each in results}
    content = path.read_bytes()
    if path.suffix == ".html":
        content = re.sub(rb"<dt>started</dt>.*", b"", content)
    return _digest(content)


def _digest(content):
    return hashlib.sha256(content).hexdigest()


class World:
    """Commands run in `here`, on a fresh copy each time."""

    def __init__(self, root):
        self.pristine, self.here, self._right = root / "pristine", root / "here", {}
        write_files(root)
        self.here.mkdir()

    def make(self):
        for words in (RUN, f"{ADJUST} adjusted.zarr", FILL, SIMULATE):
            assert command(words).exit_code == 0
        shutil.copytree(self.here, self.pristine)

    @property
    def files(self):
        found = (file for file in self.pristine.rglob("*") if file.is_file())
        return sorted(file.relative_to(self.pristine).as_posix() for file in found)

    def restore(self):
        for each in self.here.iterdir():
            shutil.rmtree(each) if each.is_dir() else each.unlink()
        shutil.copytree(self.pristine, self.here, dirs_exist_ok=True, copy_function=_link)

    def outcome(self, words):
        result, place = command(words), COMMANDS[words][1]
        if result.exit_code:
            return result, None
        return result, answer(self.here / place) if place else result.stdout

    def right_answer(self, words):
        if words not in self._right:
            self.restore()
            result, self._right[words] = self.outcome(words)
            assert result.exit_code == 0, result.output
        return self._right[words]


def _link(source, target):
    Path(target).hardlink_to(source)
