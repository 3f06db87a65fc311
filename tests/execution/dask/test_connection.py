import json
import socket

import pytest

from dfts.errors import DftsError, InputError
from dfts.execution.dask.connection import connected, planned_capacity
from dfts.execution.dask.scheduler import dashboard_address
from tests.default_options import connection_options


@pytest.fixture
def deaf_address():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{reserved.getsockname()[1]}"


def connect(**options):
    with connected(connection_options(wait=1, **options)):
        pass


def test_an_unreachable_scheduler_is_an_error_after_the_stated_time(deaf_address, tmp_path):
    file = tmp_path / "scheduler.json"
    with pytest.raises(DftsError, match=r"has not appeared .* in 1 s"):
        connect(scheduler=str(file))
    file.write_text(json.dumps({"address": deaf_address}))
    for scheduler in (deaf_address, str(file)):
        with pytest.raises(DftsError, match=f"no scheduler .*{deaf_address} in 1 s"):
            connect(scheduler=scheduler)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheduler": "a.json", "jobqueue": "b.yaml"}, "give only one"),
        ({"scheduler": "8786"}, "needs a host"),
        ({"scheduler": "http://127.0.0.1:8787"}, "needs to be like"),
        ({"scheduler": "tcp://127.0.0.1"}, "needs to be like"),
        ({"jobqueue": "absent.yaml"}, "cannot be read"),
        ({"memory_limit": "plenty"}, "such as 2GB"),
        ({"memory_limit": "4"}, "such as 2GB"),
        ({"dashboard": "yes"}, "needs an address"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        connect(**options)


def test_the_dashboard_leaves_loopback_only_when_a_host_is_named():
    wanted = [None, "8787", ":8787", "example.org:80"]
    served = ["127.0.0.1:0", "127.0.0.1:8787", "127.0.0.1:8787", "example.org:80"]
    assert [dashboard_address(each) for each in wanted] == served


def test_the_planned_capacity_follows_the_options():
    capacity = planned_capacity(connection_options(workers=3, memory_limit="600MB"))
    assert (capacity.threads, capacity.task_bytes) == (3, 100_000_000)
