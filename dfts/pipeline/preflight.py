"""Checks on the workers before work starts."""

from collections.abc import Sequence

from dfts.errors import DftsError
from dfts.pipeline.engine import current_client
from dfts.store.location import Location


def require_reachable(places: Sequence[Location]) -> None:
    client = current_client()
    for worker, unseen in (client.run(_unseen, places) if client else {}).items():
        if unseen:
            raise DftsError(
                f"the worker {worker} cannot reach {unseen[0]}; "
                "use a file system that all the workers share, or an object store"
            )


def _unseen(places: Sequence[Location]) -> list[Location]:
    return [place for place in places if not place.exists()]
