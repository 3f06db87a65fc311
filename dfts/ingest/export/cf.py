"""What the CF conventions call a store's values, and where they came from."""

from datetime import UTC, datetime

from dfts.ingest.export.merging import Source
from dfts.readers.variables import key, stored_quantity
from dfts.store.backends.urls import public
from dfts.version import __version__

_METHODS = {"mean": "mean", "min": "minimum", "max": "maximum", "sum": "sum"}
_TEMPERATURES = {"tmin": "minimum", "tmax": "maximum", "tavg": "mean"}
_RAIN_BY_UNIT = {
    **dict.fromkeys(("mm", "cm", "m", "in", "inch"), "lwe_thickness_of_precipitation_amount"),
    **dict.fromkeys(
        ("mm d", "mm day", "mm d 1", "mm day 1", "mm h", "mm h 1"), "lwe_precipitation_rate"
    ),
    "kg m 2": "precipitation_amount",
    "kg m 2 s 1": "precipitation_flux",
}


def variable_attributes(source: Source) -> dict[str, str]:
    """Only what is known: a column's name may tell neither the quantity nor its unit."""
    name, attributes = source.attributes.get("variable") or source.name, source.attributes
    pooled = _METHODS.get(attributes.get("aggregate", ""), "")
    described = {
        "long_name": name,
        "units": source.units,
        "cell_methods": pooled and f"time: {pooled}",
    }
    if extreme := _TEMPERATURES.get(source.name):
        described |= {"standard_name": "air_temperature", "long_name": "air temperature"}
        described["units_metadata"] = "temperature: on_scale"
        if (source.layout.cycles.period, source.layout.n_phases) == ("year", 12):
            how = pooled or "mean"
            described["long_name"] = f"monthly {how} of daily {extreme} air temperature"
            described["cell_methods"] = f"time: {extreme} within days time: {how} over days"
        elif source.timeline.has_whole_days:
            described["long_name"] = f"daily {pooled or extreme} air temperature"
            described["cell_methods"] = f"time: {pooled or extreme}"
    elif stored_quantity(attributes, source.units).name == "precipitation":
        described["standard_name"] = standard = _RAIN_BY_UNIT.get(key(source.units), "")
        if standard and not pooled:
            described["cell_methods"] = f"time: {'sum' if 'amount' in standard else 'mean'}"
    for step in ("homogenised", "adjusted"):
        if origins := attributes.get(f"{step}_from"):
            described[f"{step}_from"] = public(origins[0])
    return {name: text for name, text in described.items() if text}


def history(sources: list[Source], flags: str) -> str:
    when = datetime.now(UTC).isoformat(timespec="seconds")
    stores = " ".join(str(source.store) for source in sources)
    return f"{when} dfts {__version__}: export {stores} {flags}".strip()
