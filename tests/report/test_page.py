import csv
import html
import json
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

import dfts
from dfts.analyses.registry import STEPS
from dfts.cli.app import app
from dfts.options import run_groups, validated
from dfts.report.contents import Contents
from dfts.report.overview import BreakCounts
from dfts.report.page import data as page_data
from dfts.report.page.data import MOST_LARGEST
from dfts.report.page.html import write_report
from dfts.report.page.inputs import repeat_command, what_was_read
from dfts.store.results import Results
from tests.default_options import DEFAULTS
from tests.report.folders import AWKWARD, LAST_BEFORE, STEPPED, inflated, noise


def text_of(folder):
    write_report(Results(folder), STEPS, DEFAULTS)
    page = (folder / "report.html").read_text()
    return html.unescape(page[page.index("<body>") : page.index("</main>")])


def test_the_sections_come_in_order(full):
    sections = re.findall(r'<section id="([\w-]+)"', text_of(full))
    assert " ".join(sections) == "read changes climate clusters diagnostics stations repeat"


def test_what_was_read(full):
    read = what_was_read(Contents(Results(full)))
    assert read["Files"].startswith("1 read") and read["Files"].endswith("; 1 failed")
    assert read["Values"] == f"{9 * 720 - 12 + 120:,} kept, none dropped"
    assert (read["Variable"], read["Span"]) == ("tavg, in °C", "1950 to 2009")
    assert read["Stations"] == "11, 1 without a position; 2 set aside, wholly or in part"
    assert "under 80%" in read["Curves"] and "Selection" not in read


def test_dropped_values_are_counted_by_reason(tmp_path):
    months = pd.date_range("1950-01-01", periods=480, freq="MS")
    table = pd.DataFrame({"time": months, "tavg": np.random.default_rng(0).normal(size=480)})
    table.loc[[3, 4], "tavg"] = 500
    pd.concat([table, table[-1:]]).to_csv(tmp_path / "one.csv", index=False)
    dfts.run(tmp_path / "one.csv", tmp_path / "out", units="C")
    assert "478 kept, 3 dropped (2 impossible; 1 duplicated)" in text_of(tmp_path / "out")


def test_a_rerun_gives_the_same_bytes_and_imports_no_plotting_library(full, tmp_path):
    copy = shutil.copytree(full, tmp_path / "copy")
    script = (
        "import sys; from dfts.report.page.html import write_report, Results;"
        "from dfts.analyses.registry import STEPS;"
        f"write_report(Results({str(copy)!r}), STEPS, {DEFAULTS!r});"
        "assert not {'matplotlib', 'plotly'} & set(sys.modules)"
    )
    (copy / "report.html").unlink()
    subprocess.run([sys.executable, "-c", script], check=True)
    assert (copy / "report.html").read_bytes() == (full / "report.html").read_bytes()


@pytest.mark.parametrize(
    ("analysis", "sections"), [("spectra", []), ("diagnose", []), ("breaks", ["changes"])]
)
def test_one_stage_is_enough_even_without_its_store(analysis, sections, tmp_path):
    getattr(dfts, analysis)(noise(2, range(1960, 2020)), tmp_path)
    shutil.rmtree(tmp_path / ".dfts" / "input.zarr")
    found = re.findall(r'<section id="([\w-]+)"', text_of(tmp_path))
    assert found == ["read", *sections, "diagnostics", "stations", "repeat"]
    assert dfts.plot(tmp_path, "s1").get_suptitle() == "s1"


def test_a_folder_with_no_results_per_station(full, tmp_path):
    record = Results(full).record | {"stages": {}}
    (tmp_path / "run.json").write_text(json.dumps(record))
    text = text_of(tmp_path)
    assert "No analysis has finished" in text
    assert re.findall(r'<section id="([\w-]+)"', text) == ["read", "stations", "repeat"]


def test_a_folder_that_is_not_on_a_disk():
    folder = "memory://report-test"
    dfts.run(noise(3, range(1960, 2020)), folder, resamples=0)
    assert b'id="tree"' in (Results(folder).folder / "report.html").read()
    Results(folder).folder.remove()


def test_too_many_stations_are_sampled_and_the_page_says_so(full, tmp_path, monkeypatch):
    monkeypatch.setattr(page_data, "MOST_STATIONS", 50)
    results = Results(inflated(full, tmp_path, 400, points=12))
    data = page_data.PageData(Contents(results))
    held = data.overview()["stations"]["station"]
    assert 50 <= len(held) <= 52 + MOST_LARGEST
    assert set(results.table("cluster_summary.csv")["typical_station"]) <= set(held)
    assert f"sample of {len(held)} of the 400 stations" in text_of(tmp_path)


def test_awkward_ids_survive_newick_and_are_no_formulas(full):
    quoted = re.findall(r"'((?:[^']|'')*)'", (full / "tree.nwk").read_text("utf-8"))
    assert set(AWKWARD) <= {label.replace("''", "'") for label in quoted}
    for file in full.glob("*.csv"):
        with file.open(encoding="utf-8", newline="") as rows:
            cells = [cell for row in csv.reader(rows) for cell in row]
        assert not [cell for cell in cells if re.match(r"\s*([=+@]|-\D)", cell)], file.name
    assert set(AWKWARD) <= set(Results(full).table("breaks.csv")["station"])


def test_the_command_repeats_stages_that_were_run_apart(tmp_path):
    store = tmp_path / "it's a store"
    dfts.simulate_archive(store, stations=3, curves=40, points=6)
    dfts.breaks(store, tmp_path / "out", method="bartlett", conservative=True)
    dfts.diagnose(store, tmp_path / "out", lags=2)
    words = shlex.split(repeat_command(Results(tmp_path / "out"), DEFAULTS))
    given = get_command(app).commands["run"].make_context("run", words[2:]).params
    assert list(given["sources"]) == [str(store)]
    assert (given["method"], given["conservative"], given["lags"]) == ("bartlett", True, 2)


def test_a_selection_is_stated_and_repeated(full, tmp_path):
    chosen = {"start": "1955", "end": "2004", "only": [AWKWARD[2], STEPPED, "north"]}
    chosen |= {"bbox": [-10.25, 40, 17.123456, 60], "min_coverage": 0.5}
    dfts.breaks(full / "archive.zarr", tmp_path, **chosen)
    read = what_was_read(Contents(Results(tmp_path)))
    assert read["Selection"] == (
        f"from 1955 up to 2004; only {AWKWARD[2]}, 007, north; "
        "longitudes -10.25 to 17.1235, latitudes 40 to 60"
    )
    assert (read["Span"], read["Stations"]) == ("1955 to 2004", "2; none set aside")
    assert "under 50%" in read["Curves"]

    words = shlex.split(repeat_command(Results(tmp_path), DEFAULTS))
    given = get_command(app).commands["run"].make_context("run", words[2:]).params
    again = validated({name: given[name] for name in chosen}, *run_groups())
    assert {name: again[name] for name in chosen} == chosen


def test_the_command_holds_no_secret(full):
    results = Results(full)
    results.record["sources"] = ["https://me:secret@example.org/a.csv?signature=secret"]
    results.record["reading"] |= {"day_first": False, "missing": ["-99", "n/a"]}
    command = repeat_command(results, DEFAULTS)
    assert "secret" not in command
    assert command.startswith("dfts run https://example.org/a.csv --")
    assert "--missing -99 --missing n/a --month-first" in command


def test_the_timeline_counts_each_break_once(full):
    timeline = BreakCounts.of(Contents(Results(full)))
    assert timeline.middles[timeline.rises > 0].tolist() == [LAST_BEFORE]
    assert (timeline.rises.sum(), timeline.falls.sum()) == (1, 0)


def test_a_station_has_one_set_of_dates(full, homogeneity):
    """The step beyond a trend and the break taken out for the spectra have dates of their own."""
    for folder, file in [(full, "breaks.csv"), (homogeneity, "break_list.csv")]:
        results = Results(folder)
        listed = results.table(file)
        listed = listed.query("q_value <= 0.05") if "q_value" in listed else listed
        data = page_data.PageData(Contents(results)).overview()
        stations, changes = data["stations"], data["changes"]["columns"]
        assert [stations["station"][row] for row in changes["row"]] == list(listed["station"])
        assert changes["date"] == [f"{year:.0f}" for year in listed["last_before"]]
        assert str(LAST_BEFORE) in changes["date"]
        others = [cell for column in stations.values() for cell in column if isinstance(cell, str)]
        assert str(LAST_BEFORE) not in " ".join(others)
    assert f"break after {LAST_BEFORE}" in list(Results(full).table("diagnostics.csv")["removed"])
