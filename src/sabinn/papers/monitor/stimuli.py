"""The signals on which a build simulates a monitor."""

import numpy as np

from sabinn.network import Model
from sabinn.papers.night import Night
from sabinn.papers.recordings import WINDOW_S, Recording
from sabinn.papers.recordings.front_end import Stimulus


def of_recording(recording: Recording) -> Stimulus:
    return Stimulus.of(recording.beats_s, recording.spo2.readings, recording.windows)


def of_night(night: Night, most_windows: int | None = None) -> Stimulus:
    readings, windows = np.array(night.spo2, dtype=np.float64), len(night.spo2) // WINDOW_S
    beats_s = np.array(night.beats_ms, dtype=np.float64) / 1000
    return Stimulus.of(beats_s, np.where(readings < 0, np.nan, readings), min(windows, most_windows or windows))


def made_up() -> Night:
    """Quiet sleep, dips of SpO2 with ectopic beats, no beats, a burst of them, no SpO2, wild SpO2, a sudden fall."""
    seconds, generator = np.arange(12 * WINDOW_S), np.random.default_rng(0)
    window = seconds // WINDOW_S
    spo2 = np.where((window >= 1) & (window <= 8), 86 + np.abs(seconds % 20 - 10), 96 + seconds // 20 % 2)
    spo2 = np.where(window == 7, -1, np.where(window == 8, generator.integers(0, 128, len(seconds)), spo2))
    spo2 = np.where((window == 10) & (seconds % WINDOW_S < 20) & (seconds % 7 > 0), 70, spo2)
    lengths = generator.choice([500, 1500, 880, 950, 1020], 300 + len(seconds), p=[0.03, 0.03, 0.3, 0.34, 0.3])
    beats = np.cumsum(lengths)
    beats = beats[(beats // (1000 * WINDOW_S) != 5) & (beats < 1000 * len(seconds))]
    burst = np.arange(6000 * WINDOW_S, 7000 * WINDOW_S, 100)
    return Night("made-up signals and faults", tuple(np.union1d(beats, burst).tolist()), tuple(spo2.tolist()))


def night_of(model: Model) -> Night:
    return model.night if isinstance(model.night, Night) else made_up()
