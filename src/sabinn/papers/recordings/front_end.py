"""The features that a few registers compute from beats and SpO2 samples, in whole numbers.

This is their one definition: training and `predict` call it, the monitor's Verilog takes its constants from it, and
each rule of that Verilog is proved equal to the function here. The rules take numbers or arrays of them.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sabinn.network import IntArray
from sabinn.papers.recordings.recording import WINDOW_S, FloatArray

TICK_HZ = 128
WINDOW_TICKS = WINDOW_S * TICK_HZ

SPO2_BITS = 7
SPO2_LEAST, SPO2_MOST, SPO2_MOST_STEP = 50, 100, 4
LEAST_SAMPLES = 15
# Healthy sleepers' SpO2 can stand still for minutes, so only ten minutes without any change count as a stuck sensor.
STUCK_WINDOWS = 20
# A deeper dip is no surer a sign of apnea, and would be remembered for too long.
SPO2_MOST_RANGE = 5
# A reading flickers by a point in anyone, so depth and travel count only what goes beyond that.
SPO2_MOST_DEPTH, SPO2_MOST_TRAVEL = 3, 7

# In ticks: 192 beats a minute, and the count at which the timer stops.
RR_LEAST, RR_TIMEOUT = 40, 255
# The running mean has two bits below the tick. An interval within a quarter of it is regular, and pulls it a quarter
# of the way; any other pulls it a sixteenth, so that it finds a new rhythm.
RR_START_MEAN, RR_REGULAR_SHIFT, RR_IRREGULAR_SHIFT = 400, 2, 4
# Each regular beat adds one to a window's trust, and each other beat takes one away.
LEAST_TRUST, MOST_TRUST = 8, 15
RR_MOST_RANGE = 31
GREATEST = {
    "spo2_range": SPO2_MOST_RANGE,
    "spo2_depth": SPO2_MOST_DEPTH,
    "spo2_path": SPO2_MOST_TRAVEL,
    "rr_range": RR_MOST_RANGE,
    "rr_mean": 4 * RR_TIMEOUT + 3,
}


@dataclass(frozen=True)
class Memory:
    """A register that in each window with signal loses 1 / 2**leak of itself and gains 2**gain times its source."""

    source: str
    leak: int
    gain: int

    @property
    def most(self) -> int:
        return GREATEST[self.source] << self.gain + self.leak

    def after(self, value: Any, source: Any) -> Any:
        return value + (source << self.gain) - (value >> self.leak)


MEMORIES = {
    "spo2_fast": Memory("spo2_range", 2, 2),
    "spo2_slow": Memory("spo2_range", 3, 2),
    "spo2_dips": Memory("spo2_depth", 2, 2),
    "spo2_travel": Memory("spo2_path", 1, 2),
    "rr_fast": Memory("rr_range", 1, 0),
    "rr_slow": Memory("rr_range", 4, 0),
}
# Each feature's unit, and its terms: a sign, a register, and how far that is shifted right.
FEATURES = {
    "spo2_swing": ("1/16 %", [(1, "spo2_fast", 0)]),
    "spo2_swing_slow": ("1/32 %", [(1, "spo2_slow", 0)]),
    "spo2_dips": ("1/16 %", [(1, "spo2_dips", 0)]),
    "spo2_travel": ("1/8 %", [(1, "spo2_travel", 0)]),
    "rr_surge": ("1/256 s", [(1, "rr_fast", 0), (-1, "rr_slow", 3)]),
    "rr_level": ("1/128 s", [(1, "rr_mean", 2)]),
}


@dataclass(frozen=True, eq=False)
class Stimulus:
    """What reaches the chip: the ticks that hold a beat, and those that hold an SpO2 sample, with its value."""

    beat_ticks: IntArray
    sample_ticks: IntArray
    samples: IntArray
    windows: int

    @classmethod
    def of(cls, beats_s: FloatArray, readings: FloatArray, windows: int) -> "Stimulus":
        """`readings` has an SpO2 value for each second, or NaN."""
        end, readings = windows * WINDOW_TICKS, readings[: windows * WINDOW_S]
        beats = np.unique(np.floor(beats_s * TICK_HZ).astype(np.int64))
        seconds = np.flatnonzero(np.isfinite(readings))
        samples = np.clip(np.rint(readings[seconds]), 0, 2**SPO2_BITS - 1).astype(np.int64)
        return cls(beats[(beats >= 0) & (beats < end)], seconds * TICK_HZ, samples, windows)


@dataclass(frozen=True, eq=False)
class Measured:
    """At the end of each window: whether it had signal, and each feature."""

    has_signal: np.typing.NDArray[np.bool_]
    features: dict[str, IntArray]


def is_possible(sample: Any) -> Any:
    return (sample >= SPO2_LEAST) & (sample <= SPO2_MOST)


def is_credible(sample: Any, before: Any) -> Any:
    return is_possible(sample) & (abs(sample - before) <= SPO2_MOST_STEP)


def travel(sample: Any, before: Any, rising: Any, path: Any) -> tuple[Any, Any]:
    """The direction and the window's path after a sample. The first point after each turn is not counted.

    A step too steep to be credible counts as the steepest that is: recovery from an apnea can be that quick.
    """
    step = np.clip(sample - before, -SPO2_MOST_STEP, SPO2_MOST_STEP) * (is_possible(sample) & is_possible(before))
    ahead = step + rising
    return (ahead > 0) * 1, np.minimum(path + np.maximum(ahead - 1, -ahead), SPO2_MOST_TRAVEL)


def judge_beat(mean: Any, interval: Any) -> tuple[Any, Any]:
    """Whether the beat is regular, and the running mean after it."""
    error, possible = 4 * interval - mean, (interval >= RR_LEAST) & (interval < RR_TIMEOUT)
    regular = possible & (abs(error) <= mean >> 2)
    pull = regular * (error >> RR_REGULAR_SHIFT) + (possible ^ regular) * (error >> RR_IRREGULAR_SHIFT)
    return regular, mean + pull


def feature(name: str, registers: Mapping[str, Any]) -> Any:
    return sum(sign * (registers[register] >> shift) for sign, register, shift in FEATURES[name][1])


def needs_beats(features: Iterable[str]) -> bool:
    return any(name.startswith("rr_") for name in features)


def memories_for(features: Iterable[str]) -> dict[str, Memory]:
    used = {register for name in features for _, register, _ in FEATURES[name][1]}
    return {name: memory for name, memory in MEMORIES.items() if name in used}


def _ranges(window: IntArray, values: IntArray, windows: int, most: int) -> IntArray:
    high, low = np.zeros(windows, np.int64), np.full(windows, 255)
    np.maximum.at(high, window, values)
    np.minimum.at(low, window, values)
    ranges: IntArray = np.clip(high - low, 0, most)
    return ranges


def _paths(window: IntArray, samples: IntArray, before: IntArray, windows: int) -> IntArray:
    moves = is_possible(samples) & is_possible(before) & (samples != before)
    window, samples, before = window[moves], samples[moves], before[moves]
    rising = np.concatenate([[0], samples > before])[:-1]
    totals = np.bincount(window, travel(samples, before, rising, 0)[1], windows)
    return np.minimum(totals, SPO2_MOST_TRAVEL).astype(np.int64)


def _oxygen(stimulus: Stimulus) -> tuple[np.typing.NDArray[np.bool_], dict[str, IntArray]]:
    samples, window, windows = stimulus.samples, stimulus.sample_ticks // WINDOW_TICKS, stimulus.windows
    before = np.concatenate([[0], samples])[:-1]
    credible = is_credible(samples, before)
    changed, numbers = np.bincount(window[samples != before], minlength=windows) > 0, np.arange(windows)
    still_for = numbers - np.maximum.accumulate(np.where(changed, numbers, -1))
    usable = (np.bincount(window[credible], minlength=windows) >= LEAST_SAMPLES) & (still_for < STUCK_WINDOWS)
    ranges = _ranges(window[credible], samples[credible], windows, SPO2_MOST_RANGE)
    paths = _paths(window, samples, before, windows)
    return usable, {"spo2_range": ranges, "spo2_depth": np.clip(ranges - 1, 0, SPO2_MOST_DEPTH), "spo2_path": paths}


def _rhythm(stimulus: Stimulus) -> tuple[np.typing.NDArray[np.bool_], dict[str, IntArray]]:
    """Whether each window's beats can be trusted, how far the running mean ranged in it, and that mean at its end."""
    intervals = np.diff(stimulus.beat_ticks, prepend=-RR_TIMEOUT).tolist()
    trust, means = [0] * stimulus.windows, np.full(stimulus.windows + 1, -1)
    mean, noted = RR_START_MEAN, []
    for window, interval in zip((stimulus.beat_ticks // WINDOW_TICKS).tolist(), intervals, strict=True):
        regular, next_mean = judge_beat(mean, interval)
        if regular:
            noted.append((window, mean >> 2))
        trust[window] = min(trust[window] + 1, MOST_TRUST) if regular else max(trust[window] - 1, 0)
        means[window + 1] = mean = next_mean
    means[0] = RR_START_MEAN
    means = means[np.maximum.accumulate(np.where(means >= 0, np.arange(len(means)), 0))][1:]
    windows, levels = np.array(noted, dtype=np.int64).reshape(-1, 2).T
    ranges = _ranges(windows, levels, stimulus.windows, RR_MOST_RANGE)
    return np.array(trust) >= LEAST_TRUST, {"rr_range": ranges, "rr_mean": means}


def measure(stimulus: Stimulus, features: Sequence[str]) -> Measured:
    """What a chip that is built for `features` finds. It heeds the beats only if one of them is of the beats."""
    has_signal, registers = _oxygen(stimulus)
    if needs_beats(features):
        has_rhythm, of_beats = _rhythm(stimulus)
        has_signal, registers = has_signal & has_rhythm, registers | of_beats
    for name, memory in memories_for(features).items():
        value, values = 0, []
        for usable, source in zip(has_signal.tolist(), registers[memory.source].tolist(), strict=True):
            if usable:
                value = memory.after(value, source)
            values.append(value)
        registers[name] = np.array(values, dtype=np.int64)
    return Measured(has_signal, {name: feature(name, registers) for name in features})
