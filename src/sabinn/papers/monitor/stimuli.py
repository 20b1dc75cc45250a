"""Build the stimuli on which a monitor is simulated: recordings, a model's stored night, and a synthetic night."""

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.papers.night import Night
from sabinn.papers.recordings import WINDOW_S, Recording
from sabinn.papers.recordings.sensor_front_end import SPO2_BITS, Stimulus

_WINDOW_MS = 1000 * WINDOW_S
_NO_SAMPLE = -1

# What happens in each window of the synthetic night. The others are quiet sleep.
_SYNTHETIC_WINDOWS = 12
_DIP_WINDOWS = range(1, 7)
_NO_BEATS_WINDOW = 5
_BEAT_BURST_WINDOW = 6
_NO_SPO2_WINDOW = 7
_RANDOM_SPO2_WINDOW = 8
_LOW_SPO2_WINDOW = 10
# The probability of each R-R interval, in milliseconds. The first two are ectopic beats.
_INTERVAL_PROBABILITIES = {500: 0.03, 1500: 0.03, 880: 0.3, 950: 0.34, 1020: 0.3}


def from_recording(recording: Recording) -> Stimulus:
    """Return the stimulus for a whole recording."""
    return Stimulus.from_signals(recording.beats_s, recording.spo2.readings, recording.windows)


def from_night(night: Night, max_windows: int | None = None) -> Stimulus:
    """Return the stimulus for a stored night, or for its first windows."""
    readings = np.array(night.spo2, dtype=np.float64)
    readings[readings < 0] = np.nan
    beats_s = np.array(night.beats_ms, dtype=np.float64) / 1000
    windows = len(night.spo2) // WINDOW_S
    return Stimulus.from_signals(beats_s, readings, min(windows, max_windows or windows))


def stored_night(model: Model) -> Night:
    """Return the night that is stored in a model, or else the synthetic night."""
    return model.stimulus if isinstance(model.stimulus, Night) else synthetic_night()


def synthetic_night() -> Night:
    """Return six fixed minutes with SpO2 dips, ectopic beats, each kind of sensor fault, and a sudden fall of SpO2."""
    generator = np.random.default_rng(0)
    spo2 = _synthetic_spo2(generator)
    beats_ms = _synthetic_beats_ms(generator)
    return Night("synthetic signals and faults", tuple(beats_ms.tolist()), tuple(spo2.tolist()))


def _synthetic_spo2(generator: np.random.Generator) -> IntArray:
    seconds = np.arange(_SYNTHETIC_WINDOWS * WINDOW_S)
    window = seconds // WINDOW_S
    quiet = 96 + seconds // 20 % 2
    dips = 86 + np.abs(seconds % 20 - 10)
    noise = generator.integers(0, 2**SPO2_BITS, len(seconds))
    # The fall lasts 20 s, with a normal sample in every seventh second.
    is_low = (window == _LOW_SPO2_WINDOW) & (seconds % WINDOW_S < 20) & (seconds % 7 > 0)
    conditions = [np.isin(window, _DIP_WINDOWS), window == _NO_SPO2_WINDOW, window == _RANDOM_SPO2_WINDOW, is_low]
    return np.select(conditions, [dips, _NO_SAMPLE, noise, 70], quiet)


def _synthetic_beats_ms(generator: np.random.Generator) -> IntArray:
    seconds = _SYNTHETIC_WINDOWS * WINDOW_S
    more_than_enough = 300 + seconds
    probabilities = list(_INTERVAL_PROBABILITIES.values())
    beats_ms = np.cumsum(generator.choice(list(_INTERVAL_PROBABILITIES), more_than_enough, p=probabilities))
    beats_ms = beats_ms[(beats_ms // _WINDOW_MS != _NO_BEATS_WINDOW) & (beats_ms < 1000 * seconds)]
    burst_ms = np.arange(_BEAT_BURST_WINDOW * _WINDOW_MS, (_BEAT_BURST_WINDOW + 1) * _WINDOW_MS, 100)
    return np.union1d(beats_ms, burst_ms)
