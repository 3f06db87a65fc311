"""Filling as a command of its own, whose whole output is a store."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dfts.analyses.fill import Fill
from dfts.errors import InputError
from dfts.execution.blocks import frame_of
from dfts.execution.damage import require_intact
from dfts.execution.folder import Folder
from dfts.execution.progress import listener
from dfts.execution.rewriting import rewrite_stations
from dfts.execution.runner import Runner, require_suitable
from dfts.execution.stage import Stage
from dfts.execution.steps import OK, Findings
from dfts.execution.store_stage import (
    commit_store,
    new_store_of,
    stage_of_own_store,
)
from dfts.ingest.selection import Selection, stored_selection
from dfts.phrases import some_of
from dfts.store.archive import archive_fingerprint, open_archive
from dfts.store.derived import ancestry, staleness
from dfts.store.groups import write_metadata
from dfts.store.location import Location
from dfts.store.tables import presented, read_table, write_table

RECORD = "filling"  # a group of its own, since Zarr warns of a stray file beside the arrays
TABLE = f"{RECORD}/{Fill.outputs[0]}"


@dataclass(frozen=True)
class Filled:
    """What `fill_store` did. `set_aside` has the reason why each such station was not filled."""

    store: str
    table: str
    findings: Findings
    set_aside: dict[str, str]

    def lines(self) -> list[str]:
        lines = list(Fill.sentences(self.findings))
        if self.set_aside:
            lines.append(f"Set aside: {some_of(list(self.set_aside), 10)}.")
        return [*lines, f"The new store is {self.store}, and {self.table} lists the stations."]


def fill_store(
    source: Location, target: Location, options: Mapping[str, Any], *, overwrite: bool = False
) -> Filled:
    """Write a filled copy of a store, or of a selection from it, unless that is done already."""
    archive = open_archive(source)
    if f"{target}/".startswith(f"{source}/"):
        raise InputError(f"{target} is the source store, or lies in it; choose another output")
    step = Fill(frame_of(archive, options), options)
    require_suitable([step], archive)
    if stale := staleness(archive):
        listener().warn(stale.sentence)

    recipe = {"source": archive_fingerprint(source), **step.inputs[0].stage_recipe}
    recipe |= {"selection": Selection.of(archive, options).key, **ancestry(archive)}
    with stage_of_own_store(target, step.name, recipe, overwrite, step.title) as stage:
        if stage:
            require_intact(source)
            _write(stage, source, options)
    table = read_table(target / TABLE, ("station", "status"))
    aside = table[table["status"] != OK]
    return Filled(
        str(target),
        str(target / TABLE),
        Fill.findings(table, step.frame.units),
        dict(zip(aside["station"], aside["status"], strict=True)),
    )


def _write(stage: Stage, source: Location, options: Mapping[str, Any]) -> None:
    """Do the earlier stages in this one's scratch folder, which goes once the store is whole."""
    stage.begin()
    scratch, target = Folder(stage.scratch, stage.lease), stage.folder
    runner = Runner(scratch, stored_selection(scratch, source, options), options)
    step = Fill(runner.frame, options)
    work = runner.workspace(step)

    new = new_store_of(step, work, target)
    stage.once("created", new.create)
    table = rewrite_stations(step, work, stage, target)
    write_table(target / TABLE, presented(table, work.archive))
    write_metadata(target / RECORD, {"extend": options["extend"]})
    commit_store(step, work, stage, new)
