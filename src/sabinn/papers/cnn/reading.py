"""The paper's segments of each data set.

Where labels are by the minute, a segment is the minute's first 12 s. UCDDB times each event, so its nights are cut
whole, and a segment is apnea if events fill 10 s of it.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import wfdb

from sabinn.papers import recordings as signals
from sabinn.papers.cnn.segments import SEGMENT_S, Segments, Signal, Strip, cut_ecg, cut_spo2
from sabinn.papers.recordings.data_sets import apnea_ecg, ucddb
from sabinn.papers.recordings.recording import MINUTE_S, UNLABELLED, own_data_set
from sabinn.papers.recordings.sampled.formats import open_recording
from sabinn.papers.recordings.sampled.spo2_channel import read_spo2
from sabinn.papers.recordings.sampled.wfdb_record import read_rate
from sabinn.util import progress
from sabinn.util.errors import InputError

_LEAST_EVENT_S = 10
# An excerpt is named by its record and its first sample. Names that end in r hold the same nights' breathing.
_APNEA_ECG, _BREATHING = re.compile(r"([abcx]\d\d)(?:_(\d+))?"), re.compile(r"[abc]\d\de?r")


def ecg_headers(folder: Path) -> list[Path]:
    """The WFDB records that have samples and labels."""
    return [
        path
        for path in sorted(folder.glob("[!.]*.hea"))
        if all(path.with_suffix(suffix).is_file() for suffix in (".dat", ".apn"))
        and not _BREATHING.fullmatch(path.stem)
    ]


def _ecg_record(header: Path) -> Strip:
    source, rate_hz = open_recording(header), read_rate(header)
    labels = apnea_ecg.read_minute_labels(header.with_suffix(".apn"), rate_hz)
    # An excerpt need not start on a minute.
    phase_s = round(wfdb.rdann(str(header.absolute().with_suffix("")), "apn").sample[0] / rate_hz % MINUTE_S)
    minutes = np.flatnonzero(labels != UNLABELLED)
    starts_s, known = minutes * MINUTE_S + phase_s, _APNEA_ECG.fullmatch(header.stem)
    data_set = apnea_ecg.APNEA_ECG if known else own_data_set(header.resolve().parent.name)
    subject, first_s = (known[1], round(int(known[2] or 0) / rate_hz)) if known else (header.stem, 0)
    return Strip(data_set, subject, "ecg", first_s + starts_s, labels[minutes], cut_ecg(source, starts_s))


def _ucddb_night(folder: Path, record: str, wanted: Sequence[Signal]) -> Iterator[Strip]:
    source = open_recording(folder / f"{record}.rec")
    labels = ucddb.labels_of(ucddb.event_seconds(source), SEGMENT_S, _LEAST_EVENT_S)
    starts_s = SEGMENT_S * np.arange(len(labels))
    for signal in wanted:
        cut = cut_ecg(source, starts_s) if signal == "ecg" else cut_spo2(read_spo2(source, None, [], [])[1], starts_s)
        yield Strip(ucddb.UCDDB, record, signal, starts_s, labels, cut)


def _spo2_nights(folder: Path) -> Iterator[Strip]:
    for night in signals.read_folders([folder]):
        minutes = np.flatnonzero(night.labels != UNLABELLED)
        cut = cut_spo2(night.spo2, minutes * MINUTE_S)
        yield Strip(night.data_set, night.subject, "spo2", minutes * MINUTE_S, night.labels[minutes], cut)


def _strips(folder: Path, wanted: Sequence[Signal]) -> Iterator[Strip]:
    if not folder.is_dir():
        raise InputError(f"{folder}: --data: is not a folder; name the folder that holds the recordings")
    if records := ucddb.find(folder):
        for record in progress.track(records, "Reading recordings"):
            yield from _ucddb_night(folder, record, wanted)
        return
    headers = ecg_headers(folder)
    if "ecg" in wanted:
        yield from map(_ecg_record, progress.track(headers, "Reading ECG"))
    only_ecg = headers and all(_APNEA_ECG.fullmatch(path.stem) for path in headers) and not apnea_ecg.find(folder)
    if "spo2" in wanted and not only_ecg:
        yield from _spo2_nights(folder)


def read_strips(folders: Sequence[Path], wanted: Sequence[Signal]) -> list[Strip]:
    strips, seen = list[Strip](), set[tuple[str, Signal, int]]()
    for folder in folders:
        for strip in _strips(folder, wanted):
            keys = {(strip.subject, strip.signal, start) for start in strip.starts_s.tolist()}
            if keys & seen:
                raise InputError(f"{folder}: --data: record {strip.subject} is given twice; name each record once")
            seen |= keys
            strips.append(strip)
    return strips


def read_segments(folders: Sequence[Path], wanted: Sequence[Signal]) -> Segments:
    segments = Segments.of(read_strips(folders, wanted))
    if set(segments.places) != set(wanted) or not segments.complete.any():
        names = " and ".join({"ecg": "ECG", "spo2": "SpO2"}[signal] for signal in wanted)
        raise InputError(f"--data: no labelled segment has {names}; `sabinn data download --ecg` fetches sets that do")
    return segments
