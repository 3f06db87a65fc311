"""Compiled functions give the right result whatever state their cache is in."""

import errno
import runpy
import shutil

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = """
from dfts.stats.compiled import compiled

@compiled
def scaled(x):
    return {factor} * x
"""


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """Return a function that defines the kernel afresh, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (source := tmp_path / "kernel.py").write_text(SOURCE.format(factor=2))
    return lambda: runpy.run_path(str(source), run_name="builtins")["scaled"]


def cut_short(content):
    return content[: len(content) // 2]


def with_a_hole(content):
    return content[:500] + bytes(500) + content[1000:]


def fill_disk(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(
    ("files", "damage"), [("*.nbi", cut_short), ("*.nbc", cut_short), ("*.nbc", with_a_hole)]
)
def test_a_damaged_cache_is_not_used_and_is_mended(kernel, tmp_path, files, damage):
    kernel()(1)
    [file] = tmp_path.rglob(files)
    file.write_bytes(damage(file.read_bytes()))
    for is_cached in (False, True):
        scaled = kernel()
        assert (scaled(3), bool(scaled.stats.cache_hits)) == (6, is_cached)


def test_a_cache_that_cannot_be_written_is_done_without(kernel, tmp_path):
    scaled = kernel()
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert scaled(3) == 6


def test_a_full_disk_does_not_bring_back_the_code_of_an_earlier_source(
    kernel, tmp_path, monkeypatch
):
    kernel()(1)
    (tmp_path / "kernel.py").write_text(SOURCE.format(factor=10))
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", fill_disk)
    assert [kernel()(3), kernel()(3)] == [30, 30]
