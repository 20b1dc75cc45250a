"""Get the heartbeats of a waveform file from an ECG, or else from a channel of R-R intervals or of pulse rate."""

from dataclasses import dataclass

import numpy as np

from sabinn.papers.recordings.beat_times import beats_from_pulse
from sabinn.papers.recordings.cleaning import RR_MAX_S, RR_MIN_S
from sabinn.papers.recordings.recording import MINUTE_S, FloatArray
from sabinn.papers.recordings.waveforms import roles
from sabinn.papers.recordings.waveforms.beats import MIN_ECG_RATE_HZ, detect_beats
from sabinn.papers.recordings.waveforms.channels import Channel, WaveformFile
from sabinn.util.errors import InputError

_OPTION = "--beats-channel"
_MAX_CANDIDATES_PER_KIND = 6
_GOOD_COVERAGE = 0.8
# A later channel must cover much more of the night, because an ECG's beat times are more exact than a rate's.
_MIN_COVERAGE_GAIN = 0.2
# A channel that varies by more than this fraction within most seconds is a pulse wave, and not a rate.
_MAX_RATE_SWING = 0.15


@dataclass(frozen=True)
class _HeartCandidate:
    channel: Channel
    kind: str
    beats_s: FloatArray
    coverage: float
    """The fraction of the recording that plausible R-R intervals cover."""


def read_beats(
    file: WaveformFile, choice: str | None, spo2: Channel, notes: list[str], warnings: list[str]
) -> FloatArray:
    """Return beat times in seconds, from the channel `choice` or else the best one other than `spo2`.

    What was read and what was dropped are appended to `notes` and `warnings`.
    """
    best: _HeartCandidate | None
    if choice:
        channel = file.channel_named(choice, _OPTION)
        error = _load_error(file, channel)
        if error:
            raise InputError(f"{file.path}: {channel}: {error}")
        best = _load(file, channel)
    else:
        best = _best_candidate(file, spo2, warnings)
    if best is None:
        notes.append(f"no beats: found no usable ECG, R-R or pulse channel; {_OPTION} names one")
        return np.zeros(0)
    notes.append(
        f"{len(best.beats_s):,} beats from the {best.kind} in {best.channel}, over {best.coverage:.1%} of the time"
    )
    if best.coverage < _GOOD_COVERAGE:
        cause = "noise, hum, flat or missing" if best.kind == "ECG" else f"missing, or not a valid {best.kind}"
        warnings.append(f"{best.channel} gives no beats for {1 - best.coverage:.0%} of the time: there it is {cause}")
    return best.beats_s


def _best_candidate(file: WaveformFile, spo2: Channel, warnings: list[str]) -> _HeartCandidate | None:
    """Try ECGs, then intervals, then pulse rates, until one covers enough of the night."""
    channels = []
    for has_role in (roles.is_ecg, roles.is_intervals, roles.is_pulse_rate):
        matching = [channel for channel in file.channels if has_role(channel) and channel is not spo2]
        channels += matching[:_MAX_CANDIDATES_PER_KIND]
    best = None
    replaced = []
    for channel in channels:
        error = _load_error(file, channel)
        if error:
            warnings.append(f"{channel} is not used: {error}")
            continue
        candidate = _load(file, channel)
        if best is None:
            best = candidate
        elif candidate.coverage > best.coverage + _MIN_COVERAGE_GAIN:
            replaced.append(best)
            best = candidate
        if best.coverage >= _GOOD_COVERAGE:
            break
    for candidate in replaced:
        warnings.append(f"{candidate.channel} is not used: it has beats for only {candidate.coverage:.0%} of the time")
    return best


def _load_error(file: WaveformFile, channel: Channel) -> str:
    if roles.is_ecg(channel) and channel.rate_hz < MIN_ECG_RATE_HZ:
        return f"finding beats needs {MIN_ECG_RATE_HZ} Hz; export the ECG at its full rate"
    return file.load_error(channel)


def _load(file: WaveformFile, channel: Channel) -> _HeartCandidate:
    samples = file.load(channel)
    is_intervals = roles.is_intervals(channel) or roles.has_time_unit(channel)
    is_rate = roles.is_pulse_rate(channel) or roles.has_rate_unit(channel) or channel.rate_hz < MIN_ECG_RATE_HZ
    if is_intervals or is_rate:
        kind = "R-R intervals" if is_intervals else "pulse rate"
        pulse_bpm = _pulse_each_second(samples, channel.rate_hz, is_intervals=is_intervals)
        pulse_bpm[(pulse_bpm < MINUTE_S / RR_MAX_S) | (pulse_bpm > MINUTE_S / RR_MIN_S)] = np.nan
        seconds = np.arange(len(pulse_bpm), dtype=np.float64)
        beats_s = beats_from_pulse(seconds, pulse_bpm) if len(seconds) else np.zeros(0)
    else:
        kind = "ECG"
        beats_s = detect_beats(samples, channel.rate_hz)
    intervals_s = np.diff(beats_s)
    coverage = float(intervals_s[intervals_s <= RR_MAX_S].sum() / file.seconds)
    return _HeartCandidate(channel, kind, beats_s, coverage)


def _pulse_each_second(samples: FloatArray, rate_hz: float, *, is_intervals: bool) -> FloatArray:
    """Return the pulse rate in bpm at each whole second, or NaN."""
    seconds = np.arange(int(len(samples) / rate_hz + 1e-6))
    indices = (seconds * rate_hz + 1e-6).astype(np.int64)
    values = np.where(samples[indices] > 0, samples[indices], np.nan)
    present = np.isfinite(values)
    if not present.any():
        return values
    if rate_hz >= 4:
        swing = np.fmax.reduceat(samples, indices) - np.fmin.reduceat(samples, indices)
        if np.median((swing / values)[present]) > _MAX_RATE_SWING:
            return np.full(len(values), np.nan)
    if not is_intervals:
        return values
    # Intervals in seconds and in milliseconds have ranges that do not overlap.
    units_per_second = 1000 if np.median(values[present]) > 100 else 1
    return MINUTE_S / values * units_per_second
