import pytest

from dfts.execution.dask import tasks


class Death(Exception):
    """Raised by a task in place of killing its worker."""


@pytest.fixture
def mortal_workers(monkeypatch):
    def completed(name, calls):
        for position, call in enumerate(calls):
            try:
                yield position, call()
            except Death:
                yield position, tasks.WorkerDied()

    monkeypatch.setattr(tasks, "completed", completed)
