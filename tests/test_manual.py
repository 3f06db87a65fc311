"""The manual's commands and examples give what its pages promise."""

import ast
import json
import re
import subprocess
import sys
import sysconfig
import venv
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from scipy.stats import false_discovery_control

import dfts
from dfts.simulate.archives import as_dly
from dfts.store.results import Results
from dfts.store.tables import STATION_DETAILS
from tests.cli.conftest import scheduler  # noqa: F401
from tests.faults.processes import lend_compiled_kernels
from tests.manual_reader import COMMANDS, FENCED, Reader, commands_in, words_of

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def printed_blocks(page):
    return [code for language, code in FENCED.findall(text_of(page)) if language == "text"]


@pytest.fixture
def reader_of(scheduler, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    return lambda page: Reader(ROOT / page, scheduler)


def write_as_noaa_does(network, folder):
    (folder / "ghcn").mkdir(parents=True)
    listed = []
    for id in network["station"].to_numpy():
        own, first = network.sel(station=id), int(network["cycle"][0])
        elements = [as_dly(id, first, own[name].to_numpy(), name.upper()) for name in network]
        (folder / f"ghcn/{id}.dly").write_bytes(b"".join(elements))
        listed.append(f"{id} {own['latitude']:8.4f} {own['longitude']:9.4f}  100.0 XX SITE\n")
    (folder / "ghcnd-stations.txt").write_text("".join(listed))


@pytest.fixture
def truth(tmp_path):
    """Stand-ins for NOAA's files, with breaks too large to misdate."""
    ids = [f"USC000{26250 + number}" for number in range(8)]
    # Smooth curves, so that `shift`, which skips the gaps, agrees with dfts, which fills them.
    model = {"stations": len(ids), "missing": 0.02, "break_size": 4, "daily_weather": 0}
    truth = dfts.simulate_archive(tmp_path / "truth", **model).load().assign_coords(station=ids)
    write_as_noaa_does(truth["value"].to_dataset(name="tmin"), tmp_path)
    return truth


def tutorial_ids():
    numbers = re.search(r"for n in (.*?); do", text_of("docs/tutorial.md"), re.S)[1]
    return [f"USC0031{number}" for number in re.findall(r"\d+", numbers)]


def dense_network(ids, years):
    """Neighbours that share their weather. The first reads 2 °C higher until 1997."""
    rng, years = np.random.default_rng(0), np.asarray(years)
    shape, dims = (len(ids), len(years), 365), ("station", "cycle", "phase")
    tmax = 20 - 10 * np.cos(np.arange(365) / 365 * 2 * np.pi) + 4 * rng.normal(size=shape[1:])
    tmax = tmax + rng.normal(size=shape) * np.linspace(0.5, 2, len(ids))[:, None, None]
    tmin = tmax - rng.uniform(0.2, 15, shape)
    tmax[0, years < 1997] += 2
    places = {
        "latitude": rng.uniform(35, 36, len(ids)),
        "longitude": rng.uniform(-81, -79, len(ids)),
    }
    axes = {"station": ids, "cycle": years} | {k: ("station", v) for k, v in places.items()}
    return xr.Dataset({"tmin": (dims, tmin), "tmax": (dims, tmax)}, axes)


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


@pytest.mark.slow("processes")
def test_the_readme(reader_of):
    reader = reader_of("README.md")
    demo = reader.up_to("dfts demo")
    rows = re.findall(r"^(SIM\d+) +(\w+) +(\w+) ", demo, re.M)
    found = {station: int(year) for station, _, year in rows if year != "none"}
    assert found == significant(by_station("dfts-demo", "breaks.csv"))
    assert {station for station, year, _ in rows if year != "none"} <= found.keys()
    assert found
    assert_clustered("dfts-demo", stations=48, clusters=4)

    write_as_noaa_does(network := dense_network(tutorial_ids()[:8], range(1978, 2018)), Path())
    reader.up_to("dfts run ghcn")
    assert_clustered("out", stations=8, clusters=5)
    assert dfts.open_archive("out/filled.zarr")["value"].shape == network["tmin"].shape
    assert by_station("out", "trends.csv")["trend"].notna().all()
    assert "Inhomogeneities were found" in Path("out/methods.txt").read_text("utf-8")
    table = by_station("out", "breaks.csv")
    q_values = false_discovery_control(table["p_value"])
    np.testing.assert_allclose(table["q_value"], q_values, rtol=1e-5)
    homogenised = dfts.open_archive("out/homogenised.zarr")
    shifts = [shift(homogenised, *each) for each in table["last_before"].items()]
    np.testing.assert_allclose(table["mean_shift"], shifts, atol=0.01)

    reader_of("docs/any-curves.md").up_to("yields.csv")
    reader.up_to("dfts run yields")
    assert list(significant(by_station("yields", "breaks.csv"))) == ["yields"]

    reader.finish()
    columns = ["last_before", "ci_low", "ci_high", "q_value"]
    found = reader.names["breaks"]
    assert not found.chunks
    np.testing.assert_allclose(found[columns].to_dataarray().T, table[columns], rtol=5e-6)


@pytest.fixture
def archive(tmp_path):
    """The store that the how-to pages work on."""
    network = dense_network(tutorial_ids()[:6], range(1978, 2018))
    network[["tmax"]].to_netcdf(tmp_path / "tmax.nc")
    return dfts.ingest(tmp_path / "tmax.nc", tmp_path / "archive.zarr", units="C")


def change_in(store, archive):
    """By station and year."""
    return (dfts.open_archive(store)["value"] - archive["value"]).mean("phase").to_pandas()


def test_the_page_on_station_files(reader_of):
    reader = reader_of("docs/inputs.md")
    [shown] = printed_blocks("docs/inputs.md")
    assert shown in reader.up_to("--dry-run")
    assert not Path("minima.zarr").exists()
    reader.up_to("dfts info")
    february = dfts.open_archive("minima.zarr")["value"].sel(station="Oslo", cycle=2020)[31:33]
    assert february.to_numpy().tolist() == [1.5, 2.5]


def test_the_page_on_checking(archive, reader_of):
    reader_of("docs/checking.md").finish()
    assert Path("checks.png").exists() and by_station("qc", "qc.csv")["n_removed"].sum() == 0
    removed = by_station("mine", "qc.csv")["n_removed"]
    assert removed[removed > 0].to_dict() == {"USC00310090": 1, "USC00311677": 92}


def test_the_page_on_filling(archive, reader_of):
    reader_of("docs/filling.md").finish()
    exported = pd.read_csv("filled.csv")
    # The network lacks only 29 February.
    assert set(exported["time"][exported["tmax_standard_error"].notna()].str[5:]) == {"02-29"}


def test_the_page_on_normals_and_trends(archive, reader_of):
    reader_of("docs/trends.md").finish()
    assert set(by_station("out", "normals.csv")["n_years"]) == {30}
    annual = by_station("out", "trends.csv").query("season == 'annual'")
    assert annual["trend"].idxmin() == "USC00310090"  # whose step passes for a trend
    assert Path("trends.png").exists() and Path("out/region.csv").exists()


def test_the_page_on_homogenising(archive, reader_of):
    reader = reader_of("docs/homogenising.md")
    reader.up_to("--history")
    assert Path("station.png").exists()
    change = change_in("cleaned/homogenised.zarr", archive)
    np.testing.assert_allclose(change.loc["USC00310090", [1990, 2010]], [-2, 0], atol=0.1)
    reader.finish()
    assert by_station("edited", "faults.csv")["date"].tolist() == ["1997-04-01", "1986-07-01"]
    change = change_in("edited/homogenised.zarr", archive)
    assert change.loc["USC00310090", 1990] == pytest.approx(-0.5, abs=1e-3)


def test_the_pages_on_breaks_and_on_verifying(archive, reader_of):
    reader_of("docs/finding-breaks.md").finish()
    assert significant(by_station("out", "breaks.csv"))["USC00310090"] == 1996
    assert by_station("several", "break_list.csv")["last_before"]["USC00310090"] == 1996
    documented = documented_columns("Coordinates") | documented_columns("Breaks")
    documented -= {"weekly_p", "weekly_share"}  # which yearly curves do not have
    documented -= {"n_components"}  # which only the methods on principal components give
    assert documented == set(Results("several").table("breaks.csv")) - {*STATION_DETAILS}
    change = change_in("adjusted.zarr", archive)
    np.testing.assert_allclose(change.loc["USC00310090", [1990, 2010]], [-2, 0], atol=0.1)
    assert "no damage" in reader_of("docs/reruns.md").only("dfts verify")


def test_the_page_on_clusters(archive, reader_of):
    reader_of("docs/clustering.md").finish()
    assert len(by_station("out", "clusters.csv")) == 6
    assert set(by_station("regions", "clusters.csv")["cluster"]) == {1, 2, 3}
    assert {"portmanteau_q", "white_noise_q", "stationarity_q"} <= {
        *by_station("out", "diagnostics.csv")
    }
    written = Path("out/distances.zarr/zarr.json").stat().st_mtime_ns
    assert set(dfts.cluster("archive.zarr", "out", clusters=5)["cluster"].data) == {1, 2, 3, 4, 5}
    assert Path("out/distances.zarr/zarr.json").stat().st_mtime_ns == written
    assert Path("dfts-compare/comparison.png").exists()
    pairs = by_station("pairs", "comparisons.csv").set_index("other")
    alone = dfts.compare(archive, "USC00310090", "USC00311677")["p_value"].item()
    assert pairs["p_value"]["USC00311677"] == pytest.approx(alone, rel=5e-6)
    assert set(by_station("classes", "classify.csv")["predicted"]) <= {"inland", "coast"}
    assert Path("periods/comparison.png").exists()


def test_the_page_on_dynamic_components_and_coherence(archive, reader_of):
    reader_of("docs/operators.md").finish()
    assert by_station("out", "dpca.csv")["dynamic_share"].between(0, 1).all()
    [pair] = by_station("pair", "coherence_pairs.csv").itertuples()
    assert pair.lag == 0 and pair.mean_coherence > 0.5
    assert len(by_station("regions", "clusters.csv")) == 6
    assert all(Path(name).exists() for name in ("dpca.png", "memory.png", "pair/coherence.png"))


def test_the_page_on_curves_that_are_not_weather(reader_of):
    reader = reader_of("docs/any-curves.md")
    reader.finish()
    yields = by_station("yields", "breaks.csv")
    [found] = yields.query("q_value <= 0.05").itertuples()
    assert "2020-06" < found.ci_low <= "2020-06-30" <= found.ci_high < "2020-08"
    assert yields["n_curves"].item() == len(reader.names["days"])
    assert Path("curves.png").exists() and Path("yields/spectra.zarr").exists()
    used = by_station("prices", "breaks.csv")["n_curves"]
    assert used.to_dict() == {"corn": 240, "rye": 180, "wheat": 240}
    assert dfts.compare("prices/archive.zarr", "corn", "wheat")["p_value"] < 0.05
    assert Path("corn-and-wheat/comparison.png").exists()


def test_the_table_of_the_papers_names_only_what_exists():
    rows = [row.split("|") for row in text_of("docs/papers.md").splitlines() if row[:1] == "|"]
    known = text_of("docs/reference.md") + text_of("docs/figures.md")
    for *_, commands, results, _ in rows[2:]:
        assert all(f"| `{name}` |" in known for name in re.findall(r"`(\w+)`", results)), results
        if named := re.search(r"`(\w+)", commands):
            assert {*re.findall(r"--[\w-]+", commands)} <= flags_of(COMMANDS[named[1]]), commands


def test_the_page_on_exporting(reader_of):
    reader, network = reader_of("docs/export.md"), dense_network(["A", "B"], [2001, 2002])
    network["tmin"][1, 0, 0] = 50
    network.to_netcdf("both.nc")
    for folder, name in [("out", "tmin"), ("tmin", "tmin"), ("tmax", "tmax")]:
        dfts.ingest("both.nc", f"{folder}/homogenised.zarr", variable=name, units="C")
    reader.finish()
    assert pd.read_csv("tmin.csv").loc[730].tolist() == ["B", "2001-01-01", 50, "degC"]
    exported = xr.load_dataset("stations.nc")
    assert (exported["tmin"] <= exported["tmax"]).all()


def test_the_page_on_selecting(reader_of, tmp_path):
    ids = ["USC00110338", "USC00111280", "USC00112140", "USC00310090"]
    network = dense_network(ids, range(1980, 2018))[["tmin"]]
    network["latitude"][:3], network["longitude"][:3] = 41, -88
    write_as_noaa_does(network, tmp_path)
    (tmp_path / "ghcnd-stations.txt").rename(tmp_path / "ghcn/ghcnd-stations.txt")
    reader_of("docs/selecting.md").finish()
    assert by_station("midwest", "breaks.csv")["last"].to_dict() == dict.fromkeys(ids[:3], 2014)
    assert by_station("two", "breaks.csv")["last"].to_dict() == dict.fromkeys(ids[:2], 2017)


def test_the_page_on_data_in_memory(reader_of):
    reader = reader_of("docs/in-memory.md")
    reader.finish()
    found = reader.names["found"][["last_before", "q_value"]].to_pandas()
    assert significant(found) == {"Oslo": 1994}


def test_the_page_on_the_api(archive, reader_of, monkeypatch):
    # Workers take seconds to start, and the docstring of `connect` starts real ones.
    monkeypatch.setattr(dfts, "connect", lambda workers: nullcontext())
    reader = reader_of("docs/api.md")
    assert "frequency" in reader.up_to("dfts.connect")
    assert by_station("out", "break_list.csv")["last_before"]["USC00310090"] == 1996


def test_the_page_on_figures(truth, reader_of):
    reader = reader_of("docs/figures.md")
    dfts.breaks(truth, "out")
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


def install_the_wheel(folder):
    """Into a new environment, which then borrows the dependencies from this one."""

    def run(*words):
        subprocess.run([sys.executable, "-m", *map(str, words)], cwd=ROOT, check=True)

    run("hatchling", "build", "--target=wheel", "--directory", folder)
    venv.create(folder, symlinks=True)
    offline = ["--no-index", "--no-deps", "--disable-pip-version-check", "--ignore-installed"]
    run("pip", "--python", folder / "bin/python", "install", *offline, *folder.glob("*.whl"))
    [packages] = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    lend_compiled_kernels(packages)


@pytest.fixture
def north_carolina(request):
    """The tutorial's stations, and whether they are the real ones."""
    try:
        folder = request.getfixturevalue("real_data") / "ushcn_east"
    except pytest.skip.Exception:
        return dense_network(tutorial_ids(), range(1948, 2020)), False
    each = {name: xr.load_dataset(folder / f"{name}.nc")[name] for name in ("tmin", "tmax")}
    return xr.Dataset(each).sel(station=tutorial_ids(), cycle=slice(1948, None)), True


def assert_quoted(quoted, found):
    """Each quoted cell is the one found, to the digits that it shows."""
    assert len(quoted) == len(found)
    for column in quoted:
        for shown, value in zip(quoted[column], found[column], strict=True):
            if re.fullmatch(r"-?[\d.]+", shown):
                digit = 10.0 ** -len(shown.partition(".")[2])
                assert float(shown) == pytest.approx(value, abs=0.501 * digit), column
            else:
                assert shown == value


@pytest.mark.slow("packaging")
def test_the_wheel_runs_the_tutorial_outside_the_checkout(north_carolina, tmp_path, monkeypatch):
    (network, is_real), page = north_carolina, ROOT / "docs/tutorial.md"
    python, albemarle = tmp_path / "python", "USC00310090"
    monkeypatch.delenv("PYTHONPATH", raising=False)
    install_the_wheel(python)
    write_as_noaa_does(network, tmp_path / "work")
    monkeypatch.chdir(tmp_path / "work")
    assert dfts.__version__ in subprocess.getoutput(f"{python}/bin/dfts --version")
    command = [python / "bin/python", ROOT / "tests/manual_reader.py", page]
    done = json.loads(subprocess.check_output(command))
    assert [Path(file).is_relative_to(python) for file in done["imported"]] == [True, True]

    faults = by_station("out/tmax", "faults.csv").loc[[albemarle]]
    assert faults["date"].iloc[-1][:4] in ("1996", "1997")
    assert Path("albemarle.png").read_bytes().startswith(b"\x89PNG")
    assert_clustered("out/tmax", stations=27, clusters=3)

    exported = xr.load_dataset("carolina.nc")
    assert (exported["tmin"] <= exported["tmax"]).all()
    dates = exported.indexes["time"][[0, -1]].strftime("%F")
    assert list(dates) == ["1950-01-01", "2017-12-31"]
    for year, shift in [(1990, faults["mean_shift"].iloc[-1]), (2010, 0)]:
        raw = network["tmax"].sel(station=albemarle, cycle=year).to_numpy()
        adjusted = exported["tmax"].sel(station=albemarle, time=str(year)).to_numpy()
        assert np.nanmean(adjusted - raw) == pytest.approx(shift, abs=0.05)

    assert printed_blocks(page) == done["printed"][-1:]
    tables = re.findall(r"<!-- rows of (\S+) -->\n\n(.*?)\n\n", text_of(page), re.S)
    assert len(tables) == 3
    if not is_real:
        return
    region = pd.read_csv("out/tmax/region.csv").iloc[0]
    quoted = (
        "by {trend:.1f} °C a century, with a 95% interval of {trend_low:.1f} to {trend_high:.1f}"
    )
    assert quoted.format(**region).replace("-", "−") in text_of(page)
    for file, table in tables:
        header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
        quoted, found = pd.DataFrame(rows, columns=header), pd.read_csv(file)
        assert_quoted(quoted, found[found[header[0]].astype(str).isin(quoted[header[0]])])


def flags_of(command):
    return {flag for option in command.params for flag in option.opts + option.secondary_opts}


def test_every_flag_is_documented():
    documented = set(re.findall(r"--[a-z][a-z0-9-]*", "".join(map(text_of, PAGES))))
    flags = set().union(*map(flags_of, COMMANDS.values()))
    assert {flag for flag in flags if flag.startswith("--")} - documented == set()


def test_every_command_shown_is_one_that_dfts_accepts():
    """This also covers those that need a queue or a bucket, and so are not run here."""
    text = re.sub(r"^ {4}(\$ )?", "", "\n".join(map(text_of, PAGES)), flags=re.M)
    shown = [words_of(line) for line in commands_in(text) if re.search(r" --?[a-z]", line)]
    shown = [words for words in shown if words[0] in COMMANDS]
    assert len(shown) > 25
    for name, *words in shown:
        COMMANDS[name].make_context(name, words)


def test_the_commands_page_says_which_commands_take_each_flag():
    def having(flag):
        return {name for name, each in COMMANDS.items() if flag in flags_of(each)} - {"homogenize"}

    rows = re.findall(r"^\| `(--[\w-]+)`.*? \| (.*?) \|", text_of("docs/commands.md"), re.M)
    assert rows
    for flag, where in rows:
        named = set(re.findall(r"`(\w+)`", where))
        assert having(flag) == (having("--json") - named if where[:3] == "all" else named), flag


def test_the_citation_and_the_changelog_have_this_version():
    assert yaml.safe_load(text_of("CITATION.cff"))["version"] == dfts.__version__
    assert re.search(r"^## (.+)", text_of("CHANGELOG.md"), re.M)[1] == dfts.__version__
