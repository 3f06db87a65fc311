"""Folders as released versions wrote them, from synthetic data. Never rewrite the zip files."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import squareform
from typer.testing import CliRunner

import dfts
from dfts.analyses.registry import STEPS
from dfts.cli.app import app
from dfts.report.page.html import write_report
from dfts.store.results import Results
from tests.default_options import DEFAULTS
from tests.faults.damage import WAYS, damage


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format1.zip"), tmp_path / "out")
    return tmp_path / "out"


def test_the_store_opens_and_gives_its_results_again(folder):
    archive = dfts.open_archive(folder / "archive.zarr")
    assert list(archive["station"].to_numpy()) == ["007", "=1+1", "Zürich", "short"]
    np.testing.assert_allclose(archive["value"].sel(station="007", cycle=1971)[:2], [-0.6, 1.5])
    stored, again = Results(folder).table("breaks.csv"), dfts.breaks(archive, basis="fourier:3")
    np.testing.assert_allclose(again["statistic"], stored["statistic"], rtol=1e-8)


def test_every_result_opens(folder):
    results = Results(folder)
    assert list(results.table("break_list.csv").iloc[0, :2]) == ["007", 1995]
    for table in ("breaks.csv", "diagnostics.csv", "clusters.csv"):
        assert list(results.table(table)["status"] == "ok") == [True, True, True, False]
    spectra = results.arrays("spectra.zarr").isel(station=slice(3))
    diagonal = np.trace(spectra["operator"].to_numpy(), axis1=2, axis2=3)
    np.testing.assert_allclose(diagonal.real, spectra["trace"], rtol=1e-6, equal_nan=False)
    # The folder's tree.nwk, as text: (007:0.418094,('=1+1':0,'Zürich':0):0.418094);
    np.testing.assert_allclose(results.linkage(), [[1, 2, 0, 2], [0, 3, 0.418094, 3]], atol=1e-6)
    r2 = squareform(results.arrays("distances.zarr")["r2"].to_numpy())
    np.testing.assert_allclose(r2, [0.188001, 0.058561, -0.031282], atol=1e-6)


def test_the_results_are_drawn(folder):
    curves, shift, *_ = dfts.plot(folder, "007").axes
    assert curves.lines[0].get_label() == "to 1995"
    assert shift.lines[1].get_ydata().mean() == pytest.approx(2.025333336)  # as in breaks.csv
    (folder / "report.html").unlink(missing_ok=True)
    write_report(Results(folder), STEPS, DEFAULTS)
    page = (folder / "report.html").read_text("utf-8")
    assert re.findall(r'data-cluster="(\d)">(\d) station', page) == [("1", "2"), ("2", "1")]


@pytest.fixture(params=["format1-with-work.zip", "format2.zip"])
def unpacked(request, tmp_path, monkeypatch):
    """`files`, their results in `out` less the figures, and `adjusted.zarr`; all at new times."""
    shutil.unpack_archive(Path(__file__).with_name(request.param), tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_breaks_are_removed_although_the_work_behind_them_was_deleted(unpacked):
    shutil.rmtree("out/.dfts/work")
    again = dfts.adjust("out/archive.zarr", "again.zarr", breaks="out")
    np.testing.assert_allclose(again["value"], dfts.open_archive("adjusted.zarr")["value"])


def test_a_copy_is_adjusted_reported_and_run_again(unpacked):
    again = dfts.adjust("out/archive.zarr", "again.zarr", breaks="out")
    assert again["n_adjusted"].sum() == 1
    np.testing.assert_allclose(again["value"], dfts.open_archive("adjusted.zarr")["value"])
    with pytest.raises(dfts.InputError, match="breaks of another store"):
        dfts.adjust("adjusted.zarr", "twice.zarr", breaks="out")
    reported = CliRunner().invoke(app, ["report", "out"])
    assert reported.exit_code == 0 and "checksums.json" not in reported.stderr
    assert "An earlier release made the stages" in Path("out/methods.txt").read_text("utf-8")

    stored = Results("out").table("breaks.csv")
    found = dfts.run("files", "out", units="C", basis="fourier:3", frequencies=3, resamples=2)
    np.testing.assert_allclose(found["statistic"], stored["statistic"], rtol=1e-8)
    assert dfts.verify("out").files > 100


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("pattern", ["archive.zarr/value/c/0/0/0", "break_list.csv"])
def test_damage_never_changes_an_adjustment(unpacked, pattern, way):
    [file] = (unpacked / "out").glob(pattern)
    damage(file, way, np.random.default_rng(0))
    with pytest.raises(dfts.InputError, match=r"changed|damaged"):
        dfts.adjust("out/archive.zarr", "again.zarr", breaks="out")


def test_verify_says_what_it_cannot_check_and_accept_adds_checksums(folder):
    assert "has no checksums" in dfts.verify(folder / "archive.zarr").unchecked[0]
    assert dfts.verify(folder / "archive.zarr", accept=True).files > 8
