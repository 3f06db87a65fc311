import math
import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from dfts.store import disk

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """In this process alone. The test of flushing looks at the calls, which are still made."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        patch.delattr(os, "posix_fadvise", raising=False)
        patch.setattr(disk, "_FLUSHED_IN_TURN", math.inf)  # with no wait, threads only cost
        yield


@pytest.fixture(scope="session", autouse=True)
def no_proxy_for_loopback():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of real station files, which is not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("DFTS_TEST_DATA", default)).resolve()
    if not folder.is_dir():
        pytest.skip("the real station files are absent: set DFTS_TEST_DATA to their folder")
    return folder


@pytest.fixture
def undrawn(monkeypatch):
    """Stand-ins for the dendrogram and the report, which take longer than a small run's numbers."""
    from dfts.report.figures import dendrogram
    from dfts.report.page import html

    def write_dendrogram(results):
        shown = [(results.folder / name).content() for name in ("tree.nwk", "clusters.csv")]
        for name in ("dendrogram.png", "dendrogram.svg"):
            (results.folder / name).write(b"".join(shown))

    def write_report(results, *_):
        (results.folder / "report.html").write(b"<p>")

    monkeypatch.setattr(dendrogram, "write_dendrogram", write_dendrogram)
    monkeypatch.setattr(html, "write_report", write_report)
