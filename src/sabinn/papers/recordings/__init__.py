"""Read sleep recordings and turn them into labelled 30 s windows of features. NaN always means missing signal.

`readers` has the entry points. They use `tables` for CSV exports, `waveforms` for EDF, BDF and WFDB files,
and `data_sets` for labelled folders; each returns a `Recording`. `cleaning` rejects artefacts. `features` computes the
features of each window, including those of the monitor chip, which `sensor_front_end` defines bit for bit.
"""

from sabinn.papers.recordings.features import FEATURES, LabelledWindows, labelled_windows
from sabinn.papers.recordings.readers import read_folders, read_night, read_recording, read_tables
from sabinn.papers.recordings.recording import WINDOW_S, DataSet, Recording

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
