"""The cluster that dfts starts itself: where it listens, and how it ends."""

import os
import signal
import sys
from pathlib import Path

import pandas as pd
import pytest

from dfts.execution.partitions import KILLS_ITS_WORKER
from dfts.store.results import Results
from tests.faults.archive import OPTIONS, assert_untouched, markers
from tests.faults.processes import PATIENCE, is_alive, wait_until

pytestmark = pytest.mark.slow("processes")


@pytest.fixture
def breaks(site, expected):
    options = ["-o", "out", "--basis", OPTIONS["basis"], "--chunk-stations", 4]
    return lambda *more, **variables: site.dfts(
        "breaks", expected / "archive.zarr", *options, *more, **variables
    )


def test_it_listens_on_loopback_alone_and_ends_with_its_client(site, breaks):
    with site.trap("hold", "/done/") as sprung:
        client = breaks("--workers", 2)
        wait_until(sprung, unless_ended=client)
        addresses, family = client.listening(), client.family()
        client.kill()
        wait_until(lambda: not any(map(is_alive, family)))
    assert len(addresses) >= 6  # the scheduler and both workers, each with an HTTP port
    assert {address.ip for address in addresses} == {"127.0.0.1"}


def test_signals_stop_it_cleanly_and_it_carries_on(site, breaks, expected):
    finished = {}
    for stage, number, send in [
        ("coordinates", signal.SIGINT, os.killpg),  # a terminal signals the whole group
        ("breaks", signal.SIGTERM, os.kill),
    ]:
        with site.trap("hold", f"work/{stage}/.*/done/", spare=2) as sprung:
            client = breaks("--workers", 1)
            wait_until(sprung, unless_ended=client)
            family = client.family()
            send(client.pid, number)
            last_line = client.ends(128 + number).splitlines()[-1]
        assert last_line.startswith("dfts: interrupted; finished work is kept")
        wait_until(lambda family=family: not any(map(is_alive, family)))
        finished |= markers(site.folder / "out")

    # Each run finished two blocks, but for the last one's rows, which are saved after its breaks.
    assert "stations: resuming after 12 of 24 stations" in breaks("--workers", 1).ends()
    assert_untouched(finished)
    tables = (Results(out).table("breaks.csv") for out in (site.folder / "out", expected))
    pd.testing.assert_frame_equal(*tables, rtol=1e-6)


# The client, a resource tracker and the fork server; then the first worker too.
@pytest.mark.parametrize("processes_up", [3, 4])
def test_ctrl_c_while_the_workers_start(processes_up, site, expected):
    # In a new Python, so that the signal may come among the imports.
    launch = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from dfts.cli import main; main()"
    )
    words = ["breaks", expected / "archive.zarr", "-o", "out", "--workers", 1]
    client = site.start(sys.executable, "-c", launch, *words)

    def has_spawned():
        return len(client.family()) >= processes_up

    wait_until(has_spawned, unless_ended=client)
    family = client.family()
    os.killpg(client.pid, signal.SIGINT)
    assert client.ends(130).splitlines()[-1].startswith("dfts: interrupted")
    wait_until(lambda: not any(map(is_alive, family)))


def test_a_station_that_kills_its_worker_is_set_aside(site, breaks, expected):
    whole = Results(expected).table("breaks.csv").set_index("station")
    culprit = whole.index[9]
    preload = str([str(Path(__file__).with_name("poison.py"))])
    output = breaks(
        *["--workers", 1, "--wait", PATIENCE],
        TEST_POISON=culprit,
        DASK_DISTRIBUTED__WORKER__PRELOAD=preload,
        DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT="1ms",  # which dfts must not heed
    ).ends()

    table = Results(site.folder / "out").table("breaks.csv").set_index("station")
    assert culprit in output
    assert table.loc[table["status"] != "ok", "status"].to_dict() == {culprit: KILLS_ITS_WORKER}
    columns = ["statistic", "p_value", "last_before"]
    pd.testing.assert_frame_equal(
        table.drop(culprit)[columns], whole.drop(culprit)[columns], rtol=1e-6, check_dtype=False
    )
