"""The windows of many recordings as one table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sabinn.papers.recordings.features import measure_features
from sabinn.papers.recordings.recording import MINUTE_S, UNLABELLED, WINDOW_S, FloatArray, Recording
from sabinn.util import progress


@dataclass(frozen=True, eq=False)
class LabelledWindows:
    """A row for each window that has a label and every feature, by subject and then by time."""

    cohorts: NDArray[np.int64]
    """The data set's place in `cohort_names`."""
    cohort_names: list[str]
    subjects: NDArray[np.str_]
    start_s: NDArray[np.int64]
    features: Mapping[str, FloatArray]
    labels: NDArray[np.int64]
    without_signal: int
    """How many labelled windows have no row, because signal was missing."""

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def minutes(self) -> NDArray[np.int64]:
        """A number for each row, shared by the rows that take their label from the same minute."""
        minute = self.start_s // MINUTE_S
        starts = np.ones(len(self), dtype=np.int64)
        starts[1:] = (minute[1:] != minute[:-1]) | (self.subjects[1:] != self.subjects[:-1])
        return np.cumsum(starts) - 1


def labelled_windows(
    recordings: Sequence[Recording], features: Sequence[str], optional: Sequence[str] = ()
) -> LabelledWindows:
    """The named features of each window, with the label of the minute that it lies in. `optional` ones may be NaN."""
    starts, rows, labels, without_signal = [], [], [], 0
    for recording in progress.track(recordings, "Measuring windows"):
        label = np.repeat(recording.labels, MINUTE_S // WINDOW_S)
        values = np.column_stack(list(measure_features([*features, *optional], recording, len(label)).values()))
        labelled, measured = label != UNLABELLED, ~np.isnan(values[:, : len(features)]).any(axis=1)
        kept = np.flatnonzero(labelled & measured)
        without_signal += int(np.sum(labelled & ~measured))
        starts.append(kept * WINDOW_S)
        rows.append(values[kept])
        labels.append(label[kept])
    counts, names = list(map(len, starts)), list(dict.fromkeys(item.data_set.name for item in recordings))
    return LabelledWindows(
        cohorts=np.repeat([names.index(item.data_set.name) for item in recordings], counts),
        cohort_names=names,
        subjects=np.repeat([item.subject for item in recordings], counts),
        start_s=np.concatenate(starts),
        features=dict(zip([*features, *optional], np.concatenate(rows).T, strict=True)),
        labels=np.concatenate(labels),
        without_signal=without_signal,
    )
