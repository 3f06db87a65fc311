"""The architecture page's example works as it stands, and the layout keeps to its rules."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dfts

ROOT = Path(__file__).parents[1]


def python(*words, package=ROOT, folder=None):
    environment = os.environ | {"PYTHONPATH": str(package), "PYTHONUTF8": "1"}
    command = [sys.executable, *map(str, words)]
    return subprocess.check_output(command, cwd=folder, env=environment, encoding="utf-8")


@pytest.fixture
def extended(tmp_path):
    """A copy of dfts with the page's three blocks added."""
    shutil.copytree(ROOT / "dfts", tmp_path / "copy/dfts")
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    *modules, (registry, line) = re.findall(r"```python\n# (\S+)\n(.*?)```", page, re.S)
    assert (len(modules), line.count("\n")) == (2, 1)
    for name, code in modules:
        (tmp_path / "copy" / name).write_text(code, "utf-8")
    file = tmp_path / "copy" / registry
    file.write_text(file.read_text().replace("\n]\n", f"\n    {line}]\n", 1))
    return tmp_path / "copy"


def test_a_kernel_a_module_and_a_line_add_a_statistic(extended, tmp_path):
    def run(*words):
        return python(*words, package=extended, folder=tmp_path)

    model = {"stations": 3, "groups": 3, "curves": 200, "points": 6, "break_share": 0}
    values = dfts.simulate_archive(tmp_path / "a.zarr", **model)["value"].to_numpy().astype(float)
    x = values - values.mean(axis=1, keepdims=True)
    expected = (x[:, 2:] * x[:, :-2]).sum(axis=(1, 2)) / (x**2).sum(axis=(1, 2))

    command = ["-m", "dfts", "persistence", "a.zarr", "--lag=2", "--remove=mean", "-o", "out"]
    summary = json.loads(run(*command, "--workers=1", "--json"))
    assert summary["persistence"] == {"analysed": 3}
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
    added = set(run(ROOT / "jobs/write_reference.py").splitlines()) - set(reference().splitlines())
    assert {line.split()[1] for line in added if line[0] == "|"} == {"`--lag`", "`autocorrelation`"}


def reference():
    return (ROOT / "docs/reference.md").read_text("utf-8")


def test_the_reference_page_is_that_of_the_declarations():
    assert python(ROOT / "jobs/write_reference.py") == reference(), "run `make reference`"
