"""Read PhysioNet's UCDDB: signals in an EDF file `.rec`, respiratory events by the wall clock, and sleep stages."""

import io
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sabinn.papers.recordings.clock import DAY_S, HOUR_S, parse_time_of_day
from sabinn.papers.recordings.options import ReadOptions
from sabinn.papers.recordings.recording import MINUTE_S, DataSet, Labels, Recording, RecordingLoaders
from sabinn.papers.recordings.waveforms.channels import WaveformFile
from sabinn.papers.recordings.waveforms.formats import open_recording
from sabinn.papers.recordings.waveforms.night import read_waveform_night
from sabinn.util.errors import InputError
from sabinn.util.files import read_text

UCDDB = DataSet(
    name="UCDDB 1.0.0",
    credit="PhysioNet, doi:10.13026/C26C7D; events scored by the hospital's sleep technologist",
    licence="ODC-By 1.0",
)

_EVENT = re.compile(
    r"(?P<type>(?:APNEA|HYP)-[OCM]|POSSIBLE|PB EVENT|CS EVENT)\s+(?:(?:PB|CS)\s+)?(?P<seconds>\d+)(\s|$)"
)
_EPOCH_S = 30
# A minute is labelled apnea if events fill this much of it.
_MIN_EVENT_S = 5


@dataclass(frozen=True)
class RespiratoryEvent:
    """An apnea or hypopnea, with its line in the event file, its start and its duration."""

    line: int
    time_of_day_s: int
    seconds: int


def find(folder: Path) -> RecordingLoaders:
    """Return a loader for each record that has a file in the folder."""
    files = [path for path in folder.glob("ucddb[0-9][0-9][0-9]*") if path.name.endswith((".rec", ".txt"))]
    records = {path.name[: len("ucddb000")] for path in files}
    return {record: partial(_read_record, folder, record) for record in sorted(records)}


def _read_record(folder: Path, record: str) -> Recording:
    file = open_recording(folder / f"{record}.rec")
    labels = segment_labels(event_seconds(file), MINUTE_S, _MIN_EVENT_S)
    return read_waveform_night(file, UCDDB, labels, ReadOptions(), quiet=True)


def read_events(path: Path) -> list[RespiratoryEvent]:
    """Return the apneas and hypopneas in an event file. Periodic breathing and merely possible events are skipped."""
    lines = read_text(path).split("\n")
    header_lines = [number for number, line in enumerate(lines, 1) if line.lower().split()[:2] == ["time", "type"]]
    if not header_lines:
        raise InputError(f"{path}: header: no line starts with Time and Type; download the file again")
    events = []
    for number, line in enumerate(lines[header_lines[0] :], header_lines[0] + 1):
        words = line.split()
        if not words:
            continue
        start_s = parse_time_of_day(words[0])
        event = _EVENT.match(" ".join(words[1:]).upper())
        if start_s is None or event is None:
            raise InputError(f"{path}: line {number}: is {line.strip()!r:.40}; give a time, a type and a duration")
        if event["type"].startswith(("APNEA", "HYP")):
            events.append(RespiratoryEvent(number, int(start_s), int(event["seconds"])))
    return events


def event_spans(path: Path, start_s: int, seconds: int) -> list[tuple[int, int]]:
    """Return each event's first second and duration, in a recording of `seconds` from the time of day `start_s`."""
    spans = []
    for event in read_events(path):
        onset_s = (event.time_of_day_s - start_s) % DAY_S
        if onset_s >= seconds:
            raise InputError(f"{path}: line {event.line}: is outside the recording; check the .rec file's start time")
        spans.append((onset_s, event.seconds))
    return spans


def read_sleep(path: Path) -> NDArray[np.bool_]:
    """Return whether the subject was asleep in each second. Stages 1 to 5 are sleep; the others are wake or unknown."""
    stages = read_text(path).split()
    for stage in stages:
        if not re.fullmatch("[0-9]", stage):
            raise InputError(f"{path}: stages: holds {stage!r:.40}; give one digit for each {_EPOCH_S} s")
    return np.repeat(np.array(["1" <= stage <= "5" for stage in stages], np.bool_), _EPOCH_S)


def start_time_s(file: WaveformFile) -> int:
    """Return the time of day at which a `.rec` file starts, in seconds."""
    start = file.time_of_day
    if start is None:
        raise InputError(f"{file.path}: record {file.path.stem}: its header has no start time; download it again")
    return HOUR_S * start.hour + MINUTE_S * start.minute + start.second


def listed_starts(folder: Path) -> dict[str, int]:
    """Return each record's start time from the table of subjects, which needs no signal files. Empty without it."""
    import xlrd

    path = folder / "SubjectDetails.xls"
    if not path.is_file():
        return {}
    try:
        sheet = xlrd.open_workbook(path, logfile=io.StringIO()).sheet_by_index(0)
        header = sheet.row_values(0)
        records = sheet.col_values(header.index("Study Number"), 1)
        times = sheet.col_values(header.index("PSG Start Time"), 1)
        rows = list(zip(records, times, strict=True))
    except Exception:  # xlrd raises many kinds of error for a damaged file
        raise InputError(f"{path}: is not UCDDB's table of subjects; download it again") from None
    starts_s = {}
    for record, text in rows:
        start_s = parse_time_of_day(str(text).strip())
        if start_s is not None:
            starts_s[str(record).lower()] = int(start_s)
    return starts_s


def event_seconds(file: WaveformFile) -> NDArray[np.bool_]:
    """Return whether each scored second of a `.rec` file is inside a respiratory event."""
    event_file = file.path.with_name(f"{file.path.stem}_respevt.txt")
    stage_file = file.path.with_name(f"{file.path.stem}_stage.txt")
    in_event = np.zeros(int(file.seconds), dtype=np.bool_)
    for onset_s, duration_s in event_spans(event_file, start_time_s(file), len(in_event)):
        in_event[onset_s : onset_s + duration_s] = True
    if not stage_file.is_file():
        return in_event
    # After the last scored epoch, the absence of events means nothing.
    return in_event[: len(read_text(stage_file).split()) * _EPOCH_S]


def segment_labels(in_event: NDArray[np.bool_], span_s: int, min_event_s: int) -> Labels:
    """Return a label for each whole segment of `span_s` seconds: 1 if events fill at least `min_event_s` of it."""
    segments = in_event[: len(in_event) // span_s * span_s].reshape(-1, span_s)
    return np.where(segments.sum(axis=1) >= min_event_s, 1, 0)
