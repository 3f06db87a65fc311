"""Parsing a station's id, name and position from the cells that state them."""

import re
from collections.abc import Mapping

from dfts.readers.cells import MISSING_WORDS, number
from dfts.readers.model import StationDetails
from dfts.readers.variables import words_of

GHCN_ID = r"[A-Za-z]{2}[A-Za-z0-9-]{9}"
_PART = r"\d{1,3}(?:[.,]\d+)?"
ANGLE = (  # -21.5, 21.5 S, S21°30', 21:30:00S, 21 30 00. Only whole degrees have minutes.
    r"(?P<before>[NSEW]?) ?(?P<sign>[-+−–]?)(?P<degrees>\d{1,3}(?P<decimals>[.,]\d+)?)"
    r"(?: ?(?:Â?[°º˚]|deg\w*))?(?(decimals)|"
    rf"(?:(?:[:d] ?| |(?<=[°º˚]))(?P<minutes>{_PART})(?![\d.]| ?(?:m|ft)\b)['’′]?"
    rf"(?:(?:[:m] ?| |(?<=['’′]))(?P<seconds>{_PART})(?![\d.]| ?(?:m|ft)\b)(?:''|[\"”″])?)?)?)"
    r"(?: ?(?P<after>north|south|east|west|[NSEW])(?![a-z]))?"
)
_ANGLE = re.compile(ANGLE, re.I)
_PACKED_ANGLE = re.compile(r"(\d{2,3})(\d\d)(\d\d)([NSEW])")
_HEIGHT = re.compile(
    r"(?P<number>[-+−]?\d(?:[\d.,' ]{0,20}\d)?)\.? ?(?P<unit>m|ft|feet|['′])?\D*", re.I
)
_THOUSANDS = (re.compile(r"[1-9]\d?(,)\d{3}(\.\d*)?"), re.compile(r"[1-9]\d?(\.)\d{3}(,\d*)?"))
_METRES_A_FOOT = 0.3048
_CODES = (-999, -999.9, -999.99, -9999, 9999, 999.9)


def dwd_id(text: str) -> str:
    """Return an id with five digits, as DWD's file names have it. Their rows omit the zeros."""
    return text.zfill(5)


def place_from(cells: Mapping[str, str], names: Mapping[str, str] | None = None) -> StationDetails:
    """Return a station's details from its cells, which are given by field, such as `latitude`.

    `names` has the columns' names by field. They may say that heights are in feet, or that degrees
    are counted west or south.
    """
    words = {field: set(words_of(name).split()) for field, name in (names or {}).items()}

    def says(field: str, one: str, other: str = "") -> bool:
        """Return whether a field's name has a word of `one`, and no word of `other`."""
        own = words.get(field, set())
        return not own.isdisjoint(one.split()) and own.isdisjoint(other.split())

    latitude, longitude = cells.get("latitude", ""), cells.get("longitude", "")
    return StationDetails(
        cells.get("name", "").replace("\xa0", " ").strip() or None,
        _degrees(latitude, 90, "NS", says("latitude", "s south", "n north")),
        _degrees(longitude, 360, "EW", says("longitude", "w west", "e east")),
        _metres(
            cells.get("elevation", ""),
            in_feet=says("elevation", "ft feet va"),  # USGS's alt_va
            has_commas="," in latitude + longitude,
        ),
    )


def unread(cells: Mapping[str, str], place: StationDetails) -> list[str]:
    """Return the fields whose cells are not missing, but could not be understood."""
    return [
        field
        for field, cell in cells.items()
        if field in vars(place)
        and vars(place)[field] is None
        and cell.strip().lower() not in MISSING_WORDS
        and number(cell) not in _CODES
    ]


def _degrees(text: str, limit: float, halves: str, is_negative: bool) -> float | None:
    """Return an angle in decimal degrees, or None if it is unreadable or beyond the limit.

    `halves` has the letters of the positive and the negative hemisphere. `is_negative` says that an
    angle without a letter is in the second.
    """
    if (angle := number(text := text.strip())) is not None:
        angle = -abs(angle) if is_negative and angle > 0 else angle
    elif match := _ANGLE.fullmatch(_PACKED_ANGLE.sub(r"\1 \2 \3\4", text)):
        degrees, minutes, seconds = (
            number(match[part] or "0") or 0 for part in ("degrees", "minutes", "seconds")
        )
        half = (match["before"] or match["after"] or "")[:1].upper()
        if minutes >= 60 or seconds > 60 or half not in halves:
            return None
        is_negative = half == halves[1] if half else is_negative
        angle = degrees + minutes / 60 + seconds / 3600
        angle *= -1 if is_negative or match["sign"] not in "+" else 1
    return angle if angle is not None and abs(angle) <= limit else None


def _metres(text: str, in_feet: bool, has_commas: bool) -> float | None:
    """Return a height in metres, or None if it is unreadable, missing or impossible.

    `has_commas` says that the position beside it has decimal commas, which decides how 1,204 is
    read.
    """
    height = number(text := text.strip())
    if (height is None or has_commas or "," in text) and (match := _HEIGHT.fullmatch(text)):
        digits = match["number"]
        has_commas = has_commas or ("." in digits and "," in digits[3:])
        if grouped := _THOUSANDS[has_commas].fullmatch(digits):
            digits = digits.replace(grouped[1], "")
        height = number(digits)
        in_feet = not match["unit"].lower().startswith("m") if match["unit"] else in_feet
    if height is None or height in _CODES[:-1]:
        return None
    height = round(height * _METRES_A_FOOT, 1) if in_feet else height
    return height if -500 < height < 9000 else None
