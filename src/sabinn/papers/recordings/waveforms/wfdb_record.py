"""Read WFDB records with the wfdb package, through a temporary folder of sanitised headers and links to the samples.

Given the original files, wfdb would treat a bracket in a path as a glob pattern, accept only ASCII, and silently skip
a number that it cannot parse.
"""

import errno
import re
import tempfile
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from sabinn.papers.recordings.errors import file_errors
from sabinn.papers.recordings.recording import FloatArray
from sabinn.papers.recordings.waveforms.channels import Channel, WaveformFile
from sabinn.util.files import read_text

_MAX_HEADER_BYTES = 1 << 20
_SAMPLES_PER_READ = 1 << 22
# The file name that WFDB gives to a signal or a segment that has no samples.
_NO_FILE = "~"
_NUMBER = r"-?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?"
_RECORD_LINE = re.compile(rf"\S+ \d+( [\d.]+(/[\d.]+(\({_NUMBER}\))?)?( \d+( .*)?)?)?")
_SIGNAL_LINE = re.compile(rf"\S+ \d+(x\d+)?(:\d+)?(\+\d+)?( {_NUMBER}(\(-?\d+\))?(/\S*)?( -?\d+){{0,5}}( [^\d\s].*)?)?")
# The bits per sample of each storage format. The compressed formats have no fixed size.
_SAMPLE_BITS = {"8": 8, "80": 8, "212": 12, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32}


def open_wfdb(path: Path, subject: str = "") -> WaveformFile:
    """Open a record by its header. Raises InputError, which names `subject` or else the header."""
    with _sanitised_record(path, subject) as record:
        header = wfdb.rdheader(str(record), rd_segments=True)
        if not header.n_sig or not header.fs > 0:
            raise ValueError(f"it has {header.n_sig} signals at {header.fs} Hz")
        frames = header.sig_len or _verified_frame_count(path, subject, record, header, 0)
        layout = _segments(header)[0]
        channels = []
        signals = zip(layout.sig_name, layout.units, layout.samps_per_frame, strict=True)
        for index, (label, unit, per_frame) in enumerate(signals):
            read = partial(_read_samples, path, subject, index, per_frame)
            channels.append(Channel(index + 1, label or "", unit or "", float(header.fs * per_frame), read))
        return WaveformFile(path, "WFDB", frames / header.fs, channels, header.base_date, header.base_time)


def read_rate(path: Path) -> float:
    """Return a record's frame rate in Hz, which annotations count in. Only the header needs to exist."""
    with _sanitised_record(path) as record:
        return float(wfdb.rdheader(str(record)).fs)


@contextmanager
def _sanitised_record(path: Path, subject: str = "") -> Iterator[Path]:
    """Yield the name under which wfdb finds a temporary copy of the record."""
    with file_errors(path, subject or path.stem), tempfile.TemporaryDirectory() as folder:
        _copy_header(path, Path(folder), "record")
        yield Path(folder, "record")


def _header_lines(path: Path) -> list[str]:
    """Return the lines of a header as ASCII, without comments, with single spaces and decimal points."""
    text = unicodedata.normalize("NFKD", read_text(path, max_bytes=_MAX_HEADER_BYTES)).replace("\u03bc", "u")
    lines = [" ".join(line.encode("ascii", "ignore").decode().split()) for line in text.split("\n")]
    lines = [re.sub(r"(?<=\d),(?=\d)", ".", line) for line in lines if line and not line.startswith("#")]
    if not lines or not _RECORD_LINE.fullmatch(lines[0]):
        raise ValueError(f"{path.name} does not begin with a record's name, number of signals, rate and length")
    return lines


def _copy_header(path: Path, folder: Path, name: str, *, is_segment: bool = False) -> None:
    """Write a header into `folder` as the record `name`, with copies of its segments or links to its signal files."""
    record_line, *lines = _header_lines(path)
    record, signal_count, *other_fields = record_line.split()
    segment_count = record.partition("/")[2]
    announced = segment_count or signal_count
    if len(lines) != int(announced):
        raise ValueError(f"{path.name} announces {announced} lines after its first, and has {len(lines)}")
    if segment_count and is_segment:
        raise ValueError(f"its segment {path.name} has segments of its own")

    new_record = f"{name}/{segment_count}" if segment_count else name
    new_lines = [" ".join([new_record, signal_count, *other_fields])]
    new_names: dict[str, str] = {}
    for line in lines:
        file, _, rest = line.partition(" ")
        if not segment_count and not _SIGNAL_LINE.fullmatch(line):
            raise ValueError(f"{path.name} has the line {line[:80]!r}, which describes no signal")
        if file != _NO_FILE and file not in new_names:
            new_names[file] = f"{name}_{len(new_names)}"
            if segment_count:
                _copy_header(_find_sibling(path, f"{file}.hea"), folder, new_names[file], is_segment=True)
            else:
                (folder / new_names[file]).symlink_to((path.parent / file).absolute())
        new_lines.append(f"{new_names.get(file, file)} {rest}")
    (folder / f"{name}.hea").write_text("\n".join(new_lines) + "\n", encoding="ascii")


def _find_sibling(path: Path, name: str) -> Path:
    """Return the file `name` beside `path`, in any letter case, as copies from old discs often need."""
    if (path.parent / name).is_file():
        return path.parent / name
    matches = [other for other in path.parent.iterdir() if other.name.lower() == name.lower() and other.is_file()]
    if len(matches) != 1:
        raise FileNotFoundError(errno.ENOENT, "missing", name)
    return matches[0]


def _segments(header: Any) -> list[Any]:
    """Return the headers of a record's segments, or the record's own if it has none."""
    if isinstance(header, wfdb.MultiRecord):
        return [segment for segment in header.segments if segment]
    return [header]


def _verified_frame_count(path: Path, subject: str, record: Path, header: Any, signal: int | str) -> int:
    """Check that the files of one signal, given by index or by name, are complete. Return the number of frames."""
    frames_in_file = None
    for segment in _segments(header):
        for index, file in enumerate(segment.file_name):
            if file != _NO_FILE and signal in (index, segment.sig_name[index]):
                frames_in_file = _check_signal_file(path, subject, record.parent / file, segment)
    frames = header.sig_len or frames_in_file
    if not frames:
        raise ValueError("it gives no length")
    return int(frames)


def _check_signal_file(path: Path, subject: str, link: Path, header: Any) -> int | None:
    """Return the frames in a linked signal file, or None if it is compressed. Raises if it is missing or truncated."""
    signal_file = link.readlink() if link.exists() else _find_sibling(path, link.readlink().name)
    link.unlink()
    link.symlink_to(signal_file.absolute())
    signals = [index for index, name in enumerate(header.file_name) if name == link.name]
    sample_bits = _SAMPLE_BITS.get(header.fmt[signals[0]])
    if not sample_bits:
        return None
    frame_bits = sample_bits * sum(header.samps_per_frame[index] for index in signals)
    data_bytes = signal_file.stat().st_size - (header.byte_offset[signals[0]] or 0)
    frames = int(8 * data_bytes // frame_bits)
    if frames < (header.sig_len or 1):
        # The error names the signal file, and not the header.
        with file_errors(signal_file, subject or path.stem):
            raise ValueError(f"it is cut short, and holds {frames} of the {header.sig_len} samples in {path.name}")
    return frames


def _read_samples(path: Path, subject: str, index: int, per_frame: int) -> FloatArray:
    with _sanitised_record(path, subject) as record:
        header = wfdb.rdheader(str(record), rd_segments=True)
        # A signal's index may differ between segments.
        signal = header.sig_name[index] if isinstance(header, wfdb.MultiRecord) else index
        frames = _verified_frame_count(path, subject, record, header, signal)
        read = partial(wfdb.rdrecord, str(record), channels=[index], smooth_frames=False)
        # Format 8 stores differences, so it can be read only from its start.
        if not header.sig_len or any("8" in segment.fmt for segment in _segments(header)):
            return np.asarray(read().e_p_signal[0], dtype=np.float64)
        samples = np.full(frames * per_frame, np.nan)
        frames_per_read = max(1, _SAMPLES_PER_READ // sum(_segments(header)[0].samps_per_frame))
        for start in range(0, frames, frames_per_read):
            end = min(start + frames_per_read, frames)
            signals = read(sampfrom=start, sampto=end).e_p_signal
            if signals:
                samples[start * per_frame : end * per_frame] = signals[0]
        return samples
