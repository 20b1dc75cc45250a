"""Build a synthetic night of ECG and SpO2, for the tests of waveform files."""

import datetime

import edfio
import numpy as np

SECONDS = 180
ECG_HZ = 128
BEATS_S = np.arange(0.5, SECONDS, 0.75)
SPO2 = 95.0 + np.arange(SECONDS) // 20 % 2


def ecg():
    time = np.arange(SECONDS * ECG_HZ) / ECG_HZ
    return np.exp(-(((time[:, None] - BEATS_S) / 0.015) ** 2)).sum(axis=1)


def write_edf(path, names=("ECG", "SpO2")):
    spo2 = np.repeat(95.0 + np.arange(SECONDS) // 20 % 2, 8)
    signals = [
        edfio.EdfSignal(np.zeros(SECONDS), 1, label="Flow", physical_range=(0, 1)),
        edfio.EdfSignal(ecg(), ECG_HZ, label=names[0]),
        edfio.EdfSignal(spo2, 8, label=names[1], physical_range=(0, 100)),
    ]
    edfio.Edf(signals, starttime=datetime.time(23, 59)).write(path)
    return path


def assert_is_the_night(night):
    assert np.abs(night.beats_s - BEATS_S).max() < 0.02
    assert night.spo2.cleaned[[0, 19, 20, 179]].tolist() == [95, 95, 96, 95]


def no_ecg(kind, length):
    """Return a signal that must not pass for an ECG."""
    random = np.random.default_rng(1)
    time = np.arange(length) / ECG_HZ
    return {
        "noise": random.normal(size=length),
        "drift": random.normal(size=length).cumsum() / 10,
        "hum": np.sin(2 * np.pi * 50 * time) + random.normal(size=length) / 50,
        "flat": np.zeros(length),
        "clicks": (random.random(length) < 1 / ECG_HZ).astype(float),
    }[kind]
