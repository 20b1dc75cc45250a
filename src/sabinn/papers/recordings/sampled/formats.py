"""Opening a recording, whose format is told by its content."""

from pathlib import Path

from sabinn.papers.recordings.errors import reading
from sabinn.papers.recordings.sampled import edf_header
from sabinn.papers.recordings.sampled.channels import Source
from sabinn.papers.recordings.sampled.edf import open_edf, unpacked
from sabinn.papers.recordings.sampled.wfdb_record import open_wfdb
from sabinn.util.errors import InputError

_EDF, _WFDB = (".edf", ".bdf", ".rec"), ".hea"


def subject_of(path: Path) -> str:
    return _unzipped(path).stem


def is_named_as_recording(path: Path) -> bool:
    return _unzipped(path).suffix.lower() in (*_EDF, _WFDB)


def _unzipped(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def open_recording(path: Path) -> Source:
    """An EDF, EDF+, BDF or BDF+ file, gzipped or not, or a WFDB header."""
    with reading(path, subject_of(path)), unpacked(path) as file:
        head = file.read(edf_header.BLOCK)
    suffix = _unzipped(path).suffix.lower()
    if edf_header.is_header(head) or suffix in _EDF:
        return open_edf(path)
    if suffix == _WFDB:
        return open_wfdb(path)
    header = path.with_suffix(_WFDB)
    mend = f"name its header, {header.name}" if header.is_file() else "name an EDF or BDF file, or a WFDB header (.hea)"
    raise InputError(f"{path}: is no recording; {mend}")
