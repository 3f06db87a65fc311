import io
import logging
import re
from contextlib import ExitStack

import pytest

import dfts
from dfts.cli.console import Bars
from dfts.execution import progress
from dfts.execution.progress import Listener, Passes, Progress, listening
from dfts.store.results import Results
from tests.analyses.networks import world


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.INFO, "dfts")
    return caplog


def test_a_log_gets_a_line_in_ten_seconds_and_the_last(log, monkeypatch):
    listener = Listener()
    for second in range(26):
        monkeypatch.setattr(progress.time, "monotonic", lambda now=second: now)
        listener.advance(Progress("Reading", 100 * second, 2500, "files"))
    assert log.messages == [f"Reading: {n:,} of 2,500 files" for n in (0, 1100, 2200, 2500)]


def test_passes_are_one_piece_of_work(log):
    with listening(Listener()):
        passes = Passes("Searching", 4, saved=3)
    passes.done = 3
    passes.resume(Progress("pass 4", 1, 2))
    for done in (1, 2):
        passes.advance(Progress("pass 4", done, 2))
    assert log.messages == ["Searching: resuming after 75%", "Searching: done"]


def test_a_terminal_has_a_bar_for_the_work_at_hand_and_a_line_for_what_is_done(monkeypatch):
    monkeypatch.setattr("sys.stderr", screen := io.StringIO())
    with ExitStack() as stack:
        bars = Bars(stack)
        bars.advance(Progress("Reading"))
        bars.advance(Progress("Reading", 2, 2, "files"))
        bars.advance(Progress("Clustering"))
        bars.advance(Progress("Resampling", 999, 1000))
        [bar] = bars._progress.tasks
        assert (bar.description, bar.fields["amount"]) == ("Resampling", "99%")
    assert screen.getvalue().strip() == "Reading: 2 of 2 files"


def test_a_run_never_speaks_of_its_stages(log, tmp_path, undrawn):
    world(stations=8, years=30, points=12).archive().rename(value="tavg").to_netcdf(
        tmp_path / "all.nc"
    )
    options = {"homogenise": True, "reference": "neighbours", "basis": "fourier:3", "resamples": 2}
    for changed in ({}, {"clusters": 2}):
        dfts.run(tmp_path / "all.nc", tmp_path / "out", **options, **changed)
    said = "\n".join(log.messages)
    for progress_of_a_step in ("stations: 8 of 8 stations", ": done", ": already done"):
        assert progress_of_a_step in said
    assert "cluster_summary.csv (clusters unset → 2" in said
    assert not re.search("partition|[0-9a-f]{16}", said)
    named = {line.partition(":")[0].lower() for line in log.messages}
    assert named.isdisjoint(Results(tmp_path / "out").stages)
