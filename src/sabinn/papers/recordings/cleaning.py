"""The paper's rules for removing artefacts. Each looks only backwards in time, as a device must."""

import numpy as np

from sabinn.papers.recordings.clock import usual_step
from sabinn.papers.recordings.recording import SLOWEST_S, FloatArray, Oximetry

SPO2_RANGE = (50.0, 100.0)
SPO2_MAX_CHANGE_PER_S = 4.0
MOST_RATE_HZ, MOST_SAMPLES = 100, 20_000_000
_SLOW_S = (1.5, SLOWEST_S)

RR_NEIGHBOURHOOD_S = 5.0
RR_MAX_DEVIATION = 0.2
# The paper has no such limits, but a gap in the beats is alone in its 5 s and so would equal its own mean.
RR_RANGE_S = (0.25, 2.5)


def clean_spo2(samples: FloatArray, rate_hz: int) -> FloatArray:
    """The mean of each second's credible samples, or NaN where it has none."""
    low, high = SPO2_RANGE
    samples = np.where(np.isfinite(samples), samples, np.nan)
    credible = (samples >= low) & (samples <= high)
    credible[rate_hz:] &= ~(np.abs(samples[rate_hz:] - samples[:-rate_hz]) > SPO2_MAX_CHANGE_PER_S)
    whole_seconds = len(samples) // rate_hz * rate_hz
    sums = np.where(credible, samples, 0)[:whole_seconds].reshape(-1, rate_hz).sum(axis=1)
    counts = credible[:whole_seconds].reshape(-1, rate_hz).sum(axis=1)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def oximetry(samples: FloatArray, rate_hz: int = 1) -> Oximetry:
    cleaned = clean_spo2(samples, rate_hz)
    return Oximetry(cleaned, samples[::rate_hz][: len(cleaned)].copy())


def oximetry_at(times_s: FloatArray, values: FloatArray) -> Oximetry:
    """From samples at any rising times. A slow oximeter's value stands until its next is due; a gap stays a gap."""
    period = usual_step(times_s)
    rate_hz = min(max(1, round(1 / max(period, 1 / MOST_RATE_HZ))), max(1, int(MOST_SAMPLES / (times_s[-1] + 1))))
    held = round(period) if _SLOW_S[0] <= period <= _SLOW_S[1] else 1
    places = np.floor(times_s * rate_hz + 0.25).astype(np.int64)
    samples = np.full(-(-(places[-1] + held) // rate_hz) * rate_hz, np.nan)
    for age in reversed(range(held)):
        samples[places + age] = values
    return oximetry(samples, rate_hz)


def clean_intervals(beats_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """When each credible R-R interval ends, in seconds, and its length, in milliseconds."""
    # Whole microseconds keep a value that lies just on a limit from falling either way by rounding.
    beats = np.rint(beats_s * 1e6).astype(np.int64)
    ends, lengths = beats[1:], np.diff(beats)
    possible = (lengths >= RR_RANGE_S[0] * 1e6) & (lengths <= RR_RANGE_S[1] * 1e6)
    ends, lengths = ends[possible], lengths[possible]
    first = np.searchsorted(ends, ends - RR_NEIGHBOURHOOD_S * 1e6, side="right")
    running = np.concatenate([[0], np.cumsum(lengths)])
    total, count = running[1:] - running[first], np.arange(1, len(ends) + 1) - first
    regular = np.abs(lengths * count - total) <= RR_MAX_DEVIATION * total
    return ends[regular] / 1e6, lengths[regular] / 1e3
