"""Choosing a recording's SpO2 channel, by label, unit and values together."""

from dataclasses import dataclass

import numpy as np

from sabinn.papers.recordings.cleaning import SPO2_RANGE, oximetry, oximetry_at
from sabinn.papers.recordings.recording import FloatArray, Oximetry
from sabinn.papers.recordings.sampled.channels import Channel, Source
from sabinn.papers.recordings.sampled.roles import Fit, as_spo2, is_per_minute
from sabinn.util.errors import InputError

_OPTION = "--spo2-channel"
_MOST_TRIED, _MOST_CLEANED = 8, 10_000_000
_ALIVE, _MUCH_DROPPED = 0.02, 0.2
# A channel whose label does not say SpO2 must look like a sleeper's.
_USUAL_MEDIAN = 85


@dataclass(frozen=True)
class _Candidate:
    channel: Channel
    spo2: Oximetry
    is_fraction: bool

    @property
    def credible(self) -> FloatArray:
        return self.spo2.cleaned[np.isfinite(self.spo2.cleaned)]

    @property
    def share(self) -> float:
        return len(self.credible) / max(1, len(self.spo2.cleaned))

    @property
    def varies(self) -> bool:
        return bool(len(self.credible) and np.ptp(self.credible) > 0.01)

    @property
    def is_believable(self) -> bool:
        looks_right = self.share > 0.5 and self.varies and bool(np.median(self.credible) >= _USUAL_MEDIAN)
        return as_spo2(self.channel) == Fit.GOOD or looks_right

    @property
    def merit(self) -> tuple[bool, bool, int, bool]:
        return self.share > _ALIVE, self.varies, round(5 * self.share), "%" in self.channel.unit


def _load(source: Source, channel: Channel) -> _Candidate:
    samples, rate_hz = source.load(channel), channel.rate_hz
    if len(samples) > _MOST_CLEANED:
        # An oximeter's value changes about once a second, however fast it was sampled.
        kept_hz = max(1, int(_MOST_CLEANED / source.seconds))
        samples, rate_hz = samples[(np.arange(int(source.seconds * kept_hz)) * rate_hz / kept_hz).astype(int)], kept_hz
    # A flag of 0 and 1 is no fraction, nor is a probe that lay off for most of a night in per cent.
    fractions = np.count_nonzero((samples > 0.5) & (samples < 0.998))
    is_fraction = bool(fractions > 100 * np.count_nonzero((samples > 2) & (samples < 101)))
    # A converter's steps leave 100 % a hair above or below.
    samples = np.round(samples * 100 if is_fraction else samples, 1)
    if rate_hz % 1 == 0:
        return _Candidate(channel, oximetry(samples, int(rate_hz)), is_fraction)
    return _Candidate(channel, oximetry_at(np.arange(len(samples)) / rate_hz, samples), is_fraction)


def _best(source: Source, notes: list[str], warnings: list[str]) -> _Candidate:
    channels = sorted((item for item in source.channels if as_spo2(item)), key=as_spo2, reverse=True)
    named = [item for item in channels if as_spo2(item) == Fit.GOOD]
    # With none that can be loaded, the first says why.
    tried = [item for item in named or channels if not source.fault(item)][:_MOST_TRIED] or named[:1]
    candidates = [item for channel in tried if (item := _load(source, channel)).is_believable]
    if not candidates or (not named and len(candidates) > 1):
        raise InputError(f"{source.path}: channels: none is clearly SpO2; give {_OPTION} one of {source.listing()}")
    best = max(candidates, key=lambda item: item.merit)
    if not named:
        warnings.append(f"{best.channel} is taken for SpO2 by its unit and values; if it is not, give {_OPTION}")
    elif others := [str(item) for item in named[:_MOST_TRIED] if item is not best.channel]:
        notes.append(f"passed over for SpO2: {', '.join(others)}; {_OPTION} chooses")
    return best


def read_spo2(source: Source, choice: str | None, notes: list[str], warnings: list[str]) -> tuple[Channel, Oximetry]:
    """Adds what was read, and what was dropped, to `notes` and `warnings`."""
    best = _load(source, source.named(choice, _OPTION)) if choice else _best(source, notes, warnings)
    channel, dropped = best.channel, 1 - best.share
    if not len(best.spo2.cleaned):
        raise InputError(f"{source.path}: {channel}: holds less than a second; give a longer recording")
    scale = ", as a fraction of 1" if best.is_fraction else ""
    notes.append(f"SpO2 from {channel}{scale}; {dropped:.1%} of its seconds dropped")
    if is_per_minute(channel):
        warnings.append(f"{channel} is read as SpO2, but its unit is that of a pulse rate; check {_OPTION}")
    if dropped > _MUCH_DROPPED:
        low, high = SPO2_RANGE
        warnings.append(
            f"{dropped:.0%} of the SpO2 in {channel} is missing, jumps, or lies outside {low:g} to {high:g} %"
        )
    return channel, best.spo2
