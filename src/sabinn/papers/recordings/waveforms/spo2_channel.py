"""Choose and load the SpO2 channel of a waveform file, by its label, its unit and its values."""

from dataclasses import dataclass

import numpy as np

from sabinn.papers.recordings.cleaning import SPO2_RANGE, oximetry, resampled_oximetry
from sabinn.papers.recordings.recording import FloatArray, Oximetry
from sabinn.papers.recordings.waveforms.channels import Channel, WaveformFile
from sabinn.papers.recordings.waveforms.roles import LabelMatch, has_rate_unit, spo2_match
from sabinn.util.errors import InputError

_OPTION = "--spo2-channel"
_MAX_CANDIDATES = 8
_MAX_CLEANED_SAMPLES = 10_000_000
# A channel with a smaller fraction of valid seconds is disconnected.
_MIN_CONNECTED_FRACTION = 0.02
_DROPPED_WARNING_FRACTION = 0.2
# A channel whose label does not say SpO2 must have a median that is normal for a sleeper.
_MIN_UNLABELLED_MEDIAN = 85


@dataclass(frozen=True)
class _Spo2Candidate:
    channel: Channel
    spo2: Oximetry
    is_fraction: bool
    """Whether the file gives SpO2 as a fraction of 1."""

    @property
    def valid_values(self) -> FloatArray:
        return self.spo2.cleaned[np.isfinite(self.spo2.cleaned)]

    @property
    def valid_fraction(self) -> float:
        return len(self.valid_values) / max(1, len(self.spo2.cleaned))

    @property
    def varies(self) -> bool:
        return bool(len(self.valid_values) and np.ptp(self.valid_values) > 0.01)

    @property
    def is_plausible(self) -> bool:
        if spo2_match(self.channel) == LabelMatch.STRONG:
            return True
        return (
            self.valid_fraction > 0.5 and self.varies and bool(np.median(self.valid_values) >= _MIN_UNLABELLED_MEDIAN)
        )

    @property
    def rank(self) -> tuple[bool, bool, int, bool]:
        """A sort key that is higher for a better candidate."""
        is_connected = self.valid_fraction > _MIN_CONNECTED_FRACTION
        return is_connected, self.varies, round(5 * self.valid_fraction), "%" in self.channel.unit


def read_spo2(
    file: WaveformFile, choice: str | None, notes: list[str], warnings: list[str]
) -> tuple[Channel, Oximetry]:
    """Return the channel `choice`, or else the best SpO2 channel, with its values. Raises InputError.

    What was read and what was dropped are appended to `notes` and `warnings`.
    """
    best = _load(file, file.channel_named(choice, _OPTION)) if choice else _best_candidate(file, notes, warnings)
    channel = best.channel
    if not len(best.spo2.cleaned):
        raise InputError(f"{file.path}: {channel}: holds less than a second; give a longer recording")
    dropped = 1 - best.valid_fraction
    scale = ", as a fraction of 1" if best.is_fraction else ""
    notes.append(f"SpO2 from {channel}{scale}; {dropped:.1%} of its seconds dropped")
    if has_rate_unit(channel):
        warnings.append(f"{channel} is read as SpO2, but its unit is that of a pulse rate; check {_OPTION}")
    if dropped > _DROPPED_WARNING_FRACTION:
        low, high = SPO2_RANGE
        warnings.append(
            f"{dropped:.0%} of the SpO2 in {channel} is missing, jumps, or is outside {low:g} to {high:g} %"
        )
    return channel, best.spo2


def _best_candidate(file: WaveformFile, notes: list[str], warnings: list[str]) -> _Spo2Candidate:
    strong = [channel for channel in file.channels if spo2_match(channel) == LabelMatch.STRONG]
    weak = [channel for channel in file.channels if spo2_match(channel) == LabelMatch.WEAK]
    loadable = [channel for channel in strong or weak if not file.load_error(channel)]
    # If none can be loaded, loading the first raises the error that says why.
    loaded = (_load(file, channel) for channel in loadable[:_MAX_CANDIDATES] or strong[:1])
    candidates = [candidate for candidate in loaded if candidate.is_plausible]
    if not candidates or (not strong and len(candidates) > 1):
        raise InputError(
            f"{file.path}: channels: none is clearly SpO2; give {_OPTION} one of {file.describe_channels()}"
        )
    best = max(candidates, key=lambda candidate: candidate.rank)
    if not strong:
        warnings.append(f"{best.channel} is taken for SpO2 by its unit and values; if it is not, give {_OPTION}")
    others = [str(channel) for channel in strong[:_MAX_CANDIDATES] if channel is not best.channel]
    if others:
        notes.append(f"not used for SpO2: {', '.join(others)}; {_OPTION} chooses")
    return best


def _load(file: WaveformFile, channel: Channel) -> _Spo2Candidate:
    samples = file.load(channel)
    rate_hz = channel.rate_hz
    if len(samples) > _MAX_CLEANED_SAMPLES:
        # An oximeter's value changes about once a second, however fast it was sampled.
        decimated_hz = max(1, int(_MAX_CLEANED_SAMPLES / file.seconds))
        samples = samples[(np.arange(int(file.seconds * decimated_hz)) * rate_hz / decimated_hz).astype(int)]
        rate_hz = decimated_hz
    # These bounds exclude a flag of 0 and 1, and a channel in per cent whose probe was off for most of the night.
    like_fractions = np.count_nonzero((samples > 0.5) & (samples < 0.998))
    like_per_cent = np.count_nonzero((samples > 2) & (samples < 101))
    is_fraction = bool(like_fractions > 100 * like_per_cent)
    # Quantisation in the file leaves 100 % slightly above or below 100.
    samples = np.round(samples * 100 if is_fraction else samples, 1)
    if rate_hz % 1 == 0:
        return _Spo2Candidate(channel, oximetry(samples, int(rate_hz)), is_fraction)
    return _Spo2Candidate(channel, resampled_oximetry(np.arange(len(samples)) / rate_hz, samples), is_fraction)
