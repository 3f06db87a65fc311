"""One archive, written in every form of table, gives one store. Damaged, it gives no traceback."""

import gzip
import io
import tarfile
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfts.errors import InputError
from dfts.readers.documents import Document
from dfts.readers.model import READ
from dfts.readers.recognise import read_file
from tests.default_options import ingest_options
from tests.readers.archives import dly_text, ingest_files

IDS = ["007", "0071234567890", "Zürich"]
DAYS = pd.date_range("2019-01-01", "2020-12-31")
DAYS = DAYS[~((DAYS.month == 2) & (DAYS.day == 29))]


def archive(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 9, (len(IDS), 2, 365)).round(1)
    values[rng.random(values.shape) < 0.1] = np.nan
    return values


def long(values):
    return pd.DataFrame(
        {
            "station": np.repeat(IDS, len(DAYS)),
            "date": np.tile(DAYS, len(IDS)),
            "tmin": values.ravel(),
        }
    )


def in_parts(values):
    table = long(values)
    dates = table.pop("date").dt
    return table.assign(year=dates.year, month=dates.month, day=dates.day)


def a_row_per_year(values):
    table = pd.DataFrame(values.reshape(-1, 365), columns=[f"d{n}" for n in range(1, 366)])
    return pd.concat(
        [pd.DataFrame({"station": np.repeat(IDS, 2), "year": [2019, 2020] * 3}), table], axis=1
    )


def a_row_per_month(values):
    table = in_parts(values).pivot(index=["station", "year", "month"], columns="day", values="tmin")
    return table.rename(columns=str).reset_index()


def interleaved(values):
    table = long(values).assign(tmax=1.5)
    return table.melt(["station", "date"], ["tmax", "tmin"], "element")


SHAPES = {
    "long": lambda v: {"all": long(v)},
    "shuffled": lambda v: {
        "all": long(v).sample(frac=1, random_state=0)[["tmin", "date", "station"]]
    },
    "year, month, day": lambda v: {"all": in_parts(v)},
    "interleaved": lambda v: {"all": interleaved(v)},
    "column per station": lambda v: {
        "all": long(v).pivot(index="date", columns="station", values="tmin").reset_index()
    },
    "row per year": lambda v: {"all": a_row_per_year(v)},
    "row per month": lambda v: {"all": a_row_per_month(v)},
    "file per station": lambda v: {
        id: own[["date", "tmin"]] for id, own in long(v).groupby("station")
    },
    "file per year": lambda v: {f"{y}/all": own for y, own in in_parts(v).groupby("year")},
}
STYLES = st.fixed_dictionaries(
    {
        "marks": st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", " .", ",,"]),
        "dates": st.sampled_from(
            [
                "%Y-%m-%d",
                "%Y%m%d",
                "%d.%m.%Y",
                "%d/%m/%Y",
                "%m/%d/%Y",
                "%d-%b-%Y",
                "%Y/%m/%d",
                "%Y-%m-%dT00:00:00Z",
                "%B %d, %Y",
            ]
        ),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"]),
        "newline": st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
        "title": st.sampled_from(
            ["", "Daily minima, by year\nExported 2024-05-01\n\n", "# a note\n"]
        ),
        "missing": st.sampled_from(["NA", "-9999", "NaN", ""]),
        "padded": st.booleans(),
        "capitals": st.booleans(),
        "packing": st.sampled_from(["", ".gz", ".zip", ".tar.gz"]),
    }
)


def as_text(table, style):
    separator, decimal = style["marks"]
    if style["capitals"]:
        table = table.rename(columns=lambda name: name if name in IDS else name.upper())
    missing = style["missing"] or ("NA" if separator == " " else "")
    text = table.to_csv(
        sep=separator, decimal=decimal, date_format=style["dates"], na_rep=missing, index=False
    )
    if style["padded"] and '"' not in text:
        text = text.replace(separator, f" {separator}  ")
    return (style["title"] + text).replace("\n", style["newline"]).encode(style["encoding"])


def packed(name, content, packing):
    buffer = io.BytesIO()
    if packing == ".zip":
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
            file.writestr(name, content)
    elif packing == ".tar.gz":
        member = tarfile.TarInfo(name)
        member.size = len(content)
        with tarfile.open(fileobj=buffer, mode="w:gz") as file:
            file.addfile(member, io.BytesIO(content))
    else:
        return gzip.compress(content, mtime=0) if packing else content
    return buffer.getvalue()


def check(got, values):
    assert got.stations == IDS
    assert got.data["cycle"].to_numpy().tolist() == [2019, 2020]
    np.testing.assert_array_equal(got.values, values.astype("f4"))


# The quick tier tries the styles on two shapes. It has every shape as Parquet, below.
@pytest.mark.parametrize(
    "shape",
    [
        shape
        if shape in ("long", "row per month")
        else pytest.param(shape, marks=pytest.mark.slow("montecarlo"))
        for shape in SHAPES
    ],
)
@settings(max_examples=10)
@given(seed=st.integers(0, 99), style=STYLES)
def test_every_form_of_text_gives_the_same_store(shape, seed, style, tmp_path_factory):
    values = archive(seed)
    files = {
        f"{name}.csv{style['packing']}": packed(
            f"{name}.csv", as_text(table, style), style["packing"]
        )
        for name, table in SHAPES[shape](values).items()
    }
    check(ingest_files(tmp_path_factory.mktemp("forms"), files, variable="tmin"), values)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_form_of_parquet_gives_the_same_store(shape, tmp_path):
    values = archive(0)
    files = {f"{name}.parquet": table.to_parquet() for name, table in SHAPES[shape](values).items()}
    check(ingest_files(tmp_path, files, variable="tmin"), values)


def samples():
    tables = [next(iter(shape(archive(0)).values())) for shape in SHAPES.values()]
    tables = [table.drop(table.index[20:-20]) for table in tables]
    texts = [table.to_csv(index=False).encode() for table in tables]
    return [*texts, dly_text("XX000000001", [2000]).encode(), packed("a.csv", texts[0], ".gz")]


@pytest.mark.parametrize("content", samples(), ids=range(len(SHAPES) + 2))
def test_mutated_files_give_a_result_or_a_clear_error(content):
    rng = np.random.default_rng(0)
    junk = [b"", b'"', b",", b"\n", b"\0", b"\xff", b"-", b"9999", b" ", b"/", b":", b"e99", b";"]
    survivors = 0
    for _ in range(40):
        data = bytearray(content)
        for _ in range(rng.integers(1, 6)):
            start = int(len(data) * rng.random() ** 3)  # mostly near the header
            data[
                start : start + rng.choice([0, 1, 3, 30, 10**6], p=[0.3, 0.3, 0.2, 0.15, 0.05])
            ] = junk[rng.integers(len(junk))]
        file = Document("a.csv", partial(io.BytesIO, bytes(data)), len(data))
        try:
            for report, found in read_file(file, ingest_options(variable="tmin")):
                values = [series.record.values for series in found]
                assert "Error:" not in report.reason, bytes(data[:200])
                assert not any(np.isinf(own).any() for own in values)
                survivors += report.status == READ and any(map(len, values))
        except InputError as error:
            assert "--" in str(error) or "rename" in str(error)
    assert survivors or content.startswith(b"\x1f\x8b")  # a checksum lets no damage through
