"""The manual's commands and examples give what its pages promise, and its links lead somewhere."""

import ast
import io
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import false_discovery_control
from typer.main import get_command

import dfts
from dfts.cli.app import app
from dfts.simulate.ghcn import as_dly
from dfts.store.results import Results
from dfts.store.tables import STATION_DETAILS
from tests.cli.conftest import dfts_command, scheduler  # noqa: F401

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


class Reader:
    """Types a page's dfts commands and Python examples, in order."""

    def __init__(self, page, invoke):
        self.invoke, self.names, self.steps = invoke, {}, []
        for language, code in FENCED.findall(text_of(page)):
            if language == "python":
                self.steps.append(code)
            elif language == "sh":
                self.steps += re.findall(r"^dfts .*", code, re.M)

    def up_to(self, words):
        """Go on through the next step with these words in it, and return what that printed."""
        while words not in (step := self.steps.pop(0)):
            self._take(step)
        return self._take(step)

    def finish(self):
        while self.steps:
            self._take(self.steps.pop(0))

    def _take(self, step):
        if step.startswith("dfts "):
            return self.invoke(*shlex.split(step, comments=True)[1:]).stdout
        with redirect_stdout(io.StringIO()) as printed:
            exec(step, self.names)
        return printed.getvalue()


@pytest.fixture
def truth(tmp_path):
    """Stand-ins for NOAA's files under the tutorial's ids, with breaks too large to misdate."""
    ids = sorted(set(re.findall(r"USC\d{8}", text_of("docs/tutorial.md"))))
    # Smooth curves, so that `shift`, which skips the gaps, agrees with dfts, which fills them.
    model = {"stations": len(ids), "missing": 0.02, "break_size": 4, "daily_weather": 0}
    truth = dfts.simulate_archive(tmp_path / "truth", **model).load().assign_coords(station=ids)
    (tmp_path / "ghcn").mkdir()
    listed = []
    for id in ids:
        own = truth.sel(station=id)
        content = as_dly(id, int(own["cycle"][0]), own["value"].to_numpy())
        (tmp_path / f"ghcn/{id}.dly").write_bytes(content)
        listed.append(f"{id} {own['latitude']:8.4f} {own['longitude']:9.4f}  100.0 XX SITE\n")
    (tmp_path / "ghcnd-stations.txt").write_text("".join(listed))
    return truth


def planted(truth):
    breaks = truth["planted_break"].to_series().dropna()
    assert 0 < len(breaks) < truth.sizes["station"]
    return breaks.to_dict()


def significant(table):
    return table["last_before"][table["q_value"] <= 0.05].to_dict()


def by_station(folder, name):
    return Results(folder).table(name).set_index("station")


def shift(archive, station, last_before):
    """The mean of the curve after less that before, from the stored values."""
    curves = archive["value"].sel(station=station).load()
    after, before = curves[curves["cycle"] > last_before], curves[curves["cycle"] <= last_before]
    return float((after.mean("cycle") - before.mean("cycle")).mean())


def assert_clustered(folder, stations, clusters):
    table = by_station(folder, "clusters.csv")
    assert (len(table), set(table["cluster"])) == (stations, set(range(1, clusters + 1)))
    drawing = Path(folder, "dendrogram.svg").read_text("utf-8")
    assert [station for station in table.index if station not in drawing] == []
    assert Path(folder, "dendrogram.png").read_bytes().startswith(b"\x89PNG")
    page = Path(folder, "report.html").read_text("utf-8")
    assert re.findall(r'<div data-spectrum="(\d+)"', page) == [str(n + 1) for n in range(clusters)]


def documented_columns(heading):
    """The variables with one value a station, under a heading of the reference."""
    section = text_of("docs/reference.md").partition(f"## {heading}\n")[2].partition("\n#")[0]
    return set(re.findall(r"^\| `(\w+)` \| station \|", section, re.M))


def test_the_readme(truth, dfts_command):  # noqa: F811
    reader = Reader("README.md", dfts_command)
    demo = reader.up_to("dfts demo")
    rows = re.findall(r"^(SIM\d+) +(\w+) +(\w+) ", demo, re.M)
    found = {station: int(year) for station, _, year in rows if year != "none"}
    assert found == significant(by_station("dfts-demo", "breaks.csv"))
    assert {station for station, year, _ in rows if year != "none"} <= found.keys()
    assert found
    assert_clustered("dfts-demo", stations=48, clusters=4)

    reader.up_to("dfts run")
    assert_clustered("out", stations=8, clusters=5)
    table = by_station("out", "breaks.csv")
    assert significant(table) == planted(truth)

    printed = reader.up_to("mean_break")
    columns = ["last_before", "ci_low", "ci_high", "q_value"]
    returned = reader.names["breaks"][columns].to_dataarray().T
    np.testing.assert_allclose(returned, table[columns], rtol=5e-6)  # a table has six digits
    low, high = ast.literal_eval(printed.splitlines()[-1])
    assert 55 <= low <= 60 <= high <= 65
    reader.finish()


def test_the_tutorial(truth, dfts_command):  # noqa: F811
    reader, ids = Reader("docs/tutorial.md", dfts_command), truth["station"].to_numpy().tolist()
    info = reader.up_to("dfts info")
    archive = dfts.open_archive("archive.zarr")
    np.testing.assert_allclose(archive["value"], truth["value"].round(1), atol=1e-5)
    np.testing.assert_allclose(archive["latitude"], truth["latitude"])
    spans = re.findall(r"^(USC\d+) +(\d+) +(\d+) +(\d+) ", info, re.M)
    assert spans == [(id, "1906", "2025", "120") for id in ids]

    reader.up_to("--clusters 3")
    assert_clustered("out", stations=8, clusters=3)
    kept = [
        Path("out", name)
        for name in ("breaks.csv", "spectra.zarr/zarr.json", "distances.zarr/zarr.json")
    ]
    written = [file.stat().st_mtime_ns for file in kept]
    reader.up_to("--clusters 2")
    assert_clustered("out", stations=8, clusters=2)
    assert [file.stat().st_mtime_ns for file in kept] == written

    table = by_station("out", "breaks.csv")
    assert significant(table) == planted(truth)
    assert table["last_before"].between(table["ci_low"], table["ci_high"]).all()
    np.testing.assert_allclose(table["q_value"], false_discovery_control(table["p_value"]), 1e-5)
    shifts = [shift(archive, *each) for each in table["last_before"].items()]
    # dfts fills the 2% of days that are missing, where `shift` leaves them out.
    np.testing.assert_allclose(table["mean_shift"], shifts, atol=0.01)

    reader.up_to("dfts plot")
    assert Path("parker.pdf").read_bytes().startswith(b"%PDF")

    reader.up_to("--multiple")
    listed = by_station("several", "break_list.csv")
    assert planted(truth).items() <= set(listed["last_before"].items())
    documented = documented_columns("Coordinates") | documented_columns("Breaks")
    assert set(Results("several").table("breaks.csv")) == documented | {*STATION_DETAILS}

    summary = reader.up_to("dfts homogenise")
    faults = by_station("cleaned", "faults.csv")
    assert f"Homogenisation: {len(faults)} fault" in summary
    cleaned = dfts.open_archive("cleaned/homogenised.zarr")
    changed = (abs(cleaned["value"] - archive["value"]) > 0).any(["cycle", "phase"]).to_series()
    assert set(changed.index[changed]) == set(faults.index)

    verdict = reader.up_to("dfts compare")
    pair = dfts.compare(archive, ids[0], ids[2])  # of different groups
    assert pair["p_value"] < 0.05
    assert pair.attrs["verdict"] in verdict
    assert Path("dfts-compare/comparison.png").read_bytes().startswith(b"\x89PNG")

    reader.finish()
    since_1930 = reader.names["breaks"][["first", "last_before", "q_value"]].to_dataframe()
    assert set(since_1930["first"]) == {1930}
    assert significant(since_1930) == planted(truth)


def test_the_page_on_figures(truth, dfts_command):  # noqa: F811
    dfts.breaks(truth, "out")
    reader = Reader("docs/figures.md", dfts_command)
    reader.up_to("--figure map")
    assert "Longitude (°E)" in Path("map.svg").read_text("utf-8")
    Path("parker.pdf").unlink()
    reader.finish()
    assert reader.names["figure"].get_suptitle() == "USC00026250"
    assert Path("parker.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/methods/[a-z]*.md")), ids=lambda p: p.stem)
def test_each_methods_page_has_an_example_that_checks_itself(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = [code for language, code in FENCED.findall(text_of(page)) if language == "python"]
    assert examples
    for code in examples:
        assert any(isinstance(statement, ast.Assert) for statement in ast.parse(code).body)
        exec(code, names := {})
        if stated := re.search(r"# the truth is ([\d.]+)", code):
            assert names["low"] < float(stated[1]) < names["high"]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", FENCED.sub("", text_of(page)), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_every_flag_is_documented():
    documented = set(re.findall(r"--[a-z][a-z-]*", "".join(map(text_of, PAGES))))
    commands = get_command(app).commands.values()
    flags = {flag for command in commands for option in command.params for flag in option.opts}
    assert {flag for flag in flags if flag.startswith("--")} - documented == set()
