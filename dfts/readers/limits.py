"""Limits on input. They lie well above real archives, and stop mistakes from filling a machine."""

MAX_UNPACKED_BYTES = 500 * 2**30
MAX_EXPANSION = 250  # unpacked over packed size; station files reach about 30
ANY_EXPANSION_BYTES = 64 * 2**20  # below this, the ratio is not looked at
MAX_TAR_MEMBER_BYTES = 256 * 2**20
MAX_WHOLE_BYTES = 256 * 2**20  # for files that are parsed whole: JSON, Climatol's values, a list
MAX_WORKBOOK_BYTES = 2**30  # unpacked; about 25 million cells
MAX_CELLS = 50_000_000  # in a workbook or JSON file, counting the empty ones
MAX_SHEETS = 5000
MAX_NESTING = 3  # archives within archives
MAX_LINE_BYTES = 4 * 2**20
MAX_POINTS = 50_000  # of a curve that runs over something else than time
MAX_ID_LENGTH = 200
MAX_EMPTY_YEARS = 200  # between one observation of a station and its next, within a file
MAX_YEARS_BETWEEN_RECORDS = 400
MAX_YEARS = 5000
MAX_DAILY_CURVES = 110_000  # 300 years
