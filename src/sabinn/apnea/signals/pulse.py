"""Beats from a pulse rate."""

import numpy as np

from sabinn.apnea.signals.cleaning import RR_RANGE_S
from sabinn.apnea.signals.recording import MINUTE_S, FloatArray


def beats_from_pulse(times_s: FloatArray, pulse_bpm: FloatArray) -> FloatArray:
    """Beats that come at the rate of each second. There are none where it is missing or impossible."""
    credible = (pulse_bpm >= MINUTE_S / RR_RANGE_S[1]) & (pulse_bpm <= MINUTE_S / RR_RANGE_S[0])
    beats = [np.zeros(0)]
    for first, end in np.flatnonzero(np.diff(credible, prepend=False, append=False)).reshape(-1, 2):
        counted = np.concatenate([[0], np.cumsum(pulse_bpm[first:end]) / MINUTE_S])
        edges = np.append(times_s[first:end], times_s[end - 1] + 1)
        beats.append(np.interp(np.arange(counted[-1]), counted, edges))
    return np.concatenate(beats)
