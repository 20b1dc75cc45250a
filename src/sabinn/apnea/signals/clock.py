"""Times as files give them: seconds, times of day that pass midnight, or dates with times."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from sabinn.apnea.signals.recording import LONGEST_S, FloatArray
from sabinn.plumbing.table import Table

DAY_S = 24 * 3600
_TIME_OF_DAY = re.compile(r"(\d\d?):([0-5]\d):([0-5]\d(?:[.,]\d+)?) ?([ap]m)?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Times:
    """Rising seconds, counted from the night's start, from a midnight, or from 1970."""

    kind: Literal["seconds", "times of day", "dates"]
    seconds: FloatArray


def time_of_day(text: str) -> float | None:
    if not (found := _TIME_OF_DAY.fullmatch(text)):
        return None
    hours = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[1])
    return 3600 * hours + 60 * int(found[2]) + float(found[3].replace(",", "."))


def _date(text: str) -> float | None:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def read_times(table: Table, column: str) -> Times:
    cells = table.cells[column]
    if not cells or ":" not in cells[0]:
        seconds = table.numbers(column)
        times = Times("dates" if np.any(seconds[:1] > 1e9) else "seconds", seconds)
        table.refuse(np.isnan(seconds) | (seconds < 0), column, "give seconds from the night's start")
    else:
        of_day = time_of_day(cells[0]) is not None
        seconds = np.array([(time_of_day if of_day else _date)(cell) for cell in cells], dtype=np.float64)
        table.refuse(np.isnan(seconds), column, "write every time as 23:59:30, or every one as 2025-01-31 23:59:30")
        if of_day:
            seconds[1:] += DAY_S * np.cumsum(np.diff(seconds) < -DAY_S / 2)
        times = Times("times of day" if of_day else "dates", seconds)
    table.refuse(
        np.diff(seconds, prepend=seconds[:1]) < 0, column, "that is before the row above; sort the rows by time"
    )
    start = seconds[:1] if times.kind == "dates" else 0
    table.refuse(seconds - start > LONGEST_S, column, "give seconds, for a recording of at most 31 days")
    return times
