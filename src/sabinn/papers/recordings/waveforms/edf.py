"""Read the data records of an EDF or BDF file: how many there really are, when each starts, and their samples."""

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

from sabinn.papers.recordings.clock import format_duration
from sabinn.papers.recordings.errors import file_errors
from sabinn.papers.recordings.recording import MAX_DURATION_S, MINUTE_S, FloatArray
from sabinn.papers.recordings.waveforms.channels import Channel, WaveformFile
from sabinn.papers.recordings.waveforms.edf_header import HEADER_BLOCK_BYTES, EdfHeader, EdfSignal, read_header
from sabinn.util.errors import InputError

MAX_UNPACKED_BYTES = 1 << 30
_MAX_RECORD_BYTES = 1 << 27
_MAX_DISCONTINUOUS_RECORDS = 3_000_000
_READ_BYTES = 1 << 22
_GZIP_MAGIC = b"\x1f\x8b"
# In EDF+, the first annotation of each record gives the record's onset.
_ONSET = re.compile(rb"\s*([+-]?\d{1,12}(?:[.,]\d*)?)[\x14\x15]")
_MIN_GAP_S = 0.02
_GAP_WARNING_FRACTION = 0.1
_TRAILING_WARNING_BYTES = 4096
# With fewer records, the file's length is too often a multiple of their number by chance.
_MIN_RECORDS_FOR_SIZE_CHECK = 30


@contextmanager
def open_unpacked(path: Path) -> Iterator[BufferedIOBase]:
    """Open a binary file, unpacking it if it is gzipped."""
    with path.open("rb") as file:
        yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP_MAGIC else file


@dataclass(frozen=True)
class _DataRecords:
    """The `count` data records that start at byte `offset` of a file."""

    path: Path
    header: EdfHeader
    offset: int
    count: int

    def blocks(self, signal: EdfSignal) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        """Yield, block by block, the index of the first record and the bytes of `signal` with a row per record."""
        record_bytes = self.header.record_bytes
        first_byte = signal.offset * self.header.sample_bytes
        end_byte = (signal.offset + signal.samples_per_record) * self.header.sample_bytes
        records_per_block = max(1, _READ_BYTES // record_bytes)
        with file_errors(self.path, self.path.stem), open_unpacked(self.path) as file:
            file.seek(self.offset)
            for first_record in range(0, self.count, records_per_block):
                rows = min(records_per_block, self.count - first_record)
                block = np.frombuffer(file.read(rows * record_bytes), np.uint8).reshape(rows, record_bytes)
                yield first_record, block[:, first_byte:end_byte]

    def read_samples(self, signal: EdfSignal, delays_s: FloatArray | None) -> FloatArray:
        """Return a signal in physical units. `delays_s` is the total length of the gaps before each record."""
        per_record = signal.samples_per_record
        length = self.count * per_record
        delays = None
        if delays_s is not None:
            delays = np.rint(delays_s * per_record / self.header.record_s).astype(np.int64)
            length += delays[-1]
        samples = np.full(length, np.nan)
        for first_record, block in self.blocks(signal):
            values = _to_physical(block, signal, self.header.sample_bytes)
            start = first_record * per_record
            if delays is None:
                samples[start : start + len(values)] = values
            else:
                block_delays = delays[first_record : first_record + len(block)].repeat(per_record)
                samples[start + np.arange(len(values)) + block_delays] = values
        return samples


def _to_physical(block: NDArray[np.uint8], signal: EdfSignal, sample_bytes: int) -> FloatArray:
    """Decode little-endian samples of 2 or 3 bytes, and scale them to physical units."""
    physical_min, physical_max = signal.physical_range
    digital_min, digital_max = signal.digital_range
    # Each sample goes into the top of a 32-bit word, so that the shift extends its sign.
    words = np.zeros((block.size // sample_bytes, 4), np.uint8)
    words[:, 4 - sample_bytes :] = block.reshape(-1, sample_bytes)
    codes = words.view("<i4").ravel() >> (32 - 8 * sample_bytes)
    # A digital range such as 0 to 65535 can only mean unsigned samples.
    modulus = 1 << (8 * sample_bytes)
    if digital_min >= 0 and modulus // 2 < digital_max < modulus:
        codes &= modulus - 1
    values: FloatArray = codes.astype(np.float64)
    values -= digital_min
    values *= (physical_max - physical_min) / (digital_max - digital_min)
    values += physical_min
    return values


def open_edf(path: Path) -> WaveformFile:
    """Open an EDF, EDF+, BDF or BDF+ file, gzipped or not. Raises InputError."""
    notes: list[str] = []
    warnings: list[str] = []
    with file_errors(path, path.stem), open_unpacked(path) as file:
        header = read_header(file)
        if all(signal.is_annotations or not signal.samples_per_record for signal in header.signals):
            raise InputError(f"{path}: holds only annotations; name the file that holds the night's signals")
        if header.record_bytes > _MAX_RECORD_BYTES:
            raise ValueError(f"its header claims records of over {_MAX_RECORD_BYTES >> 20} MB, which is the limit")
        records = _locate_records(path, header, _unpacked_size(path, file), notes, warnings)
        is_discontinuous = header.format.endswith("+D")
        delays_s = _record_delays(records, notes, warnings) if is_discontinuous else None

    channels = []
    for number, signal in enumerate(header.signals, 1):
        if not signal.is_annotations:
            rate_hz = _snap_to_integer(signal.samples_per_record / header.record_s)
            read = partial(records.read_samples, signal, delays_s)
            channels.append(Channel(number, signal.label, signal.unit, rate_hz, read, signal.defect))
    seconds = records.count * header.record_s
    if delays_s is not None:
        seconds += float(delays_s[-1])
    return WaveformFile(path, header.format, seconds, channels, header.day, header.time_of_day, notes, warnings)


def _snap_to_integer(rate_hz: float) -> float:
    """Undo the rounding of a record duration such as 1/3 s, for which the header has only eight characters."""
    return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) < 1e-5 * rate_hz else rate_hz


def _unpacked_size(path: Path, file: BufferedIOBase) -> int:
    if not isinstance(file, gzip.GzipFile):
        return path.stat().st_size
    while file.read(_READ_BYTES):
        if file.tell() > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MB; unpack it first")
    return file.tell()


def _locate_records(path: Path, header: EdfHeader, size: int, notes: list[str], warnings: list[str]) -> _DataRecords:
    """Reconcile the header's own length and record count with the file's size. Raises ValueError if that fails."""
    stated = header.stated_records
    record_bytes = header.record_bytes
    offset = HEADER_BLOCK_BYTES * (len(header.signals) + 1)
    if header.stated_bytes != offset:
        implied_offset = size - (stated or 0) * record_bytes
        is_padded = stated is not None and offset < implied_offset == header.stated_bytes
        if is_padded:
            offset = implied_offset
        else:
            notes.append(f"the header misstates its own length, which is {offset} bytes")

    data_bytes = size - offset
    count, trailing = divmod(data_bytes, record_bytes)
    if not count:
        raise ValueError("it ends before its first data record does")
    if stated is None:
        notes.append(f"the header gives no count of records, and the file holds {count}")
    elif trailing and stated >= _MIN_RECORDS_FOR_SIZE_CHECK and data_bytes % (stated * header.sample_bytes) == 0:
        raise ValueError(f"its length fits {stated} records of {data_bytes // stated} bytes, not of {record_bytes}")
    elif count < stated:
        cause = f"it is cut short, and holds {count} of its {stated} records"
        lost = stated - count
        if lost > 1 and lost >= count:
            raise ValueError(cause)
        lost_s = lost * header.record_s
        messages = warnings if lost > 1 or lost_s > MINUTE_S else notes
        messages.append(f"{cause}: the last {lost_s:g} s are lost")
    elif count > stated and not trailing and not _ends_in_padding(path, size, record_bytes):
        warnings.append(f"the header counts {stated} records, but the file holds {count}; all were read")
    else:
        count = stated
        trailing = data_bytes - stated * record_bytes
    if trailing:
        messages = warnings if trailing > max(record_bytes, _TRAILING_WARNING_BYTES) else notes
        messages.append(f"bytes ignored after the last record: {trailing}")
    return _DataRecords(path, header, offset, count)


def _ends_in_padding(path: Path, size: int, record_bytes: int) -> bool:
    """Return whether the last record is one repeated byte."""
    with open_unpacked(path) as file:
        file.seek(size - record_bytes)
        return len(set(file.read(record_bytes))) == 1


def _read_onsets(records: _DataRecords) -> FloatArray:
    """Return the start of each record in seconds, or NaN where its annotations do not give it."""
    onsets_s = np.full(records.count, np.nan)
    annotations = next((signal for signal in records.header.signals if signal.is_annotations), None)
    if annotations is None:
        return onsets_s
    for first_record, block in records.blocks(annotations):
        for index, row in enumerate(block, first_record):
            match = _ONSET.match(row[:64].tobytes())
            if match:
                onsets_s[index] = float(match[1].replace(b",", b"."))
    return onsets_s


def _record_delays(records: _DataRecords, notes: list[str], warnings: list[str]) -> FloatArray | None:
    """Return the total length of the gaps before each record of a discontinuous file, or None if it has no gaps."""
    record_s = records.header.record_s
    if records.count > _MAX_DISCONTINUOUS_RECORDS:
        raise InputError(
            f"{records.path}: has over the limit of {_MAX_DISCONTINUOUS_RECORDS:,} timed records; export less"
        )
    onsets_s = _read_onsets(records)
    timed = np.flatnonzero(np.isfinite(onsets_s))
    untimed = records.count - len(timed)
    if untimed:
        warnings.append(f"{untimed} of its {records.count} records give no time; each is taken to follow the last")
    if not len(timed):
        return None
    timed_delays_s = onsets_s[timed] - timed * record_s
    timed_delays_s -= timed_delays_s[0]
    overlaps = np.maximum.accumulate(timed_delays_s) - timed_delays_s > record_s / 2
    if overlaps.any():
        raise ValueError(f"its record {timed[overlaps.argmax()] + 1} begins before an earlier one ends")

    delays_s = np.zeros(records.count)
    delays_s[timed] = timed_delays_s
    delays_s = np.maximum.accumulate(delays_s)
    missing_s = delays_s[-1]
    if missing_s < _MIN_GAP_S:
        return None
    gaps = np.count_nonzero(np.diff(delays_s) >= _MIN_GAP_S)
    messages = warnings if missing_s > _GAP_WARNING_FRACTION * records.count * record_s else notes
    messages.append(f"gaps in time: {gaps}, together {format_duration(min(missing_s, MAX_DURATION_S))}")
    return delays_s
