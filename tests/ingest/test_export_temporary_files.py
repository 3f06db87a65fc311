"""An export removes the temporary files of killed exports, and no others."""

import subprocess
import sys

import dask
import pytest

import dfts
from dfts.ingest.export.target import temporary_file_in
from tests.ingest.records import as_array, weather

WRITER = """
import pathlib, sys
from dfts.ingest.export.target import temporary_file_in

with temporary_file_in(pathlib.Path(sys.argv[1])) as file:
    file.write_text("half")
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow("processes")
@pytest.mark.parametrize("root", ["", "memory://"])
def test_a_temporary_file_is_removed_once_its_writer_is_dead(tmp_path, root):
    def hidden_after_an_export():
        with dask.config.set({"temporary-directory": str(tmp_path)}):
            values = as_array(weather("2000", "2000-01-20"))
            dfts.export(values, f"{root}{tmp_path}/out.csv", overwrite=True)
        return [file.read_text() for file in tmp_path.glob(".*")]

    command = [sys.executable, "-c", WRITER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert "half" in hidden_after_an_export()
        writer.kill()
    assert hidden_after_an_export() == []


def test_the_temporary_file_of_another_thread_and_a_linked_file_are_left_alone(tmp_path):
    (mine := tmp_path / "mine.txt").write_text("mine")
    (tmp_path / ".dfts-export-link.lock").symlink_to(mine)
    with temporary_file_in(tmp_path) as first, temporary_file_in(tmp_path):
        assert first.exists()
    assert mine.read_text() == "mine"
