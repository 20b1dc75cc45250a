"""What a device states above its table: the rate of the rows, and when the first was taken."""

import re
from dataclasses import replace
from itertools import pairwise

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.choices import RATES_HZ, Choices
from sabinn.papers.recordings.clock import Times
from sabinn.papers.recordings.tables import headings
from sabinn.papers.recordings.tables.stamps import is_stamp
from sabinn.papers.recordings.tables.time_column import read_column
from sabinn.util.errors import InputError
from sabinn.util.table import Table

_NUMBER = r"(\d{1,9}(?:[.,]\d{1,9})?)"
_RATE = re.compile(rf"{_NUMBER} ?hz\b|sampl\w+[ _](?:rate|freq\w*)\W*(?:hz\W*)?{_NUMBER}\W*$", re.IGNORECASE)
_PERIOD = re.compile(rf"(?:interval|period|resolution|every)\W*{_NUMBER} ?(ms|s|secs?|seconds?)\b", re.IGNORECASE)
_START = re.compile(r"(?:recording)?(?:start(?:ed|time|date|datetime)?|date|begin|beginn|startzeit)")
_LONGEST_LINE = 2000


def stated_rate(table: Table, column: str) -> float | None:
    rates = set()
    for line in (text[:_LONGEST_LINE] for text in (*table.above, column)):
        if found := _RATE.search(line):
            rates.add(float((found[1] or found[2]).replace(",", ".")))
        elif (found := _PERIOD.search(line)) and (period := float(found[1].replace(",", "."))):
            rates.add((1000 if found[2].lower() == "ms" else 1) / period)
    return rates.pop() if len(rates) == 1 and RATES_HZ[0] <= min(rates) <= RATES_HZ[1] else None


def _stated_start(table: Table) -> str:
    """From lines of a name and a value, or from a line of names above a line of values."""
    lines = [line[:_LONGEST_LINE].replace('"', "") for line in table.above if line.strip()]
    pairs = [pair for line in lines if len(pair := re.split("[:=,;\t]", line, maxsplit=1)) == 2]
    for names, values in pairwise(lines):
        pairs += map(list, zip(re.split("[,;\t]", names), re.split("[,;\t]", values), strict=False))
    stated = {
        headings.key(name): value.strip(" ,;\t")
        for name, value in pairs
        if _START.fullmatch(headings.key(name)) and re.search(r"\d\W+\d", value)
    }
    time = next((value for name, value in stated.items() if is_stamp(value) and name != "date"), "")
    day = next((value for value in stated.values() if not is_stamp(value)), "")
    return f"{day} {time}".strip() if time else ""


def from_stated_start(table: Table, readings: list[Times], choices: Choices) -> list[Times]:
    """Times that count from the start get the clock too."""
    times = readings[0]
    if not (text := _stated_start(table)) or times.kind == "dates" or (times.has_clock and times.seconds[0] > 1):
        return readings
    try:
        starts, _ = read_column(Table(table.path, [1], {"start": [text]}), "start", choices)
    except InputError:
        return readings
    starts = [
        each if each.offset_s is not None else clock.through_clock_changes(each, choices.zone()) for each in starts
    ]
    source = f"{times.source} and the stated start"
    clocked = [
        replace(each, seconds=each.seconds[0] + times.seconds, source=source) for each in starts if each.has_clock
    ]
    return [*clocked, replace(times, kind="seconds") if times.has_clock else times, *readings[1:]]
