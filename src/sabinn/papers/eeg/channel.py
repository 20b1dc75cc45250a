"""A recording's EEG, as the samples that the detector takes."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from sabinn.network import IntArray, Model, ModelError
from sabinn.papers.eeg import svm
from sabinn.papers.eeg.bands import BANDS_HZ, RATE_HZ
from sabinn.papers.recordings.recording import FloatArray
from sabinn.papers.recordings.waveforms.channels import Channel, WaveformFile
from sabinn.util.errors import InputError

MICROVOLT = "µV"
_MICROVOLTS = {"uv": 1, "µv": 1, "μv": 1, "mv": 1e3, "v": 1e6}
_CENTRAL = re.compile(r"(EEG)?(C3[AM]2|C4[AM]1)")
_KEPT_PERCENT, _HEADROOM = 99.9, 2


@dataclass(frozen=True)
class Eeg:
    """At 128 Hz, about its median, with NaN where there is none. `leads` names the channels of which it is the mean."""

    values: FloatArray
    unit: str
    leads: str
    is_central: bool


@dataclass(frozen=True)
class Scale:
    """One step of a sample, in `unit`."""

    unit: str = MICROVOLT
    step: float = 1 / 64

    @classmethod
    def fitting(cls, unit: str, values: FloatArray) -> "Scale":
        """For training, since a data set's unit need not be a voltage."""
        peak = float(np.nanpercentile(np.abs(values), _KEPT_PERCENT)) or 1
        return cls(unit, 2.0 ** math.ceil(math.log2(_HEADROOM * peak / svm.MOST)))

    @classmethod
    def of(cls, model: Model) -> "Scale":
        held: Any = model.provenance.get("sample", None if svm.is_trained(model) else vars(cls()))
        fits = isinstance(held, dict) and set(held) == {"unit", "step"} and isinstance(held["unit"], str)
        if not fits or type(held["step"]) not in (int, float) or not 1e-30 < held["step"] < 1e30:
            raise ModelError("provenance.sample", "must give the `unit` and the `step` of a sample, as training does")
        return cls(**held)

    def samples(self, values: FloatArray, unit: str, where: object) -> IntArray:
        if unit != self.unit:
            raise InputError(f"{where}: EEG: is in {unit!r}, but the model takes {self.unit!r}; train on the same unit")
        return np.clip(np.rint(np.nan_to_num(values) / self.step), svm.LEAST, svm.MOST).astype(np.int64)


def leads(source: WaveformFile) -> tuple[list[Channel], bool]:
    """The paper's two leads, or the one that there is; else the file's only EEG. Also whether they are the paper's."""
    labels = [(item, re.sub(r"[\W_]", "", item.label).upper()) for item in source.channels]
    central = [item for item, label in labels if _CENTRAL.fullmatch(label)]
    others = [item for item, label in labels if label.startswith("EEG")]
    return central or (others if len(others) == 1 else []), bool(central)


def _resampled(source: WaveformFile, channel: Channel) -> FloatArray:
    from scipy.signal import resample_poly

    if channel.rate_hz <= (least := 2 * BANDS_HZ["beta"][1]):
        raise InputError(f"{source.path}: {channel}: is too slow to hold beta; record at over {least} Hz")
    values = source.load(channel) * _MICROVOLTS.get(channel.unit.lower(), 1)
    if not np.isfinite(values).any():
        raise InputError(f"{source.path}: {channel}: holds no samples; name another recording")
    ratio, values = Fraction(RATE_HZ / channel.rate_hz).limit_denominator(10_000), values - np.nanmedian(values)
    return np.asarray(resample_poly(values, ratio.numerator, ratio.denominator))


def read(source: WaveformFile) -> Eeg:
    channels, is_central = leads(source)
    if not channels:
        raise InputError(
            f"{source.path}: EEG: needs C3-A2 or C4-A1, or just one EEG channel; it has {source.describe_channels()}"
        )
    unit, *others = {MICROVOLT if item.unit.lower() in _MICROVOLTS else item.unit for item in channels}
    if others:
        raise InputError(f"{source.path}: EEG: its leads are in different units; export them in one")
    signals = [_resampled(source, item) for item in channels]
    mean = np.mean([signal[: min(map(len, signals))] for signal in signals], axis=0)
    return Eeg(mean, unit, " and ".join(item.label for item in channels), is_central)
