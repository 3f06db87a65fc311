"""Random series in random layouts come back as they were, or are refused; never otherwise."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from dfts.errors import Ambiguous, InputError
from dfts.readers import batches
from dfts.readers.batches import Batch
from dfts.readers.zones import NO_OFFSET, Timing
from tests.readers.archives import read, rows

SPELLINGS = ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%d/%m/%y"]
PREAMBLES = [
    [],
    [["Daily values, by date"], []],
    [["# Made on 2020-05-01 at 12:30"], ["# time zone: UTC"]],
    [["Start date", "2001-01-01"], ["End date", "2001-12-31"], ["Time step", "day"]],
    [["Source", "Version", "Year"], ["ours", "2", "2020"], []],
]


def random_file(rng):
    """Return the bytes of a file in a random layout, and the values in it."""

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    ids = one_of([["a"], ["007", "0071"], ["Zürich", "Ås", "1901"]])
    step, count = one_of(["D", "D", "MS", "h"]), one_of([3, 12, 45])
    start = pd.Timestamp(rng.integers(1890, 2020), rng.integers(1, 13), rng.integers(1, 28))
    times = pd.date_range(start, periods=count, freq=step)
    size, digits = one_of([3, 40, 2000]), one_of([0, 1, 2])
    separator, mark = one_of([",.", ";,", ";.", "\t.", "\t,", "|.", " .", ",,"])
    spelling = one_of(SPELLINGS) + " %H:%M" * (step == "h")
    values = rng.normal(0, size, (count, len(ids))).round(digits)
    values[(rng.random(values.shape) < 0.1) | np.isin(np.abs(values) // 1, (99, 888, 999))] = np.nan
    # Nothing tells thousands points from decimals, where no value is below 1,000.
    grouping = one_of(["", "", ","]) if np.any(np.abs(np.abs(values) - 500) < 400) else ""
    gap = one_of(["NA", "-99999", "NaN" if separator == " " else ""])

    def spelt(value):
        marks = str.maketrans(",.", ".,") if mark == "," else {}
        return gap if np.isnan(value) else f"{value:{grouping}.{digits}f}".translate(marks)

    if len(ids) > 1 and rng.random() < 0.3:
        header = ["date", *ids]
        lines = [
            [t.strftime(spelling), *map(spelt, own)] for t, own in zip(times, values, strict=True)
        ]
    else:
        order = rng.permutation(3)
        header = list(np.array(["station", "date", "value"])[order])
        lines = [
            list(np.array([id, time.strftime(spelling), spelt(values[row, n])])[order])
            for row, time in enumerate(times)
            for n, id in enumerate(ids)
        ]
    lines = one_of([lines, lines[::-1], [lines[n] for n in rng.permutation(len(lines))]])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=one_of(["\n", "\r\n"]))
    writer.writerows([*one_of(PREAMBLES), header, *lines])
    expected = {
        (id, f"{time:%FT%H:%M}".removesuffix("T00:00")): values[row, n]
        for row, time in enumerate(times)
        for n, id in enumerate(ids)
        if not np.isnan(values[row, n])
    }
    return text.getvalue().encode(one_of(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), expected


def test_the_same_values_or_a_refusal():
    rng, count, refusals = np.random.default_rng(0), 300, 0
    for _ in range(count):
        content, expected = random_file(rng)
        try:
            got = read(content)
        except InputError as error:
            assert "Error" not in str(error)
            refusals += 1
        else:
            assert got == pytest.approx(expected), content[:400]
    assert refusals < count / 2  # two-digit years and dates like 01/02/2003 have to be


def random_elements(rng):
    """Return the header and rows of a table of several variables, and the minima in °C in it.

    Its columns may have unknown names, and the minima may first come after hundreds of rows.
    """

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    ids = one_of([["Aue"], ["Aue", "Hof"], ["10384", "10488", "10500"]])
    elements = one_of([("wind_speed", "tmin"), ("PRCP", "TMIN"), ("rain", "min temperature")])
    count, in_turn = one_of([10, 320]), rng.random() < 0.3
    columns = {
        "id": one_of(["station", "Ort", "code", "punto"]),
        "day": "date",
        "element": one_of(["element", "Grösse", "what", "sensor"]),
        "value": one_of(["value", "Messwert"]),
        "unit": one_of(["unit", "Mass"]),
        "sky": one_of(["sky", "remark"]),
    }
    order = list(rng.permutation(list(columns)[: one_of([5, 6])]))
    lines, expected = [], {}
    for element, unit in zip(elements, ("mm", one_of(["degC", "°F"])), strict=True):
        for n, id in enumerate(ids):
            for day in pd.date_range(str(2001 + n * in_turn), periods=count).strftime("%F"):
                value = int(rng.integers(0, 30))
                written = round(value * 1.8 + 32, 1) if unit == "°F" else value
                cells = id, day, element, written, unit, one_of(["clear", "dull"])
                lines.append(
                    ",".join(str(dict(zip(columns, cells, strict=True))[c]) for c in order)
                )
                expected |= {(id, day): value} if unit != "mm" else {}
    return ",".join(columns[name] for name in order), lines, expected


def test_unknown_names_and_late_elements_in_any_order_of_rows():
    rng, count, refusals = np.random.default_rng(0), 60, 0
    for _ in range(count):
        header, lines, expected = random_elements(rng)
        outcomes = []
        for own in (lines, [lines[n] for n in rng.permutation(len(lines))]):
            try:
                outcomes.append(read(rows(header, *own), "Aue.csv", variable="tmin"))
            except Ambiguous:
                outcomes.append(None)
        assert outcomes[0] == outcomes[1], header
        assert outcomes[0] in (None, expected), header
        refusals += outcomes[0] is None
    assert refusals < count / 2


@pytest.mark.parametrize("step", ["D", "MS", "3h"])
def test_stations_on_one_axis_against_each_in_turn(step, monkeypatch):
    rng = np.random.default_rng(0)
    axis = pd.date_range("2001", periods=120, freq=step, unit="s").asi8
    present = rng.random((120, 40)) < rng.uniform(0.2, 1.2, 40)
    present[:, 0], present[60:, 1] = np.arange(120) % 2, False
    slots, codes = (np.r_[each, each[-1]] for each in np.nonzero(present))  # the last comes twice
    drops = (rng.random(codes.size) < 0.05).astype(np.uint8)
    values = np.where(drops, np.nan, rng.normal(size=codes.size)).astype(np.float32)
    offsets, ranks = np.full(codes.size, NO_OFFSET, np.int32), np.ones(codes.size, np.uint8)
    batch = Batch([f"s{n}" for n in range(40)], codes, axis[slots], offsets, values, drops, ranks)

    def regrouped(many):
        monkeypatch.setattr(batches, "_MANY_STATIONS", many)
        return {each.station: each for each in batches.by_station([batch], Timing())}

    def observed(series):
        record = series.record.part(slice(None))
        pairs = zip(record.times, record.values, strict=True)
        return [(t, v) for t, v in pairs if not np.isnan(v)], record.step, series.dropped

    fast, slow = regrouped(1), regrouped(100)
    assert 10 < sum(len(each.record.times) == 120 for each in fast.values()) < 40
    assert {id: observed(own) for id, own in fast.items()} == {
        id: observed(own) for id, own in slow.items()
    }
