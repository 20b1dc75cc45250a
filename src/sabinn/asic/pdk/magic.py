"""The PDK's files for Magic and Netgen, from the copies that the precheck carries."""

from importlib.resources import files
from pathlib import Path

from sabinn.asic.tools import old_magic
from sabinn.util.files import copy_files, write_text

_SOURCE = Path(str(files("cf_precheck") / "be_checks" / "tech" / "sky130A"))
RC, TECHNOLOGY, NETGEN_SETUP = "magic/sky130A.magicrc", "magic/sky130A.tech", "netgen/sky130A_setup.tcl"


def write_setup(folder: Path) -> None:
    """Fill `folder` as a PDK's libs.tech."""
    sources = {name: _SOURCE / Path(name).name for name in (TECHNOLOGY, NETGEN_SETUP)}
    copy_files(sources | {RC: Path(__file__).parent / "templates" / Path(RC).name}, folder)
    # The flows demand the file of device generators, which no step of theirs uses.
    write_text(folder / "magic" / "sky130A.tcl", "")


def write_setup_for_installed_magic(folder: Path) -> None:
    write_setup(folder)
    if old_magic.is_installed():
        old_magic.relax_technology(folder / TECHNOLOGY)
        write_text(folder / RC, (folder / RC).read_text() + old_magic.COMMANDS.read_text())
