"""Describing exported values by the CF conventions: their names, units, methods and history."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from dfts.citations import references_in
from dfts.errors import InputError
from dfts.ingest.export.merging import SourceStore
from dfts.ingest.options import ExportOptions
from dfts.ingest.selection import flags_of
from dfts.phrases import some_of
from dfts.quantities import CELSIUS, PRECIPITATION, TEMPERATURE, TEMPERATURE_DIFFERENCE
from dfts.readers.units import is_temperature_unit, parse_unit
from dfts.readers.variables import TEMPERATURES
from dfts.store.derived import methods_of, treatments
from dfts.store.schema import (
    ANCILLARY,
    FILLED_IN,
    FLAG,
    STANDARD_ERROR,
    VALUE,
    Variable,
    exported_name,
)
from dfts.store.urls import public
from dfts.version import __version__

_METHODS = {"mean": "mean", "min": "minimum", "max": "maximum", "sum": "sum"}
_DAILY_STATISTICS = {"tmin": "minimum", "tmax": "maximum", "tavg": "mean"}
_TEMPERATURE_SCALES = {TEMPERATURE: "on_scale", TEMPERATURE_DIFFERENCE: "difference"}
# Older stores keep a file's own unit. The keys say whether it is a mass, and whether it is a rate.
_OTHER_NAMES = {
    (PRECIPITATION, False, True): "lwe_precipitation_rate",
    (PRECIPITATION, True, False): "precipitation_amount",
    (PRECIPITATION, True, True): "precipitation_flux",
}

_SOURCES_NAMED = 10
_FRACTION = re.compile(r"0?\.(0*)1 *([^\d ].*)")  # such as 0.1 mm
_RESPELT = {"hours": "h"}  # xarray may read values in "hours" as time spans.


def layer_attributes(source: SourceStore) -> dict[Variable, dict[str, Any]]:
    """Return the CF attributes of each layer that is exported. The values name the others."""
    of_values = _value_attributes(source)
    described: dict[Variable, dict[str, Any]] = {VALUE: of_values}
    if FLAG in source.layers:
        described[FLAG] = FLAG.attributes() | {"standard_name": "status_flag"}
        of_values[ANCILLARY] = " ".join(
            exported_name(source.name, layer) for layer in source.layers if layer != VALUE
        )
    if STANDARD_ERROR in source.layers:
        described[STANDARD_ERROR] = STANDARD_ERROR.attributes(source.units)
        if source.units:
            described[STANDARD_ERROR]["units"] = source.units
        if name := of_values.get("standard_name"):
            described[STANDARD_ERROR]["standard_name"] = f"{name} standard_error"
        of_values[FILLED_IN] = exported_name(source.name, FLAG)
    return described


def _value_attributes(source: SourceStore) -> dict[str, str]:
    """Return the CF attributes of a store's values, leaving out whatever is not known."""
    method = _cell_method(source)
    described = {
        "long_name": _long_name(source, method),
        "standard_name": _standard_name(source, method),
        "units": source.units,
        "cell_methods": method and f"time: {method}",
    }
    if is_temperature_unit(source.units):
        scale = _TEMPERATURE_SCALES.get(source.quantity, "unknown")
        described["units_metadata"] = f"temperature: {scale}"
    described |= provenance(source)
    for name in treatments(source.attributes):
        described[name] = _without_folders(str(np.ravel(source.attributes[name])[0]))
    return {name: text for name, text in described.items() if text}


def provenance(source: SourceStore) -> dict[str, str]:
    """Return CF's attributes for where the values are from, and what dfts has done to them."""
    origins = np.ravel(source.attributes.get("sources", [])).tolist() or [source.store.url]
    methods = methods_of(source.attributes) or ["The values are as they were read."]
    if source.is_reconciled:
        methods = [*methods, "Where a minimum exceeded its maximum, the two were made equal."]
    comment = " ".join(methods)
    return {
        "source": some_of(list(dict.fromkeys(map(_without_folders, origins))), _SOURCES_NAMED),
        "comment": comment,
        "references": "\n".join(references_in(comment)),
    }


def in_words(sources: Sequence[SourceStore], history: str) -> str:
    """Return each variable's provenance as plain text."""
    paragraphs = [history]
    for source in sources:
        about = provenance(source)
        paragraphs.append(f"{source.name} is from {about['source']}. {about['comment']}")
    return "\n\n".join([*paragraphs, *references_in(" ".join(paragraphs))]) + "\n"


def _cell_method(source: SourceStore) -> str:
    """Return how a value stands for the time between its bounds, or nothing if that is unknown."""
    pooled = source.attributes.get("aggregate")
    if source.quantity.pooling == "sum" and source.conversion and pooled in (None, "sum"):
        return "mean" if source.conversion.is_rate else "sum"
    if pooled:
        return _METHODS.get(pooled, "")
    if source.is_air_temperature and source.timeline.has_whole_days:
        return "mean" if source.is_monthly else _DAILY_STATISTICS[source.name]
    return ""


def _long_name(source: SourceStore, method: str) -> str:
    """Return the variable's description. It alone can say that a month's mean is of minima."""
    if not source.is_air_temperature:
        return source.attributes.get("variable") or source.name
    if source.is_monthly:
        return f"monthly {method} of daily {_DAILY_STATISTICS[source.name]} air temperature"
    return (
        f"daily {method} air temperature" if source.timeline.has_whole_days else "air temperature"
    )


def _standard_name(source: SourceStore, method: str) -> str:
    """Return the standard name, if the unit and the cell method are right for it."""
    quantity, conversion = source.quantity, source.conversion
    if quantity is TEMPERATURE and not source.is_air_temperature:  # It may be a dew point.
        return ""
    if not conversion:
        return ""
    if quantity.pooling != "sum":
        return quantity.standard_name
    is_mass = "kg" in source.units
    if not conversion.is_rate and method != "sum":  # Programs would take it for the step's total.
        return ""
    if is_mass or conversion.is_rate:
        return _OTHER_NAMES.get((quantity, is_mass, conversion.is_rate), "")
    return quantity.standard_name


def history(sources: Sequence[SourceStore], options: ExportOptions) -> str:
    """Return when and how the file was made, without the user's paths."""
    when = datetime.now(UTC).isoformat(timespec="seconds")
    words = [_without_folders(source.store.url) for source in sources]
    words.append(flags_of({**options, "only": None}))  # It may name a file.
    words.append("--reconcile" if options["reconcile"] else "")
    return f"{when} dfts {__version__}: export {' '.join(filter(None, words))}"


def _without_folders(place: str) -> str:
    """Return the last part of a URL, or of a path with either kind of slash."""
    return PureWindowsPath(public(place)).name


def with_units(sources: Sequence[SourceStore], given: str | None) -> list[SourceStore]:
    """Return the sources with the units that they will have in the exported file.

    `given` names the unit of the one quantity that has none. If there is no such quantity, it may
    restate a store's own unit.
    """
    sources = [_in_units(each, each.units) for each in sources]
    if not given:
        return sources
    lacking = {each.name for each in sources if not each.units and _may_be_in(each, given)}
    if len(lacking) == 1 or (lacking and lacking <= {*TEMPERATURES}):
        return [_as_totals(_in_units(s, given)) if s.name in lacking else s for s in sources]
    restated = [_restated(each, parse_unit(given)) for each in sources]
    if lacking or not any(restated):
        has = ", ".join(f"{each.name} has {each.units or 'none'}" for each in sources)
        raise InputError(f"--units is for one quantity that has no unit, but {has}")
    return [new or old for new, old in zip(restated, sources, strict=True)]


def _may_be_in(source: SourceStore, units: str) -> bool:
    """Return whether a unit could be meant for this store, as mm could not be for tmin."""
    return source.quantity.unit != CELSIUS or is_temperature_unit(parse_unit(units))


def _restated(source: SourceStore, unit: str | None) -> SourceStore | None:
    """Return the source if `unit` says what it holds already, and otherwise None.

    A day's total in mm is also its mean rate in mm/d, which is how xclim's indicators want it.
    """
    own = parse_unit(source.units)
    if source.quantity.pooling == "sum" and unit == f"{own}/day" and source.timeline.has_whole_days:
        return source if source.is_monthly else replace(source, units=unit)
    return source if own and unit == own else None


def _in_units(source: SourceStore, units: str) -> SourceStore:
    """Return the source in a unit that UDUNITS reads rightly.

    To UDUNITS, C is the coulomb and mb the millibarn. Few programs take a unit like 0.1 mm, so
    those values are converted.
    """
    source, parsed = replace(source, units=units.strip()), parse_unit(units)
    if parsed and (is_temperature_unit(parsed) or source.conversion):
        source = replace(source, units=_RESPELT.get(parsed, parsed))
    if fraction := _FRACTION.fullmatch(source.units):
        return _in_units(replace(source, parts=10 ** (1 + len(fraction[1]))), fraction[2])
    return source


def _as_totals(source: SourceStore) -> SourceStore:
    """Return totals as amounts, although the user has named a rate such as mm/d for them.

    A program would multiply a month's total by its days if it were labelled as a rate.
    """
    if not (source.conversion and source.conversion.is_rate):
        return source
    amount, _, per = source.units.rpartition("/")
    is_summed = source.attributes.get("aggregate") == "sum"
    if per == "day" and source.timeline.has_whole_days and not source.is_monthly:
        return source  # A day's total is also its mean rate.
    if per == "day" and source.is_monthly and is_summed:
        return replace(source, units=amount)
    if per != "month" and (is_summed or source.is_monthly):
        raise InputError(
            f"--units names a rate, but {source.store} seems to hold totals; give the unit of a "
            "total, such as mm, or if they are rates, give --units to dfts ingest instead"
        )
    return source
