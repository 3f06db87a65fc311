import logging
from types import SimpleNamespace

import pytest

from dfts.execution.dask import silence


def worker(host, last_seen, executing=1):
    metrics = {"task_counts": {"executing": executing}}
    return {"id": host, "host": host, "last_seen": last_seen, "metrics": metrics}


@pytest.mark.parametrize(
    ("workers_at", "seconds", "said"),
    [
        (lambda now: [worker("a", now), worker("b", 0)], 14, []),
        (lambda now: [worker("a", now), worker("b", 0)], 99, ["a silent worker on b;"]),
        (lambda now: [worker("a", now), worker("b", now, 0)], 59, []),
        (lambda now: [worker("a", now), worker("b", now, 0)], 99, ["tasks on a"]),
        (lambda now: [], 99, ["workers"]),
    ],
)
def test_a_long_wait_is_explained_once(monkeypatch, caplog, workers_at, seconds, said):
    caplog.set_level(logging.INFO, "dfts")
    now = 0
    monkeypatch.setattr(silence, "time", SimpleNamespace(monotonic=lambda: now))
    wait = silence.Silence()
    for now in range(seconds + 1):
        wait.explain(workers_at(now))
    for message, start in zip(caplog.messages, said, strict=True):
        assert message.startswith(f"waiting for {start}")
