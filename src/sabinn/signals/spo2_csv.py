"""SpO2 as a table of `t_s,spo2`, at most one row a second."""

import csv
import math
from pathlib import Path

import numpy as np

from sabinn.errors import InputError
from sabinn.files import read_text
from sabinn.signals.recording import FloatArray

_COLUMNS = ["t_s", "spo2"]
_LONGEST_S = 31 * 24 * 3600


def read_spo2_csv(path: Path) -> FloatArray:
    """The raw value at each second from 0; NaN where the row is absent or its value is empty."""
    table = csv.reader(read_text(path).split("\n"))
    try:
        rows = [(table.line_num, row) for row in table if any(cell.strip() for cell in row)]
    except csv.Error as error:
        raise InputError(f"{path}: line {table.line_num}: not valid CSV ({error}); mend that line") from None
    if not rows or [cell.strip().lower() for cell in rows[0][1]] != _COLUMNS:
        raise InputError(f"{path}: header: is not {','.join(_COLUMNS)}; start the file with that line")
    values: dict[int, float] = {}
    previous = -1
    for line, row in rows[1:]:
        try:
            time_text, value_text = row
            second, value = float(time_text), float(value_text.strip() or math.nan)
        except ValueError:
            raise InputError(f"{path}: line {line}: is {','.join(row)!r:.40}; give two numbers, t_s and spo2") from None
        if not (second.is_integer() and previous < second <= _LONGEST_S):
            raise InputError(
                f"{path}: line {line}: t_s is {second:g}; give rising whole seconds from the night's start"
            )
        previous = int(second)
        values[previous] = value
    if not values:
        raise InputError(f"{path}: has no row below its header; copy the file again")
    samples = np.full(previous + 1, np.nan)
    samples[list(values)] = list(values.values())
    return samples
