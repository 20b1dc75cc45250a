"""WFDB records. The wfdb package reads them, from a folder of plain copies of the headers and links to the samples.

It would take a bracket in a path for a pattern, read only ASCII, and pass over a number that it cannot parse.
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

from sabinn.papers.recordings.errors import reading
from sabinn.papers.recordings.recording import FloatArray
from sabinn.papers.recordings.sampled.channels import Channel, Source
from sabinn.util.files import read_text

_MOST_HEADER_BYTES, _SAMPLES_AT_ONCE = 1 << 20, 1 << 22
_NUMBER = r"-?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?"
_RECORD_LINE = re.compile(rf"\S+ \d+( [\d.]+(/[\d.]+(\({_NUMBER}\))?)?( \d+( .*)?)?)?")
_SIGNAL_LINE = re.compile(rf"\S+ \d+(x\d+)?(:\d+)?(\+\d+)?( {_NUMBER}(\(-?\d+\))?(/\S*)?( -?\d+){{0,5}}( [^\d\s].*)?)?")
# The compressed formats have no fixed size.
_SAMPLE_BITS = {"8": 8, "80": 8, "212": 12, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32}


def _lines(path: Path) -> list[str]:
    text = unicodedata.normalize("NFKD", read_text(path, most_bytes=_MOST_HEADER_BYTES)).replace("\u03bc", "u")
    lines = [" ".join(line.encode("ascii", "ignore").decode().split()) for line in text.split("\n")]
    lines = [re.sub(r"(?<=\d),(?=\d)", ".", line) for line in lines if line and not line.startswith("#")]
    if not lines or not _RECORD_LINE.fullmatch(lines[0]):
        raise ValueError(f"{path.name} does not begin with a record's name, number of signals, rate and length")
    return lines


def _beside(path: Path, name: str) -> Path:
    """Copies from old discs often differ from the header in letter case."""
    if (path.parent / name).is_file():
        return path.parent / name
    alike = [other for other in path.parent.iterdir() if other.name.lower() == name.lower() and other.is_file()]
    if len(alike) != 1:
        raise FileNotFoundError(errno.ENOENT, "missing", name)
    return alike[0]


def _copy_header(path: Path, folder: Path, name: str, *, is_segment: bool = False) -> None:
    first, *rest = _lines(path)
    record, count, *fields = first.split()
    segments = record.partition("/")[2]
    if len(rest) != int(segments or count):
        raise ValueError(f"{path.name} announces {segments or count} lines after its first, and has {len(rest)}")
    if segments and is_segment:
        raise ValueError(f"its segment {path.name} has segments of its own")
    copy = [" ".join([name + (segments and f"/{segments}"), count, *fields])]
    links: dict[str, str] = {}
    for line in rest:
        file, _, tail = line.partition(" ")
        if not segments and not _SIGNAL_LINE.fullmatch(line):
            raise ValueError(f"{path.name} has the line {line[:80]!r}, which describes no signal")
        if file != "~" and file not in links:
            links[file] = f"{name}_{len(links)}"
            if segments:
                _copy_header(_beside(path, f"{file}.hea"), folder, links[file], is_segment=True)
            else:
                (folder / links[file]).symlink_to((path.parent / file).absolute())
        copy.append(f"{links.get(file, file)} {tail}")
    (folder / f"{name}.hea").write_text("\n".join(copy) + "\n", encoding="ascii")


@contextmanager
def _plain_copy(path: Path, subject: str = "") -> Iterator[Path]:
    with reading(path, subject or path.stem), tempfile.TemporaryDirectory() as folder:
        _copy_header(path, Path(folder), "record")
        yield Path(folder, "record")


def read_rate(path: Path) -> float:
    """From the header alone, for those who want only the annotations."""
    with _plain_copy(path) as record:
        return float(wfdb.rdheader(str(record)).fs)


def _frames_held(path: Path, subject: str, folder: Path, header: Any, file: str) -> int | None:
    """Raises FileNotFoundError for a missing file, and gives None for a compressed one."""
    link = folder / file
    samples = _beside(path, link.readlink().name) if not link.exists() else link.readlink()
    link.unlink()
    link.symlink_to(samples.absolute())
    own = [index for index, name in enumerate(header.file_name) if name == file]
    if not (bits := _SAMPLE_BITS.get(header.fmt[own[0]])):
        return None
    frame_bits = bits * sum(header.samps_per_frame[index] for index in own)
    frames = int(8 * (samples.stat().st_size - (header.byte_offset[own[0]] or 0)) // frame_bits)
    if frames < (header.sig_len or 1):
        with reading(samples, subject or path.stem):
            raise ValueError(f"it is cut short, and holds {frames} of the {header.sig_len} samples in {path.name}")
    return frames


def _parts(header: Any) -> list[Any]:
    return [part for part in header.segments if part] if isinstance(header, wfdb.MultiRecord) else [header]


def _checked_length(path: Path, subject: str, record: Path, header: Any, label: int | str) -> int:
    """How many frames there are, once the files of one signal, given by its index or its name, prove whole."""
    held = None
    for part in _parts(header):
        for index, file in enumerate(part.file_name):
            if file != "~" and label in (index, part.sig_name[index]):
                held = _frames_held(path, subject, record.parent, part, file)
    if not (frames := header.sig_len or held):
        raise ValueError("it gives no length")
    return int(frames)


def _samples(path: Path, subject: str, index: int, per_frame: int) -> FloatArray:
    with _plain_copy(path, subject) as record:
        header = wfdb.rdheader(str(record), rd_segments=True)
        segmented = isinstance(header, wfdb.MultiRecord)
        frames = _checked_length(path, subject, record, header, header.sig_name[index] if segmented else index)
        read = partial(wfdb.rdrecord, str(record), channels=[index], smooth_frames=False)
        # Format 8 holds differences, so it can be read only from its start.
        if not header.sig_len or any("8" in part.fmt for part in _parts(header)):
            return np.asarray(read().e_p_signal[0], dtype=np.float64)
        samples = np.full(frames * per_frame, np.nan)
        step = max(1, _SAMPLES_AT_ONCE // sum(_parts(header)[0].samps_per_frame))
        for first in range(0, frames, step):
            last = min(first + step, frames)
            if block := read(sampfrom=first, sampto=last).e_p_signal:
                samples[first * per_frame : last * per_frame] = block[0]
        return samples


def open_wfdb(path: Path, subject: str = "") -> Source:
    """Errors name the `subject`, which is otherwise the header's own name."""
    with _plain_copy(path, subject) as record:
        header = wfdb.rdheader(str(record), rd_segments=True)
        if not header.n_sig or not header.fs > 0:
            raise ValueError(f"it has {header.n_sig} signals at {header.fs} Hz")
        frames = header.sig_len or _checked_length(path, subject, record, header, 0)
        layout, read = _parts(header)[0], partial(_samples, path, subject)
        channels = [
            Channel(index + 1, label or "", unit or "", float(header.fs * each), partial(read, index, each))
            for index, (label, unit, each) in enumerate(
                zip(layout.sig_name, layout.units, layout.samps_per_frame, strict=True)
            )
        ]
        return Source(path, "WFDB", frames / header.fs, channels, header.base_date, header.base_time)
