"""Fetching the PhysioNet data sets: only the files that sabinn reads, each checked against the published hash."""

import re
import shutil
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

from sabinn.util import progress
from sabinn.util.errors import InputError, ToolError
from sabinn.util.files import sha256

PHYSIONET = "https://physionet.org/files"
_WANTED = {
    "apnea-ecg": re.compile(r"(a0[1-4]|b01|c0[1-3])(\.hea|\.qrs|\.apn|r\.hea|r\.dat)"),
    "ucddb": re.compile(r"ucddb\d{3}(\.rec|_respevt\.txt|_stage\.txt)"),
}
# Apnea-ECG's 70 nights of ECG are most of its size, and only the networks on raw ECG read them.
_ECG = re.compile(r"[abcx]\d\d\.(hea|dat|apn)")
_VERSION, _LISTING = "1.0.0", "SHA256SUMS.txt"
_PATIENCE_S = 60


def _fetch(url: str, target: Path) -> None:
    with target.open("wb") as file:
        try:
            with urlopen(url, timeout=_PATIENCE_S) as reply:
                shutil.copyfileobj(reply, file)
        except (OSError, HTTPException, ValueError) as error:
            raise ToolError(f"{url}: cannot be fetched ({error}); run the same command again to go on") from None


def download(name: str, out: Path, site: str = PHYSIONET, *, ecg: bool = False) -> Path:
    """Fill `out`/`name`. Files that are already there and whole are kept, so a second run goes on from the first."""
    if name not in _WANTED:
        raise InputError(f"{name}: no such data set; use one of {', '.join(_WANTED)}")
    if not site.startswith(("http://", "https://")):
        raise InputError(f"--mirror: is {site!r}; give an address that starts with https://")
    kinds = [_WANTED[name], _ECG] if ecg else [_WANTED[name]]
    base, folder = f"{site.rstrip('/')}/{name}/{_VERSION}", out / name
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / ".download.partial"
    try:
        _fetch(f"{base}/{_LISTING}", partial)
        listed = re.findall(r"(?m)^([0-9a-f]{64}) [ *]?(\S+)", partial.read_text(encoding="latin-1"))
        wanted = {file: digest for digest, file in listed if any(kind.fullmatch(file) for kind in kinds)}
        if not wanted:
            raise ToolError(f"{base}/{_LISTING}: lists no file of {name}; check the address")
        for file, digest in progress.track(wanted.items(), f"Fetching {name}"):
            target = folder / file
            if not target.exists():
                _fetch(f"{base}/{file}", partial)
                if sha256(partial) != digest:
                    raise ToolError(f"{base}/{file}: arrived damaged; run the same command again to go on")
                partial.replace(target)
            elif sha256(target) != digest:
                raise InputError(f"{target}: differs from the published file; move it away, and run this again")
    finally:
        partial.unlink(missing_ok=True)
    return folder
