from tests.faults.conftest import expected, files, site  # noqa: F401
