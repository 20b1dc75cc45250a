"""From recordings on disk to labelled 30 s windows of named features. NaN always means that signal is missing."""

from sabinn.papers.recordings.features import FEATURES
from sabinn.papers.recordings.readers import read_folders, read_night, read_recording, read_tables
from sabinn.papers.recordings.recording import WINDOW_S, DataSet, Recording
from sabinn.papers.recordings.windows import LabelledWindows, labelled_windows

__all__ = [
    "FEATURES",
    "WINDOW_S",
    "DataSet",
    "LabelledWindows",
    "Recording",
    "labelled_windows",
    "read_folders",
    "read_night",
    "read_recording",
    "read_tables",
]
