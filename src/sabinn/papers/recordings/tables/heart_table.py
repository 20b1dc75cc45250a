"""A table of beats, of R-R intervals or of pulse rates, and the beats that it stands for."""

import math
import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.beat_times import beats_from_intervals, beats_from_pulse
from sabinn.papers.recordings.choices import Choices
from sabinn.papers.recordings.clock import Times
from sabinn.papers.recordings.recording import LONGEST_S, FloatArray
from sabinn.papers.recordings.tables import columns, headings, preamble
from sabinn.papers.recordings.tables.columns import Signal
from sabinn.papers.recordings.tables.timed_table import TimedTable, in_order, with_rate
from sabinn.util.errors import InputError
from sabinn.util.table import Table, check_size

_LEAST_INTERVAL_MS, _INTERVALS_MS, _PULSES = 10, (250, 2500), (25, 250)
_LEAST_ROWS_TO_JUDGE = 10
_SEVERAL = re.compile(r"[\s;|/:\[\]]+|,\s+|(?<=\d{3}),(?=\d{3})")
_OPTION = "--beats-channel"


@dataclass(frozen=True)
class Heart:
    form: Literal["beats", "intervals", "pulse"]
    signal: Signal

    def beats(self, times_s: FloatArray) -> FloatArray:
        if self.form == "beats":
            return np.unique(times_s)
        return (beats_from_intervals if self.form == "intervals" else beats_from_pulse)(times_s, self.signal.values)


def _listed(table: Table, names: list[str]) -> tuple[Table, list[int]]:
    """A row for each interval, and the row of `table` that it came from."""
    if len(names) == 1 and not _SEVERAL.search("x".join(table.cells[names[0]])):
        return table, list(range(len(table.lines)))
    rows, cells = [], []
    for row, texts in enumerate(zip(*(table.cells[name] for name in names), strict=True)):
        text = " ".join(texts)
        parts = [part for part in _SEVERAL.split(text[:1000].replace("ms", "")) if part and "n/a" not in text.lower()]
        # A lone digit before a space is thousands.
        parts = ["".join(parts)] if re.fullmatch(r"\d\s\d{3}([.,]\d+)?", text) else parts or [""]
        rows += [row] * len(parts)
        cells += parts
        check_size(table.path, len(rows), len(rows))
    return Table(table.path, [table.lines[row] for row in rows], {names[0]: cells}), rows


def _to_ms(table: Table, column: str) -> float | None:
    """The factor that makes a column's values heartbeats' intervals in milliseconds, if one does."""
    typical = columns.typical(columns.quiet_numbers(_listed(table, [column])[0], column))
    return next((factor for factor in (1, 1000) if _INTERVALS_MS[0] <= typical * factor <= _INTERVALS_MS[1]), None)


def _is_pulse(table: Table, column: str) -> bool:
    return _PULSES[0] <= columns.typical(columns.quiet_numbers(table, column)) <= _PULSES[1]


def _is_regular(seconds: FloatArray) -> bool:
    step = clock.usual_step(seconds)
    return len(seconds) >= _LEAST_ROWS_TO_JUDGE and bool(np.mean(np.abs(np.diff(seconds) - step) < step / 1000) > 0.9)


def _is_steady(seconds: FloatArray) -> bool:
    """A phone's stamps of one row a second are not quite regular."""
    return len(seconds) < 2 or _is_regular(seconds) or bool(np.median(np.abs(np.diff(seconds) - 1)) < 0.01)


def _intervals(timed: TimedTable, names: list[str], choices: Choices) -> Heart:
    (listed, rows), column = _listed(timed.table, names), names[0]
    factor = 1 if headings.key(column) == "rrms" else _to_ms(timed.table, column) or 1
    values, what = listed.numbers(column), f"R-R intervals from {column!r} ({'ms' if factor == 1 else 's'})"
    values = np.where(values == 65535, np.nan, np.minimum(values, 1000 * LONGEST_S) * factor)
    marked = np.array([not cell.isdecimal() for cell in listed.cells[column]], dtype=bool) & (factor == 1)
    listed.refuse(
        marked & (values > 0) & (values < _LEAST_INTERVAL_MS), column, "give milliseconds, with no thousands mark"
    )
    present = values > 0
    lengths_s = np.where(present, values, 0) / 1000
    unusable = int(np.sum(~((values >= _INTERVALS_MS[0]) & (values <= _INTERVALS_MS[1]))))
    if not timed.readings:
        listed.refuse(np.cumsum(lengths_s) > LONGEST_S, column, "that beat lies over 31 days in; split the file")
        times = Times("list", np.round(np.cumsum(lengths_s)[present], 6), "their sum")
        lost = f"{listed.path}: {np.sum(~present)} intervals are missing, so the beats after them come too early"
        readings = preamble.from_stated_start(timed.table, [times], choices) if present.any() else [times]
        return Heart("beats", Signal(timed, what, readings, values[present], unusable, (lost,) * (not present.all())))
    stated = timed.readings[0].seconds[rows]
    regular = _is_regular(stated)
    if regular and present.mean() > 0.95 and abs(lengths_s[present].mean() / clock.usual_step(stated) - 1) > 0.03:
        pulse = np.where(
            (values >= _INTERVALS_MS[0]) & (values <= _INTERVALS_MS[1]), 60_000 / np.fmax(values, 1), np.nan
        )
        readings = [replace(times, seconds=times.seconds[rows]) for times in timed.readings]
        return Heart("pulse", Signal(timed, f"{what}, sampled at a fixed rate", readings, pulse, unusable))
    # Intervals that arrive together bear the time of the last.
    batches = stated if np.mean(np.diff(stated, prepend=-1) == 0) > 0.5 else np.array(rows)
    ends = np.cumsum(lengths_s)
    early = ends[np.searchsorted(batches, batches, side="right") - 1] - ends
    kept = present | (timed.is_own and not regular)
    readings = [replace(times, seconds=(times.seconds[rows] - early)[kept]) for times in timed.readings]
    return Heart("intervals", Signal(timed, what, readings, values[kept], unusable if kept.all() else 0))


def _pulse(timed: TimedTable, column: str, choices: Choices) -> Heart:
    timed, values = with_rate(timed, column, choices), timed.table.numbers(column)
    values = np.where((values >= _PULSES[0]) & (values <= _PULSES[1]), values, np.nan)
    return Heart(
        "pulse", Signal(timed, f"pulse rate from {column!r}", timed.readings, values, int(np.isnan(values).sum()))
    )


def _beats(timed: TimedTable, chosen: bool) -> Heart:
    """Rows are beats only if their times could be no device's steady sampling."""
    table, seconds = timed.table, timed.readings[0].seconds
    step, warnings = clock.usual_step(seconds), []
    if len(seconds) >= _LEAST_ROWS_TO_JUDGE:
        whole = not np.any((seconds - seconds[0]) % 1)
        steady = bool(timed.others) and _is_steady(seconds)
        if whole or steady or not _INTERVALS_MS[0] <= 1000 * step <= _INTERVALS_MS[1]:
            cause = f"{table.path}: its rows come every {step:.3g} s, as samples do and beats do not"
            if not (chosen or (timed.is_own and not timed.others)):
                raise InputError(f"{cause}, and no column is R-R or pulse ({table.headings}); name one by {_OPTION}")
            warnings.append(f"{cause}; each is taken as a beat all the same")
    return Heart("beats", Signal(timed, "a beat a row", timed.readings, seconds, 0, tuple(warnings)))


def _are_beats(pulse: Signal) -> bool:
    """Whether the rows come at their own pulse rate, and as unevenly as a heart beats."""
    seconds = pulse.readings[0].seconds
    return not _is_steady(seconds) and abs(clock.usual_step(seconds) * columns.typical(pulse.values) / 60 - 1) < 0.05


def named_heart(timed: TimedTable, choices: Choices) -> Heart | None:
    """From the column that the user or a heading names."""
    table = timed.table
    if choices.beats_channel:
        column = columns.asked_for(table, choices.beats_channel, _OPTION)
        if column in timed.time_columns and timed.readings:
            return _beats(timed, chosen=True)
        if _to_ms(table, column):
            return _intervals(timed, [column], choices)
        if _is_pulse(table, column):
            return _pulse(timed, column, choices)
        raise InputError(f"{table.path}: {column}: holds neither R-R intervals nor pulse rates; check {_OPTION}")
    intervals, pulses = headings.columns_of(table, "intervals"), headings.columns_of(table, "pulse")
    if len(intervals) > 1 and all(re.fullmatch(r"rr\D*\d(ms)?", headings.key(name)) for name in intervals):
        return _intervals(timed, intervals, choices)
    # RR is also short for the rate of breathing, so the values must fit as well.
    if name := columns.the_one(table, intervals, lambda name: bool(_to_ms(table, name)), _OPTION):
        return _intervals(timed, [name], choices)
    if name := columns.the_one(table, pulses, lambda name: _is_pulse(table, name), _OPTION):
        return _pulse(timed, name, choices)
    return None


def read_heart(timed: TimedTable, choices: Choices) -> Heart:
    table = timed.table
    if not table.lines and headings.kinds_named(list(table.cells)):
        return Heart("beats", Signal(timed, "no beats", [Times("list", np.zeros(0), "no rows")], np.zeros(0), 0))
    if heart := named_heart(timed, choices):
        if heart.form == "pulse" and timed.is_own and not choices.beats_channel and _are_beats(heart.signal):
            return _beats(timed, chosen=True)
        return heart
    if len(table.cells) == 1 and not timed.readings and (only := timed.others):
        values = columns.quiet_numbers(table, only[0])
        if len(values) >= _LEAST_ROWS_TO_JUDGE and (np.diff(values) > 0).all():
            return _beats(in_order(table, replace(choices, time_column="1")), chosen=False)
    else:
        durations = [name for name in timed.others if headings.key(name) == "duration" and not timed.readings]
        only = durations or columns.unnamed(timed)
    if only and _to_ms(table, only[0]):
        return _intervals(timed, only, choices)
    for name in headings.columns_of(table, "intervals") + headings.columns_of(table, "pulse"):
        if headings.key(name) == "rrms":
            return _intervals(timed, [name], choices)
        typical = columns.typical(_listed(table, [name])[0].numbers(name))
        held = "no value" if math.isnan(typical) else f"values near {typical:g}, which no heart gives"
        raise InputError(f"{table.path}: {name}: holds {held} ({table.headings}); name another column by {_OPTION}")
    if only and not timed.readings:
        table.numbers(only[0])
    if not timed.readings or headings.columns_of(table, "spo2"):
        raise InputError(
            f"{table.path}: header: no column is beats, R-R or pulse ({table.headings}); name one by {_OPTION}"
        )
    return _beats(timed, chosen=False)
