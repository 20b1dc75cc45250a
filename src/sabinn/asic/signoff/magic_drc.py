"""Design rules by Magic, whose deck has some that KLayout's lacks."""

import re
from pathlib import Path

from sabinn.asic.pdk import magic
from sabinn.asic.tools import old_magic
from sabinn.util import process
from sabinn.util.checks import Check
from sabinn.util.files import copy_files
from sabinn.util.paths import plain

_SCRIPT = Path(__file__).with_suffix(".tcl")


def check_magic_drc(gds: Path, top: str, folder: Path) -> Check:
    if reason := process.missing_tool("magic"):
        return Check("not run", reason)
    copy_files({"layout.gds": gds, _SCRIPT.name: _SCRIPT}, folder)
    folder = plain(folder)
    magic.write_setup_for_installed_magic(folder)
    log, command = folder / "magic.log", ["magic", "-dnull", "-noconsole", "-rcfile", magic.RC, _SCRIPT.name]
    process.run("Magic", command, log, cwd=folder, env={"TOP": top})
    (folder / "layout.gds").unlink()
    text = log.read_text(encoding="utf-8")
    if not (checked := re.search(r"(?m)^checked (\d+) layers", text)):
        raise process.failure("Magic", log.resolve())
    if checked[1] == "0":
        return Check("fail", f"Magic found nothing in a cell {top}")
    broken = re.findall(r"(?m)^broken (\d+) (.*)", text)
    evidence = f"{sum(int(count) for count, _ in broken)} violations of Magic's full rules"
    evidence += ", on a Magic that is older than sky130A asks for" * old_magic.is_installed()
    found = "; ".join(f"{count} of {rule}" for count, rule in broken[:5])
    return Check.judge(not broken, f"{evidence}: {found}" if broken else evidence)
