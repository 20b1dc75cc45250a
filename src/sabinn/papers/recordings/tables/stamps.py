"""Dates and times of day, as text. A night has few dates, so each is parsed once, and the times by one pattern."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from dateutil import parser

from sabinn.papers.recordings.choices import DATE_ORDERS
from sabinn.papers.recordings.recording import FloatArray
from sabinn.papers.recordings.tables.headings import words

_MORNING, _AFTERNOON = "上午|午前|오전", "下午|午後|오후"
_TIME = re.compile(
    rf"(?:({_MORNING}|{_AFTERNOON}) ?)?(?<![\d:])(\d{{1,3}}):([0-5]?\d)(?::([0-5]?\d))?(?:[.,:](\d{{1,9}}))?(?![\d:])"
    r"\s?(?:([ap])\.?\s?m\b\.?)?\s?(z\b|utc|gmt)?(?:\s?([-+])([01]\d):?([0-5]\d)?(?![\d/.-]))?",
    re.IGNORECASE,
)
# ISO's basic form, and times written with dots or dashes after a date.
_COMPACT = re.compile(r"^((?:19|20)\d\d[01]\d[0-3]\d)[T _-]?([0-2]\d)([0-5]\d)([0-5]\d)(?!\d)")
_DOTTED = re.compile(r"(^|[T _])([0-2]?\d)([.-])([0-5]\d)\3([0-5]\d)(?=$|[.,]\d+$)")
_LETTERED = re.compile(r"(?<!\d)([0-2]?\d) ?[h时時] ?([0-5]\d) ?(?:min|m|分|:) ?([0-5]\d)[s秒]?")
_FORMATS = {"dmy": "%d %m {}", "mdy": "%m %d {}", "ymd": "{} %m %d"}
_MONTHS = {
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
YEARS = range(1970, 2100)


@dataclass(frozen=True)
class Stamps:
    of_day_s: FloatArray
    """NaN where a cell holds no time."""
    offsets_s: FloatArray
    """Ahead of UTC; NaN where a cell does not say."""
    dates: list[str]
    """The rest of each cell."""
    has_seconds: bool
    has_fractions: bool


def with_colons(cell: str) -> str:
    if cell.count(":") > 1:
        return cell
    cell = _LETTERED.sub(r"\1:\2:\3", cell)
    return cell if ":" in cell else _DOTTED.sub(r"\1\2:\4:\5", _COMPACT.sub(r"\1 \2:\3:\4", cell))


def is_stamp(cell: str) -> bool:
    return bool(_TIME.search(with_colons(cell[:100])))


def split_stamps(cells: list[str]) -> Stamps:
    times, offsets, dates = np.full(len(cells), np.nan), np.full(len(cells), np.nan), [""] * len(cells)
    has_seconds = has_fractions = False
    rests: dict[str, str] = {}
    for row, cell in enumerate(cells):
        if not (found := _TIME.search(cell := with_colons(cell[:100]))):
            continue
        before, hour, minute, second, fraction, half, utc, sign, zone_hours, zone_minutes = found.groups()
        hours = int(hour)
        if (half or before) and hours <= 12:
            hours = hours % 12 + 12 * (half in ("p", "P") or bool(before and before in _AFTERNOON))
        # Without seconds, a fraction shows that the two parts are minutes and seconds.
        whole = (
            3600 * hours + 60 * int(minute) + int(second or 0) if second or not fraction else 60 * hours + int(minute)
        )
        times[row] = whole + float(f".{fraction}") if fraction else whole
        if sign or utc:
            offsets[row] = int(f"{sign or ''}1") * (3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0))
        rest = f"{cell[: found.start()]} {cell[found.end() :]}".strip(" '[]T,")
        dates[row] = rests.setdefault(rest, rest)
        has_seconds, has_fractions = has_seconds or bool(second), has_fractions or bool(fraction)
    return Stamps(times, offsets, dates, has_seconds, has_fractions)


def _with_month_name(text: str, numbers: list[str]) -> date | None:
    # Spanish and French abbreviate Tuesday as they do March, and a weekday comes first.
    months = [name for word in re.findall("[a-z]+", text) for name, start in _MONTHS.items() if re.match(start, word)]
    if not months or len(numbers) != 2:
        return None
    return parser.parse(f"{numbers[0]} {months[-1]} {numbers[1]}", dayfirst=len(numbers[0]) < 4).date()


def read_date(text: str) -> dict[str, date]:
    """The day that `text` names, in each order of day, month and year in which it names one."""
    text = words(text)
    numbers = re.findall("[0-9]+", text)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    readings: dict[str, date | None] = {}
    for order in DATE_ORDERS:
        with suppress(ValueError, OverflowError):
            if len(numbers) != 3:
                readings[order] = _with_month_name(text, numbers)
                continue
            read_as = "ymd" if len(numbers[0]) == 4 else order
            year = "%Y" if len(numbers[read_as.index("y")]) == 4 else "%y"
            readings[order] = datetime.strptime(" ".join(numbers), _FORMATS[read_as].format(year)).date()
    return {order: day for order, day in readings.items() if day and day.year in YEARS}
