"""Finding heart beats in a raw ECG, with SleepECG's form of the Pan-Tompkins detector.

The detector lowers its thresholds until it finds something, in noise too, so each stretch of its peaks is judged.
"""

import numpy as np
from numpy.typing import NDArray

from sabinn.papers.recordings.recording import FloatArray

# The detector's filter passes up to 30 Hz, and it learns its thresholds on the first two seconds.
LEAST_RATE_HZ, _LEAST_S = 64, 4
_BLOCK_S, _MARGIN_S, _BLOCK_SAMPLES = 3600, 30, 1 << 22
_QRS_BAND_HZ, _QRS_REACH_S, _BACKGROUND_REACH_S = (5, 25), 0.15, 1.0
# Each measure is the median over so many peaks, so that an ectopic beat or a twitch costs nothing.
_NEIGHBOURS = 21
# Random clicks fall evenly for a while by chance, so evenness is also judged over longer.
_RHYTHM_NEIGHBOURS, _MOST_LASTING_UNEVENNESS = 121, 0.18
_LEAST_HEIGHT, _LEAST_LIKENESS, _MOST_UNEVENNESS = 4.2, 0.88, 0.25

Peaks = NDArray[np.int64]


def detect_beats(ecg: FloatArray, rate_hz: float) -> FloatArray:
    """The time of each R peak, in seconds. There are none where the signal is missing, flat, noise or hum."""
    step, margin = min(round(_BLOCK_S * rate_hz), _BLOCK_SAMPLES), round(_MARGIN_S * rate_hz)
    found = [np.zeros(0, dtype=np.int64)]
    for first in range(0, len(ecg), step):
        begin = max(0, first - margin)
        peaks = begin + _beats_in(ecg[begin : first + step + margin], rate_hz)
        found.append(peaks[(peaks >= first) & (peaks < first + step)])
    return np.concatenate(found) / rate_hz


def _beats_in(ecg: FloatArray, rate_hz: float) -> Peaks:
    from sleepecg import detect_heartbeats

    present = np.isfinite(ecg)
    changes = np.flatnonzero(np.diff(ecg[present]))
    if len(changes) == 0 or changes[-1] - changes[0] < _LEAST_S * rate_hz:
        return np.zeros(0, dtype=np.int64)
    bridged = ecg if present.all() else np.interp(np.arange(len(ecg)), np.flatnonzero(present), ecg[present])
    peaks: Peaks = detect_heartbeats(bridged, rate_hz)
    # The detector comes out of a gap with its thresholds at their lowest, and marks the first beat early.
    after_gap = ~present.take(peaks[:, None] - (np.array([1, 1.5, 2]) * rate_hz).astype(int), mode="clip").any(axis=1)
    peaks = peaks[present[peaks] & ~after_gap]
    # A filter rings on into a flat stretch.
    peaks = peaks[np.ptp(_around(bridged, peaks, _QRS_REACH_S * rate_hz), axis=1) > 0]
    return np.asarray(peaks[_are_beats(bridged, peaks, rate_hz)] if len(peaks) > 3 else [], dtype=np.int64)


def _around(signal: FloatArray, peaks: Peaks, reach: float, stride: int = 1) -> FloatArray:
    return signal.take(peaks[:, None] + np.arange(-round(reach), round(reach) + 1, stride), mode="clip")


def _measures(ecg: FloatArray, peaks: Peaks, rate_hz: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """How far each peak stands out, how like one of the last three it is, and how unlike their intervals its own is.

    Hum fails the first, noise the second, and the clicks of a loose lead the third. Three lets bigeminy pass.
    """
    from scipy.signal import butter, sosfiltfilt

    band = sosfiltfilt(butter(2, _QRS_BAND_HZ, "bandpass", output="sos", fs=rate_hz), ecg)
    shapes = _around(band, peaks, _QRS_REACH_S * rate_hz)
    background = _around(band, peaks, _BACKGROUND_REACH_S * rate_hz, max(1, int(rate_hz // 100)))
    tiny = np.finfo(np.float32).tiny
    height = np.abs(shapes).max(axis=1) / (np.median(np.abs(background), axis=1) + tiny)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + tiny
    # The detector may mark R in one beat and S in the next, so shapes are compared at their best shift.
    size = 2 * shapes.shape[1]
    spectra = np.fft.rfft(shapes, size)
    intervals = np.diff(peaks, prepend=2 * peaks[0] - peaks[1])
    likeness = [np.fft.irfft(spectra * np.roll(spectra, lag, 0).conj(), 2 * size).max(axis=1) * 2 for lag in (1, 2, 3)]
    unevenness = [np.abs(np.log(intervals / np.roll(intervals, lag))) for lag in (1, 2, 3)]
    return height, np.max(likeness, axis=0), np.min(unevenness, axis=0)


def _are_beats(ecg: FloatArray, peaks: Peaks, rate_hz: float) -> NDArray[np.bool_]:
    from scipy.ndimage import median_filter

    def usual(values: FloatArray, neighbours: int = _NEIGHBOURS) -> FloatArray:
        return np.asarray(median_filter(values, min(neighbours, len(values))))

    height, likeness, unevenness = _measures(ecg, peaks, rate_hz)
    shaped = (usual(height) >= _LEAST_HEIGHT) & (usual(likeness) >= _LEAST_LIKENESS)
    even = (usual(unevenness) <= _MOST_UNEVENNESS) & (usual(unevenness, _RHYTHM_NEIGHBOURS) <= _MOST_LASTING_UNEVENNESS)
    # A few peaks that pass amid many that fail have passed by chance.
    return shaped & even & (usual((shaped & even).astype(np.float64), 2 * _NEIGHBOURS - 1) > 0)
