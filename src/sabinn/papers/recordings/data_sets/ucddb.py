"""PhysioNet's UCDDB: signals in an EDF file `.rec`, respiratory events by the wall clock, and sleep stages."""

import io
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sabinn.papers.recordings.choices import Choices
from sabinn.papers.recordings.clock import DAY_S, time_of_day
from sabinn.papers.recordings.recording import MINUTE_S, DataSet, Found, Labels, Recording
from sabinn.papers.recordings.sampled.channels import Source
from sabinn.papers.recordings.sampled.formats import open_recording
from sabinn.papers.recordings.sampled.waveforms import night_of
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
# A minute is apnea if events fill this much of it.
_LEAST_EVENT_S = 5


@dataclass(frozen=True)
class Event:
    line: int
    time_of_day_s: int
    seconds: int


def find(folder: Path) -> Found:
    records = {path.name[:8] for path in folder.glob("ucddb[0-9][0-9][0-9]*") if path.name.endswith((".rec", ".txt"))}
    return {record: partial(_read, folder, record) for record in sorted(records)}


def read_events(path: Path) -> list[Event]:
    """Apneas and hypopneas. Periodic breathing alone, and events marked as only possible, do not count."""
    lines = read_text(path).split("\n")
    header = next((n for n, line in enumerate(lines, 1) if line.lower().split()[:2] == ["time", "type"]), None)
    if header is None:
        raise InputError(f"{path}: header: no line starts with Time and Type; download the file again")
    events = []
    for number, line in enumerate(lines[header:], header + 1):
        if words := line.split():
            start, event = time_of_day(words[0]), _EVENT.match(" ".join(words[1:]).upper())
            if start is None or event is None:
                raise InputError(f"{path}: line {number}: is {line.strip()!r:.40}; give a time, a type and a duration")
            if event["type"].startswith(("APNEA", "HYP")):
                events.append(Event(number, int(start), int(event["seconds"])))
    return events


def event_spans(path: Path, start_s: int, seconds: int) -> list[tuple[int, int]]:
    """Each event's first second and length, in a recording of so many `seconds` from the time of day `start_s`."""
    spans = []
    for event in read_events(path):
        begin = (event.time_of_day_s - start_s) % DAY_S
        if begin >= seconds:
            raise InputError(f"{path}: line {event.line}: lies outside the recording; check the .rec file's start time")
        spans.append((begin, event.seconds))
    return spans


def read_sleep(path: Path) -> NDArray[np.bool_]:
    """Whether the subject slept, for each second. Stages 1 to 5 are sleep; the others are waking, or unknown."""
    stages = read_text(path).split()
    if odd := [stage for stage in stages if stage not in set("0123456789")]:
        raise InputError(f"{path}: stages: holds {odd[0]!r:.40}; give one digit for each {_EPOCH_S} s")
    return np.repeat(np.array(["1" <= stage <= "5" for stage in stages], np.bool_), _EPOCH_S)


def start_of(source: Source) -> int:
    """The time of day at which a .rec file begins."""
    if (start := source.time_of_day) is None:
        raise InputError(f"{source.path}: record {source.path.stem}: its header has no start time; download it again")
    return 3600 * start.hour + MINUTE_S * start.minute + start.second


def listed_starts(folder: Path) -> dict[str, int]:
    """The same by record, from the data set's table of subjects, for use without the signals. Empty if it is absent."""
    import xlrd

    if not (path := folder / "SubjectDetails.xls").is_file():
        return {}
    try:
        sheet = xlrd.open_workbook(path, logfile=io.StringIO()).sheet_by_index(0)
        columns = [sheet.col_values(sheet.row_values(0).index(name), 1) for name in ("Study Number", "PSG Start Time")]
        rows = [(str(name), str(text)) for name, text in zip(*columns, strict=True)]
    except Exception:  # xlrd raises whatever a damaged file leads it to.
        raise InputError(f"{path}: is not UCDDB's table of subjects; download it again") from None
    return {name.lower(): int(start) for name, text in rows if (start := time_of_day(text.strip())) is not None}


def event_seconds(source: Source) -> NDArray[np.bool_]:
    """For each scored second of a `.rec` file, whether it lies in an event."""
    record = source.path.stem
    events, stages = (source.path.with_name(f"{record}_{part}.txt") for part in ("respevt", "stage"))
    in_event = np.zeros(int(source.seconds), dtype=np.bool_)
    for begin, length in event_spans(events, start_of(source), len(in_event)):
        in_event[begin : begin + length] = True
    # Past the last scored epoch, the absence of events says nothing.
    return in_event[: len(read_text(stages).split()) * _EPOCH_S] if stages.is_file() else in_event


def labels_of(in_event: NDArray[np.bool_], span_s: int, least_s: int) -> Labels:
    """For each whole `span_s`, whether events fill `least_s` of it."""
    return np.where(in_event[: len(in_event) // span_s * span_s].reshape(-1, span_s).sum(axis=1) >= least_s, 1, 0)


def _read(folder: Path, record: str) -> Recording:
    source = open_recording(folder / f"{record}.rec")
    labels = labels_of(event_seconds(source), MINUTE_S, _LEAST_EVENT_S)
    return night_of(source, UCDDB, labels, Choices(), quiet=True)
