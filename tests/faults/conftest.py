import pytest

from tests.faults.archive import undisturbed
from tests.faults.processes import Site


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    return undisturbed(tmp_path_factory)[0]


@pytest.fixture(scope="session")
def expected(tmp_path_factory):
    return undisturbed(tmp_path_factory)[1]


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as site:
        yield site
