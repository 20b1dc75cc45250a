"""Finding the recordings in a user's folders."""

from collections.abc import Sequence
from pathlib import Path

from sabinn.errors import InputError
from sabinn.signals import apnea_ecg
from sabinn.signals.recording import Recording


def read_folders(folders: Sequence[Path]) -> list[Recording]:
    """Every recording in `folders`, in an order that does not depend on theirs."""
    found: dict[tuple[str, str], Recording] = {}
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder}: --data: is not a folder; name the folder that holds the recordings")
        recordings = apnea_ecg.read_folder(folder)
        if not recordings:
            raise InputError(f"{folder}: --data: holds no recording with SpO2; name a folder with {apnea_ecg.LAYOUT}")
        for recording in recordings:
            key = (recording.data_set.name, recording.subject)
            if key in found:
                raise InputError(f"{folder}: --data: record {recording.subject} is given twice; name each record once")
            found[key] = recording
    return [found[key] for key in sorted(found)]
