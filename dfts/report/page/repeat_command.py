"""The command that gives a folder's results again."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from dfts.declare import flag
from dfts.store.backends.urls import public
from dfts.store.results import Results

# The signatures' `lags` are not the option of that name, which belongs to the diagnostics.
_NOT_OPTIONS = {("signatures", "lags")}


def stage_options(results: Results, defaults: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The options of each current stage, but for comparisons, which are no part of a run."""
    chosen = {
        name: {
            option: value
            for option, value in stage["options"].items()
            if option in defaults and (name, option) not in _NOT_OPTIONS
        }
        for name, stage in results.stages.items()
        if stage["finished"] and stage["current"] and not name.startswith("compar")
    }
    return {name: options for name, options in chosen.items() if options}


def repeat_command(results: Results, defaults: Mapping[str, Any]) -> str:
    """The record has the last command's options, but earlier commands may have made some stages."""
    record, stages = results.record, stage_options(results, defaults)
    if "store" not in record:
        return ""
    options = dict(record.get("options", {}))
    several_removals = sum("remove" in own for own in stages.values()) > 1
    for own in stages.values():
        if not (several_removals and "remove" in own):
            options |= own
    words = [
        *map(public, record["sources"] or [record["store"]]),
        *_flags(record.get("reading", {}), {"keep_flagged": False, "keep_codes": False}),
        *_flags(options, defaults),
    ]
    return shlex.join(["dfts", "run", *words, "-o", "repeated"])


def _flags(options: Mapping[str, Any], defaults: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if value is None or value == defaults.get(name):
            continue
        if isinstance(value, bool):
            yield flag(name) if value else {"day_first": "--month-first"}[name]
        elif name == "bbox":  # in one word, since it may begin with a minus sign
            yield f"{flag(name)}={','.join(f'{edge:.10g}' for edge in value)}"
        else:
            for each in value if isinstance(value, list) else [value]:
                yield from (flag(name), public(str(each)))
