"""This module cuts each data set into the paper's labelled 12 s segments.

Where labels are per minute, a segment is the minute's first 12 s. UCDDB gives the time of each event, so its nights
are cut into consecutive segments, and a segment is apnea if events cover 10 s of it.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import wfdb

from sabinn.papers.cnn.segments import SEGMENT_S, Segments, Signal, SignalTrack, cut_ecg, cut_spo2
from sabinn.papers.recordings import read_folders
from sabinn.papers.recordings.data_sets import apnea_ecg, ucddb
from sabinn.papers.recordings.recording import MINUTE_S, UNLABELLED, own_data_set
from sabinn.papers.recordings.waveforms.formats import open_recording
from sabinn.papers.recordings.waveforms.spo2_channel import read_spo2
from sabinn.papers.recordings.waveforms.wfdb_record import read_rate
from sabinn.util import progress
from sabinn.util.errors import InputError

_MIN_EVENT_S = 10
# An excerpt of Apnea-ECG is named after its record and its first sample, as in a06_363000.
_APNEA_ECG_RECORD = re.compile(r"(?P<subject>[abcx]\d\d)(?:_(?P<first_sample>\d+))?")
# These records hold the respiration signals of the same nights.
_RESPIRATION_RECORD = re.compile(r"[abc]\d\de?r")
_SIGNAL_NAMES = {"ecg": "ECG", "spo2": "SpO2"}


def read_segments(folders: Sequence[Path], signals: Sequence[Signal]) -> Segments:
    """Return the labelled segments of the folders. Raises InputError unless some segment has all the `signals`."""
    segments = Segments.from_tracks(read_tracks(folders, signals))
    if segments.signals != set(signals) or not segments.complete.any():
        names = " and ".join(_SIGNAL_NAMES[signal] for signal in signals)
        raise InputError(f"--data: no labelled segment has {names}; `sabinn data download --ecg` fetches sets that do")
    return segments


def read_tracks(folders: Sequence[Path], signals: Sequence[Signal]) -> list[SignalTrack]:
    """Return a track for each of the `signals` that each record has. Raises InputError if a record comes twice."""
    tracks = []
    seen: set[tuple[str, Signal, int]] = set()
    for folder in folders:
        for track in _folder_tracks(folder, signals):
            keys = {(track.subject, track.signal, start_s) for start_s in track.starts_s.tolist()}
            if keys & seen:
                raise InputError(f"{folder}: --data: record {track.subject} is given twice; name each record once")
            seen |= keys
            tracks.append(track)
    return tracks


def ecg_headers(folder: Path) -> list[Path]:
    """Return the headers of the WFDB records that have both ECG samples and apnea labels."""
    headers = []
    for path in sorted(folder.glob("[!.]*.hea")):
        is_complete = path.with_suffix(".dat").is_file() and path.with_suffix(".apn").is_file()
        if is_complete and not _RESPIRATION_RECORD.fullmatch(path.stem):
            headers.append(path)
    return headers


def _folder_tracks(folder: Path, signals: Sequence[Signal]) -> Iterator[SignalTrack]:
    if not folder.is_dir():
        raise InputError(f"{folder}: --data: is not a folder; name the folder that holds the recordings")
    ucddb_records = ucddb.find(folder)
    if ucddb_records:
        for record in progress.track(ucddb_records, "Reading recordings"):
            yield from _ucddb_tracks(folder, record, signals)
        return
    headers = ecg_headers(folder)
    if "ecg" in signals:
        for header in progress.track(headers, "Reading ECG"):
            yield _ecg_track(header)
    is_apnea_ecg = bool(headers) and all(_APNEA_ECG_RECORD.fullmatch(path.stem) for path in headers)
    has_only_ecg = is_apnea_ecg and not apnea_ecg.find(folder)
    if "spo2" in signals and not has_only_ecg:
        yield from _spo2_tracks(folder)


def _ecg_track(header: Path) -> SignalTrack:
    file = open_recording(header)
    rate_hz = read_rate(header)
    labels = apnea_ecg.read_minute_labels(header.with_suffix(".apn"), rate_hz)
    minutes = np.flatnonzero(labels != UNLABELLED)
    # An excerpt need not start on a minute.
    first_label_sample = wfdb.rdann(str(header.absolute().with_suffix("")), "apn").sample[0]
    starts_s = minutes * MINUTE_S + round(first_label_sample / rate_hz % MINUTE_S)

    match = _APNEA_ECG_RECORD.fullmatch(header.stem)
    if match:
        data_set = apnea_ecg.APNEA_ECG
        subject = match["subject"]
        excerpt_start_s = round(int(match["first_sample"] or 0) / rate_hz)
    else:
        data_set = own_data_set(header.resolve().parent.name)
        subject = header.stem
        excerpt_start_s = 0
    return SignalTrack(data_set, subject, "ecg", excerpt_start_s + starts_s, labels[minutes], cut_ecg(file, starts_s))


def _ucddb_tracks(folder: Path, record: str, signals: Sequence[Signal]) -> Iterator[SignalTrack]:
    file = open_recording(folder / f"{record}.rec")
    labels = ucddb.segment_labels(ucddb.event_seconds(file), SEGMENT_S, _MIN_EVENT_S)
    starts_s = SEGMENT_S * np.arange(len(labels))
    for signal in signals:
        if signal == "ecg":
            samples = cut_ecg(file, starts_s)
        else:
            _, spo2 = read_spo2(file, None, [], [])
            samples = cut_spo2(spo2, starts_s)
        yield SignalTrack(ucddb.UCDDB, record, signal, starts_s, labels, samples)


def _spo2_tracks(folder: Path) -> Iterator[SignalTrack]:
    for recording in read_folders([folder]):
        minutes = np.flatnonzero(recording.labels != UNLABELLED)
        starts_s = minutes * MINUTE_S
        samples = cut_spo2(recording.spo2, starts_s)
        yield SignalTrack(recording.data_set, recording.subject, "spo2", starts_s, recording.labels[minutes], samples)
