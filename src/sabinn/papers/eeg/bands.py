"""The paper's signal path in floating point. The program takes its filters from here, and is measured against it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

RATE_HZ, FRAME_S = 128, 10
FRAME = RATE_HZ * FRAME_S
BANDS_HZ = {"wide": (0.25, 40), "delta": (0.25, 4), "beta": (16, 40)}


def sections(band: str) -> NDArray[np.float64]:
    """A Butterworth band-pass of the fourth order: a low-pass section with the gain, then a high-pass one."""
    from scipy.signal import butter

    return np.asarray(butter(2, BANDS_HZ[band], "bandpass", fs=RATE_HZ, output="sos"))


def split(samples: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Delta and beta."""
    from scipy.signal import sosfilt

    wide = sosfilt(sections("wide"), samples)
    return sosfilt(sections("delta"), wide), sosfilt(sections("beta"), wide)


def _frames(signal: NDArray[np.float64], centred: bool) -> NDArray[np.float64]:
    frames = signal[: len(signal) // FRAME * FRAME].reshape(-1, FRAME)
    return frames - frames.mean(axis=1, keepdims=True) if centred else frames


def features(samples: NDArray[Any], *, centred: bool = False) -> NDArray[np.float64]:
    """A row for each frame: kurtosis of delta, mobility of delta and of beta, and energy of beta.

    The paper's hardware takes moments about zero. Its equations take them about the frame's mean, as `centred` does.
    """
    delta, beta = split(samples)

    def moment(signal: NDArray[np.float64], power: int) -> NDArray[np.float64]:
        return np.asarray((np.square(_frames(signal, centred)) ** (power // 2)).mean(axis=1))

    with np.errstate(divide="ignore", invalid="ignore"):
        kurtosis = moment(delta, 4) / moment(delta, 2) ** 2
        mobilities = [np.sqrt(moment(np.diff(band, prepend=0), 2) / moment(band, 2)) for band in (delta, beta)]
    return np.column_stack([kurtosis, *mobilities, np.square(_frames(beta, False)).sum(axis=1)])
