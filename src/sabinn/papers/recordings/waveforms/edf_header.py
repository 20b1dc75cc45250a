"""Parse the header of an EDF or BDF file, tolerating the ways in which devices depart from the standard.

edfio is not used because it stops at a decimal comma or a NUL in a number, trusts the header's own length, and
unpacks a whole BDF file at once.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time
from io import BufferedIOBase

# The header has one block for the file, and one more for each signal.
HEADER_BLOCK_BYTES = 256

_BDF_MAGIC = b"\xffBIOSEMI"
# The width in bytes of each field, in order.
_FILE_FIELDS = {
    "version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8, "header bytes": 8, "reserved": 44,
    "records": 8, "duration": 8, "signals": 4,
}  # fmt: skip
_SIGNAL_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical min": 8, "physical max": 8, "digital min": 8, "digital max": 8,
    "filters": 80, "samples": 8, "reserved": 32,
}  # fmt: skip
_END_OF_FREE_TEXT = 168
_MAX_SIGNALS = 9999
_MAX_MAGNITUDE = 1e30
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_THREE_NUMBERS = re.compile(r"(\d\d?)\D{1,2}(\d\d?)\D{1,2}(\d\d?)", re.ASCII)


@dataclass(frozen=True)
class EdfSignal:
    """The header of one signal. A range holds NaN where its field is not a number."""

    label: str
    unit: str
    samples_per_record: int
    offset: int
    """The index of its first sample within a data record."""
    physical_range: tuple[float, float]
    digital_range: tuple[float, float]

    @property
    def is_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")

    @property
    def defect(self) -> str:
        """Why its samples cannot be read, with the remedy, or an empty string."""
        for name, (low, high) in (("physical", self.physical_range), ("digital", self.digital_range)):
            if not abs(high - low) > 1 / _MAX_MAGNITUDE:
                return f"its {name} range is {low:g} to {high:g}, which gives it no scale; export the recording again"
        return "" if self.samples_per_record else "it has no samples; choose another channel"


@dataclass(frozen=True)
class EdfHeader:
    """The header of a file. The `stated` fields are unchecked, and None if they are absent."""

    format: str
    """EDF or BDF, followed by +C or +D for the continuous and discontinuous forms of EDF+."""
    sample_bytes: int
    stated_bytes: int | None
    stated_records: int | None
    record_s: float
    day: date | None
    time_of_day: time | None
    signals: list[EdfSignal]

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.samples_per_record for signal in self.signals)


def is_edf_header(block: bytes) -> bool:
    """Return whether the first block of a file looks like an EDF or BDF header."""
    if block.startswith(_BDF_MAGIC):
        return True
    if len(block) < HEADER_BLOCK_BYTES or b"\n" in block[_END_OF_FREE_TEXT:]:
        return False
    (fields,) = _split_fields(block, _FILE_FIELDS, 1)
    return fields["version"] == "0" and bool(_parse_count(fields["signals"]))


def read_header(file: BufferedIOBase) -> EdfHeader:
    """Read the header. Raises ValueError, with the cause, if it does not determine where the samples are."""
    block = file.read(HEADER_BLOCK_BYTES)
    if len(block) < HEADER_BLOCK_BYTES:
        raise ValueError(f"it ends after {len(block)} bytes, within the {HEADER_BLOCK_BYTES} that begin an EDF header")
    (fields,) = _split_fields(block, _FILE_FIELDS, 1)
    signal_count = _parse_count(fields["signals"])
    if not signal_count or signal_count > _MAX_SIGNALS:
        if fields["version"] != "0":
            raise ValueError("it does not begin as EDF or BDF does")
        raise ValueError(f"its number of signals is {fields['signals']!r}")
    signals = _read_signals(file, signal_count)
    record_s = _parse_number(fields["duration"])
    if not record_s > 1 / _MAX_MAGNITUDE and not all(signal.is_annotations for signal in signals):
        raise ValueError(f"its records last {fields['duration']!r} seconds")
    is_bdf = block[1:8] == _BDF_MAGIC[1:]
    variant = re.match(r"[EB]DF(\+[CD])", fields["reserved"].upper())
    return EdfHeader(
        format=("BDF" if is_bdf else "EDF") + (variant[1] if variant else ""),
        sample_bytes=3 if is_bdf else 2,
        stated_bytes=_parse_count(fields["header bytes"]),
        stated_records=_parse_count(fields["records"]) or None,
        record_s=record_s,
        day=_parse_date(fields["recording"], fields["date"]),
        time_of_day=_parse_time(fields["time"]),
        signals=signals,
    )


def _read_signals(file: BufferedIOBase, count: int) -> list[EdfSignal]:
    blocks = file.read(HEADER_BLOCK_BYTES * count)
    if len(blocks) < HEADER_BLOCK_BYTES * count:
        raise ValueError(f"it ends within the header of its {count} signals")
    signals = []
    offset = 0
    for number, fields in enumerate(_split_fields(blocks, _SIGNAL_FIELDS, count), 1):
        samples = _parse_count(fields["samples"])
        if samples is None:
            raise ValueError(f"signal {number} has {fields['samples']!r} samples in a record")
        physical_range = (_parse_number(fields["physical min"]), _parse_number(fields["physical max"]))
        digital_range = (_parse_number(fields["digital min"]), _parse_number(fields["digital max"]))
        signals.append(EdfSignal(fields["label"], fields["unit"], samples, offset, physical_range, digital_range))
        offset += samples
    return signals


def _split_fields(raw: bytes, widths: dict[str, int], count: int) -> list[dict[str, str]]:
    """Return the fields of `count` items. EDF stores each field for all items before the next field."""
    items: list[dict[str, str]] = [{} for _ in range(count)]
    position = 0
    for name, width in widths.items():
        for item in items:
            item[name] = _decode(raw[position : position + width])
            position += width
    return items


def _decode(raw: bytes) -> str:
    # A NUL ends a C string, and what follows it is uninitialised memory.
    raw = raw.lstrip(b"\0 ").partition(b"\0")[0]
    try:
        text = raw.decode()
    except UnicodeError:
        text = raw.decode("cp1252", errors="replace")
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _parse_number(text: str) -> float:
    """Return the number in a field, or NaN."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if abs(value) < _MAX_MAGNITUDE else math.nan


def _parse_count(text: str) -> int | None:
    value = _parse_number(text)
    return int(value) if value >= 0 and value.is_integer() else None


def _parse_date(recording_field: str, date_field: str) -> date | None:
    """Return the start date. EDF+ gives the full year. The older field has two digits, for 1985 to 2084."""
    full = re.match(r"STARTDATE (\d\d?)-(\w{3})-(\d{4})", recording_field.upper())
    if full:
        with suppress(ValueError):
            return date(int(full[3]), _MONTHS.index(full[2]) + 1, int(full[1]))
    short = _THREE_NUMBERS.fullmatch(date_field)
    if short:
        day, month, year = map(int, short.groups())
        with suppress(ValueError):
            return date(1985 + (year - 85) % 100, month, day)
    return None


def _parse_time(text: str) -> time | None:
    match = _THREE_NUMBERS.fullmatch(text)
    if match:
        hour, minute, second = map(int, match.groups())
        with suppress(ValueError):
            # Some writers round 59.5 s up to 60, without a carry.
            return time(hour, minute, 59 if second == 60 else second)
    return None
