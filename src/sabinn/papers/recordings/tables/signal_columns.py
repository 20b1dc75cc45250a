"""Choose the column that holds a signal, by its heading and by the plausibility of its values, and read SpO2."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.cleaning import MAX_SPO2_RATE_HZ, MAX_SPO2_SAMPLES, SPO2_RANGE
from sabinn.papers.recordings.clock import TimeAxis
from sabinn.papers.recordings.options import ReadOptions
from sabinn.papers.recordings.recording import MAX_HOLD_S, FloatArray
from sabinn.papers.recordings.tables import headings
from sabinn.papers.recordings.tables.timed_table import TimedTable, ensure_time_axis
from sabinn.util.errors import InputError
from sabinn.util.tables import Table

# What devices write for a missing value: the largest that the field can hold, or Nonin's 500.
_SENTINELS = (127, 255, 500, 511, 65535)
# The keys of the headings in sabinn's own format, which win over other candidates.
_NATIVE_KEYS = ("spo2", "sao2", "rrms")
_GENERIC_KEY = re.compile(r"values?|wert|valeur|valor|column\d+|m?s")
_SPO2_OPTION = "--spo2-channel"
# Without a heading that says SpO2, lower values could equally be a pulse rate.
_MIN_UNNAMED_SPO2 = 88


@dataclass(frozen=True)
class SignalColumn:
    """A signal read from a table. Each candidate axis has one time for each value."""

    timed: TimedTable
    description: str
    axes: list[TimeAxis]
    values: FloatArray
    invalid_count: int
    warnings: tuple[str, ...] = ()


def median_value(values: FloatArray) -> float:
    """Return the median of the positive values that are not sentinels, or NaN if there are none."""
    present = values[(values > 0) & ~np.isin(values, _SENTINELS)]
    return float(np.median(present)) if len(present) else np.nan


def numbers_or_empty(table: Table, column: str) -> FloatArray:
    """Return a column as numbers, or an empty array if it holds text."""
    try:
        return table.numbers(column)
    except InputError:
        return np.zeros(0)


def requested_column(table: Table, name: str, option: str) -> str:
    """Return the column that the user named with `option`. Raises InputError if there is not exactly one."""
    column = headings.find_column(table, name)
    if not column:
        raise InputError(
            f"{table.path}: {option}: no single column is {name!r:.40} ({table.headings_summary}); name one of them"
        )
    return column


def choose_column(table: Table, columns: Sequence[str], is_plausible: Callable[[str], bool], option: str) -> str | None:
    """Return the one of `columns` with plausible values, if any. Raises InputError if two that differ have them."""
    native = [column for column in columns if headings.key(column) in _NATIVE_KEYS]
    if len(native) == 1 and is_plausible(native[0]):
        return native[0]
    plausible = [column for column in columns if is_plausible(column)]
    if not plausible:
        return None
    first, *others = plausible
    for other in others:
        if table.cells[other] != table.cells[first]:
            raise InputError(f"{table.path}: header: both {first!r} and {other!r} would do; choose by {option}")
    return first


def generic_column(timed: TimedTable) -> str | None:
    """Return the only column beside the time, if its heading is as uninformative as `value`."""
    columns = timed.value_columns
    if len(columns) == 1 and _GENERIC_KEY.fullmatch(headings.key(columns[0])):
        return columns[0]
    return None


def read_spo2_column(timed: TimedTable, options: ReadOptions) -> SignalColumn:
    """Return the SpO2 in a table, in per cent. Raises InputError."""
    table = timed.table
    column = _find_spo2_column(timed, options)
    if not table.lines:
        raise InputError(f"{table.path}: has no row below its header; copy the file again")
    low, high = SPO2_RANGE
    values = table.numbers(column)
    description = f"SpO2 from {column!r}"
    if not timed.is_native:
        values = np.where(np.isin(values, _SENTINELS), np.nan, values)
    if np.any(values > 0) and not np.any(values > 1):
        if timed.is_native or median_value(values) == 1:
            raise table.cell_error(int(np.argmax(values > 0)), column, "give per cent, such as 97")
        values = np.round(100 * values, 6)
        description += ", as a fraction"
    median = median_value(values)
    if median > high + 1:
        raise InputError(
            f"{table.path}: {column}: is mostly near {median:g}, which is not SpO2 in per cent "
            f"({table.headings_summary}); name the right column by {_SPO2_OPTION}"
        )

    timed = ensure_time_axis(timed, column, options)
    seconds = timed.axes[0].seconds
    step_s = clock.median_step(seconds)
    duration_s = seconds[-1] - seconds[0]
    if duration_s * min(1 / step_s, MAX_SPO2_RATE_HZ) > MAX_SPO2_SAMPLES:
        raise InputError(
            f"{table.path}: line {table.lines[-1]}: is {duration_s:,.0f} s in, at {1 / step_s:.3g} Hz, "
            f"which is over the limit of {MAX_SPO2_SAMPLES:,} samples; check the times, or split the file"
        )
    warnings = []
    if step_s > MAX_HOLD_S:
        warnings.append(f"{table.path}: has a row every {step_s:g} s, but finding apnea needs one every {MAX_HOLD_S} s")
    invalid_count = int(np.sum(~((values >= low) & (values <= high))))
    return SignalColumn(timed, description, timed.axes, values, invalid_count, tuple(warnings))


def _find_spo2_column(timed: TimedTable, options: ReadOptions) -> str:
    table = timed.table
    if options.spo2_channel:
        return requested_column(table, options.spo2_channel, _SPO2_OPTION)
    low, high = SPO2_RANGE

    def median_per_cent(column: str) -> float:
        median = median_value(numbers_or_empty(table, column))
        return 100 * median if median < 1 else median

    named = headings.columns_of_kind(table, "spo2")
    if len(named) == 1:
        return named[0]
    if named:
        return choose_column(table, named, lambda name: low <= median_per_cent(name) <= high, _SPO2_OPTION) or named[0]
    generic = generic_column(timed)
    if generic and _MIN_UNNAMED_SPO2 <= median_per_cent(generic) <= high:
        return generic
    raise InputError(f"{table.path}: header: no column is SpO2 ({table.headings_summary}); name it by {_SPO2_OPTION}")
