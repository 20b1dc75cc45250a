"""A night from an oximeter's table and a table of beats, and its labels as `minute,apnea`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.choices import Choices
from sabinn.papers.recordings.cleaning import oximetry_at
from sabinn.papers.recordings.clock import Times
from sabinn.papers.recordings.recording import (
    LONGEST_S,
    MINUTE_S,
    UNLABELLED,
    Labels,
    Oximetry,
    Recording,
    own_data_set,
)
from sabinn.papers.recordings.tables import account, headings
from sabinn.papers.recordings.tables.heart_table import Heart, named_heart, read_heart
from sabinn.papers.recordings.tables.pairing import Pair, pair
from sabinn.papers.recordings.tables.spo2_table import read_spo2
from sabinn.papers.recordings.tables.timed_table import TimedTable, read_timed
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.headed_table import read_table

_LABELS = {"minute": ("minute",), "apnea": ("apnea", "apnea1m", "apnoea")}


def _check_time_column(choices: Choices, *tables: TimedTable) -> None:
    """It need name a column in only one of them."""
    name, table = choices.time_column, tables[0].table
    if name and not any(headings.named(each.table, name) for each in tables):
        raise InputError(f"{table.path}: --time-column: no column is {name!r:.40} ({table.headings}); name one of them")


def _own_pulse(timed: TimedTable, choices: Choices) -> Heart | None:
    """Nobody asked for it, so a fault in it does not cost the night."""
    try:
        return named_heart(timed, choices)
    except InputError as fault:
        if choices.beats_channel:
            raise
        progress.warn(f"{fault}. The night is read without beats")
        return None


def read_oximetry(path: Path) -> Oximetry:
    return read_night(path, None, Choices(), quiet=True).spo2


def read_night(spo2_file: Path, beats_file: Path | None, choices: Choices, *, quiet: bool = False) -> Recording:
    """With clock times, the night starts at the first row of either file. If `quiet`, only warnings are given."""
    timed = read_timed(spo2_file, choices)
    other = read_timed(beats_file, choices) if beats_file and beats_file != spo2_file else timed
    _check_time_column(choices, timed, other)
    spo2 = read_spo2(timed, choices)
    heart = read_heart(other, choices) if beats_file else _own_pulse(timed, choices)
    both = Pair(spo2.readings[0], spo2.readings[0], np.zeros(0))
    if heart:
        both = pair(spo2_file, spo2.readings, other.table.path, heart.signal.readings, choices)
    first = min([both.first.seconds[0], *both.second_s[:1]])
    # A device's counter, which began long before the night, is no count from the night's start.
    origin = math.floor(first) if both.first.has_clock or first > LONGEST_S or first < -1 else 0
    clocks = both.first.seconds, both.second_s
    samples_s, times_s = (np.round(each - origin, 6).astype(np.float64) if origin else each for each in clocks)
    beats_s = heart.beats(times_s) if heart else times_s
    start = clock.moment(origin) if both.first.kind == "dates" else None
    oximetry = oximetry_at(samples_s, spo2.values)
    account.tell(spo2, both.first, quiet=quiet, sure_of_date=both.sure_of_date)
    if heart:
        account.tell(heart.signal, both.second, quiet=quiet, beats_s=beats_s, timed_too=other is not timed)
    if other is not timed:
        account.tell_overlap(other.table.path, samples_s, beats_s, None if quiet else both.note)
    no_labels = np.zeros(0, dtype=np.int64)
    return Recording(own_data_set("tables"), spo2_file.name, beats_s[beats_s >= 0], oximetry, no_labels, start)


def with_beats(night: Recording, path: Path, beats_file: Path, choices: Choices) -> Recording:
    """`night`, which was read from `path`, with a table's beats in the place of its own."""
    timed = read_timed(beats_file, choices)
    _check_time_column(choices, timed)
    heart, span_s = read_heart(timed, choices), np.array([0.0, len(night.spo2.readings)])
    readings = [Times("seconds", span_s, "")]
    if night.start:
        wall = Times("dates", span_s + (night.start.replace(tzinfo=None) - clock.EPOCH).total_seconds(), "")
        offset_s = clock.through_clock_changes(replace(wall, seconds=wall.seconds[:1]), choices.zone()).offset_s
        readings.insert(0, replace(wall, offset_s=offset_s))
    both = pair(path, readings, beats_file, heart.signal.readings, choices)
    beats_s = heart.beats(np.round(both.second_s - both.first.seconds[0], 6))
    account.tell(heart.signal, both.second, beats_s=beats_s)
    account.tell_overlap(beats_file, span_s, beats_s, both.note)
    return replace(night, beats_s=beats_s[beats_s >= 0])


def _label_columns(names: Sequence[str]) -> dict[str, str]:
    keys = [headings.key(name) for name in names]
    found = {name: [key for key in spellings if keys.count(key) == 1] for name, spellings in _LABELS.items()}
    return {name: names[keys.index(each[0])] for name, each in found.items() if each}


def read_labels(path: Path) -> Labels:
    table = read_table(path, lambda names: len(_label_columns(names)))
    if len(found := _label_columns(list(table.cells))) < len(_LABELS):
        raise InputError(
            f"{path}: header: needs minute and apnea, once each ({table.headings}); start with minute,apnea"
        )
    table = replace(table, cells={name: table.cells[heading] for name, heading in found.items()})
    minutes, marks = table.numbers("minute"), np.nan_to_num(table.numbers("apnea"), nan=UNLABELLED)
    in_order = (np.diff(minutes, prepend=-1) > 0) & (minutes % 1 == 0) & (minutes < LONGEST_S / MINUTE_S)
    table.refuse(~in_order, "minute", "give rising whole minutes, from 0")
    table.refuse(~np.isin(marks, (0, 1, UNLABELLED)), "apnea", "give 1, 0, or nothing where it is not known")
    labels = np.full(int(minutes.max(initial=-1)) + 1, UNLABELLED)
    labels[minutes.astype(np.int64)] = marks
    return labels


def tables_in(folder: Path) -> dict[str, Path]:
    """The CSV files in `folder`, gzipped or not, by the name before the suffix."""
    files = (path for path in sorted(folder.glob("*")) if path.name.lower().endswith((".csv", ".csv.gz")))
    return {path.name[: path.name.lower().rindex(".csv")]: path for path in files if not path.name.startswith(".")}
