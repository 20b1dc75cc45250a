"""This module computes the paper's signal path in floating point.

The microcode takes its filter coefficients from here, and its numerical error is measured against `features`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

RATE_HZ = 128
FRAME_S = 10
FRAME_SAMPLES = RATE_HZ * FRAME_S
# The wide filter comes first, and feeds the other two.
BANDS_HZ = {"wide": (0.25, 40), "delta": (0.25, 4), "beta": (16, 40)}


def biquads(band: str) -> NDArray[np.float64]:
    """Return the band's fourth-order Butterworth band-pass filter as two rows of (b0, b1, b2, 1, a1, a2).

    The first biquad is a low-pass filter that holds the whole gain. The second is a high-pass filter.
    """
    from scipy.signal import butter

    return np.asarray(butter(2, BANDS_HZ[band], "bandpass", fs=RATE_HZ, output="sos"))


def delta_and_beta(samples: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Filter samples at 128 Hz into the delta band and the beta band."""
    from scipy.signal import sosfilt

    wide = sosfilt(biquads("wide"), samples)
    return sosfilt(biquads("delta"), wide), sosfilt(biquads("beta"), wide)


def features(samples: NDArray[Any], *, centred: bool = False) -> NDArray[np.float64]:
    """Return a row for each whole frame: kurtosis of delta, Hjorth mobility of delta and of beta, and energy of beta.

    The paper's hardware takes moments about zero. Its equations take them about the frame's mean, as `centred` does.
    """
    delta, beta = delta_and_beta(samples)
    with np.errstate(divide="ignore", invalid="ignore"):
        kurtosis = _even_moment(delta, 4, centred) / _even_moment(delta, 2, centred) ** 2
        delta_mobility = _mobility(delta, centred)
        beta_mobility = _mobility(beta, centred)
    energy = np.square(_whole_frames(beta)).sum(axis=1)
    return np.column_stack([kurtosis, delta_mobility, beta_mobility, energy])


def _whole_frames(signal: NDArray[np.float64]) -> NDArray[np.float64]:
    count = len(signal) // FRAME_SAMPLES
    return signal[: count * FRAME_SAMPLES].reshape(count, FRAME_SAMPLES)


def _even_moment(signal: NDArray[np.float64], order: int, centred: bool) -> NDArray[np.float64]:
    frames = _whole_frames(signal)
    if centred:
        frames = frames - frames.mean(axis=1, keepdims=True)
    return np.asarray((np.square(frames) ** (order // 2)).mean(axis=1))


def _mobility(signal: NDArray[np.float64], centred: bool) -> NDArray[np.float64]:
    differences = np.diff(signal, prepend=0)
    return np.asarray(np.sqrt(_even_moment(differences, 2, centred) / _even_moment(signal, 2, centred)))
