import compileall
import os
import shutil
import tempfile
from pathlib import Path

import pytest

import dfts
from dfts.execution.dask.fork_server import WORKER_ENVIRONMENT

IN_MEMORY = Path("/dev/shm")
# These are long, and would leave one of two workers idle at the end. The first also compiles the
# kernels that the later files share.
FIRST = ("tests/analyses/test_homogenise.py", "tests/test_manual.py", "tests/test_architecture.py")
ROOM = 4 * 2**30  # the tests leave about 1 GiB


def pytest_configure(config):
    if hasattr(config, "workerinput"):  # it inherits all this
        return
    # Under PYTHONDONTWRITEBYTECODE, every process that a test starts would compile dfts anew.
    compileall.compile_dir(Path(dfts.__file__).parent, quiet=2)
    # As in dfts's own workers, freed arrays are used again and not faulted in afresh.
    os.environ.update({k: v for k, v in WORKER_ENVIRONMENT.items() if k.startswith("MALLOC_")})
    if "TMPDIR" not in os.environ and can_work_in_memory():
        folder = tempfile.TemporaryDirectory(dir=IN_MEMORY, ignore_cleanup_errors=True)
        os.environ["TMPDIR"] = tempfile.tempdir = folder.name
        config.add_cleanup(folder.cleanup)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.nodeid.startswith(FIRST))


def can_work_in_memory():
    """Replacing and deleting files waits for a disk. Some tests run scripts that they write."""
    return (
        os.access(IN_MEMORY, os.W_OK)
        and shutil.disk_usage(IN_MEMORY).free > ROOM
        and not os.statvfs(IN_MEMORY).f_flag & os.ST_NOEXEC
    )


@pytest.fixture(autouse=True)
def docstring_examples_run_in_an_empty_folder(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
        doctest_namespace["dfts"] = dfts
