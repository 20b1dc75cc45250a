"""A night as tables: `t_s,spo2`, `t_s[,rr_ms]` and `minute,apnea`."""

import math
from pathlib import Path

import numpy as np

from sabinn.apnea.signals.cleaning import oximetry_at
from sabinn.apnea.signals.clock import DAY_S, Times, read_times
from sabinn.apnea.signals.recording import (
    LONGEST_S,
    MINUTE_S,
    UNLABELLED,
    DataSet,
    FloatArray,
    Labels,
    Oximetry,
    Recording,
)
from sabinn.plumbing.errors import InputError
from sabinn.plumbing.table import read_table

_TIME = {"t_s": ["time_s", "time", "timestamp", "seconds"]}
# How far beats placed by their intervals may stray from their stated times, which may be whole seconds.
_MOST_DRIFT_S = 1.5
_LEAST_INTERVAL_MS = 10


def _spo2_table(path: Path) -> tuple[Times, FloatArray]:
    table = read_table(path, _TIME | {"spo2": ["sao2"]})
    if not table.lines:
        raise InputError(f"{path}: has no row below its header; copy the file again")
    values = table.numbers("spo2")
    if np.any(values > 0) and not np.any(values > 1):
        raise table.fault(int(np.argmax(values > 0)), "spo2", "give per cent, such as 97")
    return read_times(table, "t_s"), values


def _beats_table(path: Path) -> tuple[Times, FloatArray | None]:
    table = read_table(path, _TIME, ["rr_ms"])
    times = read_times(table, "t_s")
    if "rr_ms" not in table.cells:
        return times, None
    intervals_ms = table.numbers("rr_ms")
    too_short = (intervals_ms > 0) & (intervals_ms < _LEAST_INTERVAL_MS)
    table.refuse(too_short, "rr_ms", "give milliseconds, with no thousands mark")
    return times, intervals_ms


def beats_from_intervals(times_s: FloatArray, intervals_ms: FloatArray) -> FloatArray:
    """Each beat follows the one before by its interval, unless that would put it far from its stated time."""
    beats, latest = [], -math.inf
    for stated, interval in zip(times_s.tolist(), (intervals_ms / 1000).tolist(), strict=True):
        beat = latest + interval if interval > 0 and abs(latest + interval - stated) <= _MOST_DRIFT_S else stated
        if beat > latest:
            beats.append(latest := beat)
    return np.round(np.array(beats), 6)


def read_oximetry(path: Path) -> Oximetry:
    times, values = _spo2_table(path)
    return oximetry_at(times.seconds - (0 if times.kind == "seconds" else times.seconds[0]), values)


def read_night(spo2_file: Path, beats_file: Path, data_set: DataSet, subject: str, labels: Labels) -> Recording:
    """With clock times, the night starts at the first row of either file."""
    (spo2_times, values), (beat_times, intervals_ms) = _spo2_table(spo2_file), _beats_table(beats_file)
    samples_s, beats_s = spo2_times.seconds, beat_times.seconds
    if len(beats_s) and beat_times.kind != spo2_times.kind:
        raise InputError(
            f"{beats_file}: t_s: holds {beat_times.kind}, but {spo2_file} holds {spo2_times.kind}; use one kind in both"
        )
    if spo2_times.kind == "times of day" and len(beats_s):
        beats_s = beats_s + DAY_S * round((samples_s[0] - beats_s[0]) / DAY_S)
    if len(beats_s) and (beats_s[0] > samples_s[-1] + DAY_S or samples_s[0] > beats_s[-1] + DAY_S):
        raise InputError(f"{beats_file}: t_s: lies days away from {spo2_file}; give two files of the same night")
    if spo2_times.kind != "seconds":
        start = math.floor(min([samples_s[0], *beats_s[:1]]))
        samples_s, beats_s = np.round(samples_s - start, 6), np.round(beats_s - start, 6)
    beats_s = np.unique(beats_s) if intervals_ms is None else beats_from_intervals(beats_s, intervals_ms)
    return Recording(data_set, subject, beats_s, oximetry_at(samples_s, values), labels)


def read_labels(path: Path) -> Labels:
    table = read_table(path, {"minute": [], "apnea": ["apnea_1m", "apnoea"]})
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
