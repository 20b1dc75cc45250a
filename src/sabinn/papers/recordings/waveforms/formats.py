"""Open a waveform file with the reader for its format."""

from pathlib import Path

from sabinn.papers.recordings.errors import file_errors
from sabinn.papers.recordings.waveforms.channels import WaveformFile
from sabinn.papers.recordings.waveforms.edf import open_edf, open_unpacked
from sabinn.papers.recordings.waveforms.edf_header import HEADER_BLOCK_BYTES, is_edf_header
from sabinn.papers.recordings.waveforms.wfdb_record import open_wfdb
from sabinn.util.errors import InputError

_EDF_SUFFIXES = (".edf", ".bdf", ".rec")
_WFDB_SUFFIX = ".hea"


def open_recording(path: Path) -> WaveformFile:
    """Open an EDF or BDF file, gzipped or not and whatever its name, or a WFDB header. Raises InputError."""
    with file_errors(path, subject_of(path)), open_unpacked(path) as file:
        first_block = file.read(HEADER_BLOCK_BYTES)
    suffix = _without_gz(path).suffix.lower()
    if is_edf_header(first_block) or suffix in _EDF_SUFFIXES:
        return open_edf(path)
    if suffix == _WFDB_SUFFIX:
        return open_wfdb(path)
    header = path.with_suffix(_WFDB_SUFFIX)
    if header.is_file():
        raise InputError(f"{path}: is not a recording; name its header, {header.name}")
    raise InputError(f"{path}: is not a recording; name an EDF or BDF file, or a WFDB header (.hea)")


def has_waveform_suffix(path: Path) -> bool:
    """Return whether a path has the suffix of a waveform file."""
    return _without_gz(path).suffix.lower() in (*_EDF_SUFFIXES, _WFDB_SUFFIX)


def subject_of(path: Path) -> str:
    """Return the name of a waveform file without its suffixes, which identifies its subject."""
    return _without_gz(path).stem


def _without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path
