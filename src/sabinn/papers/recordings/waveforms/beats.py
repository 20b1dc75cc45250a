"""Detect heartbeats in a raw ECG with SleepECG's version of the Pan-Tompkins detector (Pan and Tompkins, 1985).

That detector lowers its thresholds until it finds peaks, even in noise. Its peaks are therefore filtered by three
signal quality indices. SciPy and SleepECG are imported late, because they are slow to load.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.papers.recordings.recording import FloatArray

# The sample index of each peak.
Peaks = NDArray[np.int64]

# The detector's filter passes up to 30 Hz, and it learns its thresholds from the first two seconds.
MIN_ECG_RATE_HZ = 64
_MIN_SIGNAL_S = 4

# A night is processed in overlapping blocks, to bound the memory.
_BLOCK_S = 3600
_MAX_BLOCK_SAMPLES = 1 << 22
_OVERLAP_S = 30

_QRS_BAND_HZ = (5, 25)
_QRS_HALF_WIDTH_S = 0.15
_BACKGROUND_HALF_WIDTH_S = 1.0
# Each peak is compared with the last three, so that alternating beats (bigeminy) pass.
_LAGS = (1, 2, 3)

# Each index is median-filtered over this many peaks, so that one ectopic beat or twitch rejects nothing.
_MEDIAN_PEAKS = 21
_MIN_PROMINENCE = 4.2
_MIN_CORRELATION = 0.88
_MAX_IRREGULARITY = 0.25
# Random clicks can be evenly spaced for a while, so regularity is also required over a longer stretch.
_LONG_MEDIAN_PEAKS = 121
_MAX_LONG_IRREGULARITY = 0.18


class _QualityIndices(NamedTuple):
    """The signal quality around each peak."""

    prominence: FloatArray
    """The peak's amplitude over the median amplitude nearby. It is low for mains hum."""
    correlation: FloatArray
    """The best correlation of its shape with an earlier peak. It is low for noise."""
    irregularity: FloatArray
    """The smallest |log ratio| of its interval to an earlier one. It is high for the clicks of a loose lead."""


def detect_beats(ecg: FloatArray, rate_hz: float) -> FloatArray:
    """Return the time of each R peak, in seconds. There are none where the signal is missing, flat, noise or hum."""
    block = min(round(_BLOCK_S * rate_hz), _MAX_BLOCK_SAMPLES)
    overlap = round(_OVERLAP_S * rate_hz)
    found = [np.zeros(0, dtype=np.int64)]
    for start in range(0, len(ecg), block):
        padded_start = max(0, start - overlap)
        peaks = padded_start + _detect_in_block(ecg[padded_start : start + block + overlap], rate_hz)
        found.append(peaks[(peaks >= start) & (peaks < start + block)])
    return np.concatenate(found) / rate_hz


def _detect_in_block(ecg: FloatArray, rate_hz: float) -> Peaks:
    from sleepecg import detect_heartbeats

    no_peaks = np.zeros(0, dtype=np.int64)
    present = np.isfinite(ecg)
    changes = np.flatnonzero(np.diff(ecg[present]))
    if len(changes) == 0 or changes[-1] - changes[0] < _MIN_SIGNAL_S * rate_hz:
        return no_peaks
    filled = ecg if present.all() else np.interp(np.arange(len(ecg)), np.flatnonzero(present), ecg[present])
    peaks: Peaks = detect_heartbeats(filled, rate_hz)

    # The detector leaves a gap with its thresholds at their lowest, and marks the first beat too early.
    look_back = (np.array([1, 1.5, 2]) * rate_hz).astype(int)
    follows_gap = ~present.take(peaks[:, None] - look_back, mode="clip").any(axis=1)
    peaks = peaks[present[peaks] & ~follows_gap]
    # The detector's filter rings on into a flat stretch.
    peaks = peaks[np.ptp(_segments(filled, peaks, _QRS_HALF_WIDTH_S * rate_hz), axis=1) > 0]
    if len(peaks) <= max(_LAGS):
        return no_peaks
    return np.asarray(peaks[_passes_quality(filled, peaks, rate_hz)], dtype=np.int64)


def _segments(signal: FloatArray, peaks: Peaks, half_width: float, stride: int = 1) -> FloatArray:
    """Return a row of samples centred on each peak."""
    offsets = np.arange(-round(half_width), round(half_width) + 1, stride)
    return signal.take(peaks[:, None] + offsets, mode="clip")


def _quality_indices(ecg: FloatArray, peaks: Peaks, rate_hz: float) -> _QualityIndices:
    from scipy.signal import butter, sosfiltfilt

    filtered = sosfiltfilt(butter(2, _QRS_BAND_HZ, "bandpass", output="sos", fs=rate_hz), ecg)
    shapes = _segments(filtered, peaks, _QRS_HALF_WIDTH_S * rate_hz)
    background = _segments(filtered, peaks, _BACKGROUND_HALF_WIDTH_S * rate_hz, stride=max(1, int(rate_hz // 100)))
    tiny = np.finfo(np.float32).tiny
    prominence = np.abs(shapes).max(axis=1) / (np.median(np.abs(background), axis=1) + tiny)

    # The detector may mark R in one beat and S in the next, so shapes are compared at the peak of their
    # cross-correlation. The inverse FFT is twice as long to interpolate between samples, which halves its values.
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + tiny
    fft_size = 2 * shapes.shape[1]
    spectra = np.fft.rfft(shapes, fft_size)
    intervals = np.diff(peaks, prepend=2 * peaks[0] - peaks[1])
    correlations = []
    irregularities = []
    for lag in _LAGS:
        cross_spectra = spectra * np.roll(spectra, lag, 0).conj()
        correlations.append(np.fft.irfft(cross_spectra, 2 * fft_size).max(axis=1) * 2)
        irregularities.append(np.abs(np.log(intervals / np.roll(intervals, lag))))
    return _QualityIndices(prominence, np.max(correlations, axis=0), np.min(irregularities, axis=0))


def _passes_quality(ecg: FloatArray, peaks: Peaks, rate_hz: float) -> NDArray[np.bool_]:
    """Return a mask of the peaks that are heartbeats."""
    from scipy.ndimage import median_filter

    def smoothed(values: FloatArray, size: int = _MEDIAN_PEAKS) -> FloatArray:
        return np.asarray(median_filter(values, min(size, len(values))))

    quality = _quality_indices(ecg, peaks, rate_hz)
    passes = (
        (smoothed(quality.prominence) >= _MIN_PROMINENCE)
        & (smoothed(quality.correlation) >= _MIN_CORRELATION)
        & (smoothed(quality.irregularity) <= _MAX_IRREGULARITY)
        & (smoothed(quality.irregularity, _LONG_MEDIAN_PEAKS) <= _MAX_LONG_IRREGULARITY)
    )
    # A few peaks that pass among many that fail have passed by chance.
    most_neighbours_pass = smoothed(passes.astype(np.float64), 2 * _MEDIAN_PEAKS - 1) > 0
    return passes & most_neighbours_pass
