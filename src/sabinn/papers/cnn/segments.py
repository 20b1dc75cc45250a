"""This module cuts signals into the 12 s segments that the networks take. NaN means that signal is missing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray
from sabinn.papers.recordings import DataSet
from sabinn.papers.recordings.cleaning import SPO2_RANGE
from sabinn.papers.recordings.recording import FloatArray, Oximetry
from sabinn.papers.recordings.waveforms import roles
from sabinn.papers.recordings.waveforms.channels import WaveformFile
from sabinn.util.errors import InputError

Signal = Literal["ecg", "spo2"]
# Such an array is indexed [segment, sample].
SegmentArray = NDArray[np.float32]
Mask = NDArray[np.bool_]

SEGMENT_S = 12
RATES_HZ: dict[Signal, int] = {"ecg": 128, "spo2": 8}
UNITS: dict[Signal, str] = {"ecg": "mV", "spo2": "%"}
_MILLIVOLTS_PER_UNIT = {"mv": 1.0, "uv": 1e-3, "\N{MICRO SIGN}v": 1e-3, "\N{GREEK SMALL LETTER MU}v": 1e-3, "v": 1e3}
_MIN_ECG_HZ = 50
_FLAT_ECG_MV = 0.01
_MAX_RESAMPLING_DENOMINATOR = 20_000


def segment_length(signal: Signal) -> int:
    """Return the number of samples in one segment."""
    return SEGMENT_S * RATES_HZ[signal]


def cut_spo2(spo2: Oximetry, starts_s: IntArray) -> SegmentArray:
    """Return the segments that start at `starts_s`. Each reading is held for its second, as an oximeter holds it."""
    low, high = SPO2_RANGE
    is_plausible = (spo2.readings >= low) & (spo2.readings <= high)
    per_second = _cut(np.where(is_plausible, spo2.readings, np.nan), starts_s, SEGMENT_S)
    return np.repeat(per_second, RATES_HZ["spo2"], axis=1)


def cut_ecg(file: WaveformFile, starts_s: IntArray, channel_name: str | None = None) -> SegmentArray:
    """Return the segments that start at `starts_s`, in mV at 128 Hz. A flat segment counts as missing.

    They come from the named channel, or else from the first ECG. Raises InputError if that is not usable.
    """
    from scipy.signal import resample_poly

    if channel_name:
        channel = file.channel_named(channel_name, "--beats-channel")
    else:
        ecg_channels = [candidate for candidate in file.channels if roles.is_ecg(candidate)]
        if not ecg_channels:
            raise InputError(
                f"{file.path}: channels: none of {file.describe_channels()} is an ECG; give a recording with one"
            )
        channel = ecg_channels[0]
    gain = _MILLIVOLTS_PER_UNIT.get(channel.unit.strip().lower() or "mv")
    if gain is None or channel.rate_hz < _MIN_ECG_HZ:
        raise InputError(f"{file.path}: {channel}: is no usable ECG; give V, mV or µV at {_MIN_ECG_HZ} Hz or more")
    ratio = Fraction(RATES_HZ["ecg"] / channel.rate_hz).limit_denominator(_MAX_RESAMPLING_DENOMINATOR)
    values = resample_poly(gain * file.load(channel), ratio.numerator, ratio.denominator)
    segments = _cut(values, starts_s * RATES_HZ["ecg"], segment_length("ecg"))
    segments[np.ptp(segments, axis=1) < _FLAT_ECG_MV] = np.nan
    return segments


def _cut(values: FloatArray, starts: IntArray, length: int) -> SegmentArray:
    """Return `length` values from each start, with NaN past the end."""
    padded = np.concatenate([values, np.full(length, np.nan)]).astype(np.float32)
    return np.lib.stride_tricks.sliding_window_view(padded, length)[np.minimum(starts, len(values))]


def has_no_gap(samples: SegmentArray) -> Mask:
    """Return which segments have no missing sample."""
    return np.asarray(np.isfinite(samples).all(axis=1))


@dataclass(frozen=True, eq=False)
class SignalTrack:
    """A signal track holds the labelled segments of one signal of one subject."""

    data_set: DataSet
    subject: str
    signal: Signal
    starts_s: IntArray
    labels: IntArray
    samples: SegmentArray


class _SegmentKey(NamedTuple):
    cohort: int
    subject: str
    start_s: int


@dataclass(frozen=True, eq=False)
class Segments:
    """This table has a row for each labelled segment in which at least one signal has no gap."""

    data_sets: list[DataSet]
    cohorts: IntArray
    """Each row's index in `data_sets`."""
    subjects: NDArray[np.str_]
    labels: IntArray
    sample_index: Mapping[Signal, IntArray]
    """Each row's index in `samples[signal]`, or -1 where it lacks that signal."""
    samples: Mapping[Signal, SegmentArray]
    without_signal: int
    """The number of labelled segments that have no row."""

    @classmethod
    def from_tracks(cls, tracks: Sequence[SignalTrack]) -> "Segments":
        """Merge tracks. Segments of the same subject and start time share a row."""
        data_sets = sorted({track.data_set for track in tracks}, key=lambda data_set: data_set.name)
        labels: dict[_SegmentKey, int] = {}
        usable: dict[Signal, dict[_SegmentKey, SegmentArray]] = {track.signal: {} for track in tracks}
        for track in tracks:
            cohort = data_sets.index(track.data_set)
            track_keys = [_SegmentKey(cohort, track.subject, start_s) for start_s in track.starts_s.tolist()]
            labels.update(zip(track_keys, track.labels.tolist(), strict=True))
            for index in np.flatnonzero(has_no_gap(track.samples)):
                usable[track.signal][track_keys[index]] = track.samples[index]

        keys = sorted(set().union(*usable.values()))
        sample_index = {}
        samples = {}
        for signal, by_key in usable.items():
            has_signal = np.array([key in by_key for key in keys], dtype=np.bool_)
            sample_index[signal] = np.where(has_signal, np.cumsum(has_signal) - 1, -1)
            samples[signal] = np.array([by_key[key] for key in keys if key in by_key])
        return cls(
            data_sets=data_sets,
            cohorts=np.array([key.cohort for key in keys], dtype=np.int64),
            subjects=np.array([key.subject for key in keys], dtype=np.str_),
            labels=np.array([labels[key] for key in keys], dtype=np.int64),
            sample_index=sample_index,
            samples=samples,
            without_signal=len(labels) - len(keys),
        )

    @property
    def signals(self) -> set[Signal]:
        return set(self.samples)

    @cached_property
    def complete(self) -> Mask:
        """The rows that have every signal."""
        return self.having(self.signals)

    def having(self, signals: Iterable[Signal]) -> Mask:
        """Return which rows have all of `signals`."""
        return np.asarray(np.all([self.sample_index[signal] >= 0 for signal in signals], axis=0))

    def take(self, signals: Sequence[Signal], rows: Mask | IntArray) -> SegmentArray:
        """Return the concatenated `signals` of `rows`, each of which must have them all."""
        return np.concatenate([self.samples[signal][self.sample_index[signal][rows]] for signal in signals], axis=1)
