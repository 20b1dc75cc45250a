"""Dividing windows into the parts that are trained on, selected on and tested on."""

import numpy as np
from numpy.typing import NDArray

from sabinn.signals import LabelledWindows

Mask = NDArray[np.bool_]


def hold_out(windows: LabelledWindows, among: Mask, share: float, rng: np.random.Generator) -> Mask:
    """A random `share` of the minutes in `among`.

    The two halves of a minute have one label and much the same signal, so they stay together.
    """
    minutes = np.unique(windows.minutes[among])
    chosen = rng.permutation(minutes)[: max(1, round(share * len(minutes)))]
    return among & np.isin(windows.minutes, chosen)
