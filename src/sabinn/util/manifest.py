"""Reads and writes an output folder's manifest, which holds the hash of every file that each command wrote there.

Folders of earlier releases have an empty manifest. For them, `earlier_hashes` finds what their reports and stage
stamps can prove.
"""

import json
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, Self

from sabinn.util.files import sha256, write_json

# The manifest also marks a folder as one that sabinn made.
MANIFEST_FILE = ".sabinn"
# A build or a submission writes this file last, so a folder that has it is finished.
REPORT_FILE = "report.json"
# The subfolder in which stages run, and the stamp in each stage's folder.
WORK = "work"
STAMP_FILE = "stage.json"
_FORMAT = 1
# Earlier releases emptied these folders before any stage ran, so no stamp holds the hash of a user's file from them.
_EMPTIED_FOLDERS = ("gds", "def", "lef", "netlist", "rtl", "src", "spef", "sdc", "verilog/gl", "verilog/rtl")

# SHA-256 hashes, by path relative to the folder.
Hashes = dict[str, str]


@dataclass
class Manifest:
    """The hashes of the files that each command wrote, by the command's name.

    `pending` holds those of files that are about to be written, so that a kill leaves no file unaccounted for.
    """

    commands: dict[str, Hashes] = field(default_factory=dict)
    pending: dict[str, Hashes] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Return the folder's manifest, which is empty if it is missing or damaged."""
        content = _read_object(folder / MANIFEST_FILE)
        manifest = cls(_valid_section(content.get("commands")), _valid_section(content.get("pending")))
        for command, hashes in manifest.pending.items():
            written = {name: value for name, value in hashes.items() if file_hash(folder, name) == value}
            manifest.commands.setdefault(command, {}).update(written)
        return manifest

    def write(self, folder: Path) -> None:
        """Write the manifest atomically. The same files always give the same text."""
        content: dict[str, Any] = {"format": _FORMAT, "commands": _sorted_section(self.commands)}
        if self.pending:
            content["pending"] = _sorted_section(self.pending)
        write_json(folder / MANIFEST_FILE, content)


def obstacle(folder: Path, name: str) -> str | None:
    """Return the outermost parent of the relative path `name` that is a link or a file, if there is one."""
    for parent in reversed(PurePosixPath(name).parents[:-1]):
        path = folder / parent
        # `claim` sets aside a user's link of this name, so one that is there now is sabinn's own.
        if str(parent) == WORK:
            continue
        if path.is_symlink() or (path.exists() and not path.is_dir()):
            return str(parent)
    return None


def file_hash(folder: Path, name: str) -> str | None:
    """Return the hash of a readable, regular file that is reached through no link, or else None."""
    path = folder / name
    try:
        if obstacle(folder, name) or path.is_symlink() or not path.is_file():
            return None
        return sha256(path)
    except OSError:
        return None


def changed_stage_files(stage: Path) -> list[str]:
    """Return the files that were added to a stage's folder, or edited, since it finished. It has none until then."""
    recorded = _read_object(stage / STAMP_FILE).get("files")
    if not isinstance(recorded, dict):
        return []
    names = [str(path.relative_to(stage)) for path in stage.rglob("*") if path.is_file() and not path.is_symlink()]
    return [name for name in names if name != STAMP_FILE and file_hash(stage, name) != recorded.get(name)]


def earlier_hashes(folder: Path) -> tuple[Hashes, set[str]]:
    """Return the files that an earlier release provably wrote in `folder`, and every hash that it recorded there.

    A hash alone allows a file to be replaced but not deleted, since the file may be the user's copy of an output.
    """
    marker = folder / MANIFEST_FILE
    if not marker.is_file() or marker.stat().st_size:
        return {}, set()
    stamped = set()
    for stamp in folder.glob(f"{WORK}/*/{STAMP_FILE}"):
        files = _read_object(stamp).get("files")
        if isinstance(files, dict):
            stamped |= {(_plain_name(name), str(value)) for name, value in files.items()}
    report = _read_object(folder / REPORT_FILE)
    top = str(report.get("top"))
    stamped.add((f"{top}.gds", _nested_text(report, "provenance", "layout", "gds_sha256")))

    proved = {}
    for parent in _EMPTIED_FOLDERS:
        for path in folder.glob(f"{parent}/*"):
            name = f"{parent}/{path.name}"
            found = file_hash(folder, name)
            if found and has_generated_name(path, top) and (path.name, found) in stamped:
                proved[name] = found
    known = {value for _, value in stamped}
    known.add(_nested_text(report, "provenance", "model", "sha256"))
    return proved, known


def has_generated_name(path: Path, top: str) -> bool:
    """Return whether sabinn gives such a name to the Verilog or a layout view of a chip whose top module is `top`."""
    return path.name.startswith("sabinn_") or path.stem in (top, "user_defines")


def _plain_name(name: str) -> str:
    """Return a file's name with only its last suffix, as `top.v` for the flow's `final/pnl/top.pnl.v`."""
    path = PurePosixPath(name)
    return path.name.partition(".")[0] + path.suffix


def _nested_text(content: Any, *keys: str) -> str:
    for key in keys:
        content = content.get(key) if isinstance(content, dict) else None
    return str(content)


def _read_object(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _is_inside(name: str) -> bool:
    path = PurePosixPath(name)
    return bool(path.parts) and name.isprintable() and not path.is_absolute() and ".." not in path.parts


def _valid_section(section: object) -> dict[str, Hashes]:
    """Return the entries that name paths inside the folder. A manifest may come from somebody else's repository."""
    if not isinstance(section, dict):
        return {}
    valid = {}
    for command, hashes in section.items():
        if isinstance(hashes, dict):
            valid[command] = {name: str(value) for name, value in hashes.items() if _is_inside(name)}
    return valid


def _sorted_section(section: dict[str, Hashes]) -> dict[str, Hashes]:
    return {command: dict(sorted(hashes.items())) for command, hashes in sorted(section.items()) if hashes}
