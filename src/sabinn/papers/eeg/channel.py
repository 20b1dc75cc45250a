"""This module reads the EEG of a recording, and quantises it to the detector's 16-bit samples."""

import math
import re
from dataclasses import asdict, dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import numpy as np

from sabinn.network import IntArray, Model, ModelError
from sabinn.papers.eeg import svm
from sabinn.papers.eeg.reference import BANDS_HZ, RATE_HZ
from sabinn.papers.recordings.recording import FloatArray
from sabinn.papers.recordings.waveforms.channels import Channel, WaveformFile
from sabinn.util.errors import InputError

MICROVOLT = "µV"
# The second and third keys differ: one has the micro sign, the other the Greek letter.
_MICROVOLTS_PER_UNIT = {"uv": 1, "µv": 1, "μv": 1, "mv": 1e3, "v": 1e6}
# The paper's leads, C3-A2 and C4-A1, which newer files call C3-M2 and C4-M1.
_CENTRAL_LEAD = re.compile(r"(EEG)?(C3[AM]2|C4[AM]1)")
# A fitted scale covers _HEADROOM times this percentile of the signal's magnitude.
_PEAK_PERCENTILE = 99.9
_HEADROOM = 2


@dataclass(frozen=True)
class EegSignal:
    """The mean of a recording's EEG leads at 128 Hz, each less its median. A gap is NaN."""

    values: FloatArray
    unit: str
    # The leads' labels as text, and whether they are the paper's.
    lead_names: str
    is_central: bool


@dataclass(frozen=True)
class SampleScale:
    """One LSB of a sample is worth `step`, in `unit`. A model stores this as `provenance.sample`."""

    unit: str = MICROVOLT
    step: float = 1 / 64

    @classmethod
    def fit(cls, unit: str, values: FloatArray) -> Self:
        """Choose a power of two that suits the values. A data set's unit need not be a voltage."""
        peak = float(np.nanpercentile(np.abs(values), _PEAK_PERCENTILE)) or 1
        return cls(unit, 2.0 ** math.ceil(math.log2(_HEADROOM * peak / svm.INT16_MAX)))

    @classmethod
    def from_model(cls, model: Model) -> Self:
        """Return the model's scale; an untrained model may omit it. Raises ModelError if it is missing or malformed."""
        default = None if svm.is_trained(model) else asdict(cls())
        stored: Any = model.provenance.get("sample", default)
        if not _is_valid_scale(stored):
            raise ModelError("provenance.sample", "must give the `unit` and the `step` of a sample, as training does")
        return cls(**stored)

    def quantise(self, values: FloatArray, unit: str, path: Path) -> IntArray:
        """Round and clip values from the file `path` to samples. A gap becomes 0. Raises InputError on another unit."""
        if unit != self.unit:
            raise InputError(f"{path}: EEG: is in {unit!r}, but the model takes {self.unit!r}; train on the same unit")
        codes = np.rint(np.nan_to_num(values) / self.step)
        return np.clip(codes, svm.INT16_MIN, svm.INT16_MAX).astype(np.int64)


def _is_valid_scale(stored: Any) -> bool:
    if not isinstance(stored, dict) or set(stored) != {"unit", "step"}:
        return False
    step = stored["step"]
    return isinstance(stored["unit"], str) and type(step) in (int, float) and 1e-30 < step < 1e30


def find_leads(file: WaveformFile) -> list[Channel]:
    """Return those of the paper's two leads that the file has, or else its only EEG channel, or else nothing."""
    central = [channel for channel in file.channels if _is_central(channel)]
    if central:
        return central
    others = [channel for channel in file.channels if _normalised_label(channel).startswith("EEG")]
    return others if len(others) == 1 else []


def read_eeg(file: WaveformFile) -> EegSignal:
    """Read, resample and average the file's leads. Raises InputError if it has none that can be used."""
    leads = find_leads(file)
    if not leads:
        raise InputError(
            f"{file.path}: EEG: needs C3-A2 or C4-A1, or just one EEG channel; it has {file.describe_channels()}"
        )
    units = {MICROVOLT if lead.unit.lower() in _MICROVOLTS_PER_UNIT else lead.unit for lead in leads}
    if len(units) > 1:
        raise InputError(f"{file.path}: EEG: its leads are in different units; export them in one")
    signals = [_read_lead(file, lead) for lead in leads]
    length = min(len(signal) for signal in signals)
    mean = np.mean([signal[:length] for signal in signals], axis=0)
    return EegSignal(mean, units.pop(), " and ".join(lead.label for lead in leads), _is_central(leads[0]))


def _normalised_label(channel: Channel) -> str:
    return re.sub(r"[\W_]", "", channel.label).upper()


def _is_central(channel: Channel) -> bool:
    return _CENTRAL_LEAD.fullmatch(_normalised_label(channel)) is not None


def _read_lead(file: WaveformFile, lead: Channel) -> FloatArray:
    """Return the lead at 128 Hz, less its median. A voltage is converted to microvolts."""
    from scipy.signal import resample_poly

    nyquist_rate_hz = 2 * BANDS_HZ["beta"][1]
    if lead.rate_hz <= nyquist_rate_hz:
        raise InputError(
            f"{file.path}: {lead}: is sampled too slowly for the beta band; record at over {nyquist_rate_hz} Hz"
        )
    values = file.load(lead) * _MICROVOLTS_PER_UNIT.get(lead.unit.lower(), 1)
    if not np.isfinite(values).any():
        raise InputError(f"{file.path}: {lead}: holds no samples; name another recording")
    ratio = Fraction(RATE_HZ / lead.rate_hz).limit_denominator(10_000)
    return np.asarray(resample_poly(values - np.nanmedian(values), ratio.numerator, ratio.denominator))
