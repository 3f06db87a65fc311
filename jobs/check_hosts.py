"""Run `dfts run --homogenise` on separate hosts, cut their links, and check the results.

The hosts are network namespaces, so this needs Linux, root, iproute2 and nftables.

python jobs/check_hosts.py                           # everything
python jobs/check_hosts.py stale_tasks --storage s3 --quick
"""

import argparse
import shutil
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import mkdtemp

from hosts import cases
from hosts.cluster import STORAGES, TCP_TIMEOUT, cluster_on
from hosts.network import Failed, why_impossible
from hosts.trial import FILES, Trial, write_reference

from dfts.execution.signals import Stopped, stoppable

CASES = {
    case.__name__: case
    for case in (
        cases.calm,
        cases.late_worker,
        cases.lost_worker,
        cases.returning_worker,
        cases.lost_client,
        cases.lost_storage,
        cases.other_version,
        cases.no_input,
        cases.no_store,
        cases.no_output,
        cases.stale_tasks,
        cases.stale_tasks_without_storage,
    )
}
_ONLY_ON_S3 = ("lost_storage", "stale_tasks_without_storage")
_QUICK = {TCP_TIMEOUT: "11s", "AWS_MAX_ATTEMPTS": "1"}  # Dask accepts no shorter time-out


def check(storage: str, names: Sequence[str], work: Path, quick: bool) -> None:
    """Run the named cases on one cluster with this kind of storage, and print how each went."""
    with cluster_on(storage, work / storage, _QUICK if quick else {}) as cluster:
        cluster.upload(work / FILES)
        for name in names:
            if cluster.storage or name not in _ONLY_ON_S3:
                print(f"{storage}, {name}: ", end="", flush=True)
                started = time.monotonic()
                messages = CASES[name](Trial(cluster, name, work))
                print(f"passed in {time.monotonic() - started:.0f} s", flush=True)
                for line in messages.splitlines():
                    if "warning:" in line or "waiting" in line or line.startswith("dfts:"):
                        print(f"    {line}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--storage", choices=STORAGES, help="by default each in turn")
    parser.add_argument("--quick", action="store_true", help="shorten Dask's and S3's time-outs")
    parser.add_argument("--work", type=Path, help="a new folder, which keeps the hosts' logs")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}; choose from {', '.join(CASES)}")
    if arguments.work and arguments.work.exists():
        parser.error(f"{arguments.work} exists; --work needs a new folder")
    if reason := why_impossible():
        raise SystemExit(reason)

    work = (arguments.work or Path(mkdtemp(prefix="dfts-hosts-"))).resolve()
    try:
        with stoppable():
            write_reference(work)
            for storage in [arguments.storage] if arguments.storage else STORAGES:
                check(storage, arguments.cases or list(CASES), work, arguments.quick)
    except Failed as failure:
        raise SystemExit(f"failed: {failure}") from None
    except Stopped as stop:
        raise SystemExit(stop.status) from None
    finally:
        if arguments.work is None:
            shutil.rmtree(work)


if __name__ == "__main__":
    main()
