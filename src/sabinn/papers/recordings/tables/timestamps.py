"""Parse dates and times of day from the text of cells.

One regular expression extracts the time from each cell. The rest of the cell is its date, and a night has so few
distinct dates that each can be parsed once, in every order of day, month and year.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
from dateutil import parser

from sabinn.papers.recordings.clock import DAY_S, HOUR_S
from sabinn.papers.recordings.options import DATE_ORDERS
from sabinn.papers.recordings.recording import MAX_HOLD_S, FloatArray
from sabinn.papers.recordings.tables import headings
from sabinn.util.tables import Table

_MAX_CELL_CHARS = 100
_YEARS = range(1970, 2100)

# Chinese, Japanese and Korean put their AM and PM before the time.
_CJK_AM = "上午|午前|오전"
_CJK_PM = "下午|午後|오후"
_TIME = re.compile(
    rf"(?:({_CJK_AM}|{_CJK_PM}) ?)?"
    r"(?<![\d:])(\d{1,3}):([0-5]?\d)(?::([0-5]?\d))?"  # hours, minutes, seconds
    r"(?:[.,:](\d{1,9}))?(?![\d:])"  # fraction of a second
    r"\s?(?:([ap])\.?\s?m\b\.?)?"  # AM or PM
    r"\s?(z\b|utc|gmt)?(?:\s?([-+])([01]\d):?([0-5]\d)?(?![\d/.-]))?",  # UTC offset
    re.IGNORECASE,
)
# Times without colons: 20240314T235930 (ISO 8601 basic format), 23.59.30 and 23h59m30s.
_ISO_BASIC = re.compile(r"^((?:19|20)\d\d[01]\d[0-3]\d)[T _-]?([0-2]\d)([0-5]\d)([0-5]\d)(?!\d)")
_DOTTED = re.compile(r"(^|[T _])([0-2]?\d)([.-])([0-5]\d)\3([0-5]\d)(?=$|[.,]\d+$)")
_LETTERED = re.compile(r"(?<!\d)([0-2]?\d) ?[h时時] ?([0-5]\d) ?(?:min|m|分|:) ?([0-5]\d)[s秒]?")

_HHMMSS = re.compile(r"[0-9]{1,6}(\.[0-9]{1,9})?")
# As a number, HHMMSS jumps by this much extra at each new minute.
_MINUTE_JUMP = 100 - 60
_MIN_MINUTE_JUMPS = 2
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")

_DATE_FORMATS = {"dmy": "%d %m {year}", "mdy": "%m %d {year}", "ymd": "{year} %m %d"}
# How each month's name begins in the common European languages.
_MONTH_PREFIXES = {
    "Jan": "jan|ene|gen",
    "Feb": "fe[bv]",
    "Mar": "mar|mrz|maa|mrt",
    "Apr": "a[pbv]r",
    "May": "ma[yijg]|mei",
    "Jun": "jun|juin|giu",
    "Jul": "jul|juil|lug",
    "Aug": "aug|ago|aou",
    "Sep": "se[pt]",
    "Oct": "o[ckut]t",
    "Nov": "nov",
    "Dec": "de[cz]|dic",
}


@dataclass(frozen=True)
class Timestamps:
    """A column of time stamps, split into their parts."""

    times_of_day_s: FloatArray
    """Seconds since midnight, or NaN where a cell holds no time."""
    utc_offsets_s: FloatArray
    """Seconds ahead of UTC, or NaN where a cell gives no offset."""
    dates: list[str]
    """The unparsed rest of each cell."""
    has_seconds: bool
    has_fractions: bool


def is_timestamp(cell: str) -> bool:
    """Return whether a cell holds a time of day, with or without a date."""
    return bool(_TIME.search(_insert_colons(cell[:_MAX_CELL_CHARS])))


def split_timestamps(cells: list[str]) -> Timestamps:
    """Split each cell into its time of day, its UTC offset and the text of its date."""
    times_s = np.full(len(cells), np.nan)
    offsets_s = np.full(len(cells), np.nan)
    dates = [""] * len(cells)
    has_seconds = False
    has_fractions = False
    # Rows with the same date share one string, to save memory.
    interned: dict[str, str] = {}
    for row, cell in enumerate(cells):
        text = _insert_colons(cell[:_MAX_CELL_CHARS])
        match = _TIME.search(text)
        if not match:
            continue
        cjk_meridiem, hour, minute, second, fraction, meridiem, utc, sign, zone_hours, zone_minutes = match.groups()
        hours = int(hour)
        if (meridiem or cjk_meridiem) and hours <= 12:
            is_pm = meridiem in ("p", "P") or (cjk_meridiem and cjk_meridiem in _CJK_PM)
            hours = hours % 12 + (12 if is_pm else 0)
        if fraction and not second:
            # In 59:30.5 the two fields are minutes and seconds.
            whole_s = 60 * hours + int(minute)
        else:
            whole_s = HOUR_S * hours + 60 * int(minute) + int(second or 0)
        times_s[row] = whole_s + float(f".{fraction}") if fraction else whole_s
        if sign or utc:
            offset_s = HOUR_S * int(zone_hours or 0) + 60 * int(zone_minutes or 0)
            offsets_s[row] = -offset_s if sign == "-" else offset_s
        rest = f"{text[: match.start()]} {text[match.end() :]}".strip(" '[]T,")
        dates[row] = interned.setdefault(rest, rest)
        has_seconds = has_seconds or bool(second)
        has_fractions = has_fractions or bool(fraction)
    return Timestamps(times_s, offsets_s, dates, has_seconds, has_fractions)


def _insert_colons(cell: str) -> str:
    """Rewrite a time that is written without colons."""
    if cell.count(":") > 1:
        return cell
    cell = _LETTERED.sub(r"\1:\2:\3", cell)
    if ":" in cell:
        return cell
    cell = _ISO_BASIC.sub(r"\1 \2:\3:\4", cell)
    return _DOTTED.sub(r"\1\2:\4:\5", cell)


def parse_date(text: str) -> dict[str, date]:
    """Return the date that `text` gives in each of `DATE_ORDERS`, leaving out the orders in which it is invalid."""
    text = headings.normalise(text)
    numbers = re.findall("[0-9]+", text)
    if len(numbers) == 1 and len(numbers[0]) == len("yyyymmdd"):
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    dates = {}
    for order in DATE_ORDERS:
        with suppress(ValueError, OverflowError):
            day = _numeric_date(numbers, order) if len(numbers) == 3 else _date_with_month_name(text, numbers)
            if day and day.year in _YEARS:
                dates[order] = day
    return dates


def _numeric_date(numbers: list[str], order: str) -> date:
    if len(numbers[0]) == 4:
        order = "ymd"
    year_format = "%Y" if len(numbers[order.index("y")]) == 4 else "%y"
    return datetime.strptime(" ".join(numbers), _DATE_FORMATS[order].format(year=year_format)).date()


def _date_with_month_name(text: str, numbers: list[str]) -> date | None:
    months = []
    for word in re.findall("[a-z]+", text):
        months += [month for month, prefix in _MONTH_PREFIXES.items() if re.match(prefix, word)]
    if not months or len(numbers) != 2:
        return None
    # Spanish and French abbreviate Tuesday like March. A weekday comes first, so the last match is the month.
    return parser.parse(f"{numbers[0]} {months[-1]} {numbers[1]}", dayfirst=len(numbers[0]) < 4).date()


def expand_numeric_timestamps(table: Table) -> Table:
    """Rewrite times such as 235930, and a spreadsheet's serial dates, as ordinary time stamps."""
    cells = dict(table.cells)
    for column in headings.columns_of_kind(table, "time"):
        if _is_hhmmss(table, column):
            cells[column] = [_hhmmss_with_colons(cell) for cell in cells[column]]
    return _expand_serial_dates(replace(table, cells=cells))


def _is_hhmmss(table: Table, column: str) -> bool:
    """Return whether a column of numbers skips from 59 to the next hundred, as times of day do and counters do not."""
    cells = [cell for cell in table.cells[column] if cell]
    if headings.unit_of(column) or not cells or not all(map(_HHMMSS.fullmatch, cells)):
        return False
    values = np.array(cells, dtype=np.float64)
    are_valid_times = (values % 100 < 60) & (values % 10_000 < 6000) & (values < 240_000)
    starts_new_minute = np.diff(values // 100) != 0
    jumps = np.abs(np.diff(values))[starts_new_minute]
    return bool(are_valid_times.all() and len(jumps) >= _MIN_MINUTE_JUMPS and jumps.min() <= _MINUTE_JUMP + MAX_HOLD_S)


def _hhmmss_with_colons(cell: str) -> str:
    if not cell:
        return cell
    whole, point, fraction = cell.partition(".")
    digits = whole.zfill(6)
    return f"{digits[:2]}:{digits[2:4]}:{digits[4:]}{point}{fraction}"


def _expand_serial_dates(table: Table) -> Table:
    """Undo a spreadsheet's lost formats, which leave Date as a count of days and Time as a fraction of a day."""
    by_key = {headings.key(name): name for name in table.cells}
    date_column = by_key.get("date")
    time_column = by_key.get("time")
    if not (date_column and time_column and table.lines):
        return table
    if not all(re.fullmatch(r"[3-6][0-9]{4}", cell) for cell in table.cells[date_column]):
        return table
    cells = dict(table.cells)
    days = _SPREADSHEET_EPOCH + table.numbers(date_column).astype(np.int64)
    cells[date_column] = np.datetime_as_string(days).tolist()
    if all(re.fullmatch(r"0([.,][0-9]+)?", cell) for cell in cells[time_column]):
        moments = np.rint(table.numbers(time_column) * 1000 * DAY_S).astype("datetime64[ms]")
        cells[time_column] = [text.partition("T")[2] for text in np.datetime_as_string(moments).tolist()]
    return replace(table, cells=cells)
