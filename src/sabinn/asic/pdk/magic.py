"""This module writes the PDK's set-up files for Magic and Netgen, from the copies in the `cf-precheck` package."""

from importlib.resources import files
from pathlib import Path

from sabinn.asic.tools import old_magic
from sabinn.util.files import copy_files, write_text

_PRECHECK_FILES = Path(str(files("cf_precheck") / "be_checks" / "tech" / "sky130A"))
_TEMPLATES = Path(__file__).parent / "templates"
# Paths under libs.tech.
RC = "magic/sky130A.magicrc"
_TECHNOLOGY = "magic/sky130A.tech"
_NETGEN_SETUP = "netgen/sky130A_setup.tcl"


def write_setup(folder: Path) -> None:
    """Write the set-up files into `folder`, which takes the place of a PDK's libs.tech."""
    sources = {
        _TECHNOLOGY: _PRECHECK_FILES / "sky130A.tech",
        _NETGEN_SETUP: _PRECHECK_FILES / "sky130A_setup.tcl",
        RC: _TEMPLATES / "sky130A.magicrc",
    }
    copy_files(sources, folder)
    # The flows demand the file of device generators, which no step of theirs uses.
    write_text(folder / "magic" / "sky130A.tcl", "")


def write_setup_for_installed_magic(folder: Path) -> None:
    """Write the set-up files, and adapt them if the installed Magic is older than sky130A requires."""
    write_setup(folder)
    if old_magic.is_installed():
        old_magic.relax_technology(folder / _TECHNOLOGY)
        write_text(folder / RC, (folder / RC).read_text() + old_magic.COMMANDS.read_text())
