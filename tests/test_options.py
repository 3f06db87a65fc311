import json

import numpy as np
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import dfts
from dfts.analyses.homogenise import Homogenise
from dfts.analyses.spectra import Spectra
from dfts.cli.app import app
from dfts.curves.bases import Basis
from dfts.declare import flag
from dfts.execution.frame import Frame
from dfts.options import RunOptions, validated
from dfts.pipeline import Pipeline
from dfts.store.cycles import Cycles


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


def test_every_command_that_starts_workers_takes_a_job_queue(tmp_path):
    file = str(tmp_path / "absent.yaml")
    with pytest.raises(dfts.InputError, match=r"absent\.yaml"), dfts.connect(jobqueue=file):
        pass
    assert file in CliRunner().invoke(app, ["demo", "--jobqueue", file]).stderr
    for command in get_command(app).commands.values():
        flags = {flag for parameter in command.params for flag in parameter.opts}
        assert ("--jobqueue" in flags) == ("--scheduler" in flags)


def test_a_whole_number_from_python_is_the_same_option_as_from_the_command_line():
    from_python, parsed = (validated({"max_distance": km}, RunOptions) for km in (1000, 1000.0))
    assert json.dumps(from_python) == json.dumps(parsed) == json.dumps(validated({}, RunOptions))


def test_a_step_is_given_its_own_options_alone():
    options = validated({"homogenise": True, "min_coverage": 0.5, "lags": 7}, RunOptions)
    frame = Frame(Cycles("year", 1900, 50), Basis.named(None, 12, "year"))
    _, of_the_store, of_the_analyses = Pipeline.of_run(options).legs()
    assert Homogenise(frame, of_the_store.options).options["min_coverage"] is None
    own = Spectra(frame, of_the_analyses.options).options
    assert own["min_coverage"] == 0.5 and not {"lags", "history", "start"} & own.keys()
