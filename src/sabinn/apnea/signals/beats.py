"""Finding heart beats in a raw ECG, with SleepECG's form of the Pan-Tompkins detector."""

import numpy as np

from sabinn.apnea.signals.recording import FloatArray

# The detector's filter passes up to 30 Hz, and it learns its thresholds on the first two seconds.
LEAST_RATE_HZ, _LEAST_S = 64, 4


def detect_beats(ecg: FloatArray, rate_hz: float) -> FloatArray:
    """The time of each R peak, in seconds. A missing or flat signal has none."""
    from sleepecg import detect_heartbeats

    present = np.isfinite(ecg)
    changes = np.flatnonzero(np.diff(ecg[present]))
    if len(changes) == 0 or changes[-1] - changes[0] < _LEAST_S * rate_hz:
        return np.zeros(0)
    bridged = ecg if present.all() else np.interp(np.arange(len(ecg)), np.flatnonzero(present), ecg[present])
    peaks = detect_heartbeats(bridged, rate_hz)
    return np.asarray(peaks[present[peaks]] / rate_hz, dtype=np.float64)
