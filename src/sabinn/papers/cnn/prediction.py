"""A night's answers: one for each 30 s, from its first 12 s."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.design import Design
from sabinn.papers import recordings as signals
from sabinn.papers.cnn.scoring import margins, signals_of
from sabinn.papers.cnn.segments import Samples, Signal, are_whole, cut_ecg, cut_spo2
from sabinn.papers.recordings.sampled.formats import open_recording
from sabinn.training import Table
from sabinn.util import progress
from sabinn.util.errors import InputError

_FOR_EACH: dict[Signal, tuple[str, ...]] = {
    "spo2": ("spo2", "recording", "spo2_channel", "time_column", "time_unit", "date_order", "time_zone", "rate"),
    "ecg": ("recording", "beats_channel"),
}


def _segments(name: str, wanted: list[Signal], options: Mapping[str, Any]) -> Samples:
    recording, parts, seconds = options.get("recording"), dict[Signal, Samples](), 0.0
    if "ecg" in wanted:
        if not recording:
            raise InputError(f"{name}: needs an ECG; give --recording")
        source = open_recording(Path(recording))
        seconds = source.seconds
    if "spo2" in wanted:
        # Beside a recording of the ECG, a table of SpO2 is taken to start with it.
        table = options.get("spo2")
        choices = {key: options[key] for key in _FOR_EACH["spo2"][2:] if key in options}
        spo2 = signals.read_night(table, None, None if table and "ecg" in wanted else recording, **choices).spo2
        seconds = max(seconds, len(spo2.readings))
    starts_s = np.arange(0, int(seconds), signals.WINDOW_S)
    for signal in wanted:
        parts[signal] = (
            cut_ecg(source, starts_s, options.get("beats_channel")) if signal == "ecg" else cut_spo2(spo2, starts_s)
        )
    return np.hstack(list(parts.values()))


def predict(design: Design, options: Mapping[str, Any]) -> Table:
    wanted = signals_of(design.model)
    if unused := sorted(options.keys() - {"beats", *(key for signal in wanted for key in _FOR_EACH[signal])}):
        raise InputError(f"--{unused[0].replace('_', '-')}: has no meaning for {design.name}; leave it out")
    if "beats" in options:
        progress.warn(f"--beats: is not read, as {design.name} takes no heart beats")
    samples = _segments(design.name, wanted, options)
    whole, answers = are_whole(samples), np.full(len(samples), "")
    if whole.any():
        answers[whole] = np.where(margins(design.model, samples[whole]) > 0, "1", "0")
    if missing := int((~whole).sum()):
        progress.note(f"{missing} of {len(samples)} windows have too little signal for an answer.")
    return Table("", ("start_s", "apnea"), [(str(signals.WINDOW_S * n), str(cell)) for n, cell in enumerate(answers)])
