"""The data records of an EDF or BDF file: how many it really holds, when each begins, and one signal's samples."""

import gzip
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from io import BufferedIOBase
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sabinn.papers.recordings.errors import reading
from sabinn.papers.recordings.recording import LONGEST_S, FloatArray
from sabinn.papers.recordings.sampled.channels import Channel, Source, span
from sabinn.papers.recordings.sampled.edf_header import BLOCK, Header, Signal, read_header
from sabinn.util.errors import InputError

MOST_UNPACKED_BYTES, MOST_RECORD_BYTES, MOST_TIMED_RECORDS = 1 << 30, 1 << 27, 3_000_000
_READ_BYTES = 1 << 22
_ONSET = re.compile(rb"\s*([+-]?\d{1,12}(?:[.,]\d*)?)[\x14\x15]")
_JITTER_S = 0.02
_MUCH_MISSING = 0.1
# With fewer records, a file's length divides among them too easily by chance.
_ENOUGH_RECORDS = 30


@contextmanager
def unpacked(path: Path) -> Iterator[BufferedIOBase]:
    with path.open("rb") as file:
        yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file


@dataclass(frozen=True)
class _Records:
    path: Path
    header: Header
    offset: int
    count: int

    def blocks(self, signal: Signal) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        """The bytes of `signal`, a row for each record, after the index of the first. Memory holds one block."""
        size, width = self.header.record_bytes, self.header.sample_bytes
        step = max(1, _READ_BYTES // size)
        with reading(self.path, self.path.stem), unpacked(self.path) as file:
            file.seek(self.offset)
            for first in range(0, self.count, step):
                rows = min(step, self.count - first)
                block = np.frombuffer(file.read(rows * size), np.uint8).reshape(rows, size)
                yield first, block[:, signal.first * width : (signal.first + signal.samples) * width]

    def samples(self, signal: Signal, late_s: FloatArray | None) -> FloatArray:
        """`late_s` is how much later each record begins than it would without gaps."""
        late = None if late_s is None else np.rint(late_s * signal.samples / self.header.record_s).astype(np.int64)
        samples = np.full(self.count * signal.samples + (0 if late is None else late[-1]), np.nan)
        (low, high), (digital_low, digital_high) = signal.physical, signal.digital
        for first, block in self.blocks(signal):
            values = _integers(block, self.header.sample_bytes, digital_low >= 0, digital_high).astype(np.float64)
            values -= digital_low
            values *= (high - low) / (digital_high - digital_low)
            values += low
            at = first * signal.samples
            if late is None:
                samples[at : at + len(values)] = values
            else:
                samples[at + np.arange(len(values)) + late[first : first + len(block)].repeat(signal.samples)] = values
        return samples


def _integers(block: NDArray[np.uint8], width: int, never_negative: bool, highest: float) -> NDArray[np.int32]:
    padded = np.zeros((block.size // width, 4), np.uint8)
    padded[:, 4 - width :] = block.reshape(-1, width)
    values: NDArray[np.int32] = padded.view("<i4").ravel() >> (32 - 8 * width)
    # A range such as 0 to 65535 can only mean that the samples have no sign.
    whole = 1 << 8 * width
    return values & (whole - 1) if never_negative and whole // 2 < highest < whole else values


def open_edf(path: Path) -> Source:
    notes: list[str] = []
    warnings: list[str] = []
    with reading(path, path.stem), unpacked(path) as file:
        header = read_header(file)
        if all(signal.is_annotations or not signal.samples for signal in header.signals):
            raise InputError(f"{path}: holds only annotations; name the file that holds the night's signals")
        if header.record_bytes > MOST_RECORD_BYTES:
            raise ValueError(f"its header claims records of over {MOST_RECORD_BYTES >> 20} MB, which is the limit")
        records = _find_records(path, header, _size(path, file), notes, warnings)
        late_s = _lateness(records, notes, warnings) if header.format.endswith("+D") else None
    channels = [
        Channel(
            number,
            signal.label,
            signal.unit,
            # The duration has eight characters, so 1/3 s comes rounded.
            _tidy(signal.samples / header.record_s),
            partial(records.samples, signal, late_s),
            signal.fault,
        )
        for number, signal in enumerate(header.signals, 1)
        if not signal.is_annotations
    ]
    seconds = records.count * header.record_s + (0 if late_s is None else float(late_s[-1]))
    return Source(path, header.format, seconds, channels, header.day, header.time_of_day, notes, warnings)


def _tidy(rate_hz: float) -> float:
    return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) < 1e-5 * rate_hz else rate_hz


def _size(path: Path, file: BufferedIOBase) -> int:
    if not isinstance(file, gzip.GzipFile):
        return path.stat().st_size
    while file.read(_READ_BYTES):
        if file.tell() > MOST_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to over the limit of {MOST_UNPACKED_BYTES >> 20} MB; unpack it first")
    return file.tell()


def _find_records(path: Path, header: Header, size: int, notes: list[str], warnings: list[str]) -> _Records:
    offset, stated, each = BLOCK * (len(header.signals) + 1), header.stated_records, header.record_bytes
    if header.stated_bytes != offset:
        if stated and offset < size - stated * each == header.stated_bytes:
            offset = size - stated * each
        else:
            notes.append(f"the header misstates its own length, which is {offset} bytes")
    count, spare = divmod(size - offset, each)
    if not count:
        raise ValueError("it ends before its first data record does")
    if stated is None:
        notes.append(f"the header gives no count of records, and the file holds {count}")
    elif spare and stated >= _ENOUGH_RECORDS and (size - offset) % (stated * header.sample_bytes) == 0:
        raise ValueError(f"its length fits {stated} records of {(size - offset) // stated} bytes, not of {each}")
    elif count < stated:
        cause = f"it is cut short, and holds {count} of its {stated} records"
        if 2 * count <= stated > count + 1:
            raise ValueError(cause)
        lost_s = (stated - count) * header.record_s
        (warnings if stated > count + 1 or lost_s > 60 else notes).append(f"{cause}: the last {lost_s:g} s are lost")
    elif count > stated and not spare and not _ends_in_padding(path, size, each):
        warnings.append(f"the header counts {stated} records, but the file holds {count}; all were read")
    else:
        count, spare = stated, size - offset - stated * each
    if spare:
        (warnings if spare > max(each, 4096) else notes).append(f"bytes passed over after the last record: {spare}")
    return _Records(path, header, offset, count)


def _ends_in_padding(path: Path, size: int, record_bytes: int) -> bool:
    with unpacked(path) as file:
        file.seek(size - record_bytes)
        return len(set(file.read(record_bytes))) == 1


def _lateness(records: _Records, notes: list[str], warnings: list[str]) -> FloatArray | None:
    """By how long the gaps before it delay each record of a discontinuous file, or None if it has no gaps."""
    record_s = records.header.record_s
    if records.count > MOST_TIMED_RECORDS:
        raise InputError(f"{records.path}: has over the limit of {MOST_TIMED_RECORDS:,} timed records; export less")
    onsets = np.full(records.count, np.nan)
    clock = next((signal for signal in records.header.signals if signal.is_annotations), None)
    for first, block in records.blocks(clock) if clock else ():
        for index, row in enumerate(block, first):
            if found := _ONSET.match(row[:64].tobytes()):
                onsets[index] = float(found[1].replace(b",", b"."))
    timed = np.flatnonzero(np.isfinite(onsets))
    if untimed := records.count - len(timed):
        warnings.append(f"{untimed} of its {records.count} records give no time; each is taken to follow the last")
    if not len(timed):
        return None
    late_s = onsets[timed] - timed * record_s
    late_s -= late_s[0]
    if len(early := np.flatnonzero(np.maximum.accumulate(late_s) - late_s > record_s / 2)):
        raise ValueError(f"its record {timed[early[0]] + 1} begins before an earlier one ends")
    by_record = np.zeros(records.count)
    by_record[timed] = late_s
    by_record = np.maximum.accumulate(by_record)
    if (missing_s := by_record[-1]) < _JITTER_S:
        return None
    gaps = np.count_nonzero(np.diff(by_record) >= _JITTER_S)
    much = missing_s > _MUCH_MISSING * records.count * record_s
    (warnings if much else notes).append(f"gaps in time: {gaps}, together {span(min(missing_s, LONGEST_S))}")
    return by_record
