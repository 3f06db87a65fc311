"""A new store with the chosen breaks removed, each station aligned to its latest segment."""

import os
from collections.abc import Mapping
from typing import Annotated, Any

from dfts.declare import Option
from dfts.ingest.options import SelectionOptions


def _alone(file: Any, options: Mapping[str, Any]) -> str | None:
    if file is None:
        return None
    if options["max_q"] is not None or options["max_p"] is not None or options["steps_only"]:
        raise ValueError("it names the breaks itself; leave out --max-q, --max-p and --steps-only")
    return os.fspath(file)


class AdjustOptions(SelectionOptions, total=False):
    max_q: Annotated[
        float | None,
        Option(None, "Adjust stations whose q-value is at most this; by default 0.05.", 0, 1),
    ]
    max_p: Annotated[
        float | None, Option(None, "Remove only breaks whose p-value is at most this.", 0, 1)
    ]
    steps_only: Annotated[bool, Option(False, "Leave the breaks that a smooth trend can explain.")]
    break_list: Annotated[
        str | os.PathLike[str] | None,
        Option(None, "Remove exactly the breaks in this copy of break_list.csv.", validate=_alone),
    ]
