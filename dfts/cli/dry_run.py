"""--dry-run: the plan of a command, with no worker started and no file written."""

import shutil
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dfts.cli.console import show_each
from dfts.execution.options import ConnectionOptions
from dfts.phrases import counted

if TYPE_CHECKING:
    from dfts.job import Part, Sources
    from dfts.pipeline import Pipeline
    from dfts.store.location import Location

_SHOWN = ("name", "partitions", "memory_bytes", "disk_bytes", "title", "done", "finished")


def show_dry_run(
    pipeline: "Pipeline",
    given: "Sources | Location",
    output: str,
    connection: ConnectionOptions,
    overwrite: bool,
    json: bool,
) -> None:
    """Print what a pipeline would do on these workers. With no steps, that is an ingest."""
    from dfts.job import Part
    from dfts.store.location import Location

    show_dry_runs({"": Part(pipeline, given, Location.of(output))}, connection, overwrite, json)


def show_dry_runs(
    parts: Mapping[str, "Part"], connection: ConnectionOptions, overwrite: bool, json: bool
) -> None:
    """Print what would be done for each variable."""
    plans = {variable: _plan(part, connection, overwrite) for variable, part in parts.items()}
    show_each(plans, _lines, as_json=json)


def _plan(part: "Part", connection: ConnectionOptions, overwrite: bool) -> dict[str, Any]:
    from dfts.execution.dask.connection import planned_capacity
    from dfts.execution.dask.tasks import assuming
    from dfts.job import dry_run

    capacity, folder = planned_capacity(connection), part.output
    with assuming(capacity):
        plan = dry_run(*part, overwrite)
    store = None
    if plan.layout:
        store = dict(zip(("stations", "curves", "points"), plan.layout.shape, strict=True))
    return {
        "output": str(folder),
        **asdict(capacity),
        "store": store and store | {"exact": plan.is_exact},
        "layouts": list(plan.understood),
        "steps": [{name: getattr(stage, name) for name in _SHOWN} for stage in plan.stages],
        "disk_bytes": sum(stage.disk_bytes for stage in plan.stages if not stage.finished),
        "free_bytes": _free_bytes(Path(folder.url)) if folder.is_local else None,
    }


def _free_bytes(path: Path) -> int:
    return shutil.disk_usage(next(each for each in (path, *path.parents) if each.exists())).free


def _lines(plan: dict[str, Any]) -> Iterator[str]:
    from dask.utils import format_bytes

    from dfts.ingest.understood import layout_lines

    for layout in plan["layouts"]:
        yield from layout_lines(layout, " of those sampled")
        yield from (f"  note: {note}" for note in layout["notes"])
        yield ""
    if store := plan["store"]:
        shape = "{stations:,} stations × {curves:,} curves × {points:,} points".format(**store)
        yield f"Store: {shape}." if store["exact"] else f"Store: about {shape}, from a sample."
    else:
        yield "Store: its size cannot be told without reading the files; `dfts ingest` them first."
    threads = counted(plan["threads"], "thread")
    yield f"Workers: {threads}; a task holds at most {format_bytes(plan['task_bytes'])}.\n"
    titles = [step["title"] or step["name"].capitalize() for step in plan["steps"]]
    width = max(map(len, titles))
    yield f"{'':{width}} {'tasks':>7} {'memory each':>12} {'disk':>12}"
    for title, step in zip(titles, plan["steps"], strict=True):
        state = "done" if step["finished"] else f"{step['done']:,} done" if step["done"] else ""
        count = f"{step['partitions']:,}" if step["partitions"] else "here"
        memory, disk = format_bytes(step["memory_bytes"]), format_bytes(step["disk_bytes"])
        yield f"{title:{width}} {count:>7} {memory:>12} {disk:>12}  {state}".rstrip()

    needed, free = plan["disk_bytes"], plan["free_bytes"]
    room = "" if free is None else f", where {format_bytes(free)} is free"
    yield f"\nDisk: about {format_bytes(needed)} more in {plan['output']}{room}."
    if free is not None and needed > free:
        yield "That may not fit."
    yield "Nothing was written."
