"""Read the HuGCDN2014-OXI database as published: RR/, SAT/ and LABELS/, each with a MATLAB file per subject.

The signals are stored as overlapping five-minute frames, one for each minute. Some frames are empty.
"""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.papers.recordings.beat_times import beats_from_intervals
from sabinn.papers.recordings.cleaning import oximetry
from sabinn.papers.recordings.data_sets.mat_file import read_variable
from sabinn.papers.recordings.errors import file_errors
from sabinn.papers.recordings.recording import MINUTE_S, DataSet, FloatArray, Recording, RecordingLoaders

HUGCDN = DataSet(
    name="HuGCDN2014-OXI",
    credit="Juliá-Serdá, Navarro-Esteva and Ravelo-García, doi:10.17632/cdxs63gdzc.1; labelled by the study's experts",
    licence="CC BY 4.0",
)
SUBJECT_NAME = re.compile(r"(C|D|ND)\d+")

# Frame i covers the minutes i - 2 to i + 2.
_FRAME_MARGIN_MINUTES = 2
_FRAME_S = 300
_SPO2_HZ = 50
_MAX_MINUTES = 48 * 60


def find(folder: Path) -> RecordingLoaders:
    """Return a loader for each subject that has a file in the folder."""
    subjects: set[str] = set()
    for subfolder in ("RR", "SAT", "LABELS"):
        subjects.update(path.stem for path in (folder / subfolder).glob("[!.]*.mat"))
    return {subject: partial(_read_subject, folder, subject) for subject in sorted(subjects)}


def _read_subject(folder: Path, subject: str) -> Recording:
    path = folder / "RR" / f"{subject}.mat"
    with file_errors(path, subject):
        beats_s = _beats_from_frames(read_variable(path, "RR_notch_abs_pr_ada", _MAX_MINUTES))
    path = folder / "SAT" / f"{subject}.mat"
    with file_errors(path, subject):
        spo2 = oximetry(_samples_from_frames(read_variable(path, "SAT", _MAX_MINUTES)), _SPO2_HZ)
    path = folder / "LABELS" / f"{subject}.mat"
    with file_errors(path, subject):
        labels = read_variable(path, "salida_man_1m", _MAX_MINUTES).astype(np.int64)
        if not np.isin(labels, (0, 1)).all():
            raise ValueError("it has labels other than 0 and 1")
    return Recording(HUGCDN, subject, beats_s, spo2, labels)


def _nearest_frames(frames: Any) -> Iterator[tuple[int, int, FloatArray]]:
    """For each minute that a frame covers, yield that minute, the first minute of the nearest frame, and the frame."""
    non_empty = np.flatnonzero([frame.size for frame in frames])
    for minute in range(len(frames)):
        centre = int(non_empty[np.abs(non_empty - minute).argmin()])
        if abs(centre - minute) <= _FRAME_MARGIN_MINUTES:
            yield minute, centre - _FRAME_MARGIN_MINUTES, frames[centre].ravel().astype(np.float64)


def _beats_from_frames(frames: Any) -> FloatArray:
    """Return beat times, good to about a second. A frame holds only intervals, so they are centred in its span."""
    times_s = []
    intervals_ms = []
    for minute, first_minute, frame in _nearest_frames(frames):
        margin_s = (_FRAME_S - frame.sum() / 1000) / 2
        ends_s = first_minute * MINUTE_S + margin_s + np.cumsum(frame) / 1000
        in_minute = ends_s // MINUTE_S == minute
        times_s.append(ends_s[in_minute])
        intervals_ms.append(frame[in_minute])
    return beats_from_intervals(np.concatenate(times_s), np.concatenate(intervals_ms))


def _samples_from_frames(frames: Any) -> FloatArray:
    samples_per_minute = MINUTE_S * _SPO2_HZ
    samples = np.full((len(frames), samples_per_minute), np.nan)
    for minute, first_minute, frame in _nearest_frames(frames):
        samples[minute] = frame.reshape(-1, samples_per_minute)[minute - first_minute]
    return samples.ravel()
