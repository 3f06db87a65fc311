"""The benchmark of a run on separate hosts and S3: its traffic, and the cost of latency.

The counts are taken at two sizes, so that the cost of one more station stands apart from the rest.
"""

import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass

from hosts.cluster import OUTPUT, S3_PORT, SCHEDULER, Cluster, cluster_on
from hosts.network import why_impossible

from benchmarks.harness import WORKERS, Bench, Row, run_dfts
from benchmarks.homogenisation import YEARS, faulty_store

DELAY_MILLISECONDS = 20
_WARM_UP = f"""from distributed import Client
with Client("{SCHEDULER}") as client:
    client.run(exec, "import dfts.job")"""
_TASKS_SO_FAR = f"""from distributed import Client
with Client("{SCHEDULER}") as client:
    print(client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks))"""
_ROUND_TRIP = f"""import socket, statistics, timeit
connect = lambda: socket.create_connection(("storage", {S3_PORT}), 5).close()
print(1000 * statistics.median(timeit.repeat(connect, number=1, repeat=21)))"""


@dataclass(frozen=True)
class Cost:
    """What one run took. `counts` has its traffic and its requests to the storage."""

    seconds: float
    tasks: int
    scheduler_seconds: float  # its CPU time, including that for the workers' heartbeats
    counts: dict[str, float]


def hosts(bench: Bench) -> Iterator[Row]:
    """Measure a run at two sizes, and the larger again with a delay on the way to the storage."""
    if reason := why_impossible(with_delay=True):
        yield Row("a run on separate hosts", f"not measured: {reason}")
        return
    run_dfts("homogenise", faulty_store(bench, 8), "-o", bench.fresh())  # compiles the kernels
    few = bench.count(100)
    many = 4 * few
    with cluster_on("s3", bench.fresh("hosts"), {}) as cluster:
        for _ in range(WORKERS):
            cluster.add_worker()
        stores = [cluster.upload(faulty_store(bench, n)) for n in (few, many)]
        cluster.wait_for_workers()
        cluster.start(cluster.client, sys.executable, "-c", _WARM_UP).ends()
        near_trip = _ask(cluster, _ROUND_TRIP)
        near = [_cost(cluster, store, f"near{n}") for n, store in enumerate(stores)]
        cluster.network.delay(cluster.storage or cluster.head, DELAY_MILLISECONDS)
        far_trip = _ask(cluster, _ROUND_TRIP)
        far = _cost(cluster, stores[1], "far")

    def growth(work: str, small: float, large: float) -> Row:
        each = f"{(large - small) / (many - few):,.3f} more for each station"
        return Row(f"– {work}", f"{small:,.0f} and {large:,.0f}", each)

    work = f"`dfts run --homogenise` on {few:,} and {many:,} stations × {YEARS} years, on S3"
    yield Row(work, f"{WORKERS} workers, each on its own host")
    for name in near[0].counts:
        yield growth(name, *(cost.counts[name] for cost in near))
    yield growth("tasks", *(cost.tasks for cost in near))
    yield Row("– tasks a second", " and ".join(f"{c.tasks / c.seconds:.1f}" for c in near))
    per_task = (f"{1000 * cost.scheduler_seconds / cost.tasks:.1f}" for cost in near)
    yield Row("– the scheduler's CPU for a task, ms", " and ".join(per_task))
    yield growth("seconds", *(cost.seconds for cost in near))
    yield Row(
        f"– {many:,} stations, with {far_trip:.0f} ms to the storage and back",
        f"{far.seconds:.0f} s",
        f"{near[1].seconds:.0f} s with {near_trip:.1f} ms",
        far.seconds / near[1].seconds,
    )


def _cost(cluster: Cluster, store: str, name: str) -> Cost:
    """Run `dfts run --homogenise` on the cluster, and return what it took."""
    words = ["run", store, "--homogenise", "-o", cluster.place(f"{OUTPUT}/{name}")]
    tasks, before = _ask(cluster, _TASKS_SO_FAR), _counts(cluster)
    cpu, started = cluster.scheduler.cpu_seconds, time.perf_counter()
    cluster.dfts(*words, "--scheduler", SCHEDULER).ends()
    seconds, cpu = time.perf_counter() - started, cluster.scheduler.cpu_seconds - cpu
    counts = {what: count - before[what] for what, count in _counts(cluster).items()}
    return Cost(seconds, round(_ask(cluster, _TASKS_SO_FAR) - tasks), cpu, counts)


def _counts(cluster: Cluster) -> dict[str, float]:
    """Return the traffic and the number of requests since the hosts started."""
    assert cluster.storage
    to_storage, from_storage = cluster.storage.traffic()
    to_scheduler, from_scheduler = cluster.head.traffic()
    to_client, from_client = cluster.client.traffic()
    requests = cluster.server.output
    return {
        "kB from the storage": from_storage / 1000,
        "kB to the storage": to_storage / 1000,
        "kB from the scheduler": from_scheduler / 1000,
        "kB to the scheduler": to_scheduler / 1000,
        "of all these, kB to and from the client": (to_client + from_client) / 1000,
        "requests to the storage": requests.count("\n"),
        "of these, the client's": requests.count(f"\n{cluster.client.address} "),
    }


def _ask(cluster: Cluster, program: str) -> float:
    """Run a Python program on the client's host, and return the last number that it prints."""
    return float(cluster.start(cluster.client, sys.executable, "-c", program).ends().split()[-1])
