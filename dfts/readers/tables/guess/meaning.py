"""Which variable a table's values are of, and in which unit."""

from dfts.errors import Ambiguous
from dfts.quantities import OTHER
from dfts.readers.cells import distinct
from dfts.readers.documents import stem
from dfts.readers.options import ReadOptions
from dfts.readers.tables.reading import Reading
from dfts.readers.tables.source import Table
from dfts.readers.units import conversion, parse_unit
from dfts.readers.variables import (
    TEMPERATURES,
    choose_variable,
    find_variable,
    is_any_value,
    key,
    kind_of,
    quantity_of,
    require_variable,
    unit_in,
)
from dfts.readers.vocabulary import is_variable


def apply_legend(table: Table, options: ReadOptions) -> None:
    """A column whose name says nothing takes its line of the legend, if that is of temperature."""
    asked = {key(options["variable"] or ""), key(options["value_column"] or "")}
    for n, name in enumerate(table.names if table.preamble.lines else ()):
        meaning = table.preamble.legend.get(key(name), "")
        if kind_of(meaning) and not is_variable(name) and key(name) not in asked:
            table.names[n] = meaning


def refuse_other_variable(table: Table, variable: str, wanted: str | None) -> None:
    """The values in `tmin.csv` are minima, if their column does not say."""
    if is_any_value(variable) and key(name := stem(table.label)) in (*TEMPERATURES, "prcp"):
        require_variable(name, wanted)


def element_to_read(table: Table, column: int, wanted: str | None) -> str:
    """The variable to read from a table that interleaves them; it may first occur far down."""
    elements = set(table.cells(column))
    if wanted is not None and (found := find_variable(sorted(elements), wanted)):
        return found
    for batch, _ in table.batches([column]):
        elements.update(distinct(batch[column])[0])
    names = sorted(elements - {"", table.names[column]})
    if wanted is None:
        return choose_variable(names, None)
    return find_variable(names, wanted) or kind_of(wanted) or wanted


def refuse_anomalies_in_fahrenheit(reading: Reading, table: Table, options: ReadOptions) -> None:
    """Ask what values in °F are, if the preamble speaks of anomalies and their column does not."""
    is_fahrenheit = "F" in (reading.unit or options["units"] or "") and not options["quantity"]
    is_open = quantity_of(reading.variable).name in ("other", "temperature")
    if is_fahrenheit and is_open and len(table.names) < 3 and table.preamble.mentions_anomalies:
        raise Ambiguous(
            "its preamble speaks of anomalies, which take no offset from °F: say --quantity "
            "temperature-difference or --quantity temperature",
            quantity="temperature-difference",
        )


def unit_of(reading: Reading, table: Table, options: ReadOptions) -> str | None:
    """Return the unit from a column of units, the values' names, a row of units or the preamble."""
    if reading.unit_column is not None:
        for batch, _ in table.batches(reading.columns):
            rows = reading.own_rows(batch)
            if units := set(distinct(rows[reading.unit_column])[0]) - {""}:
                return parse_unit(min(units)) or min(units)
    stated = {unit_in(table.names[n]) or parse_unit(table.units.get(n, "")) for n in reading.values}
    if len(stated) > 1:
        raise Ambiguous(
            "its columns differ in their units: name one as the --value-column",
            value_column=table.names[reading.values[0]],
        )
    if unit := stated.pop() or unit_in(reading.variable):
        return unit
    # A preamble's one unit need not be that of every column.
    unit, quantity = table.preamble.unit_of(reading.variable), quantity_of(reading.variable)
    if unit and (
        is_any_value(reading.variable) or (quantity is not OTHER and conversion(unit, quantity))
    ):
        return unit
    is_open = not options["units"] and kind_of(options["variable"] or reading.variable)
    if is_open and table.preamble.mentions_fahrenheit:
        raise Ambiguous(
            "its preamble speaks of °F, and its columns do not: say --units F or C", units="F"
        )
    return None
