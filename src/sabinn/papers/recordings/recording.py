"""Define `Recording`, the form in which every reader returns one night of one subject."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
Labels = NDArray[np.int64]

MINUTE_S = 60
WINDOW_S = 30
UNLABELLED = -1
MAX_DURATION_DAYS = 31
MAX_DURATION_S = MAX_DURATION_DAYS * 24 * 3600
# A sample is held until the next one for at most this long. A longer step is a gap.
MAX_HOLD_S = 10


@dataclass(frozen=True)
class DataSet:
    """The provenance of a recording, which trained models carry."""

    name: str
    credit: str
    licence: str


def own_data_set(name: str) -> DataSet:
    """Return the provenance of recordings that belong to no public data set."""
    return DataSet(name, "the user's own recordings", "not stated")


def no_labels() -> Labels:
    """Return the labels of a recording that has none."""
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Oximetry:
    """SpO2 in per cent, one value a second, with NaN where there is none."""

    cleaned: FloatArray
    """The mean of each second, after artefact rejection at the source's own sampling rate."""
    readings: FloatArray
    """The first sample of each second, artefacts included, as a device would receive it."""


@dataclass(frozen=True, eq=False)
class Recording:
    """One night of one subject. Times are in seconds from its start."""

    data_set: DataSet
    subject: str
    beats_s: FloatArray
    """The time of each heartbeat, in rising order."""
    spo2: Oximetry
    labels: Labels
    """One label a minute: 1 for apnea, 0 for normal, or UNLABELLED."""
    start: datetime | None = None
    """The start by the device's own clock, if the files give it."""

    @property
    def windows(self) -> int:
        """The number of windows up to the last one that holds a sample or a beat."""
        last_s = max(len(self.spo2.readings) - 1, float(self.beats_s.max(initial=-1)))
        return int(last_s // WINDOW_S) + 1


# For each subject found in a folder, the function that loads the recording.
RecordingLoaders = dict[str, Callable[[], Recording]]
