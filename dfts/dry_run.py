"""What a command would do, from the files to the last analysis, with nothing written."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from dfts.analyses.homogenise import Homogenise
from dfts.analyses.homogenise.declarations import HOMOGENISED
from dfts.execution.analysis import Analysis
from dfts.execution.drivers.planner import Planner, Step, with_progress
from dfts.ingest.building import READING, STORING
from dfts.ingest.run import is_ingested
from dfts.ingest.sampling import asking_once, estimate_size, preview
from dfts.ingest.selection import SELECTING, Selection, flags_of, selection_recipe
from dfts.ingest.sources import plan_ingest
from dfts.store.archive import Layout, is_archive, layout_of, open_archive
from dfts.store.location import Location
from dfts.store.results import ARCHIVE, SELECTION, Results


@dataclass(frozen=True)
class DryRun:
    steps: list[Step]
    layout: Layout | None  # of the store, where it can be told
    is_exact: bool = True  # else the layout is judged from some of the files
    understood: Sequence[dict[str, Any]] = ()


def dry_run(
    sources: Sequence[str] | Location,
    output: Location,
    kinds: Sequence[type[Analysis]],
    options: Any,
    overwrite: bool,
    append: bool = False,
    replace_store: bool = False,
) -> DryRun:
    """Of these analyses into `output`; with none, of an ingest into it. A Location is a store."""
    if isinstance(sources, Location):
        return _on_store(sources, output, kinds, options, overwrite)
    if kinds and len(sources) == 1 and is_archive(Location.of(sources[0])):
        return dry_run(Location.of(sources[0]), output, kinds, options, overwrite)

    store = output / ARCHIVE if kinds else output
    files = plan_ingest(sources, options, store)
    with asking_once(files.sources, options):
        count, understood = len(files.partitions), preview(files.sources, options)
    if not replace_store and is_ingested(files, options, store, append):
        rest = dry_run(store, output, kinds, options, overwrite)
        steps = [Step("ingest", count, 0, 0, title=READING, finished=True), *rest.steps]
        return DryRun(steps, rest.layout, understood=understood)

    largest = max(sum(file.size // file.parts for file in run) for run in files.partitions)
    with asking_once(files.sources, options):
        size = estimate_size(files, options)
    if size is None:
        reading = Step("ingest read", count, largest, files.bytes, title=READING)
        return DryRun([reading], None, False, understood)
    steps = [
        Step("ingest read", count, largest, size.staged_bytes, title=READING),
        _writing("ingest write", STORING, size.layout, {}),
        *_steps(Planner(size.layout, options), kinds, output, overwrite=True),
    ]
    return DryRun(steps, size.layout, size.is_exact and not flags_of(options), understood)


def _on_store(
    store: Location,
    output: Location,
    kinds: Sequence[type[Analysis]],
    options: Any,
    overwrite: bool,
) -> DryRun:
    archive = open_archive(store)
    if not flags_of(options):
        layout = layout_of(archive)
        return DryRun(_steps(Planner(layout, options, store), kinds, output, overwrite), layout)
    selection = Selection.of(archive, options)
    layout = layout_of(selection.applied(archive))
    copying = _writing(SELECTION, SELECTING, layout, selection_recipe(store, selection))
    [copying] = [copying] if overwrite else with_progress([copying], output)
    copy = Results(output).store if copying.finished else None
    steps = _steps(Planner(layout, options, copy), kinds, output, overwrite)
    return DryRun([copying, *steps], layout)


def _writing(name: str, title: str, layout: Layout, recipe: dict[str, Any]) -> Step:
    shape, chunks = layout.shape, layout.chunks
    writes = math.prod(math.ceil(n / chunk) for n, chunk in zip(shape, chunks, strict=True))
    return Step(name, writes, 4 * math.prod(chunks), 4 * math.prod(shape), recipe, title)


def _steps(
    planner: Planner, kinds: Sequence[type[Analysis]], output: Location, overwrite: bool
) -> list[Step]:
    def marked(steps: list[Step]) -> list[Step]:
        return steps if overwrite else with_progress(steps, output)

    if not planner.options.get("homogenise"):
        return marked(planner.steps(kinds))
    first = marked(planner.steps([Homogenise]))
    store = output / HOMOGENISED if first[-1].finished else None
    return first + marked(replace(planner, store=store).steps(kinds))
