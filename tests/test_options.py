import numpy as np
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import dfts
from dfts.cli.app import app
from dfts.declare import flag
from dfts.options import RunOptions, validated


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("method", "cusum"),
        ("confidence", 1.0),
        ("neighbours", 2),
        ("bandwidth", "wide"),
        ("window", "parzen"),
        ("smoothing", -1.0),
        ("basis", "haar"),
        ("units", "R"),
        ("timezone", "Mars/Olympus"),
        ("step", "7h"),
    ],
)
def test_both_doors_refuse_a_bad_value_in_the_same_words(name, value, tmp_path):
    with pytest.raises(dfts.InputError, match=flag(name)) as refusal:
        dfts.run("files", tmp_path / "out", **{name: value})
    typed = CliRunner().invoke(app, ["run", "files", f"{flag(name)}={value}", "-o", "out"])
    assert typed.exit_code == 2
    assert typed.stderr.partition(";")[2] == f"{str(refusal.value).partition(';')[2]}\n"


def test_a_value_is_the_same_however_it_was_given():
    typed = {"units": "°c", "smoothing": "0.5", "missing": ["-99"], "layout": "WIDE", "seed": 1}
    coded = {"units": "C", "smoothing": 0.5, "missing": -99, "layout": "wide", "seed": np.int8(1)}
    assert validated(typed, RunOptions) == validated(coded, RunOptions)
    assert type(validated(coded, RunOptions)["seed"]) is int


def test_an_option_of_another_function_is_refused():
    with pytest.raises(TypeError, match="'clusters'"):
        dfts.breaks("a.zarr", clusters=2)


@pytest.mark.parametrize("spelling", ["jobqueue", "cluster"])
def test_a_job_queue_has_two_spellings(spelling, tmp_path):
    file = str(tmp_path / "absent.yaml")
    with pytest.raises(dfts.InputError, match=r"absent\.yaml"), dfts.connect(**{spelling: file}):
        pass
    assert file in CliRunner().invoke(app, ["demo", f"--{spelling}", file]).stderr
    for command in get_command(app).commands.values():
        flags = {flag for parameter in command.params for flag in parameter.opts}
        assert (f"--{spelling}" in flags) == ("--scheduler" in flags)
