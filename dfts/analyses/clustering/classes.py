"""Discriminant analysis: each station goes to the class of labelled stations that is nearest."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from dfts.analyses.clustering.declarations import DistanceOptions
from dfts.analyses.residuals import REMOVED, Residuals
from dfts.declare import Option
from dfts.errors import InputError
from dfts.execution.steps import OK, STATUS, Findings, NetworkStep, Step, Workspace
from dfts.phrases import counted, some_of
from dfts.store.schema import STATION, described, per_station

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from dfts.execution.partitions import Partition
    from dfts.execution.stage import Stage
    from dfts.stats.clustering.distances import Distance
    from dfts.store.results import Results
    from dfts.store.rows import Rows

MOST_CLASSES = 1000
_EXAMPLE_BYTES = 2**27  # A task holds no more of the examples' signatures.
_TASK_STATIONS = 1000
_NO_EXAMPLE = "no example: it cannot be compared with any labelled station"


class ClassifyOptions(DistanceOptions, total=False):
    labels: Annotated[
        str | os.PathLike[str] | None,
        Option(
            None,
            "A table with the columns station and label, for the stations whose class is known.",
            validate=lambda file, _: file and str(file),
            metavar="FILE",
        ),
    ]


class Classify(NetworkStep):
    """Put each station in the class of those labelled stations that vary most like it."""

    name = "classify"
    title = "Classifying the stations"
    needs = Residuals
    options: ClassifyOptions
    outputs = ("classify.csv",)
    variables = (
        STATION,
        STATUS,
        per_station("label", "str", "its class in the list; empty if it has none"),
        per_station("predicted", "str", "the nearest class, judged without the station itself"),
        per_station("class_r2", "float64", "squared distance to the centre of that class"),
        per_station("runner_up", "str", "the second nearest class"),
        per_station("runner_up_r2", "float64", "squared distance to the centre of that class"),
        REMOVED,
    )

    @classmethod
    def options_in_run(cls) -> None:
        """Return None, since it needs labels."""

    def kinds_of_input(self) -> Sequence[type[Step]]:
        from dfts.analyses.clustering.signatures import Signatures

        return [Signatures]

    def check_store(self, archive: "xr.Dataset") -> None:
        from dfts.store.archive import station_ids

        self._labels(station_ids(archive))

    def _labels(self, stations: Any) -> "pd.Series":
        """Return each station's label, which is empty if the list gives it none."""
        import pandas as pd

        from dfts.readers.edited_lists import read_list
        from dfts.readers.station_ids import spellings
        from dfts.store.location import Location

        if not self.options["labels"]:
            raise InputError("--labels is needed: a table with the columns station and label")
        file, positions = Location.of(self.options["labels"]), spellings(stations)
        labels, unknown = [""] * len(stations), []
        for line in read_list(file, "--labels", ["label", "class", "group", "cluster"]):
            if (row := positions.get(line["station"])) is None:
                unknown.append(line["station"])
            elif labels[row] not in ("", line["label"]) and line["label"]:
                raise InputError(f"{line.place}: {line['station']} has two labels; give it one")
            else:
                labels[row] = line["label"] or labels[row]
        if not 2 <= (count := len(set(labels) - {""})) <= MOST_CLASSES:
            raise InputError(
                f"{file} gives the store's stations {counted(count, 'label')}, and from 2 to "
                f"{MOST_CLASSES:,} are needed; check its ids against `dfts info`"
            )
        series = pd.Series(labels, dtype=object)
        series.attrs["unknown"] = unknown and f"the store lacks {some_of(unknown, 5)} of {file}"
        return series

    def run(self, work: Workspace) -> "Stage":
        from dfts.execution.progress import listener
        from dfts.store.location import fingerprint
        from dfts.store.tables import presented, write_table

        [signatures], labels = work.inputs.values(), self._labels(work.stations)
        work.users_file(self.options["labels"], "--labels", self.outputs)
        if labels.attrs["unknown"]:
            listener().warn(labels.attrs["unknown"])
        recipe = {"examples": fingerprint(labels.tolist()), "seed": self.options["seed"]}
        stage = work.folder.stage(self.name, recipe, self.outputs, [signatures.stage], self.title)
        if not stage.finished:
            stage.begin()
            table = signatures.table().assign(label=labels)
            table = table.join(self._nearest(stage, signatures, labels))
            table.loc[(table["status"] == OK) & table["predicted"].isna(), "status"] = _NO_EXAMPLE
            table = table[[variable.name for variable in self.variables]]
            write_table(work.folder.location / self.outputs[0], presented(table, work.archive))
            stage.finish()
        return stage

    def _nearest(self, stage: "Stage", signatures: Any, labels: "pd.Series") -> "pd.DataFrame":
        """Return the two nearest classes of each usable station, indexed by its position."""
        import numpy as np
        import pandas as pd

        from dfts.execution.partitions import blocks
        from dfts.stats.montecarlo import lottery

        rows, usable, distance = signatures.files.rows, signatures.usable, signatures.step.distance
        classes = {name: own.index for name, own in labels[usable].groupby(labels[usable]) if name}
        if len(classes) < 2:
            raise InputError("fewer than two classes have a usable station; label more of them")
        most = max(2, min(distance.delegates, _EXAMPLE_BYTES // (len(classes) * rows.row_bytes)))
        seed, ids = self.options["seed"], signatures.stations
        examples = [own[lottery(seed, ids[own], most)].to_numpy() for own in classes.values()]
        size = min(_TASK_STATIONS, max(1, _EXAMPLE_BYTES // rows.row_bytes))
        parts = [usable[part] for part in blocks(len(usable), size)]
        records = stage.run(partial(_of_stations, distance, rows, examples), parts, unit="stations")
        places, r2 = np.concatenate(records).swapaxes(0, 1)
        names = np.array([*classes, None], object)[np.where(np.isnan(r2), -1, places).astype(int)]
        columns = {"predicted": names[:, 0], "class_r2": r2[:, 0]}
        return pd.DataFrame(columns | {"runner_up": names[:, 1], "runner_up_r2": r2[:, 1]}, usable)

    def dataset(self, work: Workspace, result: "Stage") -> "xr.Dataset":
        import numpy as np
        import xarray as xr

        from dfts.execution.blocks import station_coordinates
        from dfts.store.results import Results

        results = Results(work.folder.location)
        table, attributes = results.table(self.outputs[0]), self.frame.attributes
        columns = {each.name: (each.dims, np.asarray(table[each.name])) for each in self.variables}
        found = xr.Dataset(columns, attrs=attributes | {"distance": results.distance})
        found = found.assign_coords(station_coordinates(work.archive))
        return described(found, self.variables, self.frame.attributes_of)

    @classmethod
    def summarise(cls, results: "Results", table: "pd.DataFrame") -> Findings:
        usable = table[table["status"] == OK]
        known, new = usable[usable["label"] != ""], usable[usable["label"] == ""]
        # The only example of a class cannot be found by the others.
        known = known[known["label"].duplicated(keep=False)]
        return {
            "distance": results.distance,
            "checked": len(known),
            "right": int((known["label"] == known["predicted"]).sum()),
            "assigned": new["predicted"].value_counts().to_dict(),
        }

    @classmethod
    def sentences(cls, findings: Findings) -> Iterator[str]:
        assigned = findings["assigned"]
        sizes = some_of([f"{count:,} to {name}" for name, count in assigned.items()], 8)
        yield (
            f"Classes: {counted(sum(assigned.values()), 'station')} without a label assigned by "
            f"the {findings['distance']} distance{f' ({sizes})' if sizes else ''}."
        )
        if findings["checked"]:
            yield (
                f"Judged without themselves, {findings['right']:,} of "
                f"{counted(findings['checked'], 'labelled station')} get their own label."
            )


def _of_stations(
    distance: "Distance", rows: "Rows", examples: list[Any], partition: "Partition"
) -> list[Any]:
    """Return each station's two nearest classes, and its squared distances to them."""
    import numpy as np
    import pandas as pd

    from dfts.stats.clustering.discriminant import distances_to_classes

    partition.require_whole()
    labels = np.repeat(np.arange(len(examples)), [len(own) for own in examples])
    known = rows.read(positions := np.concatenate(examples))
    r2 = distances_to_classes(
        distance.between(rows.read(partition.items), known),
        distance.among(known),
        labels,
        pd.Index(positions).get_indexer(partition.items),
    )
    nearest = np.argsort(r2, axis=1, kind="stable")[:, :2]
    return np.stack([nearest, np.take_along_axis(r2, nearest, axis=1)], axis=1).tolist()
