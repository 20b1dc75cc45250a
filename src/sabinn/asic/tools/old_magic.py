"""Lets the prechecks run on a Magic that is older than sky130A requires, such as Debian's."""

import re
import shutil
import subprocess
from pathlib import Path

from sabinn.util import process
from sabinn.util.files import write_text

REQUIRED_VERSION = (8, 3, 411)
# Tcl that emulates the commands which an old Magic lacks.
COMMANDS = Path(__file__).with_name("old_magic.tcl")


def is_installed() -> bool:
    """Return whether Magic is on PATH and older than REQUIRED_VERSION."""
    if not shutil.which("magic"):
        return False
    output = subprocess.run(["magic", "--version"], capture_output=True, text=True, check=False).stdout
    version = tuple(int(number) for number in re.findall(r"\d+", output)[:3])
    return version < REQUIRED_VERSION


def relax_technology(path: Path) -> None:
    """Remove from a technology file the statements that this Magic rejects: capacitances, and some analogue devices.

    The rest reads and writes GDS just as the whole file does.
    """
    text = re.sub(r"(?m)^ *requires magic.*\n", "", path.read_text())
    # With each statement on one line, Magic's line numbers identify whole statements.
    text = text.replace("\\\n", " ")
    write_text(path, text)
    rejected = _rejected_lines(path)
    lines = text.splitlines(keepends=True)
    write_text(path, "".join(line for number, line in enumerate(lines, 1) if number not in rejected))


def _rejected_lines(technology: Path) -> set[int]:
    """Load the file in Magic, and return the numbers of the lines in its extraction section that cause errors."""
    write_text(technology.with_name("probe.rc"), f"tech load {technology.name}\n")
    log = technology.with_name("probe.log")
    command = ["magic", "-dnull", "-noconsole", "-rcfile", "probe.rc"]
    process.run("Magic", command, log, cwd=technology.parent, check=False)
    return {int(number) for number in re.findall(r"line (\d+): section extract", log.read_text())}
