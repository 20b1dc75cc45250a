"""Finds what may be wrong with samples: outliers, constant columns, and values outside the chip's input range."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.network import Model
from sabinn.samples import Samples


class Outliers(NamedTuple):
    """Which samples hold a value that must not set an input's range, and the notes that name those values."""

    rows: NDArray[np.bool_]
    notes: list[str]


class InputReport(NamedTuple):
    """The model with its inputs named, the entries for the import's provenance, and notes for the user."""

    model: Model
    record: dict[str, Any]
    notes: list[str]


def find_outliers(samples: Samples) -> Outliers:
    """Find values that lie far outside the rest of their column, such as a sentinel of -9999."""
    return Outliers(np.zeros(len(samples.x), bool), [])  # STUB


def describe_inputs(model: Model, samples: Samples) -> InputReport:
    """Name a new model's inputs after the samples' columns, and report those that are constant, dropped or clipped."""
    return InputReport(model, {}, [])  # STUB
