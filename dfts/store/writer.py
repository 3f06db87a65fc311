"""The one way in which a curve store is written.

`create` lays out empty arrays, tasks fill them by whole chunks, and `commit` writes the metadata.
Until that last write neither dfts nor plain xarray finds a store there.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dfts.store import arrays
from dfts.store.archive import Layout
from dfts.store.groups import CHECKSUMS, METADATA
from dfts.store.location import Location
from dfts.store.schema import (
    ANCILLARY,
    CYCLE,
    DETAILS,
    FILLED_IN,
    FLAG,
    PHASE,
    POSITION,
    STANDARD_ERROR,
    STATION,
    VALUE,
    Variable,
)
from dfts.version import __version__

Columns = Mapping[Variable, Any]  # each has a value for every station


@dataclass(frozen=True)
class NewStore:
    """A curve store that is about to be written.

    Attributes
    ----------
    columns, attributes
        What is known beforehand of the stations, such as their `DETAILS`, and of the store.
        The attributes that dfts itself reads are `variable`, `quantity` and `sources`.
    """

    location: Location
    layout: Layout
    stations: Sequence[str] | np.ndarray
    units: str | None = None
    dtype: str = VALUE.dtype
    columns: Columns = field(default_factory=dict)
    attributes: Mapping[str, Any] = field(default_factory=dict)

    def create(self) -> None:
        """Remove any store that is there, and write the axes and the layers' empty arrays."""
        store, layout = self.location, self.layout
        arrays.withdraw(store)
        for name in filter(self._is_part_of_a_store, store.names()):
            (store / name).remove()
        arrays.write_array(store, STATION, self.stations)
        arrays.write_array(store, CYCLE, layout.cycles.numbers, layout.cycles.attributes)
        arrays.write_array(store, PHASE, np.arange(layout.n_phases))
        if domain := layout.domain:
            arrays.write_array(store, POSITION, domain.positions, {"long_name": domain.name})
        for position, values in enumerate(layout.parts(VALUE)):
            attributes = {"units": self.units or ""}
            ancillary = [layout.parts(layer)[position] for layer in layout.layers if layer != VALUE]
            if ancillary:
                attributes[ANCILLARY] = " ".join(each.name for each in ancillary)
            if STANDARD_ERROR in layout.layers:
                attributes[FILLED_IN] = layout.parts(FLAG)[position].name
            self._create_empty(replace(values, dtype=self.dtype), attributes)
            for each in ancillary:
                self._create_empty(each, each.attributes(self.units or ""))

    def _create_empty(self, variable: Variable, attributes: Mapping[str, Any]) -> None:
        shape, chunks = (
            own[: len(variable.dims)] for own in (self.layout.shape, self.layout.chunks)
        )
        arrays.create_array(self.location, variable, shape, chunks, attributes)

    def commit(
        self, columns: Columns | None = None, attributes: Mapping[str, Any] | None = None
    ) -> None:
        """Add these columns and attributes to those known before, and declare the store whole."""
        columns = {**self.columns, **(columns or {})}
        for variable, values in columns.items():
            arrays.write_array(
                self.location, variable, values, variable.attributes(self.units or "")
            )
        described = {
            "dfts_version": __version__,
            "period": self.layout.cycles.period,
            "calendar": self.layout.cycles.calendar,
        }
        details = [variable.name for variable in columns if variable.name in DETAILS]
        if details := details + [POSITION.name] * bool(self.layout.domain):
            described["coordinates"] = " ".join(details)
        arrays.publish(self.location, {**described, **self.attributes, **(attributes or {})})

    def _is_part_of_a_store(self, name: str) -> bool:
        """Return whether a name is that of an array or a group, which may be half deleted."""
        member = self.location / name
        if name.startswith(".") or member.is_file():
            return False
        return name == CHECKSUMS or (member / METADATA).exists() or (member / "c").exists()


def as_columns(details: Mapping[str, Any]) -> Columns:
    """Return the stations' details, which are given by name, as columns of a new store."""
    return {DETAILS[name]: values for name, values in details.items()}
