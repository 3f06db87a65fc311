import asyncio
import logging
import threading
from types import SimpleNamespace

import dask
import pytest

from dfts.errors import DftsError
from dfts.execution.dask import tasks


def worker(host, last_seen, executing=1):
    metrics = {"task_counts": {"executing": executing}}
    return {"id": host, "host": host, "last_seen": last_seen, "metrics": metrics}


@pytest.mark.parametrize(
    ("workers_at", "seconds", "said"),
    [
        (lambda now: [worker("a", now), worker("b", 0)], 14, []),
        (lambda now: [worker("a", now), worker("b", 0)], 99, ["silent worker on b"]),
        (lambda now: [worker("a", now), worker("b", now, 0)], 59, []),
        (lambda now: [worker("a", now), worker("b", now, 0)], 99, ["tasks on a"]),
        (lambda now: [], 99, ["for workers"]),
    ],
)
def test_a_long_wait_is_explained_once(monkeypatch, caplog, workers_at, seconds, said):
    caplog.set_level(logging.INFO, "dfts")
    now = 0
    monkeypatch.setattr(tasks, "time", SimpleNamespace(monotonic=lambda: now))
    wait = tasks._WaitNotes()
    for now in range(seconds + 1):
        wait.explain(workers_at(now))
    for message, words in zip(caplog.messages, said, strict=True):
        assert words in message


@pytest.mark.parametrize(("status", "said"), [("running", 1), ("connecting", 0)])
def test_a_silent_scheduler_is_announced_and_a_lost_one_given_up_at_once(
    monkeypatch, caplog, status, said
):
    async def never_answer(n_workers):
        client.status = status
        asked.set()
        await asyncio.Event().wait()

    def monotonic():
        if (now := next(clock)) > 0:
            asked.wait()
        return now

    caplog.set_level(logging.INFO, "dfts")
    asked, clock, loop = threading.Event(), iter(range(0, 121, 10)), asyncio.new_event_loop()
    monkeypatch.setattr(tasks, "time", SimpleNamespace(monotonic=monotonic))
    monkeypatch.setattr(tasks, "_POLL_SECONDS", 0)
    client = SimpleNamespace(
        status="running",
        scheduler=SimpleNamespace(identity=never_answer),
        loop=SimpleNamespace(asyncio_loop=loop),
    )
    threading.Thread(target=loop.run_forever, daemon=True).start()
    with dask.config.set({"dfts.wait": 120}), pytest.raises(DftsError, match="was lost"):
        tasks.workers_of(client)
    loop.call_soon_threadsafe(loop.call_soon, loop.stop)
    assert len(caplog.messages) == said
    assert all("120 s" in message and "scheduler" in message for message in caplog.messages)
