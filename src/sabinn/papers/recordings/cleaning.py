"""Reject artefacts in SpO2 and R-R intervals by the SABiNN paper's rules. Every rule is causal, as a device needs."""

import math

import numpy as np

from sabinn.papers.recordings.clock import median_step
from sabinn.papers.recordings.recording import MAX_HOLD_S, FloatArray, Oximetry

SPO2_RANGE = (50.0, 100.0)
SPO2_MAX_CHANGE_PER_S = 4.0
MAX_SPO2_RATE_HZ = 100
MAX_SPO2_SAMPLES = 20_000_000
# From this sampling period on, a value is held for the seconds up to the next sample.
_MIN_HELD_PERIOD_S = 1.5

RR_NEIGHBOURHOOD_S = 5.0
RR_MAX_DEVIATION = 0.2
# The paper has no such limits. Without them a gap in the beats, alone in its 5 s, would equal its own mean and pass.
RR_MIN_S = 0.25
RR_MAX_S = 2.5


def clean_spo2(samples: FloatArray, rate_hz: int) -> FloatArray:
    """Return the mean of the valid samples in each whole second, or NaN for a second that has none."""
    low, high = SPO2_RANGE
    samples = np.where(np.isfinite(samples), samples, np.nan)
    valid = (samples >= low) & (samples <= high)
    jumps = np.abs(samples[rate_hz:] - samples[:-rate_hz]) > SPO2_MAX_CHANGE_PER_S
    valid[rate_hz:] &= ~jumps
    end = len(samples) // rate_hz * rate_hz
    sums = np.where(valid, samples, 0)[:end].reshape(-1, rate_hz).sum(axis=1)
    counts = valid[:end].reshape(-1, rate_hz).sum(axis=1)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def oximetry(samples: FloatArray, rate_hz: int = 1) -> Oximetry:
    """Return the 1 Hz series, cleaned and raw, for SpO2 that is sampled uniformly at a whole rate."""
    cleaned = clean_spo2(samples, rate_hz)
    return Oximetry(cleaned, samples[::rate_hz][: len(cleaned)].copy())


def resampled_oximetry(times_s: FloatArray, values: FloatArray) -> Oximetry:
    """Return the 1 Hz series for SpO2 that is sampled at any rising times.

    A slow oximeter's value is held for one sampling period. Longer gaps become NaN.
    """
    period_s = median_step(times_s)
    own_rate_hz = max(1, round(1 / max(period_s, 1 / MAX_SPO2_RATE_HZ)))
    affordable_rate_hz = max(1, int(MAX_SPO2_SAMPLES / (times_s[-1] + 1)))
    rate_hz = min(own_rate_hz, affordable_rate_hz)
    held_samples = round(period_s) if _MIN_HELD_PERIOD_S <= period_s <= MAX_HOLD_S else 1
    indices = np.floor(times_s * rate_hz + 0.25).astype(np.int64)
    seconds = math.ceil((indices[-1] + held_samples) / rate_hz)
    samples = np.full(seconds * rate_hz, np.nan)
    # Oldest first, so that a new sample overwrites a held one.
    for age in reversed(range(held_samples)):
        samples[indices + age] = values
    return oximetry(samples, rate_hz)


def clean_intervals(beats_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the end time (s) and the length (ms) of each R-R interval that is close to the recent mean."""
    # In whole microseconds, an interval exactly on a limit does not depend on floating-point rounding.
    beats_us = np.rint(beats_s * 1e6).astype(np.int64)
    lengths_us = np.diff(beats_us)
    in_range = (lengths_us >= RR_MIN_S * 1e6) & (lengths_us <= RR_MAX_S * 1e6)
    ends_us = beats_us[1:][in_range]
    lengths_us = lengths_us[in_range]

    first_neighbour = np.searchsorted(ends_us, ends_us - RR_NEIGHBOURHOOD_S * 1e6, side="right")
    prefix_sums = np.concatenate([[0], np.cumsum(lengths_us)])
    neighbour_sum = prefix_sums[1:] - prefix_sums[first_neighbour]
    neighbour_count = np.arange(1, len(ends_us) + 1) - first_neighbour
    regular = np.abs(lengths_us * neighbour_count - neighbour_sum) <= RR_MAX_DEVIATION * neighbour_sum
    return ends_us[regular] / 1e6, lengths_us[regular] / 1e3
