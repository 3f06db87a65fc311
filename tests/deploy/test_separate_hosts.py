"""jobs/check_hosts.py, whose hosts are network namespaces. It has more cases than run here."""

import sys

import psutil
import pytest
from hosts.network import DISK, Failed, switched_network, why_impossible

from tests.faults.processes import ROOT, is_alive, wait_until


@pytest.fixture(autouse=True)
def possible():
    if reason := why_impossible():
        pytest.skip(reason)


def test_a_run_outlives_a_worker_that_is_cut_off(site):
    words = ["lost_worker", "--storage", "folder", "--quick"]
    assert "lost_worker: passed" in site.python(ROOT / "jobs/check_hosts.py", *words).ends()


def test_hosts_share_no_folder_and_have_no_way_out(tmp_path):
    with switched_network(tmp_path / "hosts") as network:
        one, other = network.add("one"), network.add("other")
        for folder in (DISK, "/dev/shm"):
            one.run("touch", f"{folder}/file")
            other.run("test", "!", "-e", f"{folder}/file")
        for folder in ("/tmp", ROOT):
            with pytest.raises(Failed):
                one.run("test", "-w", folder)
        assert not one.run("ip", "route", "show", "default")


def test_hosts_end_with_the_process_that_made_them_even_if_it_is_killed(site, tmp_path):
    program = f"""
import pathlib, sys, time
sys.path.append({str(ROOT / "jobs")!r})
from hosts.network import switched_network
with switched_network(pathlib.Path("hosts")) as network:
    network.add("one").start("sh", "-c", "touch started; exec sleep 600")
    time.sleep(600)"""
    maker = site.start(sys.executable, "-c", program)
    wait_until((tmp_path / "hosts/one/started").exists, unless_ended=maker)
    family = psutil.Process(maker.pid).children(recursive=True)
    maker.kill()
    assert family
    wait_until(lambda: not any(map(is_alive, family)))
