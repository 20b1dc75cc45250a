"""Test artefact rejection, and the features of labelled windows."""

import numpy as np
from numpy.testing import assert_array_equal

from sabinn.papers.recordings import DataSet, Recording, labelled_windows
from sabinn.papers.recordings.cleaning import clean_intervals, clean_spo2, oximetry

NAN = np.nan
BOTH = ["rr_mean", "spo2_mean"]


def night(beats_s=None, spo2=None, labels=(0, 1), subject="s"):
    beats_s = np.arange(0, 120, 0.8) if beats_s is None else np.array(beats_s, dtype=float)
    spo2 = np.full(120, 96.0) if spo2 is None else np.array(spo2, dtype=float)
    return Recording(DataSet("synthetic", "none", "none"), subject, beats_s, oximetry(spo2), np.array(labels))


def test_spo2_outside_its_range_is_dropped():
    assert_array_equal(clean_spo2(np.array([51.0, 50, 49]), 1), [51, 50, NAN])
    assert_array_equal(clean_spo2(np.array([100.0, 101, np.inf, np.inf]), 1), [100, NAN, NAN, NAN])


def test_spo2_may_change_by_four_points_in_a_second_but_no_more():
    assert_array_equal(clean_spo2(np.array([96.0, 92, 97, 97, 0, 97, 97]), 1), [96, 92, NAN, 97, NAN, NAN, 97])


def test_fast_spo2_is_cleaned_and_then_averaged():
    assert_array_equal(clean_spo2(np.array([96.0, 97, 0, 95, 0, 0, 90]), 2), [96.5, 95, NAN])


def test_an_ectopic_beat_and_its_pause_are_dropped():
    ends_s, lengths_ms = clean_intervals(np.array([0, 1, 2, 3, 4, 4.5, 6, 7, 8]))
    assert ends_s.tolist() == [1, 2, 3, 4, 7, 8]
    assert set(lengths_ms) == {1000}


def test_a_gap_in_the_beats_is_not_an_interval():
    assert clean_intervals(np.array([0.0, 1, 200, 201]))[0].tolist() == [1, 201]


def test_windows_hold_the_means_and_the_label_of_their_minute():
    beats = [*np.arange(75) * 0.8, *np.arange(60, 120, 0.75)]
    windows = labelled_windows([night(beats, np.repeat([96, 95, 92, 90], 30))], BOTH)
    assert windows.start_s.tolist() == [0, 30, 60, 90]
    assert windows.labels.tolist() == [0, 0, 1, 1]
    assert windows.features["rr_mean"][[0, 1, 3]].tolist() == [800, 800, 750]
    assert windows.features["spo2_mean"].tolist() == [96, 95, 92, 90]


def test_the_range_of_spo2_spans_this_window_and_the_one_before():
    windows = labelled_windows([night(spo2=np.repeat([96, 95, 92, 92], 30))], ["spo2_range"])
    assert windows.features["spo2_range"].tolist() == [0, 1, 3, 0]


def test_windows_without_signal_are_counted_and_get_no_row():
    spo2 = np.full(120, 96.0)
    spo2[30:46] = NAN
    windows = labelled_windows([night(np.arange(0, 93, 0.8), spo2, labels=[0, 0, 0])], BOTH)
    assert windows.start_s.tolist() == [0, 60]
    assert windows.without_signal == 4


def test_a_night_with_no_signal_gives_no_window():
    windows = labelled_windows([night([], [])], BOTH)
    assert (len(windows), windows.without_signal) == (0, 4)


def test_unlabelled_minutes_are_not_normal():
    windows = labelled_windows([night(labels=[-1, 1])], BOTH)
    assert (windows.labels.tolist(), windows.without_signal) == ([1, 1], 0)


def test_minutes_of_different_subjects_are_different():
    windows = labelled_windows([night(labels=[0], subject="a"), night(subject="b")], BOTH)
    assert windows.minutes.tolist() == [0, 0, 1, 1, 2, 2]
