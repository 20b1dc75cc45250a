"""The HuGCDN2014-OXI database as published: RR/, SAT/ and LABELS/, each with a MATLAB file per subject."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.papers.recordings.beat_times import beats_from_intervals
from sabinn.papers.recordings.cleaning import oximetry
from sabinn.papers.recordings.data_sets.mat_file import read_variable
from sabinn.papers.recordings.errors import reading
from sabinn.papers.recordings.recording import MINUTE_S, DataSet, FloatArray, Found, Recording

HUGCDN = DataSet(
    name="HuGCDN2014-OXI",
    credit="Juliá-Serdá, Navarro-Esteva and Ravelo-García, doi:10.17632/cdxs63gdzc.1; labelled by the study's experts",
    licence="CC BY 4.0",
)
SUBJECT = re.compile(r"(C|D|ND)\d+")
# Frame i covers the minutes i - 2 to i + 2.
_REACH, _FRAME_S = 2, 300
_SPO2_HZ = 50
_MOST_MINUTES = 48 * 60


def find(folder: Path) -> Found:
    subjects = {path.stem for part in ("RR", "SAT", "LABELS") for path in (folder / part).glob("[!.]*.mat")}
    return {subject: partial(_read, folder, subject) for subject in sorted(subjects)}


def _minutes(frames: Any) -> Iterator[tuple[int, int, FloatArray]]:
    """Each minute that a frame covers, the first minute of the frame most nearly centred on it, and that frame."""
    whole = np.flatnonzero([frame.size for frame in frames])
    for minute in range(len(frames)):
        centre = int(whole[np.abs(whole - minute).argmin()])
        if abs(centre - minute) <= _REACH:
            yield minute, centre - _REACH, frames[centre].ravel().astype(np.float64)


def _beats(frames: Any) -> FloatArray:
    """The source has only intervals. A frame's are centred in its five minutes, so times are good to about a second."""
    times, intervals = [], []
    for minute, first, frame in _minutes(frames):
        ends = first * MINUTE_S + (_FRAME_S - frame.sum() / 1000) / 2 + np.cumsum(frame) / 1000
        inside = ends // MINUTE_S == minute
        times.append(ends[inside])
        intervals.append(frame[inside])
    return beats_from_intervals(np.concatenate(times), np.concatenate(intervals))


def _samples(frames: Any) -> FloatArray:
    minutes = np.full((len(frames), MINUTE_S * _SPO2_HZ), np.nan)
    for minute, first, frame in _minutes(frames):
        minutes[minute] = frame.reshape(-1, MINUTE_S * _SPO2_HZ)[minute - first]
    return minutes.ravel()


def _read(folder: Path, subject: str) -> Recording:
    with reading(path := folder / "RR" / f"{subject}.mat", subject):
        beats_s = _beats(read_variable(path, "RR_notch_abs_pr_ada", _MOST_MINUTES))
    with reading(path := folder / "SAT" / f"{subject}.mat", subject):
        spo2 = oximetry(_samples(read_variable(path, "SAT", _MOST_MINUTES)), _SPO2_HZ)
    with reading(path := folder / "LABELS" / f"{subject}.mat", subject):
        labels = read_variable(path, "salida_man_1m", _MOST_MINUTES).astype(np.int64)
        if not np.isin(labels, (0, 1)).all():
            raise ValueError("it has labels other than 0 and 1")
    return Recording(HUGCDN, subject, beats_s, spo2, labels)
