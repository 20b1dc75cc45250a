"""Build a night from an oximeter's table and a table of beats, and read its labels from `minute,apnea`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.cleaning import resampled_oximetry
from sabinn.papers.recordings.clock import TimeAxis
from sabinn.papers.recordings.options import ReadOptions
from sabinn.papers.recordings.recording import (
    MAX_DURATION_S,
    MINUTE_S,
    UNLABELLED,
    FloatArray,
    Labels,
    Recording,
    no_labels,
    own_data_set,
)
from sabinn.papers.recordings.tables import headings
from sabinn.papers.recordings.tables.alignment import Alignment, align
from sabinn.papers.recordings.tables.heart_column import HeartColumn, find_named_heart_column, read_heart_column
from sabinn.papers.recordings.tables.signal_columns import read_spo2_column
from sabinn.papers.recordings.tables.summary import report_overlap, report_signal
from sabinn.papers.recordings.tables.timed_table import TimedTable, read_timed_table
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.tables import read_table

# The accepted heading keys for each column of a label table.
_LABEL_KEYS = {"minute": ("minute",), "apnea": ("apnea", "apnea1m", "apnoea")}


def read_table_night(
    spo2_file: Path, beats_file: Path | None, options: ReadOptions, *, quiet: bool = False
) -> Recording:
    """Read an unlabelled night. Without `beats_file`, the oximeter's own pulse is used if it has one.

    With wall-clock times, the night starts at the first row of either file. If `quiet`, only warnings are printed.
    """
    spo2_table = read_timed_table(spo2_file, options)
    heart_table = spo2_table
    if beats_file and beats_file != spo2_file:
        heart_table = read_timed_table(beats_file, options)
    has_two_files = heart_table is not spo2_table
    _check_time_column_exists(options, spo2_table, heart_table)
    spo2 = read_spo2_column(spo2_table, options)
    heart = read_heart_column(heart_table, options) if beats_file else _optional_heart_column(spo2_table, options)
    if heart:
        alignment = align(spo2_file, spo2.axes, heart_table.table.path, heart.signal.axes, options)
    else:
        alignment = Alignment(spo2.axes[0], spo2.axes[0], np.zeros(0))

    origin_s = _night_origin(alignment)
    samples_s = _relative_to(alignment.spo2.seconds, origin_s)
    beats_s = heart.beat_times(_relative_to(alignment.heart_times_s, origin_s)) if heart else np.zeros(0)
    start = clock.to_datetime(origin_s) if alignment.spo2.kind == "dates" else None
    oximetry = resampled_oximetry(samples_s, spo2.values)

    report_signal(spo2, alignment.spo2, quiet=quiet, date_is_certain=alignment.date_is_certain)
    if heart:
        report_signal(heart.signal, alignment.heart if has_two_files else None, quiet=quiet, beats_s=beats_s)
    if has_two_files:
        report_overlap(heart_table.table.path, samples_s, beats_s, None if quiet else alignment.note)
    return Recording(own_data_set("tables"), spo2_file.name, beats_s[beats_s >= 0], oximetry, no_labels(), start)


def replace_beats(night: Recording, night_file: Path, beats_file: Path, options: ReadOptions) -> Recording:
    """Return `night`, which was read from `night_file`, with the beats of a table instead of its own."""
    timed = read_timed_table(beats_file, options)
    _check_time_column_exists(options, timed)
    heart = read_heart_column(timed, options)
    extent_s = np.array([0.0, len(night.spo2.readings)])
    night_axes = [TimeAxis("seconds", extent_s, "")]
    if night.start:
        wall_s = extent_s + (night.start.replace(tzinfo=None) - clock.EPOCH).total_seconds()
        start_axis = clock.remove_clock_changes(TimeAxis("dates", wall_s[:1], ""), options.zone())
        night_axes.insert(0, TimeAxis("dates", wall_s, "", start_axis.utc_offset_s))
    alignment = align(night_file, night_axes, beats_file, heart.signal.axes, options)
    beats_s = heart.beat_times(np.round(alignment.heart_times_s - alignment.spo2.seconds[0], 6))
    report_signal(heart.signal, alignment.heart, beats_s=beats_s)
    report_overlap(beats_file, extent_s, beats_s, alignment.note)
    return replace(night, beats_s=beats_s[beats_s >= 0])


def _check_time_column_exists(options: ReadOptions, *tables: TimedTable) -> None:
    """Raise InputError if --time-column is given and names a column in none of the tables."""
    name = options.time_column
    if name and not any(headings.find_column(timed.table, name) for timed in tables):
        table = tables[0].table
        raise InputError(
            f"{table.path}: --time-column: no column is {name!r:.40} ({table.headings_summary}); name one of them"
        )


def _optional_heart_column(timed: TimedTable, options: ReadOptions) -> HeartColumn | None:
    """Return the heart signal in an oximeter's table. Unless the user asked for it, an error is only a warning."""
    try:
        return find_named_heart_column(timed, options)
    except InputError as error:
        if options.beats_channel:
            raise
        progress.warn(f"{error}. The night is read without beats")
        return None


def _night_origin(alignment: Alignment) -> int:
    """Return the time, on the SpO2 axis, that becomes second 0 of the night."""
    first_s = min([alignment.spo2.seconds[0], *alignment.heart_times_s[:1]])
    # Very large elapsed times come from a device's counter, which started long before the night.
    counts_from_start = not alignment.spo2.has_clock and -1 <= first_s <= MAX_DURATION_S
    return 0 if counts_from_start else math.floor(first_s)


def _relative_to(times_s: FloatArray, origin_s: int) -> FloatArray:
    return np.round(times_s - origin_s, 6).astype(np.float64) if origin_s else times_s


def read_labels(path: Path) -> Labels:
    """Return a label for each minute from a table `minute,apnea`. Minutes that it omits are UNLABELLED."""
    table = read_table(path, lambda names: len(_find_label_columns(names)))
    columns = _find_label_columns(list(table.cells))
    if len(columns) < len(_LABEL_KEYS):
        raise InputError(
            f"{path}: header: needs minute and apnea, once each ({table.headings_summary}); start with minute,apnea"
        )
    table = replace(table, cells={name: table.cells[heading] for name, heading in columns.items()})
    minutes = table.numbers("minute")
    values = np.nan_to_num(table.numbers("apnea"), nan=UNLABELLED)
    valid_minutes = (np.diff(minutes, prepend=-1) > 0) & (minutes % 1 == 0) & (minutes < MAX_DURATION_S / MINUTE_S)
    table.reject_rows(~valid_minutes, "minute", "give rising whole minutes, from 0")
    table.reject_rows(~np.isin(values, (0, 1, UNLABELLED)), "apnea", "give 1, 0, or nothing where it is not known")
    labels = np.full(int(minutes.max(initial=-1)) + 1, UNLABELLED)
    labels[minutes.astype(np.int64)] = values
    return labels


def _find_label_columns(names: Sequence[str]) -> dict[str, str]:
    """Return the heading for `minute` and for `apnea`, where exactly one heading fits."""
    keys = [headings.key(name) for name in names]
    columns = {}
    for column, accepted_keys in _LABEL_KEYS.items():
        matches = [key for key in accepted_keys if keys.count(key) == 1]
        if matches:
            columns[column] = names[keys.index(matches[0])]
    return columns


def csv_files_in(folder: Path) -> dict[str, Path]:
    """Return the CSV files in `folder`, gzipped or not, by their names without the suffix."""
    files = {}
    for path in sorted(folder.glob("*")):
        lower_name = path.name.lower()
        if lower_name.endswith((".csv", ".csv.gz")) and not lower_name.startswith("."):
            files[path.name[: lower_name.rindex(".csv")]] = path
    return files
