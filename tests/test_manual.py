"""The manual's commands and examples run, on local files, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from dfts.cli.app import app
from dfts.options import SimulateOptions
from dfts.simulate.archives import SyntheticArchive
from dfts.simulate.ghcn import as_dly
from tests.cli.conftest import dfts_command, scheduler  # noqa: F401

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def stand_ins_for_noaas_files():
    ids = sorted(set(re.findall(r"USC\d{8}", (ROOT / "docs/tutorial.md").read_text("utf-8"))))
    model = SyntheticArchive(SimulateOptions(missing=0.02))
    Path("ghcn").mkdir()
    listed = []
    for number, id in enumerate(ids):
        station = model.station(number)
        curves = model.values(station, model.coordinates(station))
        Path(f"ghcn/{id}.dly").write_bytes(as_dly(id, model.first_cycle, curves))
        listed.append(f"{id} {station.latitude:8.4f} {station.longitude:9.4f}  100.0 XX SITE\n")
    Path("ghcnd-stations.txt").write_text("".join(listed))


@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md"])
def test_the_commands_run_in_order(name, dfts_command):  # noqa: F811
    stand_ins_for_noaas_files()
    for language, code in blocks(ROOT / name):
        if language == "python":
            exec(code, {})
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in code.splitlines()):
                if words[0] == "dfts":
                    dfts_command(*words[1:])
    assert Path("out/dendrogram.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/methods/[a-z]*.md")), ids=lambda p: p.stem)
def test_each_methods_page_has_an_example_that_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = [code for language, code in blocks(page) if language == "python"]
    assert examples
    for code in examples:
        exec(code, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_flag_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    commands = get_command(app).commands.values()
    flags = {flag for command in commands for option in command.params for flag in option.opts}
    assert {flag for flag in flags if flag.startswith("--") and flag not in manual} == set()
