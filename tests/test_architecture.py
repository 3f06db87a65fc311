"""The architecture page's examples work as they stand, in a copy of dfts."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dfts
from dfts.store.results import Results
from tests.analyses.networks import clean, with_steps
from tests.faults.processes import lend_compiled_kernels

ROOT = Path(__file__).parents[1]


def python(*words, package=ROOT, folder=None):
    environment = os.environ | {"PYTHONPATH": f"{package}:{ROOT}/jobs", "PYTHONUTF8": "1"}
    command = [sys.executable, *map(str, words)]
    return subprocess.check_output(command, cwd=folder, env=environment, encoding="utf-8")


def extended_by(heading, folder):
    """Return a copy of dfts with the modules and the line of one of the page's sections."""
    shutil.copytree(ROOT / "dfts", folder / "dfts")
    lend_compiled_kernels(folder)
    section = (ROOT / "docs/architecture.md").read_text("utf-8").split(f"## {heading}\n")[1]
    section = section.split("\n## ")[0]
    *modules, (registry, line) = re.findall(r"```python\n# (\S+)\n(.*?)```", section, re.S)
    assert line.count("\n") == 1
    for name, code in modules:
        (folder / name).write_text(code, "utf-8")
    text = (folder / registry).read_text()
    if "at the start of `STEPS`" in section:
        (folder / registry).write_text(text.replace("= [\n", f"= [\n    {line}", 1))
    else:
        (folder / registry).write_text(text.replace("\n]\n", f"\n    {line}]\n", 1))
    return folder


@pytest.mark.slow("packaging")
def test_a_kernel_a_module_and_a_line_add_a_statistic(tmp_path):
    extended = extended_by("Adding a station step", tmp_path / "copy")

    def run(*words):
        return python(*words, package=extended, folder=tmp_path)

    model = {"stations": 3, "groups": 3, "curves": 200, "points": 6, "break_share": 0}
    values = dfts.simulate_archive(tmp_path / "a.zarr", **model)["value"].to_numpy().astype(float)
    x = values - values.mean(axis=1, keepdims=True)
    expected = (x[:, 2:] * x[:, :-2]).sum(axis=(1, 2)) / (x**2).sum(axis=(1, 2))

    command = ["-m", "dfts", "persistence", "a.zarr", "--lag=2", "--remove=mean", "-o", "out"]
    summary = json.loads(run(*command, "--workers=1", "--json"))
    assert summary["persistence"]["analysed"] == 3
    table = pd.read_csv(tmp_path / "out/persistence.csv")
    assert list(table) == [
        "station",
        "status",
        "n_curves",
        "first",
        "last",
        "removed",
        "autocorrelation",
        "share_filled",
        "variance_left_out",
        "warning",
        "latitude",
        "longitude",
    ]
    np.testing.assert_allclose(table["autocorrelation"], expected, rtol=5e-6)

    code = """
import dfts, json, sys
from dfts.analyses.persistence import Persistence
from dfts.api.inputs import result_of
from dfts.cli.app import app
app(sys.argv[1:], standalone_mode=False)
options = {"lag": 2, "remove": "mean"}
lazy = result_of(Persistence, "a.zarr", None, False, options)
whole = dfts.run("a.zarr", "out", **options)
print(json.dumps([each["autocorrelation"].values.tolist() for each in (lazy, whole)]))
"""
    *plan, found = run("-c", code, *command[2:], "--lag=3", "--dry-run", "--json").splitlines()
    finished = {step["name"]: step["finished"] for step in json.loads("".join(plan))["steps"]}
    assert finished == {"coordinates": True, "residuals-mean": True, "persistence": False}
    np.testing.assert_allclose(json.loads(found), [expected] * 2)
    added = set(run(ROOT / "jobs/generators/write_reference.py").splitlines()) - set(
        reference().splitlines()
    )
    assert {line.split()[1] for line in added if line[0] == "|"} == {"`--lag`", "`autocorrelation`"}


KILLED_AT_A_STATION = """
import dask, dfts, os, signal, sys
from pkgutil import resolve_name

step, calls = resolve_name(sys.argv[1]), iter(range(100))
rewrite = step.rewrite

def fatal(*arguments):
    if next(calls) == 6:
        os.kill(os.getpid(), signal.SIGKILL)
    return rewrite(*arguments)

step.rewrite = fatal
with dask.config.set(scheduler="synchronous"):
    dfts.run("a.zarr", "out", clip=True, homogenise=True, resamples=0, chunk_stations=4)
"""


@pytest.mark.slow("processes")
def test_a_module_and_a_line_chain_a_store_step_before_homogenisation(tmp_path):
    extended, out = extended_by("Adding a store step", tmp_path / "copy"), tmp_path / "out"
    raw = with_steps(clean(points=12)).isel(station=slice(10)).copy(deep=True)
    raw["value"][1, 5, 3] = raw["value"][8, 20, 0] = 55
    dfts.ingest(raw, tmp_path / "a.zarr", chunk_stations=4)
    flags = ["a.zarr", "--clip", "--homogenise", "--resamples=0", "--chunk-stations=4"]

    def command(*words):
        printed = python("-m", "dfts", *words, "--json", package=extended, folder=tmp_path)
        return json.loads(printed)

    def plan(*more):
        stages = command("run", *flags, *more, "-o", "out", "--dry-run")["steps"]
        return {stage["name"]: stage["finished"] or stage["done"] for stage in stages}

    def kill_within(step):
        with pytest.raises(subprocess.CalledProcessError) as killed:
            python("-c", KILLED_AT_A_STATION, step, package=extended, folder=tmp_path)
        assert killed.value.returncode == -signal.SIGKILL

    checks = ["records", "duplicates", "checks", "qc"]
    chain = ["clip", *checks, "anomalies", "rounds", "faults", "homogenise", "coordinates"]
    assert list(untouched := plan())[:10] == chain and not any(untouched.values())

    kill_within("dfts.analyses.clip:Clip")
    assert {name: done for name, done in plan().items() if done} == {"clip": 1}
    with pytest.raises(dfts.InputError, match=r"unfinished|not a dfts store"):
        dfts.open_archive(out / "clipped.zarr")
    first_chunk = (out / "clipped.zarr/value/c/0/0/0").stat().st_ino

    # The resumed clip has six stations left, and so lives to be killed in the next store step.
    kill_within("dfts.analyses.homogenise:Homogenise")
    states = plan()
    assert [states[name] for name in chain] == [*[True] * 8, 1, 0]
    assert states["homogenise"] is not True

    summary = command("run", *flags, "-o", "out", "--workers=1")
    assert (out / "clipped.zarr/value/c/0/0/0").stat().st_ino == first_chunk
    assert all(state is True for state in plan().values())
    assert summary["clip"]["clipped"] == 2 and summary["outdated"] == []
    assert summary["clip"]["is_analysed"] and summary["homogenisation"]["is_analysed"]
    page = (out / "report.html").read_text("utf-8")
    assert "Outliers: 2 removed." in page and "clipped, checked and homogenised records" in page
    assert "--clip" in page and dfts.verify(out).stale == []

    clipped = dfts.open_archive(tmp_path / "a.zarr").load()
    clipped["value"][1, 5, 3] = clipped["value"][8, 20, 0] = np.nan
    homogenised = dfts.open_archive(out / "homogenised.zarr")
    expected = dfts.homogenise(clipped.drop_encoding())
    assert expected["n_faults"].sum() > 0 and "clipped_from" in homogenised.attrs
    np.testing.assert_array_equal(homogenised["value"], expected["value"])

    # A change in the first link outdates every later one, and a change in a later one does not.
    assert not any(plan("--clip-at=2").values())
    assert [name for name, state in plan("--seed=1").items() if state] == chain[:6]
    command("clip", "a.zarr", "--clip-at=2", "-o", "out", "--workers=1")
    assert Results(out).files == ["clip.csv", "clipped.zarr", "methods.txt", "checksums.csv"]
    refused = subprocess.run(
        [sys.executable, "-m", "dfts", "export", "out/homogenised.zarr", "-o", "a.csv"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert refused.returncode == 2 and "clipped.zarr" in refused.stderr


def reference():
    return (ROOT / "docs/reference.md").read_text("utf-8")


def test_the_reference_page_is_that_of_the_declarations():
    assert python(ROOT / "jobs/generators/write_reference.py") == reference(), (
        "run `make reference`"
    )
