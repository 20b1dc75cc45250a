"""This module checks design rules with Magic, whose deck has some rules that KLayout's lacks."""

import re
from pathlib import Path

from sabinn.asic.pdk import magic
from sabinn.asic.tools import old_magic
from sabinn.util import process
from sabinn.util.checks import Check
from sabinn.util.files import copy_files
from sabinn.util.paths import shell_safe_path

_SCRIPT = Path(__file__).with_suffix(".tcl")
_RULES_SHOWN = 5


def check_magic_drc(gds: Path, top: str, folder: Path) -> Check:
    """Run Magic's full DRC on the cell `top`, and leave its log in `folder`. Raises ToolError if Magic fails."""
    if reason := process.missing_tool("magic"):
        return Check("not run", reason)
    copy_files({"layout.gds": gds, _SCRIPT.name: _SCRIPT}, folder)
    folder = shell_safe_path(folder)
    magic.write_setup_for_installed_magic(folder)
    log = folder / "magic.log"
    command = ["magic", "-dnull", "-noconsole", "-rcfile", magic.RC, _SCRIPT.name]
    process.run("Magic", command, log, cwd=folder, env={"TOP": top})
    (folder / "layout.gds").unlink()

    output = log.read_text(encoding="utf-8")
    layers_checked = re.search(r"(?m)^checked (\d+) layers", output)
    if not layers_checked:
        raise process.tool_error("Magic", log.resolve())
    if layers_checked[1] == "0":
        return Check("fail", f"Magic found nothing in a cell {top}")
    violations = re.findall(r"(?m)^violations (\d+) (.*)", output)
    evidence = f"{sum(int(count) for count, _ in violations)} violations of Magic's full rules"
    if old_magic.is_installed():
        evidence += ", on a Magic that is older than sky130A requires"
    if violations:
        examples = "; ".join(f"{count} of {rule}" for count, rule in violations[:_RULES_SHOWN])
        return Check("fail", f"{evidence}: {examples}")
    return Check("pass", evidence)
