"""What the CF conventions call a store's values, and where they came from."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import PureWindowsPath

from dfts.ingest.export.merging import Source
from dfts.ingest.options import ExportOptions
from dfts.ingest.selection import flags_of
from dfts.quantities import PRECIPITATION, TEMPERATURE, TEMPERATURE_DIFFERENCE
from dfts.readers.units import is_temperature_unit
from dfts.store.backends.urls import public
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


def variable_attributes(source: Source) -> dict[str, str]:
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
    for step in ("homogenised", "adjusted"):
        if origins := source.attributes.get(f"{step}_from"):
            described[f"{step}_from"] = _without_folders(origins[0])
    return {name: text for name, text in described.items() if text}


def _cell_method(source: Source) -> str:
    """Return how a value stands for the time between its bounds, or nothing if that is unknown."""
    pooled = source.attributes.get("aggregate")
    if source.quantity.pooling == "sum" and source.conversion and pooled in (None, "sum"):
        return "mean" if source.conversion.is_rate else "sum"
    if pooled:
        return _METHODS.get(pooled, "")
    if source.is_air_temperature and source.timeline.has_whole_days:
        return "mean" if source.is_monthly else _DAILY_STATISTICS[source.name]
    return ""


def _long_name(source: Source, method: str) -> str:
    """Return the variable's description. It alone can say that a month's mean is of minima."""
    if not source.is_air_temperature:
        return source.attributes.get("variable") or source.name
    if source.is_monthly:
        return f"monthly {method} of daily {_DAILY_STATISTICS[source.name]} air temperature"
    return (
        f"daily {method} air temperature" if source.timeline.has_whole_days else "air temperature"
    )


def _standard_name(source: Source, method: str) -> str:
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


def history(sources: Sequence[Source], options: ExportOptions) -> str:
    """Return when and how the file was made, without the user's paths."""
    when = datetime.now(UTC).isoformat(timespec="seconds")
    words = [_without_folders(source.store.url) for source in sources]
    words.append(flags_of({**options, "only": None}))  # It may name a file.
    words.append("--reconcile" if options["reconcile"] else "")
    return f"{when} dfts {__version__}: export {' '.join(filter(None, words))}"


def _without_folders(place: str) -> str:
    """Return the last part of a URL, or of a path with either kind of slash."""
    return PureWindowsPath(public(place)).name
