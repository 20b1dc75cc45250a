"""This module applies a model to a night. Each 30 s window is classified from its first 12 s."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.design import Design
from sabinn.papers.cnn.evaluation import margins, signals_of
from sabinn.papers.cnn.segments import SegmentArray, Signal, cut_ecg, cut_spo2, has_no_gap
from sabinn.papers.recordings import WINDOW_S, read_night
from sabinn.papers.recordings.waveforms.formats import open_recording
from sabinn.training import ResultTable
from sabinn.util import progress
from sabinn.util.errors import InputError

_SPO2_READER_OPTIONS = ("spo2_channel", "time_column", "time_unit", "date_order", "time_zone", "rate")
_OPTIONS_BY_SIGNAL: dict[Signal, tuple[str, ...]] = {
    "spo2": ("spo2", "recording", *_SPO2_READER_OPTIONS),
    "ecg": ("recording", "beats_channel"),
}


def predict(design: Design, options: Mapping[str, Any]) -> ResultTable:
    """Return `start_s` and `apnea` for each window. `options` are those given to `sabinn predict`."""
    signals = signals_of(design.model)
    _check_options(design.name, signals, options)
    samples = _read_segments(design.name, signals, options)
    is_complete = has_no_gap(samples)
    classes = np.full(len(samples), "")
    if is_complete.any():
        classes[is_complete] = np.where(margins(design.model, samples[is_complete]) > 0, "1", "0")
    missing = int((~is_complete).sum())
    if missing:
        progress.note(f"{missing} of {len(samples)} windows have too little signal for a prediction.")
    rows = [(str(WINDOW_S * index), str(cell)) for index, cell in enumerate(classes)]
    return ResultTable("", ("start_s", "apnea"), rows)


def _check_options(design_name: str, signals: Sequence[Signal], options: Mapping[str, Any]) -> None:
    accepted = {"beats"}
    for signal in signals:
        accepted.update(_OPTIONS_BY_SIGNAL[signal])
    unused = sorted(options.keys() - accepted)
    if unused:
        raise InputError(f"--{unused[0].replace('_', '-')}: has no meaning for {design_name}; leave it out")
    if "beats" in options:
        progress.warn(f"--beats: is not read, as {design_name} takes no heart beats")


def _read_segments(design_name: str, signals: Sequence[Signal], options: Mapping[str, Any]) -> SegmentArray:
    """Return the concatenated `signals` at the start of each window, for as long as the longest signal lasts."""
    recording = options.get("recording")
    duration_s = 0.0
    if "ecg" in signals:
        if not recording:
            raise InputError(f"{design_name}: needs an ECG; give --recording")
        ecg_file = open_recording(Path(recording))
        duration_s = ecg_file.seconds
    if "spo2" in signals:
        spo2_table = options.get("spo2")
        # If a table gives the SpO2, the recording gives only the ECG, and the two are taken to start together.
        spo2_recording = None if spo2_table and "ecg" in signals else recording
        reader_options = {key: options[key] for key in _SPO2_READER_OPTIONS if key in options}
        spo2 = read_night(spo2_table, None, spo2_recording, **reader_options).spo2
        duration_s = max(duration_s, len(spo2.readings))

    starts_s = np.arange(0, int(duration_s), WINDOW_S)
    parts = []
    for signal in signals:
        if signal == "ecg":
            parts.append(cut_ecg(ecg_file, starts_s, options.get("beats_channel")))
        else:
            parts.append(cut_spo2(spo2, starts_s))
    return np.hstack(parts)
