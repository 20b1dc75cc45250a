"""The header of an EDF or BDF file, read as devices write it and not only as the standard asks.

edfio stops at a decimal comma or a NUL in a number, trusts the header's own length, and unpacks a whole BDF at once.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time
from io import BufferedIOBase

BLOCK = 256
_BDF_MARK = b"\xffBIOSEMI"
_FILE = {
    "version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8, "header bytes": 8, "reserved": 44,
    "records": 8, "duration": 8, "signals": 4,
}  # fmt: skip
_SIGNAL = {
    "label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "digital low": 8, "digital high": 8,
    "filters": 80, "samples": 8, "reserved": 32,
}  # fmt: skip
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_THREE_NUMBERS = re.compile(r"(\d\d?)\D{1,2}(\d\d?)\D{1,2}(\d\d?)", re.ASCII)
_LARGEST = 1e30


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    samples: int
    """In each record."""
    first: int
    """Where in a record its samples begin."""
    physical: tuple[float, float]
    digital: tuple[float, float]

    @property
    def is_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")

    @property
    def fault(self) -> str:
        for name, (low, high) in (("physical", self.physical), ("digital", self.digital)):
            if not abs(high - low) > 1 / _LARGEST:
                return f"its {name} range is {low:g} to {high:g}, which gives it no scale; export the recording again"
        return "" if self.samples else "it has no samples; choose another channel"


@dataclass(frozen=True)
class Header:
    format: str
    sample_bytes: int
    stated_bytes: int | None
    stated_records: int | None
    record_s: float
    day: date | None
    time_of_day: time | None
    signals: list[Signal]

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.samples for signal in self.signals)


def is_header(head: bytes) -> bool:
    if len(head) < BLOCK or b"\n" in head[168:]:
        return head.startswith(_BDF_MARK)
    (fields,) = _fields(head, _FILE, 1)
    return head.startswith(_BDF_MARK) or (fields["version"] == "0" and bool(_count(fields["signals"])))


def read_header(file: BufferedIOBase) -> Header:
    """Raises ValueError, with the cause, for a header that does not say where the samples lie."""
    head = file.read(BLOCK)
    if len(head) < BLOCK:
        raise ValueError(f"it ends after {len(head)} bytes, within the {BLOCK} that begin an EDF header")
    (fields,) = _fields(head, _FILE, 1)
    if not (count := _count(fields["signals"])) or count > 9999:
        cause = f"its number of signals is {fields['signals']!r}"
        raise ValueError(cause if fields["version"] == "0" else "it does not begin as EDF or BDF does")
    if len(rest := file.read(BLOCK * count)) < BLOCK * count:
        raise ValueError(f"it ends within the header of its {count} signals")
    signals, first = [], 0
    for number, item in enumerate(_fields(rest, _SIGNAL, count), 1):
        if (samples := _count(item["samples"])) is None:
            raise ValueError(f"signal {number} has {item['samples']!r} samples in a record")
        low, high, *digital = (_number(item[name]) for name in ("low", "high", "digital low", "digital high"))
        signals.append(Signal(item["label"], item["unit"], samples, first, (low, high), (digital[0], digital[1])))
        first += samples
    record_s = _number(fields["duration"])
    if not record_s > 1 / _LARGEST and not all(signal.is_annotations for signal in signals):
        raise ValueError(f"its records last {fields['duration']!r} seconds")
    is_bdf = head[1:8] == _BDF_MARK[1:]
    plus = re.match(r"[EB]DF(\+[CD])", fields["reserved"].upper())
    return Header(
        format=("BDF" if is_bdf else "EDF") + (plus[1] if plus else ""),
        sample_bytes=3 if is_bdf else 2,
        stated_bytes=_count(fields["header bytes"]),
        stated_records=_count(fields["records"]) or None,
        record_s=record_s,
        day=_day(fields["recording"], fields["date"]),
        time_of_day=_time(fields["time"]),
        signals=signals,
    )


def _fields(raw: bytes, widths: dict[str, int], count: int) -> list[dict[str, str]]:
    """Each field is given for all `count` items before the next field begins."""
    items: list[dict[str, str]] = [{} for _ in range(count)]
    at = 0
    for name, width in widths.items():
        for item in items:
            item[name] = _text(raw[at : at + width])
            at += width
    return items


def _text(raw: bytes) -> str:
    # After a C string's end comes whatever lay in the device's memory.
    raw = raw.lstrip(b"\0 ").partition(b"\0")[0]
    try:
        text = raw.decode()
    except UnicodeError:
        text = raw.decode("cp1252", errors="replace")
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _number(text: str) -> float:
    with suppress(ValueError):
        if abs(value := float(text.replace(",", "."))) < _LARGEST:
            return value
    return math.nan


def _count(text: str) -> int | None:
    value = _number(text)
    return int(value) if value >= 0 and value.is_integer() else None


def _day(recording: str, text: str) -> date | None:
    """EDF+ gives the year in full. The older field has two digits, which stand for 1985 to 2084."""
    with suppress(ValueError):
        if found := re.match(r"STARTDATE (\d\d?)-(\w{3})-(\d{4})", recording.upper()):
            return date(int(found[3]), _MONTHS.index(found[2]) + 1, int(found[1]))
    with suppress(ValueError):
        if found := _THREE_NUMBERS.fullmatch(text):
            return date(1985 + (int(found[3]) - 85) % 100, int(found[2]), int(found[1]))
    return None


def _time(text: str) -> time | None:
    with suppress(ValueError):
        if found := _THREE_NUMBERS.fullmatch(text):
            # Some writers round 59.5 s up to 60, and carry nothing.
            return time(int(found[1]), int(found[2]), int(found[3]) - (found[3] == "60"))
    return None
