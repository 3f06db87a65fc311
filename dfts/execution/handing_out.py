"""Work on a large network's results that only reads, and so needs no markers to resume from."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import TypeVar

from dfts.errors import RESUME_ADVICE, DftsError
from dfts.execution.dask import tasks

T = TypeVar("T")

_CALLS_PER_THREAD = 4  # that are handed out at once, which bounds the client's memory


def handed_out(name: str, calls: Iterable[Callable[[], T]]) -> Iterator[T]:
    """Have the workers make the calls, and yield the results in order.

    The client makes a single call itself, which is quicker than sending it.
    """
    calls = iter(calls)
    if len(first := list(islice(calls, 2))) < 2:
        yield from (call() for call in first)
        return
    calls, at_once = chain(first, calls), _CALLS_PER_THREAD * tasks.capacity().threads
    while some := list(islice(calls, at_once)):
        yield from map(_unless_dead, tasks.in_order(name, some, at_once))


def on_a_worker(name: str, call: Callable[[], T]) -> T:
    """Have a worker make one call that needs much memory, and return its result."""
    [(_, result)] = tasks.completed(name, [call])
    return _unless_dead(result)


def _unless_dead(result: T) -> T:
    if isinstance(result, tasks.WorkerDied):
        raise DftsError(f"workers keep dying; give them more memory; {RESUME_ADVICE}")
    return result
