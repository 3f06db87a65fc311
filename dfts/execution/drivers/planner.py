"""What analyses would take, worked out from shapes alone: partitions, memory and disk.

Stations are all taken to be usable and to span the whole store, and arrays not to compress.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dfts.execution.analysis import Analysis
from dfts.execution.drivers.blocks import frame_of, output_bytes
from dfts.execution.sizing import block_size
from dfts.execution.stage import work_folder
from dfts.store.archive import Layout, archive_fingerprint
from dfts.store.location import Location
from dfts.store.state import stage_states
from dfts.version import __version__


@dataclass(frozen=True)
class Step:
    name: str
    partitions: int  # none for a step that the client takes itself
    memory_bytes: int  # the arrays that one task reads and writes
    disk_bytes: int
    recipe: dict[str, Any] = field(default_factory=dict)  # as far as it is known beforehand
    title: str = ""  # that of its stage
    done: int = 0  # partitions that an earlier run finished
    finished: bool = False


@dataclass(frozen=True)
class Planner:
    layout: Layout
    options: Mapping[str, Any]
    store: Location | None = None  # if it is there already

    def steps(self, kinds: Sequence[type[Analysis]]) -> list[Step]:
        chains = [kind(frame_of(self.layout, self.options), self.options).chain for kind in kinds]
        links = {link.name: link for chain in chains for link in chain}
        return [step for link in links.values() for step in link.steps(self)]

    def by_station(self, analysis: Analysis) -> Step:
        layout, recipe, writes = self.layout, analysis.recipe, output_bytes(analysis)
        reads = analysis.rows_held * 8 * layout.cycles.count * analysis.frame.basis.size
        multiple, chunk_bytes, count = 1, 0, layout.n_stations
        if analysis.input is None:
            reads, multiple, chunk_bytes = 0, layout.chunk_stations, 4 * math.prod(layout.chunks)
            recipe |= {"store": self.store and archive_fingerprint(self.store)}
        size = self.options["chunk_stations"] or block_size(count, reads + writes, multiple)
        memory = min(count, size) * (reads + writes) + chunk_bytes
        partitions = math.ceil(count / size)
        return Step(analysis.stage_name, partitions, memory, count * writes, recipe, analysis.title)


def with_progress(steps: Sequence[Step], output: Location) -> list[Step]:
    """Mark what earlier runs have done that these steps would keep."""
    states = stage_states(output)
    recipes = {step.name: {**step.recipe, "dfts": __version__} for step in steps}

    def is_kept(name: str) -> bool:
        return (
            name in states
            and name in recipes
            and recipes[name].items() <= states[name]["recipe"].items()
            and all(
                is_kept(needed) and states[needed]["key"] == key
                for needed, key in states[name]["needs"].items()
            )
        )

    def marked(step: Step) -> Step:
        state = states[step.name]
        if state["finished"]:
            return replace(step, finished=all((output / f).exists() for f in state["outputs"]))
        done = work_folder(output, step.name, state["key"]) / "done"
        return replace(step, done=len(done.names()))

    return [marked(step) if is_kept(step.name) else step for step in steps]
