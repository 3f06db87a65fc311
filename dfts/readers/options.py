"""What a user can say about their files. The command line imports this: keep it light."""

from dataclasses import dataclass

from dfts.errors import InputError

_CHOICES = {
    "period": ("year", "day"),
    "units": ("C", "F", "K", "0.1C", "none"),
    "layout": ("long", "wide", "curves"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read an archive. Whatever is None is taken from the files, or refused if unclear."""

    variable: str | None = None
    """tmin, tmax, tavg, or the name of a column, element or NetCDF variable."""
    period: str | None = None
    """A curve is a `year` or a `day`. By default a year, unless the files hold daily curves."""
    units: str | None = None
    """C, F, K or 0.1C, for files that do not say; `none` stores the numbers as they stand."""
    stations: str | None = None
    """A station list with names and coordinates."""
    keep_flagged: bool = False
    """Keep the values that failed their publisher's quality checks."""
    step: str | None = None
    """The step of the curves, such as 1h, day or month, where the records differ in theirs."""
    layout: str | None = None
    """A table has a row per value (`long`), a column per station (`wide`) or rows of `curves`."""
    station_column: str | None = None
    time_column: str | None = None
    value_column: str | None = None
    missing: tuple[str, ...] = ()
    """Further numbers or words that stand for a missing value."""
    day_first: bool | None = None
    """Whether 01/02/2020 is in February (True) or in January (False)."""
    date_format: str | None = None
    """A strptime format, `excel` or `unix`, for dates that are not recognised."""
    decimal: str | None = None
    """Whether the decimal mark is a `point` or a `comma`."""
    timezone: str | None = None
    """The zone of time stamps that carry no offset, such as Europe/Berlin."""
    encoding: str | None = None
    """The code page of text that is not Unicode; by default Windows-1252, which covers Latin-1."""

    def __post_init__(self) -> None:
        for field, choices in _CHOICES.items():
            object.__setattr__(self, field, _choose(field, getattr(self, field), choices))
        codes = self.missing if isinstance(self.missing, list | tuple) else [self.missing]
        object.__setattr__(self, "missing", tuple(str(code) for code in codes if code is not None))
        if self.stations is not None:
            object.__setattr__(self, "stations", str(self.stations))
        if self.step is not None:
            _check_step(self.step, self.period)
        if self.timezone is not None:
            _check_timezone(self.timezone)
        try:
            b"a".decode(self.encoding or "ascii", "replace")
        except LookupError:
            raise InputError(
                f"--encoding {self.encoding!r} is not one like cp1251 or gbk"
            ) from None


def _choose(field: str, given: str | None, choices: tuple[str, ...]) -> str | None:
    if given is None:
        return None
    for choice in choices:
        if str(given).lower().lstrip("°") == choice.lower():
            return choice
    raise InputError(f"--{field} must be one of {', '.join(choices)}, not {given!r}")


def _check_step(text: str, period: str | None) -> None:
    from dfts.curves.calendars import DAY
    from dfts.curves.clock import parse_step

    try:
        step = parse_step(text)
    except ValueError as error:
        raise InputError(f"--step: {error}") from None
    if (period == "day" and step >= DAY) or (period == "year" and step < DAY):
        raise InputError(
            f"--step {text} does not suit --period {period}: a year is cut into days or months, "
            "and a day into shorter steps"
        )


def _check_timezone(name: str) -> None:
    from zoneinfo import ZoneInfo

    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone {name!r} is not a zone like UTC or Europe/Berlin") from None
