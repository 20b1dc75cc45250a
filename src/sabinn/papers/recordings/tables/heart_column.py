"""Read heartbeats from a table, which may give a row for each beat, R-R intervals, or a pulse rate."""

import math
import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.beat_times import beats_from_intervals, beats_from_pulse
from sabinn.papers.recordings.clock import TimeAxis
from sabinn.papers.recordings.options import ReadOptions
from sabinn.papers.recordings.recording import MAX_DURATION_DAYS, MAX_DURATION_S, FloatArray
from sabinn.papers.recordings.tables import headings, preamble
from sabinn.papers.recordings.tables.signal_columns import (
    SignalColumn,
    choose_column,
    generic_column,
    median_value,
    numbers_or_empty,
    requested_column,
)
from sabinn.papers.recordings.tables.timed_table import TimedTable, ensure_time_axis, order_by_time
from sabinn.util.errors import InputError
from sabinn.util.tables import Table, check_size

_OPTION = "--beats-channel"
_MIN_INTERVAL_MS = 250
_MAX_INTERVAL_MS = 2500
_MIN_PULSE_BPM = 25
_MAX_PULSE_BPM = 250
_MISSING_INTERVAL = 65535
# A fractional interval below this is a number such as 1,020 whose thousands mark was read as a decimal mark.
_MISREAD_INTERVAL_MS = 10
# Fewer rows are too few to tell beats from uniform samples.
_MIN_ROWS_FOR_STATISTICS = 10
_INTERVAL_SEPARATOR = re.compile(r"[\s;|/:\[\]]+|,\s+|(?<=\d{3}),(?=\d{3})")
_SPACED_THOUSANDS = re.compile(r"\d\s\d{3}([.,]\d+)?")
_NUMBERED_RR_KEY = re.compile(r"rr\D*\d(ms)?")


@dataclass(frozen=True)
class HeartColumn:
    """The heart signal of a table. Its values are beat times (s), intervals (ms) or pulse rates (bpm), by `form`."""

    form: Literal["beats", "intervals", "pulse"]
    signal: SignalColumn

    def beat_times(self, times_s: FloatArray) -> FloatArray:
        """Return the time of each beat, given the final time of each value."""
        if self.form == "intervals":
            return beats_from_intervals(times_s, self.signal.values)
        if self.form == "pulse":
            return beats_from_pulse(times_s, self.signal.values)
        return np.unique(times_s)


def read_heart_column(timed: TimedTable, options: ReadOptions) -> HeartColumn:
    """Return the heart signal of a table that the user gave as beats. Raises InputError if it has none."""
    table = timed.table
    if not table.lines and headings.count_kinds(list(table.cells)):
        empty_axis = TimeAxis("list", np.zeros(0), "no rows")
        return HeartColumn("beats", SignalColumn(timed, "no beats", [empty_axis], np.zeros(0), 0))
    heart = find_named_heart_column(timed, options)
    if heart is None:
        return _read_unnamed_column(timed, options)
    # In sabinn's own format, a pulse rate may merely annotate a list of beat times.
    if heart.form == "pulse" and timed.is_native and not options.beats_channel and _rows_are_beats(heart.signal):
        return _read_beat_rows(timed, certain=True)
    return heart


def find_named_heart_column(timed: TimedTable, options: ReadOptions) -> HeartColumn | None:
    """Return the heart signal that the user or a heading names, if any. Intervals are preferred to a pulse rate."""
    table = timed.table
    if options.beats_channel:
        column = requested_column(table, options.beats_channel, _OPTION)
        if column in timed.time_columns and timed.axes:
            return _read_beat_rows(timed, certain=True)
        if _holds_intervals(table, column):
            return _read_intervals(timed, [column], options)
        if _holds_pulse(table, column):
            return _read_pulse(timed, column, options)
        raise InputError(f"{table.path}: {column}: holds neither R-R intervals nor pulse rates; check {_OPTION}")

    interval_columns = headings.columns_of_kind(table, "intervals")
    if len(interval_columns) > 1 and all(_NUMBERED_RR_KEY.fullmatch(headings.key(name)) for name in interval_columns):
        return _read_intervals(timed, interval_columns, options)
    # RR also stands for respiratory rate, so the values must be plausible too.
    chosen = choose_column(table, interval_columns, lambda name: _holds_intervals(table, name), _OPTION)
    if chosen:
        return _read_intervals(timed, [chosen], options)
    pulse_columns = headings.columns_of_kind(table, "pulse")
    chosen = choose_column(table, pulse_columns, lambda name: _holds_pulse(table, name), _OPTION)
    return _read_pulse(timed, chosen, options) if chosen else None


def _read_unnamed_column(timed: TimedTable, options: ReadOptions) -> HeartColumn:
    """Infer the heart signal from the values, when no heading names a plausible one."""
    table = timed.table
    if len(table.cells) == 1 and not timed.axes and timed.value_columns:
        candidates = timed.value_columns
        values = numbers_or_empty(table, candidates[0])
        if len(values) >= _MIN_ROWS_FOR_STATISTICS and (np.diff(values) > 0).all():
            return _read_beat_rows(order_by_time(table, replace(options, time_column="1")), certain=False)
    else:
        candidates = [name for name in timed.value_columns if headings.key(name) == "duration" and not timed.axes]
        generic = generic_column(timed)
        if generic and not candidates:
            candidates = [generic]
    if candidates and _holds_intervals(table, candidates[0]):
        return _read_intervals(timed, candidates, options)

    implausible = headings.columns_of_kind(table, "intervals") + headings.columns_of_kind(table, "pulse")
    if implausible:
        column = implausible[0]
        if headings.key(column) == "rrms":
            return _read_intervals(timed, [column], options)
        intervals, _ = _one_interval_per_row(table, [column])
        median = median_value(intervals.numbers(column))
        content = "no value" if math.isnan(median) else f"values near {median:g}, which no heart gives"
        raise InputError(
            f"{table.path}: {column}: holds {content} ({table.headings_summary}); name another column by {_OPTION}"
        )
    if candidates and not timed.axes:
        # If a bad cell is the cause, this raises the more precise error.
        table.numbers(candidates[0])
    if not timed.axes or headings.columns_of_kind(table, "spo2"):
        raise InputError(
            f"{table.path}: header: no column is beats, R-R or pulse ({table.headings_summary}); name one by {_OPTION}"
        )
    return _read_beat_rows(timed, certain=False)


# R-R intervals


def _one_interval_per_row(table: Table, columns: list[str]) -> tuple[Table, list[int]]:
    """Split rows that hold several intervals. Return a table of one column, and the source row of each interval."""
    if len(columns) == 1 and not _INTERVAL_SEPARATOR.search("x".join(table.cells[columns[0]])):
        return table, list(range(len(table.lines)))
    source_rows = []
    cells = []
    for row, texts in enumerate(zip(*(table.cells[column] for column in columns), strict=True)):
        intervals = _split_intervals(" ".join(texts))
        source_rows += [row] * len(intervals)
        cells += intervals
        check_size(table.path, len(cells), len(cells))
    return Table(table.path, [table.lines[row] for row in source_rows], {columns[0]: cells}), source_rows


def _split_intervals(text: str) -> list[str]:
    """Return the intervals in the text of one row, or one empty cell if it has none."""
    if "n/a" in text.lower():
        return [""]
    parts = [part for part in _INTERVAL_SEPARATOR.split(text[:1000].replace("ms", "")) if part]
    if _SPACED_THOUSANDS.fullmatch(text):
        return ["".join(parts)]
    return parts or [""]


def _factor_to_ms(table: Table, column: str) -> int | None:
    """Return 1 if a column holds R-R intervals in milliseconds, 1000 if in seconds, or else None."""
    intervals, _ = _one_interval_per_row(table, [column])
    median = median_value(numbers_or_empty(intervals, column))
    for factor in (1, 1000):
        if _MIN_INTERVAL_MS <= median * factor <= _MAX_INTERVAL_MS:
            return factor
    return None


def _holds_intervals(table: Table, column: str) -> bool:
    return _factor_to_ms(table, column) is not None


def _read_intervals(timed: TimedTable, columns: list[str], options: ReadOptions) -> HeartColumn:
    column = columns[0]
    intervals, rows = _one_interval_per_row(timed.table, columns)
    factor = 1 if headings.key(column) == "rrms" else _factor_to_ms(timed.table, column) or 1
    values = intervals.numbers(column)
    values_ms = np.where(values == _MISSING_INTERVAL, np.nan, np.minimum(values, 1000 * MAX_DURATION_S) * factor)
    if factor == 1:
        is_fractional = np.array([not cell.isdecimal() for cell in intervals.cells[column]], dtype=bool)
        misread = is_fractional & (values_ms > 0) & (values_ms < _MISREAD_INTERVAL_MS)
        intervals.reject_rows(misread, column, "give milliseconds, with no thousands mark")

    description = f"R-R intervals from {column!r} ({'ms' if factor == 1 else 's'})"
    present = values_ms > 0
    valid = (values_ms >= _MIN_INTERVAL_MS) & (values_ms <= _MAX_INTERVAL_MS)
    lengths_s = np.where(present, values_ms, 0) / 1000
    ends_s = np.cumsum(lengths_s)
    axes = [replace(axis, seconds=axis.seconds[rows]) for axis in timed.axes]
    signal = SignalColumn(timed, description, axes, values_ms, int(np.sum(~valid)))
    if not axes:
        remedy = f"that beat is over {MAX_DURATION_DAYS} days in; split the file"
        intervals.reject_rows(ends_s > MAX_DURATION_S, column, remedy)
        return _beats_from_running_sum(signal, ends_s, options)

    stamps_s = axes[0].seconds
    is_uniform = _is_uniform(stamps_s)
    # If uniform rows' intervals do not add up to the elapsed time, each row samples the latest one, like a pulse rate.
    if is_uniform and present.mean() > 0.95 and abs(lengths_s[present].mean() / clock.median_step(stamps_s) - 1) > 0.03:
        pulse_bpm = np.where(valid, 60_000 / np.fmax(values_ms, 1), np.nan)
        description += ", sampled at a fixed rate"
        return HeartColumn("pulse", replace(signal, description=description, values=pulse_bpm))

    # Intervals that arrive in one packet all carry the time of the last, so the others are moved back.
    mostly_repeated_stamps = np.mean(np.diff(stamps_s, prepend=-1) == 0) > 0.5
    packets = stamps_s if mostly_repeated_stamps else np.array(rows)
    before_packet_end_s = ends_s[np.searchsorted(packets, packets, side="right") - 1] - ends_s
    # In sabinn's own format, a row is a beat even if it has no interval.
    kept = present | (timed.is_native and not is_uniform)
    axes = [replace(axis, seconds=(axis.seconds - before_packet_end_s)[kept]) for axis in axes]
    invalid_count = signal.invalid_count if kept.all() else 0
    return HeartColumn("intervals", replace(signal, axes=axes, values=values_ms[kept], invalid_count=invalid_count))


def _beats_from_running_sum(intervals: SignalColumn, ends_s: FloatArray, options: ReadOptions) -> HeartColumn:
    """Place the beats of a list of intervals that has no times."""
    table = intervals.timed.table
    present = intervals.values > 0
    axes = [TimeAxis("list", np.round(ends_s[present], 6), "their sum")]
    if present.any():
        axes = preamble.apply_stated_start(table, axes, options)
    warnings = []
    if not present.all():
        warnings.append(
            f"{table.path}: {np.sum(~present)} intervals are missing, so the beats after them come too early"
        )
    return HeartColumn(
        "beats", replace(intervals, axes=axes, values=intervals.values[present], warnings=tuple(warnings))
    )


# Pulse rates, and a row for each beat


def _holds_pulse(table: Table, column: str) -> bool:
    return _MIN_PULSE_BPM <= median_value(numbers_or_empty(table, column)) <= _MAX_PULSE_BPM


def _read_pulse(timed: TimedTable, column: str, options: ReadOptions) -> HeartColumn:
    timed = ensure_time_axis(timed, column, options)
    values = timed.table.numbers(column)
    values = np.where((values >= _MIN_PULSE_BPM) & (values <= _MAX_PULSE_BPM), values, np.nan)
    invalid_count = int(np.isnan(values).sum())
    return HeartColumn("pulse", SignalColumn(timed, f"pulse rate from {column!r}", timed.axes, values, invalid_count))


def _read_beat_rows(timed: TimedTable, *, certain: bool) -> HeartColumn:
    """Take each row as a beat. Rows that look like uniform samples are an error or, if `certain`, a warning."""
    table = timed.table
    seconds = timed.axes[0].seconds
    warnings = []
    if _looks_like_samples(timed):
        cause = f"{table.path}: its rows come every {clock.median_step(seconds):.3g} s, as samples do and beats do not"
        is_native_beat_list = timed.is_native and not timed.value_columns
        if not (certain or is_native_beat_list):
            raise InputError(
                f"{cause}, and no column is R-R or pulse ({table.headings_summary}); name one by {_OPTION}"
            )
        warnings.append(f"{cause}; each is taken as a beat all the same")
    return HeartColumn("beats", SignalColumn(timed, "one beat per row", timed.axes, seconds, 0, tuple(warnings)))


def _looks_like_samples(timed: TimedTable) -> bool:
    seconds = timed.axes[0].seconds
    if len(seconds) < _MIN_ROWS_FOR_STATISTICS:
        return False
    on_whole_seconds = not np.any((seconds - seconds[0]) % 1)
    has_sampled_values = bool(timed.value_columns) and _is_nearly_uniform(seconds)
    has_heart_rate = _MIN_INTERVAL_MS <= 1000 * clock.median_step(seconds) <= _MAX_INTERVAL_MS
    return on_whole_seconds or has_sampled_values or not has_heart_rate


def _rows_are_beats(pulse: SignalColumn) -> bool:
    """Return whether the rows come at their own pulse rate, and as unevenly as a heart beats."""
    seconds = pulse.axes[0].seconds
    beats_per_row = clock.median_step(seconds) * median_value(pulse.values) / 60
    return not _is_nearly_uniform(seconds) and abs(beats_per_row - 1) < 0.05


def _is_uniform(seconds: FloatArray) -> bool:
    """Return whether over 90 % of the steps are within 0.1 % of the median step."""
    if len(seconds) < _MIN_ROWS_FOR_STATISTICS:
        return False
    step = clock.median_step(seconds)
    return bool(np.mean(np.abs(np.diff(seconds) - step) < step / 1000) > 0.9)


def _is_nearly_uniform(seconds: FloatArray) -> bool:
    """Return whether the rows are uniform, or come once a second with the jitter of a phone's time stamps."""
    return len(seconds) < 2 or _is_uniform(seconds) or bool(np.median(np.abs(np.diff(seconds) - 1)) < 0.01)
