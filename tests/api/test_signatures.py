"""The public functions can be completed and explained by an editor."""

import inspect
import subprocess
import sys
from pkgutil import resolve_name
from typing import Unpack, get_origin

import pytest

import dfts
from dfts.options import RunOptions, declared, run_groups

PUBLIC = [f"{module.__name__}:{name}" for module in (dfts, dfts.stats) for name in module.__all__]
FUNCTIONS = [name for name in PUBLIC if inspect.isfunction(resolve_name(name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_editor_can_complete_and_explain_it(name):
    function = resolve_name(name)
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.annotation is not parameter.empty
        assert parameter.kind != parameter.VAR_KEYWORD or get_origin(parameter.annotation) is Unpack
    assert all(part in inspect.getdoc(function) for part in ("Parameters\n---", "\n>>> "))


def test_an_editor_sees_all_the_options_of_a_run():
    assert declared(*run_groups()).items() <= declared(RunOptions).items()


@pytest.mark.parametrize("first", ["import dfts", "import dfts.ingest.run"])
def test_ingest_is_the_function_although_a_folder_has_its_name(first):
    code = f"{first}; import dfts.job; from dfts import ingest; print(ingest.__name__, dfts.ingest)"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.startswith("ingest <function ingest")
