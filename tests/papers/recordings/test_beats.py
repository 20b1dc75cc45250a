"""Test beat detection in an ECG."""

import numpy as np
import pytest
import wfdb
from sleepecg import detect_heartbeats
from support import shared
from waveform_files import BEATS_S, ECG_HZ, SECONDS, ecg, no_ecg
from wfdb.processing import compare_annotations

from sabinn.papers.recordings.waveforms.beats import detect_beats
from sabinn.papers.recordings.waveforms.formats import open_recording


def test_the_detector_finds_the_reference_beats_of_mit_bih_100():
    name = str(shared("data/ecg-excerpts") / "100")
    record = wfdb.rdrecord(name, channels=[0])
    marks = wfdb.rdann(name, "atr")
    reference = marks.sample[np.isin(marks.symbol, list("NAV"))]
    found = np.rint(detect_beats(record.p_signal[:, 0], record.fs) * record.fs).astype(int)
    match = compare_annotations(reference, found, round(0.05 * record.fs))
    assert len(reference) == 2273
    assert min(match.sensitivity, match.positive_predictivity) >= 0.998


def test_a_flat_or_absent_ecg_has_no_beats():
    gap = ecg()
    gap[60 * ECG_HZ : 120 * ECG_HZ] = np.nan
    assert not np.any(np.abs(detect_beats(gap, ECG_HZ) - 90) < 30)
    assert len(detect_beats(np.zeros(5000), ECG_HZ)) == len(detect_beats(np.full(5000, np.nan), ECG_HZ)) == 0


@pytest.mark.parametrize("kind", ["noise", "drift", "hum", "flat"])
def test_a_bad_stretch_loses_only_its_own_beats(kind):
    corrupted = ecg()
    corrupted[60 * ECG_HZ : 120 * ECG_HZ] = no_ecg(kind, 60 * ECG_HZ) / 3
    beats_s = detect_beats(corrupted, ECG_HZ)
    assert not np.any(np.abs(beats_s - 90) < 27)
    np.testing.assert_allclose(beats_s[np.abs(beats_s - 90) > 36], BEATS_S[np.abs(BEATS_S - 90) > 36], atol=0.02)


@pytest.mark.parametrize("intervals", [[0.5, 1.1], [0.3], np.random.default_rng(2).uniform(0.45, 1.1, 200)])
def test_bigeminy_and_fast_and_irregular_hearts_keep_their_beats(intervals):
    beats_s = np.cumsum(np.resize(intervals, 200))
    time = np.arange(SECONDS * ECG_HZ) / ECG_HZ
    shapes = np.resize([[1, 0.015], [-1.2, 0.025]] if len(intervals) == 2 else [1, 0.015], (200, 2))
    trace = (shapes[:, 0] * np.exp(-(((time[:, None] - beats_s) / shapes[:, 1]) ** 2))).sum(axis=1)
    found = detect_beats(trace[time < beats_s[-1] + 0.2], ECG_HZ)
    assert np.mean(np.abs(found[:, None] - beats_s).min(axis=0) < 0.05) > 0.98


@pytest.mark.parametrize("name", ["ecg-excerpts/100", "apnea-ecg-waveforms/a01_0", "apnea-ecg-waveforms/a06_363000"])
def test_the_quality_rule_costs_no_real_beat_either_way_up(name):
    source = open_recording(shared(f"data/{name}.hea"))
    for channel in source.channels:
        for lead in (source.load(channel), -source.load(channel)):
            unfiltered = detect_heartbeats(lead, channel.rate_hz) / channel.rate_hz
            np.testing.assert_array_equal(detect_beats(lead, channel.rate_hz), unfiltered)
