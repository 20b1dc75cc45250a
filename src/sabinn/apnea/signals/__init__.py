"""From recordings on disk to labelled 30 s windows of named features. NaN always means that signal is missing."""

from sabinn.apnea.signals.features import FEATURES
from sabinn.apnea.signals.readers import read_folders, read_night, read_recording, read_tables
from sabinn.apnea.signals.recording import WINDOW_S, DataSet, Recording
from sabinn.apnea.signals.windows import LabelledWindows, labelled_windows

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
