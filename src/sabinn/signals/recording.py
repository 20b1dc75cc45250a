"""One night of one person, in the same form whichever reader made it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]

MINUTE_S = 60
UNLABELLED = -1


@dataclass(frozen=True)
class DataSet:
    name: str
    credit: str
    licence: str


@dataclass(frozen=True, eq=False)
class Recording:
    """Times are seconds from the start of the night."""

    data_set: DataSet
    subject: str
    beats_s: FloatArray
    """When each heart beat came, in rising order."""
    spo2: FloatArray
    """Cleaned SpO2 in %, one value a second; NaN where there is none."""
    labels: NDArray[np.int64]
    """One a minute: 1 apnea, 0 normal, or UNLABELLED."""
