"""The sky130A technology file for a Magic that is older than it asks for, such as Debian's."""

import re
from pathlib import Path

from sabinn import process
from sabinn.files import write_text


def write_technology(source: Path, target: Path) -> None:
    """Copy `source` without the statements that this Magic rejects: capacitances, and some analogue devices.

    What is left reads and writes GDS as the whole file does.
    """
    text = re.sub(r"(?m)^ *requires magic.*\n", "", source.read_text()).replace("\\\n", " ")
    write_text(target, text)
    write_text(target.with_name("probe.rc"), f"tech load {target.name}\n")
    log, command = target.with_name("probe.log"), ["magic", "-dnull", "-noconsole", "-rcfile", "probe.rc"]
    process.run("Magic", command, log, cwd=target.parent, check=False)
    rejected = {int(number) for number in re.findall(r"line (\d+): section extract", log.read_text())}
    write_text(target, "".join(line for n, line in enumerate(text.splitlines(True), 1) if n not in rejected))
