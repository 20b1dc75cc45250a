"""One night of one person, in the same form whichever reader made it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
Labels = NDArray[np.int64]

MINUTE_S, WINDOW_S = 60, 30
UNLABELLED = -1
LONGEST_S = 31 * 24 * 3600
# Samples further apart than this are not held until the next.
SLOWEST_S = 10


@dataclass(frozen=True)
class DataSet:
    name: str
    credit: str
    licence: str


def own_data_set(name: str) -> DataSet:
    return DataSet(name, "the user's own recordings", "not stated")


@dataclass(frozen=True, eq=False)
class Oximetry:
    """SpO2 in %, one value a second; NaN where there is none."""

    cleaned: FloatArray
    """By the paper's rules, at the source's own rate."""
    readings: FloatArray
    """The first sample of each second, artefacts and all, as a device would get it."""


@dataclass(frozen=True, eq=False)
class Recording:
    """Times are seconds from the start of the night."""

    data_set: DataSet
    subject: str
    beats_s: FloatArray
    """When each heart beat came, in rising order."""
    spo2: Oximetry
    labels: Labels
    """One a minute: 1 apnea, 0 normal, or UNLABELLED."""
    start: datetime | None = None
    """By the device's own clock, where the files give one."""

    @property
    def windows(self) -> int:
        """How many windows hold any signal, or lie before one that does."""
        last_s = max(len(self.spo2.readings) - 1, float(self.beats_s.max(initial=-1)))
        return int(last_s // WINDOW_S) + 1


# What a reader finds in a folder: for each subject, the call that loads their night.
Found = dict[str, Callable[[], Recording]]
