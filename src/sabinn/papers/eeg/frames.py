"""The labelled frames of a UCDDB night, chosen as the paper's counts imply."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray
from sabinn.papers.eeg import channel, front_end
from sabinn.papers.eeg.bands import FRAME, FRAME_S, RATE_HZ
from sabinn.papers.recordings.clock import DAY_S
from sabinn.papers.recordings.data_sets import ucddb
from sabinn.papers.recordings.recording import FloatArray
from sabinn.papers.recordings.waveforms.formats import open_recording
from sabinn.util.errors import InputError

# Where normal frames come from: the start of the night, or sleep alone.
Normal = Literal["start", "sleep"]
NORMALS: dict[Normal, str] = {"start": "normal frames from the start of the night", "sleep": "normal frames from sleep"}
_MOST_FRAMES_AN_EVENT = 4


@dataclass(frozen=True)
class Chosen:
    """Each frame's first second, its label, and whether the subject slept then."""

    starts: IntArray
    labels: IntArray
    asleep: NDArray[np.bool_]


@dataclass(frozen=True)
class Measured:
    """The same frames' features. Those that are void or lack signal are left out."""

    features: IntArray
    labels: IntArray
    asleep: NDArray[np.bool_]


def records(folders: Sequence[Path]) -> dict[str, Path]:
    """The folder of each."""
    found: dict[str, Path] = {}
    for folder in folders:
        for name in ucddb.find(folder):
            if found.setdefault(name, folder) != folder:
                raise InputError(f"{folder}: --data: record {name} is given twice; name each record once")
    return found


def frames_in(seconds: int) -> int:
    """Of one event."""
    return min(seconds // FRAME_S, _MOST_FRAMES_AN_EVENT)


def choose(folder: Path, record: str, start_s: int, normal: Normal, seconds: int = DAY_S) -> Chosen:
    """Frames from the start of each event, and as many that no event touches: the first, or spread over sleep."""
    asleep = ucddb.read_sleep(folder / f"{record}_stage.txt")[:seconds]
    free, apnea = np.ones(len(asleep), np.bool_), list[int]()
    for begin, length in ucddb.event_spans(folder / f"{record}_respevt.txt", start_s, seconds):
        free[begin : begin + length] = False
        apnea += range(begin, min(begin + FRAME_S * frames_in(length), len(asleep) - FRAME_S + 1), FRAME_S)
    usable = (free & asleep if normal == "sleep" else free)[: len(free) // FRAME_S * FRAME_S]
    others = FRAME_S * np.flatnonzero(usable.reshape(-1, FRAME_S).all(axis=1))
    count = min(len(apnea), len(others))
    picked = np.linspace(0, len(others) - 1, count).round().astype(np.int64) if normal == "sleep" else np.arange(count)
    starts = np.array([*apnea, *others[picked]], np.int64)
    return Chosen(starts, np.repeat([1, 0], [len(apnea), count]), asleep[starts])


@dataclass(frozen=True)
class Night:
    """For each choice of normal frames, the frames and their EEG, each after 10 s in which the filters settle."""

    path: Path
    unit: str
    chosen: dict[Normal, Chosen]
    stretches: dict[Normal, FloatArray]

    @classmethod
    def read(cls, folder: Path, record: str) -> "Night":
        if not (path := folder / f"{record}.rec").is_file():
            raise InputError(f"{path}: is missing, and the EEG is in it; download UCDDB's .rec files from PhysioNet")
        source = open_recording(path)
        eeg, start_s = channel.read(source), ucddb.start_time_s(source)
        chosen = {normal: choose(folder, record, start_s, normal, len(eeg.values) // RATE_HZ) for normal in NORMALS}
        places = {normal: RATE_HZ * each.starts[:, None] + np.arange(-FRAME, FRAME) for normal, each in chosen.items()}
        return cls(path, eeg.unit, chosen, {normal: eeg.values[np.maximum(0, at)] for normal, at in places.items()})

    def measure(self, normal: Normal, scale: channel.Scale) -> Measured:
        stretches, chosen = self.stretches[normal], self.chosen[normal]
        features, void = front_end.measure(scale.samples(stretches.ravel(), self.unit, self.path))
        kept = ~void[1::2] & np.isfinite(stretches).all(axis=1)
        return Measured(features[1::2][kept], chosen.labels[kept], chosen.asleep[kept])
