"""Showing how each layout was understood, with its first values, in the dry run and the summary."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from dfts.curves.calendars import DAY, MONTH, date_label, minute_label
from dfts.curves.clock import step_name
from dfts.curves.domain import ONE_POINT, Domain
from dfts.quantities import CELSIUS
from dfts.readers.model import READ, Report, Series
from dfts.readers.units import unit_label

_VALUES_SHOWN = 4


def example_of(report: Report, series: Series) -> dict[str, Any]:
    """Return a series' station, step and first values, or nothing if it has no values."""
    record = series.record
    is_doubtful = np.isin(record.values, [value for _, value in report.doubtful])
    rows = np.flatnonzero(~np.isnan(record.values) & ~is_doubtful)[:_VALUES_SHOWN].tolist()
    if not rows:
        return {}
    digits = ".4g" if report.units == CELSIUS else ".6g"
    details = vars(report.places[series.station]) if series.station in report.places else {}
    return {
        "station": series.station,
        "place": ", ".join(
            f"{name} {value:g}" if isinstance(value, float) else value
            for name, value in details.items()
            if value is not None
        ),
        "step": step_name(record.step) if record.step and not report.domain else "",
        "units": f"{report.units}/day" if report.is_rate else report.units,
        "first_values": [
            (
                _label(int(record.times[row]), series, report),
                float(format(record.values[row], digits)),
            )
            for row in rows
        ],
    }


def _label(time: int, series: Series, report: Report) -> str:
    """Return a time as a month, a date or a minute, as suits the step of its series."""
    if domain := Domain.of(report.domain):
        date = date_label(time, series.year_length)[: 4 if report.period == "year" else None]
        return date if domain == ONE_POINT else f"{date} at {domain.positions[time % DAY]:<5g}"
    step, ahead = series.record.step, series.record.ahead
    label = (minute_label if 0 < step < DAY else date_label)(time, series.year_length)
    if step == MONTH:
        return label[:-3]
    return f"{label} UTC" if ahead else label


def layouts_of(reports: Iterable[Report]) -> list[dict[str, Any]]:
    """Return each way in which files were read, with the first such file and their number."""
    layouts: dict[tuple[str, ...], dict[str, Any]] = {}
    blank = {"station": "", "place": "", "step": "", "units": "", "first_values": []}
    for report in sorted(reports, key=lambda report: (report.status != READ, not report.example)):
        how = report.reason or report.understood or "names and positions"
        example = report.example if report.status == READ else {}
        first = {"file": report.file, "status": report.status, "format": report.format, "how": how}
        first_of_kind = first | {"notes": report.notes} | blank | example | {"files": 0}
        layouts.setdefault((report.status, report.format, how), first_of_kind)["files"] += 1
    return list(layouts.values())


def layout_lines(layout: Mapping[str, Any], among: str = "") -> Iterator[str]:
    """Yield the lines that show one of the layouts that `layouts_of` returns."""
    more = f" and {layout['files'] - 1:,} more{among}" if layout["files"] > 1 else ""
    kind = layout["format"] if layout["status"] == READ else layout["status"]
    yield f"{layout['file']}{more}: {kind}"
    yield f"  {layout['how']}"
    if layout["first_values"]:
        place = f" ({layout['place']})" if layout["place"] else ""
        step = f", step {layout['step']}" if layout["step"] else ""
        yield f"  station {layout['station']}{place}{step}"
        for time, value in layout["first_values"]:
            yield f"    {time}  {value:>9} {unit_label(layout['units'])}".rstrip()
