"""What the precheck needs to run on a Magic that is older than sky130A asks for, such as Debian's."""

import re
import shutil
import subprocess
from pathlib import Path

from sabinn.util import process
from sabinn.util.files import write_text

NEEDED = (8, 3, 411)
COMMANDS = Path(__file__).with_name("old_magic.tcl")


def is_installed() -> bool:
    if not shutil.which("magic"):
        return False
    output = subprocess.run(["magic", "--version"], capture_output=True, text=True, check=False).stdout
    return tuple(int(number) for number in re.findall(r"\d+", output)[:3]) < NEEDED


def relax_technology(path: Path) -> None:
    """Drop the statements that this Magic rejects: capacitances, and some analogue devices.

    What is left reads and writes GDS as the whole file does.
    """
    text = re.sub(r"(?m)^ *requires magic.*\n", "", path.read_text()).replace("\\\n", " ")
    write_text(path, text)
    write_text(path.with_name("probe.rc"), f"tech load {path.name}\n")
    log, command = path.with_name("probe.log"), ["magic", "-dnull", "-noconsole", "-rcfile", "probe.rc"]
    process.run("Magic", command, log, cwd=path.parent, check=False)
    rejected = {int(number) for number in re.findall(r"line (\d+): section extract", log.read_text())}
    write_text(path, "".join(line for n, line in enumerate(text.splitlines(True), 1) if n not in rejected))
