"""An oximeter's table."""

import numpy as np

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.choices import Choices
from sabinn.papers.recordings.cleaning import MOST_RATE_HZ, MOST_SAMPLES, SPO2_RANGE
from sabinn.papers.recordings.recording import SLOWEST_S
from sabinn.papers.recordings.tables import columns, headings
from sabinn.papers.recordings.tables.columns import Signal
from sabinn.papers.recordings.tables.timed_table import TimedTable, with_rate
from sabinn.util.errors import InputError

# Without a heading to say so, lower values might as well be a pulse.
_LEAST_TYPICAL_UNNAMED = 88


def _column(timed: TimedTable, choices: Choices) -> str:
    table = timed.table
    if choices.spo2_channel:
        return columns.asked_for(table, choices.spo2_channel, "--spo2-channel")

    def typical(column: str) -> float:
        value = columns.typical(columns.quiet_numbers(table, column))
        return 100 * value if value < 1 else value

    named = headings.columns_of(table, "spo2")
    if len(named) > 1:
        fitting = columns.the_one(table, named, lambda name: SPO2_RANGE[0] <= typical(name) <= 100, "--spo2-channel")
        return fitting or named[0]
    if found := named or [name for name in columns.unnamed(timed) if _LEAST_TYPICAL_UNNAMED <= typical(name) <= 100]:
        return found[0]
    raise InputError(f"{table.path}: header: no column is SpO2 ({table.headings}); name it by --spo2-channel")


def read_spo2(timed: TimedTable, choices: Choices) -> Signal:
    table, column = timed.table, _column(timed, choices)
    if not table.lines:
        raise InputError(f"{table.path}: has no row below its header; copy the file again")
    values, what = table.numbers(column), f"SpO2 from {column!r}"
    if not timed.is_own:
        values = np.where(np.isin(values, columns.NO_VALUE), np.nan, values)
    if np.any(values > 0) and not np.any(values > 1):
        if timed.is_own or columns.typical(values) == 1:
            raise table.fault(int(np.argmax(values > 0)), column, "give per cent, such as 97")
        values, what = np.round(100 * values, 6), f"{what}, as a fraction"
    if (typical := columns.typical(values)) > SPO2_RANGE[1] + 1:
        raise InputError(
            f"{table.path}: {column}: is mostly near {typical:g}, which is no SpO2 in per cent ({table.headings}); "
            "name the right column by --spo2-channel"
        )
    timed = with_rate(timed, column, choices)
    seconds = timed.readings[0].seconds
    step, warnings = clock.usual_step(seconds), []
    if (seconds[-1] - seconds[0]) * min(1 / step, MOST_RATE_HZ) > MOST_SAMPLES:
        raise InputError(
            f"{table.path}: line {table.lines[-1]}: lies {seconds[-1] - seconds[0]:,.0f} s in, at {1 / step:.3g} Hz, "
            f"which is over the limit of {MOST_SAMPLES:,} samples; check the times, or split the file"
        )
    if step > SLOWEST_S:
        warnings.append(f"{table.path}: has a row every {step:g} s, but finding apnea needs one every {SLOWEST_S} s")
    unusable = int(np.sum(~((values >= SPO2_RANGE[0]) & (values <= SPO2_RANGE[1]))))
    return Signal(timed, what, timed.readings, values, unusable, tuple(warnings))
