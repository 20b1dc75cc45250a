"""Download the PhysioNet data sets: only the files that sabinn reads, each checked against its published hash."""

import re
import shutil
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

from sabinn.util import progress
from sabinn.util.errors import InputError, ToolError
from sabinn.util.files import sha256

PHYSIONET = "https://physionet.org/files"

_FILE_PATTERNS = {
    "apnea-ecg": re.compile(r"(a0[1-4]|b01|c0[1-3])(\.hea|\.qrs|\.apn|r\.hea|r\.dat)"),
    "ucddb": re.compile(r"ucddb\d{3}(\.rec|_respevt\.txt|_stage\.txt)"),
}
# Apnea-ECG's 70 nights of ECG are most of its size, and only the networks on raw ECG read them.
_ECG_FILES = re.compile(r"[abcx]\d\d\.(hea|dat|apn)")
_VERSION = "1.0.0"
_CHECKSUM_FILE = "SHA256SUMS.txt"
_CHECKSUM_LINE = re.compile(r"^([0-9a-f]{64}) [ *]?(\S+)", re.MULTILINE)
_TIMEOUT_S = 60


def download(name: str, out: Path, site: str = PHYSIONET, *, ecg: bool = False) -> Path:
    """Download a data set into `out`/`name`, and return that folder. `ecg` adds Apnea-ECG's raw ECG.

    Files that are already there with the right hash are kept, so a second run resumes the first.
    """
    if name not in _FILE_PATTERNS:
        raise InputError(f"{name}: no such data set; use one of {', '.join(_FILE_PATTERNS)}")
    if not site.startswith(("http://", "https://")):
        raise InputError(f"--mirror: is {site!r}; give an address that starts with https://")
    patterns = [_FILE_PATTERNS[name], _ECG_FILES] if ecg else [_FILE_PATTERNS[name]]
    base_url = f"{site.rstrip('/')}/{name}/{_VERSION}"
    folder = out / name
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / ".download.partial"
    try:
        _fetch(f"{base_url}/{_CHECKSUM_FILE}", partial)
        digests = {}
        for digest, file in _CHECKSUM_LINE.findall(partial.read_text(encoding="latin-1")):
            if any(pattern.fullmatch(file) for pattern in patterns):
                digests[file] = digest
        if not digests:
            raise ToolError(f"{base_url}/{_CHECKSUM_FILE}: lists no file of {name}; check the address")
        for file, digest in progress.track(digests.items(), f"Fetching {name}"):
            target = folder / file
            if not target.exists():
                _fetch(f"{base_url}/{file}", partial)
                if sha256(partial) != digest:
                    raise ToolError(f"{base_url}/{file}: arrived damaged; run the same command again to resume")
                partial.replace(target)
            elif sha256(target) != digest:
                raise InputError(f"{target}: differs from the published file; move it away, and run this again")
    finally:
        partial.unlink(missing_ok=True)
    return folder


def _fetch(url: str, target: Path) -> None:
    with target.open("wb") as file:
        try:
            with urlopen(url, timeout=_TIMEOUT_S) as response:
                shutil.copyfileobj(response, file)
        except (OSError, HTTPException, ValueError) as error:
            raise ToolError(f"{url}: cannot be fetched ({error}); run the same command again to resume") from None
