"""A recording's heart beats: from an ECG, or else from a channel of R-R intervals or of pulse rate."""

from dataclasses import dataclass

import numpy as np

from sabinn.papers.recordings.beat_times import beats_from_pulse
from sabinn.papers.recordings.cleaning import RR_RANGE_S
from sabinn.papers.recordings.recording import MINUTE_S, FloatArray
from sabinn.papers.recordings.sampled import roles
from sabinn.papers.recordings.sampled.beats import LEAST_RATE_HZ, detect_beats
from sabinn.papers.recordings.sampled.channels import Channel, Source
from sabinn.util.errors import InputError

_OPTION = "--beats-channel"
_MOST_TRIED = 6
# Shares of the night. A later channel must gain much, since an ECG's beats are truer than a rate's.
_ENOUGH, _WORTH_A_CHANGE = 0.8, 0.2
# A rate that swings by more than this share within most seconds is a pulse wave.
_MOST_SWING = 0.15


@dataclass(frozen=True)
class _Candidate:
    channel: Channel
    kind: str
    beats_s: FloatArray
    share: float
    """Of the recording, that which lies between beats close enough to be neighbours."""


def _pulse_bpm(samples: FloatArray, channel: Channel, *, intervals: bool) -> FloatArray:
    """One value a second, or NaN. Intervals are in seconds or milliseconds, whose ranges do not meet."""
    seconds = np.arange(int(len(samples) / channel.rate_hz + 1e-6))
    places = (seconds * channel.rate_hz + 1e-6).astype(np.int64)
    values = np.where(samples[places] > 0, samples[places], np.nan)
    if not (live := np.isfinite(values)).any():
        return values
    if channel.rate_hz >= 4:
        swing = np.fmax.reduceat(samples, places) - np.fmin.reduceat(samples, places)
        if np.median((swing / values)[live]) > _MOST_SWING:
            return np.full(len(values), np.nan)
    if intervals:
        return MINUTE_S / values * (1000 if np.median(values[live]) > 100 else 1)
    return values


def _load(source: Source, channel: Channel) -> _Candidate:
    samples, intervals = source.load(channel), roles.is_intervals(channel) or roles.is_time(channel)
    is_rate = intervals or roles.is_pulse_rate(channel) or roles.is_per_minute(channel)
    if is_rate or channel.rate_hz < LEAST_RATE_HZ:
        pulse = _pulse_bpm(samples, channel, intervals=intervals)
        kind = "R-R intervals" if intervals else "pulse rate"
        pulse[(pulse < MINUTE_S / RR_RANGE_S[1]) | (pulse > MINUTE_S / RR_RANGE_S[0])] = np.nan
        beats_s = beats_from_pulse(np.arange(len(pulse), dtype=np.float64), pulse) if len(pulse) else pulse
    else:
        kind, beats_s = "ECG", detect_beats(samples, channel.rate_hz)
    lengths = np.diff(beats_s)
    return _Candidate(channel, kind, beats_s, float(lengths[lengths <= RR_RANGE_S[1]].sum() / source.seconds))


def _fault(source: Source, channel: Channel) -> str:
    if roles.is_ecg(channel) and channel.rate_hz < LEAST_RATE_HZ:
        return f"finding beats needs {LEAST_RATE_HZ} Hz; export the ECG at its full rate"
    return source.fault(channel)


def _best(source: Source, spo2: Channel, warnings: list[str]) -> _Candidate | None:
    kinds = (roles.is_ecg, roles.is_intervals, roles.is_pulse_rate)
    best, passed = None, []
    for is_kind in kinds:
        for channel in [item for item in source.channels if is_kind(item) and item is not spo2][:_MOST_TRIED]:
            if best and best.share >= _ENOUGH:
                break
            if fault := _fault(source, channel):
                warnings.append(f"{channel} is not used: {fault}")
                continue
            candidate = _load(source, channel)
            if best is None:
                best = candidate
            elif candidate.share > best.share + _WORTH_A_CHANGE:
                passed.append(best)
                best = candidate
    warnings += [f"{item.channel} is not used: it has beats for only {item.share:.0%} of the time" for item in passed]
    return best


def read_beats(source: Source, choice: str | None, spo2: Channel, notes: list[str], warnings: list[str]) -> FloatArray:
    """Adds what was read, and what was dropped, to `notes` and `warnings`."""
    if choice and (fault := _fault(source, channel := source.named(choice, _OPTION))):
        raise InputError(f"{source.path}: {channel}: {fault}")
    best = _load(source, source.named(choice, _OPTION)) if choice else _best(source, spo2, warnings)
    if best is None:
        notes.append(f"no beats: found no usable ECG, R-R or pulse channel; {_OPTION} names one")
        return np.zeros(0)
    notes.append(
        f"{len(best.beats_s):,} beats from the {best.kind} in {best.channel}, over {best.share:.1%} of the time"
    )
    if best.share < _ENOUGH:
        cause = "noise, hum, flat or missing" if best.kind == "ECG" else f"missing, or no credible {best.kind}"
        warnings.append(f"{best.channel} gives no beats for {1 - best.share:.0%} of the time: there it is {cause}")
    return best.beats_s
