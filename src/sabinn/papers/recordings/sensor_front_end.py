"""The bit-exact model of the monitor's sensor front end, which computes integer features from SpO2 and beats.

This is the only definition of those features. Training and `predict` call it, the monitor's Verilog takes its
constants from it, and each combinational rule of that Verilog is proved equal to a function here. Those functions
accept scalars or arrays.

Time advances in ticks of 1/128 s. Each 30 s window yields a few statistics. A leaky integrator (an exponential moving
average) smooths each statistic over the windows, and a feature is a signed sum of such registers.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sabinn.network import IntArray
from sabinn.papers.recordings.recording import WINDOW_S, FloatArray

BoolArray = np.typing.NDArray[np.bool_]

TICK_HZ = 128
WINDOW_TICKS = WINDOW_S * TICK_HZ

# SpO2 is in whole per cent.
SPO2_BITS = 7
SPO2_MIN = 50
SPO2_MAX = 100
SPO2_MAX_STEP = 4
MIN_VALID_SAMPLES = 15
# A healthy sleeper's SpO2 can be constant for minutes, so only ten minutes without a change mean a stuck sensor.
STUCK_WINDOWS = 20
# A deeper dip is no stronger evidence of apnea, and would stay in the integrators for too long.
SPO2_MAX_RANGE = 5
# Any oximeter's reading flickers by one point, so depth and path length count only what exceeds that.
SPO2_MAX_DEPTH = 3
SPO2_MAX_PATH = 7

# R-R intervals are in ticks. The shortest is 192 beats a minute, and the timer saturates at the timeout.
RR_MIN = 40
RR_TIMEOUT = 255
RR_MAX_RANGE = 31
# The running mean has two fractional bits. An interval within a quarter of it is regular, and moves it by a quarter
# of the error. Any other moves it by a sixteenth, so that it can lock on to a new rhythm.
RR_INITIAL_MEAN = 400
RR_REGULAR_SHIFT = 2
RR_IRREGULAR_SHIFT = 4
# A window's beat quality is a saturating counter: up for each regular beat, down for any other.
MIN_BEAT_QUALITY = 8
MAX_BEAT_QUALITY = 15

# The largest value of each per-window statistic.
STATISTIC_MAX = {
    "spo2_range": SPO2_MAX_RANGE,
    "spo2_depth": SPO2_MAX_DEPTH,
    "spo2_path": SPO2_MAX_PATH,
    "rr_range": RR_MAX_RANGE,
    "rr_mean": 4 * RR_TIMEOUT + 3,
}


@dataclass(frozen=True)
class LeakyIntegrator:
    """A register that smooths one statistic. It is updated after each window that has signal."""

    statistic: str
    leak_shift: int
    gain_shift: int

    @property
    def max_value(self) -> int:
        return STATISTIC_MAX[self.statistic] << (self.gain_shift + self.leak_shift)

    def update(self, value: Any, statistic: Any) -> Any:
        """Return the register's next value."""
        return value + (statistic << self.gain_shift) - (value >> self.leak_shift)


INTEGRATORS = {
    "spo2_fast": LeakyIntegrator("spo2_range", leak_shift=2, gain_shift=2),
    "spo2_slow": LeakyIntegrator("spo2_range", leak_shift=3, gain_shift=2),
    "spo2_dips": LeakyIntegrator("spo2_depth", leak_shift=2, gain_shift=2),
    "spo2_travel": LeakyIntegrator("spo2_path", leak_shift=1, gain_shift=2),
    "rr_fast": LeakyIntegrator("rr_range", leak_shift=1, gain_shift=0),
    "rr_slow": LeakyIntegrator("rr_range", leak_shift=4, gain_shift=0),
}


class FeatureTerm(NamedTuple):
    """The term sign × (register >> shift). A register is an integrator or a statistic."""

    register: str
    shift: int = 0
    sign: int = 1


class ChipFeature(NamedTuple):
    """A feature that the chip computes, as the sum of its terms."""

    unit: str
    terms: Sequence[FeatureTerm]


FEATURES = {
    "spo2_swing": ChipFeature("1/16 %", [FeatureTerm("spo2_fast")]),
    "spo2_swing_slow": ChipFeature("1/32 %", [FeatureTerm("spo2_slow")]),
    "spo2_dips": ChipFeature("1/16 %", [FeatureTerm("spo2_dips")]),
    "spo2_travel": ChipFeature("1/8 %", [FeatureTerm("spo2_travel")]),
    "rr_surge": ChipFeature("1/256 s", [FeatureTerm("rr_fast"), FeatureTerm("rr_slow", shift=3, sign=-1)]),
    "rr_level": ChipFeature("1/128 s", [FeatureTerm("rr_mean", shift=2)]),
}


@dataclass(frozen=True, eq=False)
class Stimulus:
    """The chip's inputs over `windows` windows: the ticks with a beat, and each SpO2 sample with its tick."""

    beat_ticks: IntArray
    sample_ticks: IntArray
    samples: IntArray
    windows: int

    @classmethod
    def from_signals(cls, beats_s: FloatArray, readings: FloatArray, windows: int) -> "Stimulus":
        """Quantise beat times and SpO2. `readings` has a value for each second, or NaN."""
        beat_ticks = np.unique(np.floor(beats_s * TICK_HZ).astype(np.int64))
        beat_ticks = beat_ticks[(beat_ticks >= 0) & (beat_ticks < windows * WINDOW_TICKS)]
        seconds = np.flatnonzero(np.isfinite(readings[: windows * WINDOW_S]))
        samples = np.clip(np.rint(readings[seconds]), 0, 2**SPO2_BITS - 1).astype(np.int64)
        return cls(beat_ticks, seconds * TICK_HZ, samples, windows)


@dataclass(frozen=True, eq=False)
class WindowFeatures:
    """For each window: whether it had enough signal, and the value of each feature at its end."""

    has_signal: BoolArray
    features: dict[str, IntArray]


def register_max(register: str) -> int:
    """Return the largest value of an integrator or a statistic."""
    return INTEGRATORS[register].max_value if register in INTEGRATORS else STATISTIC_MAX[register]


def needs_beats(features: Iterable[str]) -> bool:
    """Return whether any of the named features is computed from heartbeats."""
    return any(name.startswith("rr_") for name in features)


def integrators_for(features: Iterable[str]) -> dict[str, LeakyIntegrator]:
    """Return the integrators that the named features use."""
    used: set[str] = set()
    for name in features:
        used.update(term.register for term in FEATURES[name].terms)
    return {name: integrator for name, integrator in INTEGRATORS.items() if name in used}


# The combinational rules


def is_in_range(sample: Any) -> Any:
    """Return whether an SpO2 sample is physiologically possible."""
    return (sample >= SPO2_MIN) & (sample <= SPO2_MAX)


def is_valid_sample(sample: Any, previous: Any) -> Any:
    """Return whether an SpO2 sample is in range and close to the previous one."""
    return is_in_range(sample) & (abs(sample - previous) <= SPO2_MAX_STEP)


def update_path(sample: Any, previous: Any, rising: Any, path: Any) -> tuple[Any, Any]:
    """Return the direction (1 for rising) and the window's path length after an SpO2 sample.

    The first point after each reversal is not counted. A step that is too steep to be valid is clipped and not
    dropped, because recovery from an apnea can be that fast.
    """
    both_in_range = is_in_range(sample) & is_in_range(previous)
    step = np.where(both_in_range, np.clip(sample - previous, -SPO2_MAX_STEP, SPO2_MAX_STEP), 0)
    next_rising = np.where(step == 0, rising, np.where(step > 0, 1, 0))
    distance = np.where(next_rising == rising, abs(step), abs(step) - 1)
    return next_rising, np.minimum(path + distance, SPO2_MAX_PATH)


def update_rr_mean(mean: Any, interval: Any) -> tuple[Any, Any]:
    """Return whether a beat is regular, and the running mean after it. The mean is in quarters of a tick."""
    error = 4 * interval - mean
    in_range = (interval >= RR_MIN) & (interval < RR_TIMEOUT)
    regular = in_range & (abs(error) <= mean >> 2)
    irregular = in_range ^ regular
    # Multiplying by the masks serves arrays and scalars alike. np.where would slow the per-beat loop tenfold.
    correction = regular * (error >> RR_REGULAR_SHIFT) + irregular * (error >> RR_IRREGULAR_SHIFT)
    return regular, mean + correction


def feature_value(name: str, registers: Mapping[str, Any]) -> Any:
    """Return a feature from the values of its registers."""
    return sum(term.sign * (registers[term.register] >> term.shift) for term in FEATURES[name].terms)


# The sequential behaviour


def compute_features(stimulus: Stimulus, features: Sequence[str]) -> WindowFeatures:
    """Return what a chip built for `features` computes. Beats affect `has_signal` only if a feature needs them."""
    has_signal, registers = _spo2_statistics(stimulus)
    if needs_beats(features):
        has_rhythm, rr_statistics = _rr_statistics(stimulus)
        has_signal = has_signal & has_rhythm
        registers |= rr_statistics
    for name, integrator in integrators_for(features).items():
        registers[name] = _integrate(integrator, registers[integrator.statistic], has_signal)
    return WindowFeatures(has_signal, {name: feature_value(name, registers) for name in features})


def _integrate(integrator: LeakyIntegrator, statistics: IntArray, has_signal: BoolArray) -> IntArray:
    value = 0
    values = []
    for enabled, statistic in zip(has_signal.tolist(), statistics.tolist(), strict=True):
        if enabled:
            value = integrator.update(value, statistic)
        values.append(value)
    return np.array(values, dtype=np.int64)


def _window_ranges(window: IntArray, values: IntArray, windows: int, limit: int) -> IntArray:
    """Return the range of the 8-bit values in each window, saturated at `limit`. An empty window gives 0."""
    highest = np.zeros(windows, np.int64)
    lowest = np.full(windows, 255)
    np.maximum.at(highest, window, values)
    np.minimum.at(lowest, window, values)
    ranges: IntArray = np.clip(highest - lowest, 0, limit)
    return ranges


def _path_lengths(window: IntArray, samples: IntArray, previous: IntArray, windows: int) -> IntArray:
    moves = is_in_range(samples) & is_in_range(previous) & (samples != previous)
    samples = samples[moves]
    previous = previous[moves]
    was_rising = np.concatenate([[0], samples > previous])[:-1]
    _, distances = update_path(samples, previous, was_rising, 0)
    totals = np.bincount(window[moves], weights=distances, minlength=windows)
    return np.minimum(totals, SPO2_MAX_PATH).astype(np.int64)


def _spo2_statistics(stimulus: Stimulus) -> tuple[BoolArray, dict[str, IntArray]]:
    """Return whether each window has usable SpO2, and its statistics."""
    samples = stimulus.samples
    windows = stimulus.windows
    window = stimulus.sample_ticks // WINDOW_TICKS
    previous = np.concatenate([[0], samples])[:-1]
    valid = is_valid_sample(samples, previous)

    indices = np.arange(windows)
    changed = np.bincount(window[samples != previous], minlength=windows) > 0
    windows_since_change = indices - np.maximum.accumulate(np.where(changed, indices, -1))
    enough_samples = np.bincount(window[valid], minlength=windows) >= MIN_VALID_SAMPLES
    usable = enough_samples & (windows_since_change < STUCK_WINDOWS)

    ranges = _window_ranges(window[valid], samples[valid], windows, SPO2_MAX_RANGE)
    return usable, {
        "spo2_range": ranges,
        "spo2_depth": np.clip(ranges - 1, 0, SPO2_MAX_DEPTH),
        "spo2_path": _path_lengths(window, samples, previous, windows),
    }


def _rr_statistics(stimulus: Stimulus) -> tuple[BoolArray, dict[str, IntArray]]:
    """Return whether each window has usable beats, the range of the running mean in it, and that mean at its end."""
    intervals = np.diff(stimulus.beat_ticks, prepend=-RR_TIMEOUT).tolist()
    beat_windows = stimulus.beat_ticks // WINDOW_TICKS
    quality = [0] * stimulus.windows
    mean = RR_INITIAL_MEAN
    means = [mean]
    regular_beats = []
    for beat, (window, interval) in enumerate(zip(beat_windows.tolist(), intervals, strict=True)):
        regular, mean = update_rr_mean(mean, interval)
        means.append(mean)
        if regular:
            regular_beats.append(beat)
            quality[window] = min(quality[window] + 1, MAX_BEAT_QUALITY)
        else:
            quality[window] = max(quality[window] - 1, 0)

    # Element n is the mean after n beats, which is the mean that beat n is compared with.
    mean_after = np.array(means, dtype=np.int64)
    beats_by_window_end = np.searchsorted(beat_windows, np.arange(stimulus.windows), side="right")
    ranges = _window_ranges(beat_windows[regular_beats], mean_after[regular_beats] >> 2, stimulus.windows, RR_MAX_RANGE)
    return np.array(quality) >= MIN_BEAT_QUALITY, {"rr_range": ranges, "rr_mean": mean_after[beats_by_window_end]}
