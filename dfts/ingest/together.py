"""Reading several variables from the same files, with one visit to each file.

Each variable has a store and an ingest of its own. Here their first passes share their tasks, and
each ingest then finds that pass done.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any

from dfts.errors import InputError
from dfts.execution.partitions import Partition, Pass, run_passes
from dfts.execution.progress import Listener, listening
from dfts.ingest.building import READING
from dfts.ingest.fetching import fetching_once
from dfts.ingest.options import IngestOptions
from dfts.ingest.run import builder_of
from dfts.ingest.sources import IngestPlan
from dfts.quantities import OTHER
from dfts.readers.units import conversion
from dfts.readers.variables import kind_of, quantity_of
from dfts.store.location import Location


def folder_name(variable: str) -> str:
    """Return the name of a variable's subfolder."""
    return kind_of(variable) or re.sub(r"\W+", "_", variable)


def reading_each(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options for each variable that --variable lists, by the name of its subfolder.

    A comma with a space after it is part of a column's name, such as "Temperature, mean", unless
    every part is a known variable. --units is for those variables that it can be a unit of.
    """
    names = [name.strip() for name in (options["variable"] or "").split(",")]
    quantities = [quantity_of(name) for name in names]
    if len(names) == 1 or (", " in options["variable"] and OTHER in quantities):
        return {"": options}
    if "" in names or len(set(map(folder_name, names))) < len(names):
        raise InputError(
            f"--variable is {options['variable']!r}; name each variable once, as in tmin,tmax,prcp"
        )
    units = options["units"]
    fits = [units in (None, "none") or bool(conversion(units, each)) for each in quantities]
    return {
        folder_name(name): {
            **options,
            "variable": name,
            "units": units if fit or not any(fits) else None,
        }
        for name, fit in zip(names, fits, strict=True)
    }


class _Silent(Listener):
    def write(self, level: int, text: str) -> None:
        """Show nothing, since each ingest says the same when its turn comes."""


def read_together(
    plan: IngestPlan, stores: Mapping[Location, IngestOptions], append: bool, overwrite: bool
) -> None:
    """Do the first pass of each store's ingest, for all of those that need the same files."""
    # An ingest meets its own refusal again, and then words it and tidies up.
    with suppress(InputError), ExitStack() as stack:
        passes = []
        for store, options in stores.items():
            with listening(_Silent()):
                builder = stack.enter_context(builder_of(plan, options, store, append, overwrite))
                passes += [builder.first_pass()] if builder and builder.update.changed else []
        if len(alike := [each for each in passes if _files(each[1]) == _files(passes[0][1])]) > 1:
            shared = [Pass(task, partitions, READING, is_new=True) for task, partitions in alike]
            # Each ingest looks for the cause of any crash itself.
            run_passes("ingest read", shared, READING, sharing=fetching_once, isolate=False)


def _files(partitions: Sequence[Partition]) -> list[Sequence[object]]:
    return [partition.items for partition in partitions]
