"""Decides which command may write a chip into which folder, and clears that folder of the earlier chip."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sabinn import network
from sabinn.design import MODEL_FILE
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.files import read_json
from sabinn.util.manifest import REPORT_FILE, WORK, Manifest, file_hash
from sabinn.util.outputs import IGNORED_PATTERNS, OutputFiles
from sabinn.util.workspace import Workspace, claim, require_own_folder

RTL = "rtl"
FPGA = "fpga"
BUILD = "build"
TINYTAPEOUT = "tinytapeout"
CARAVEL = "caravel"
CARAVEL_SOURCES = "caravel --sources-only"
FPGA_RESULT_FILE = "fpga.json"
# The commands whose files describe one chip, so that a folder can hold those of only one.
CHIP_COMMANDS = (BUILD, TINYTAPEOUT, CARAVEL, FPGA, CARAVEL_SOURCES, RTL)
# The commands that may replace each command's finished work. Only the same shuttle's may replace a submission.
_REPLACED_BY = {
    RTL: CHIP_COMMANDS,
    FPGA: CHIP_COMMANDS,
    CARAVEL_SOURCES: (CARAVEL_SOURCES, BUILD, TINYTAPEOUT, CARAVEL),
    BUILD: (BUILD, TINYTAPEOUT, CARAVEL),
    TINYTAPEOUT: (TINYTAPEOUT,),
    CARAVEL: (CARAVEL,),
}

_GITIGNORE = ".gitignore"
# These files may be the design itself, or carry what the user entered, so they stay until they are replaced.
_LASTING_FILES = (MODEL_FILE, _GITIGNORE, "LICENSE", "info.yaml", ".github/workflows/gds.yaml", ".cf/project.json")
# The endings of the files that show a command's work to be worth keeping.
_RESULT_ENDINGS = (REPORT_FILE, ".gds", FPGA_RESULT_FILE)
_VERILOG_SUFFIXES = (".v", ".sv")


def require_usable(out: Path, command: str) -> None:
    """Refuse a folder that sabinn did not make, or in which `command` would strip another command's finished work."""
    require_own_folder(out)
    earlier = _finished_command(out)
    if earlier is not None and command not in _REPLACED_BY[earlier]:
        raise InputError(
            f"{out}: --out: holds the finished work of `sabinn {earlier}`, which `sabinn {command}` would break; "
            "name another folder"
        )


@contextmanager
def replacing_chip(out: Path, command: str, results: Iterable[str] = ()) -> Iterator[Workspace]:
    """Lock the folder `out`, and withdraw the earlier chip's files, so that none can be mistaken for this run's.

    The paths `results` are cleared first, even if the manifest does not list them.
    """
    require_usable(out, command)
    with claim(out, command) as workspace:
        # Another command may have finished before the lock was taken.
        require_usable(out, command)
        outputs = workspace.outputs
        outputs.take_over(CHIP_COMMANDS)
        earlier = [name for name in outputs.names if name not in _LASTING_FILES and not name.startswith(f"{WORK}/")]
        outputs.withdraw([*results, *earlier])
        yield workspace


def write_model(outputs: OutputFiles, model: network.Model) -> None:
    """Write model.json, unless an identical file is there. That stays unrecorded, as it may be the user's only copy."""
    text = network.to_json(model)
    is_there = file_hash(outputs.folder, MODEL_FILE) and (outputs.folder / MODEL_FILE).read_bytes() == text.encode()
    if not is_there:
        outputs.write({MODEL_FILE: text})


def write_gitignore(outputs: OutputFiles, patterns: Sequence[str]) -> None:
    """Add to .gitignore the patterns that it lacks. The user's lines stay, as they may keep private files out."""
    path = outputs.folder / _GITIGNORE
    lines = path.read_bytes().splitlines() if path.is_file() else []
    wanted = [pattern.encode() for pattern in (f"/{WORK}/", "/.sabinn.lock", *IGNORED_PATTERNS, *patterns)]
    lines += [pattern for pattern in wanted if pattern not in lines]
    outputs.write({_GITIGNORE: b"\n".join(lines) + b"\n"}, merged=[_GITIGNORE])


def note_other_verilog(folder: Path, sources: Collection[Path]) -> None:
    """Name the Verilog files in `folder` that are not among the chip's `sources`."""
    own = {path.name for path in sources}
    others = [path.name for path in sorted(folder.glob("*")) if path.suffix in _VERILOG_SUFFIXES]
    others = [name for name in others if name not in own]
    if others:
        progress.warn(f"{folder.name}/ also holds {', '.join(others)}: not part of the chip, and not checked")


def _finished_command(folder: Path) -> str | None:
    """Return the command whose finished work is in `folder`, if any. Verilog alone does not count."""
    commands = Manifest.read(folder).commands
    for command in CHIP_COMMANDS:
        present = [name for name in commands.get(command, ()) if os.path.lexists(folder / name)]
        has_result = any(name.endswith(_RESULT_ENDINGS) and not name.startswith(f"{WORK}/") for name in present)
        if has_result or (present and command == CARAVEL_SOURCES):
            return command
    if not commands and (folder / "firmware" / "sabinn.h").is_file():
        return _command_of_report(folder) or CARAVEL_SOURCES
    return _command_of_report(folder)


def _command_of_report(folder: Path) -> str | None:
    """Return the command that wrote the folder's report, for folders whose manifest does not list it."""
    if (folder / REPORT_FILE).is_file():
        try:
            report = read_json(folder / REPORT_FILE)
        except InputError:
            return None
        if not isinstance(report, dict) or "checks" not in report:
            return None
        if "tiles" in report:
            return TINYTAPEOUT
        return CARAVEL if "precheck" in report else BUILD
    return FPGA if (folder / FPGA_RESULT_FILE).is_file() else None
