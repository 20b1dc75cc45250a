"""Segments of 12 s, as the networks take them. NaN means that signal is missing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray
from sabinn.papers.recordings import DataSet
from sabinn.papers.recordings.cleaning import SPO2_RANGE
from sabinn.papers.recordings.recording import FloatArray, Oximetry
from sabinn.papers.recordings.sampled import roles
from sabinn.papers.recordings.sampled.channels import Source
from sabinn.util.errors import InputError

Signal = Literal["ecg", "spo2"]
Samples = NDArray[np.float32]
Mask = NDArray[np.bool_]

SEGMENT_S = 12
RATES_HZ: dict[Signal, int] = {"ecg": 128, "spo2": 8}
UNITS: dict[Signal, str] = {"ecg": "mV", "spo2": "%"}
_IN_MILLIVOLTS = {"mv": 1.0, "uv": 1e-3, "µv": 1e-3, "μv": 1e-3, "v": 1e3}
_LEAST_ECG_HZ = 50


def length_of(signal: Signal) -> int:
    return SEGMENT_S * RATES_HZ[signal]


def _cut(values: FloatArray, starts: IntArray, length: int) -> Samples:
    padded = np.concatenate([values, np.full(length, np.nan)]).astype(np.float32)
    return np.lib.stride_tricks.sliding_window_view(padded, length)[np.minimum(starts, len(values))]


def cut_spo2(spo2: Oximetry, starts_s: IntArray) -> Samples:
    """Each second's reading is held, as an oximeter holds it."""
    credible = (spo2.readings >= SPO2_RANGE[0]) & (spo2.readings <= SPO2_RANGE[1])
    return np.repeat(_cut(np.where(credible, spo2.readings, np.nan), starts_s, SEGMENT_S), RATES_HZ["spo2"], axis=1)


def cut_ecg(source: Source, starts_s: IntArray, choice: str | None = None) -> Samples:
    """From the channel `choice`, or else the first ECG. A flat segment counts as missing."""
    from scipy.signal import resample_poly

    channel = source.named(choice, "--beats-channel") if choice else next(filter(roles.is_ecg, source.channels), None)
    if channel is None:
        raise InputError(f"{source.path}: channels: none of {source.listing()} is an ECG; give a recording with one")
    if (gain := _IN_MILLIVOLTS.get(channel.unit.strip().lower() or "mv")) is None or channel.rate_hz < _LEAST_ECG_HZ:
        raise InputError(f"{source.path}: {channel}: is no usable ECG; give V, mV or µV at {_LEAST_ECG_HZ} Hz or more")
    ratio = Fraction(RATES_HZ["ecg"] / channel.rate_hz).limit_denominator(20_000)
    values = resample_poly(gain * source.load(channel), ratio.numerator, ratio.denominator)
    segments = _cut(values, starts_s * RATES_HZ["ecg"], length_of("ecg"))
    segments[np.ptp(segments, axis=1) < 0.01] = np.nan
    return segments


def are_whole(samples: Samples) -> Mask:
    return np.asarray(np.isfinite(samples).all(axis=1))


@dataclass(frozen=True, eq=False)
class Strip:
    """One signal of one subject's labelled segments."""

    data_set: DataSet
    subject: str
    signal: Signal
    starts_s: IntArray
    labels: IntArray
    samples: Samples


@dataclass(frozen=True, eq=False)
class Segments:
    """A row for each labelled segment that has some signal. `places[signal]` is its row of `samples`, or -1."""

    data_sets: list[DataSet]
    cohorts: IntArray
    subjects: NDArray[np.str_]
    labels: IntArray
    places: Mapping[Signal, IntArray]
    samples: Mapping[Signal, Samples]
    without_signal: int

    @classmethod
    def of(cls, strips: Sequence[Strip]) -> "Segments":
        """Strips of one subject meet where their segments start together."""
        data_sets = sorted({strip.data_set for strip in strips}, key=lambda item: item.name)
        found: dict[tuple[int, str, int], int] = {}
        held: dict[Signal, dict[tuple[int, str, int], Samples]] = {strip.signal: {} for strip in strips}
        for strip in strips:
            keys = [(data_sets.index(strip.data_set), strip.subject, start) for start in strip.starts_s.tolist()]
            found.update(zip(keys, strip.labels.tolist(), strict=True))
            held[strip.signal].update((keys[n], strip.samples[n]) for n in np.flatnonzero(are_whole(strip.samples)))
        keys = sorted(set().union(*held.values()))
        has = {signal: np.array([key in own for key in keys], dtype=np.bool_) for signal, own in held.items()}
        return cls(
            data_sets,
            np.array([key[0] for key in keys], dtype=np.int64),
            np.array([key[1] for key in keys], dtype=np.str_),
            np.array([found[key] for key in keys], dtype=np.int64),
            {signal: np.where(own, np.cumsum(own) - 1, -1) for signal, own in has.items()},
            {signal: np.array([own[key] for key in keys if key in own]) for signal, own in held.items()},
            len(found) - len(keys),
        )

    @cached_property
    def complete(self) -> Mask:
        """The rows that have every signal."""
        return np.asarray(np.all([places >= 0 for places in self.places.values()], axis=0))

    def take(self, signals: Sequence[Signal], rows: Mask | IntArray) -> Samples:
        """The `signals` of `rows`, laid end to end."""
        return np.concatenate([self.samples[signal][self.places[signal][rows]] for signal in signals], axis=1)
