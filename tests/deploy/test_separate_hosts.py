"""One case of jobs/check_hosts.py, whose hosts are network namespaces."""

import pytest
from hosts.network import why_impossible

from tests.faults.processes import ROOT


@pytest.mark.slow("hosts")
def test_a_run_outlives_a_worker_that_is_cut_off(site):
    if reason := why_impossible():
        pytest.skip(reason)
    words = ["lost_worker", "--storage", "folder", "--quick"]
    assert "lost_worker: passed" in site.python(ROOT / "jobs/check_hosts.py", *words).ends()
