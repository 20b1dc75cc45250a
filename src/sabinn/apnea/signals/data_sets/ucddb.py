"""PhysioNet's UCDDB: signals in an EDF file `.rec`, respiratory events by the wall clock, and sleep stages."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from sabinn.apnea.signals.choices import Choices
from sabinn.apnea.signals.clock import DAY_S, time_of_day
from sabinn.apnea.signals.recording import MINUTE_S, DataSet, Found, Labels, Recording
from sabinn.apnea.signals.sampled.formats import open_recording
from sabinn.apnea.signals.sampled.waveforms import night_of
from sabinn.plumbing.errors import InputError
from sabinn.plumbing.files import read_text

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


def minute_labels(path: Path, start_s: int, seconds: int) -> Labels:
    """The labels of a recording of so many `seconds` that began at the time of day `start_s`."""
    in_event = np.zeros(seconds, dtype=np.bool_)
    for event in read_events(path):
        begin = (event.time_of_day_s - start_s) % DAY_S
        if begin >= seconds:
            raise InputError(f"{path}: line {event.line}: lies outside the recording; check the .rec file's start time")
        in_event[begin : begin + event.seconds] = True
    whole_minutes = in_event[: seconds - seconds % MINUTE_S].reshape(-1, MINUTE_S)
    return np.where(whole_minutes.sum(axis=1) >= _LEAST_EVENT_S, 1, 0)


def _read(folder: Path, record: str) -> Recording:
    signals, stages = folder / f"{record}.rec", folder / f"{record}_stage.txt"
    source = open_recording(signals)
    if (start := source.time_of_day) is None:
        raise InputError(f"{signals}: record {record}: its header has no start time; download it again")
    start_s = 3600 * start.hour + MINUTE_S * start.minute + start.second
    night = night_of(source, UCDDB, np.zeros(0, dtype=np.int64), Choices(), quiet=True)
    labels = minute_labels(folder / f"{record}_respevt.txt", start_s, len(night.spo2.readings))
    if stages.is_file():
        # Past the last scored epoch, the absence of events says nothing.
        labels = labels[: len(read_text(stages).split()) * _EPOCH_S // MINUTE_S]
    return replace(night, labels=labels)
