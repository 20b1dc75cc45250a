"""This module selects the labelled frames of a UCDDB night, by a rule that reproduces the paper's frame counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray
from sabinn.papers.eeg import channel, iss
from sabinn.papers.eeg.reference import FRAME_S, FRAME_SAMPLES, RATE_HZ
from sabinn.papers.recordings.clock import DAY_S
from sabinn.papers.recordings.data_sets import ucddb
from sabinn.papers.recordings.recording import FloatArray
from sabinn.papers.recordings.waveforms.formats import open_recording
from sabinn.util.errors import InputError

# The two rules for selecting normal (non-apnea) frames, with their descriptions in reports.
NormalRule = Literal["start", "sleep"]
NORMAL_RULES: dict[NormalRule, str] = {
    "start": "normal frames from the start of the night",
    "sleep": "normal frames from sleep",
}
_MAX_FRAMES_PER_EVENT = 4


@dataclass(frozen=True)
class FrameSelection:
    """Each selected frame has a start in seconds, a label (1 for apnea), and whether the subject was asleep then."""

    starts_s: IntArray
    labels: IntArray
    asleep: NDArray[np.bool_]


@dataclass(frozen=True)
class LabelledFeatures:
    """The integer features of a subject's selected frames, without those that have a gap or a flat band."""

    features: IntArray
    labels: IntArray
    asleep: NDArray[np.bool_]


def find_records(folders: Sequence[Path]) -> dict[str, Path]:
    """Return the folder of each UCDDB record, by its name. Raises InputError if a record is in two folders."""
    records: dict[str, Path] = {}
    for folder in folders:
        for name in ucddb.find(folder):
            if records.setdefault(name, folder) != folder:
                raise InputError(f"{folder}: --data: record {name} is given twice; name each record once")
    return records


def has_signals(records: Mapping[str, Path], name: str) -> bool:
    """Return whether the record `name` is among `records` with its .rec file, which holds the EEG."""
    return name in records and (records[name] / f"{name}.rec").is_file()


def frames_per_event(event_s: int) -> int:
    """Return how many apnea frames an event of `event_s` seconds gives."""
    return min(event_s // FRAME_S, _MAX_FRAMES_PER_EVENT)


def select_frames(folder: Path, record: str, start_s: int, rule: NormalRule, length_s: int = DAY_S) -> FrameSelection:
    """Select apnea frames from the start of each event, and as many normal frames, which no event overlaps.

    The normal frames are the night's first, or are spread evenly over sleep. `start_s` is the time of day at which
    the recording starts.
    """
    asleep = ucddb.read_sleep(folder / f"{record}_stage.txt")[:length_s]
    is_event_free = np.ones(len(asleep), np.bool_)
    last_start_s = len(asleep) - FRAME_S
    apnea_starts: list[int] = []
    for onset_s, event_s in ucddb.event_spans(folder / f"{record}_respevt.txt", start_s, length_s):
        is_event_free[onset_s : onset_s + event_s] = False
        end_s = onset_s + FRAME_S * frames_per_event(event_s)
        apnea_starts += range(onset_s, min(end_s, last_start_s + 1), FRAME_S)

    if rule == "sleep":
        candidates = _whole_frame_starts(is_event_free & asleep)
        count = min(len(apnea_starts), len(candidates))
        evenly_spaced = np.linspace(0, len(candidates) - 1, count).round().astype(np.int64)
        normal_starts = candidates[evenly_spaced]
    else:
        normal_starts = _whole_frame_starts(is_event_free)[: len(apnea_starts)]

    starts_s = np.array([*apnea_starts, *normal_starts], np.int64)
    labels = np.repeat([1, 0], [len(apnea_starts), len(normal_starts)])
    return FrameSelection(starts_s, labels, asleep[starts_s])


def _whole_frame_starts(is_usable: NDArray[np.bool_]) -> IntArray:
    """Given a flag for each second, return the start of each frame on the 10 s grid whose seconds are all usable."""
    frame_count = len(is_usable) // FRAME_S
    by_frame = is_usable[: frame_count * FRAME_S].reshape(frame_count, FRAME_S)
    return FRAME_S * np.flatnonzero(by_frame.all(axis=1))


@dataclass(frozen=True)
class LabelledNight:
    """A record's selected frames and their EEG, under each rule for normal frames."""

    path: Path
    unit: str
    selections: dict[NormalRule, FrameSelection]
    # A row for each selected frame: the 10 s before it, in which the filters settle, and then the frame.
    segments: dict[NormalRule, FloatArray]

    @classmethod
    def read(cls, folder: Path, record: str) -> Self:
        path = folder / f"{record}.rec"
        if not path.is_file():
            raise InputError(f"{path}: is missing, and the EEG is in it; download UCDDB's .rec files from PhysioNet")
        file = open_recording(path)
        eeg = channel.read_eeg(file)
        start_s = ucddb.start_time_s(file)
        selections = {}
        segments = {}
        for rule in NORMAL_RULES:
            selections[rule] = select_frames(folder, record, start_s, rule, len(eeg.values) // RATE_HZ)
            indices = RATE_HZ * selections[rule].starts_s[:, None] + np.arange(-FRAME_SAMPLES, FRAME_SAMPLES)
            segments[rule] = eeg.values[np.maximum(0, indices)]
        return cls(path, eeg.unit, selections, segments)

    def extract_features(self, rule: NormalRule, scale: channel.SampleScale) -> LabelledFeatures:
        """Run the selected frames through the bit-exact model."""
        segments = self.segments[rule]
        selection = self.selections[rule]
        features, is_flat = iss.extract_features(scale.quantise(segments.ravel(), self.unit, self.path))
        # The segments run back to back, so every second frame is a selected one.
        selected = slice(1, None, 2)
        is_valid = ~is_flat[selected] & np.isfinite(segments).all(axis=1)
        return LabelledFeatures(features[selected][is_valid], selection.labels[is_valid], selection.asleep[is_valid])
