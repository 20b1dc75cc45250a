"""This module gathers the standard cells' views (LEF, GDS, SPICE and Verilog) from the `sky130` wheel.

The wheel has a file for each cell and view. The flows expect one file for each view.
"""

import re
import zipfile
from pathlib import Path

from sabinn.asic.pdk.cells import LIBRARY, WIRE_CORNERS
from sabinn.asic.tools import cache, wheels

CACHE_ENTRY = f"{wheels.SKY130.label}-cells-1"
_WHEEL_FOLDER = f"sky130/src/{LIBRARY}"
# The plain .lef files have well pins without shapes.
_LEF_SUFFIX = ".magic.lef"
_LEF_HEADER = 'VERSION 5.7 ;\nBUSBITCHARS "[]" ;\nDIVIDERCHAR "/" ;\n'


def cell_views() -> Path:
    """Return a cached folder like the PDK's libs.ref/sky130_fd_sc_hd, without Liberty files."""
    return cache.entry(CACHE_ENTRY, "Fetching the sky130 cells", _gather)


def _gather(folder: Path) -> None:
    for view in ("techlef", "lef", "gds", "spice", "verilog"):
        (folder / view).mkdir()
    with wheels.fetched(wheels.SKY130, folder) as archive:
        members = sorted(name for name in archive.namelist() if name.startswith(_WHEEL_FOLDER))
        cells = [name.removesuffix(_LEF_SUFFIX) for name in members if name.endswith(_LEF_SUFFIX)]

        def read_view(suffix: str) -> list[str]:
            return [archive.read(cell + suffix).decode() for cell in cells if cell + suffix in members]

        for corner in WIRE_CORNERS:
            name = f"{LIBRARY}__{corner}.tlef"
            (folder / "techlef" / name).write_bytes(archive.read(f"{_WHEEL_FOLDER}/tech/{name}"))

        macros = [text[text.index("MACRO ") : text.rindex("END LIBRARY")] for text in read_view(_LEF_SUFFIX)]
        (folder / "lef" / f"{LIBRARY}.lef").write_text(_LEF_HEADER + "".join(macros) + "END LIBRARY\n")

        (folder / "spice" / f"{LIBRARY}.spice").write_text("\n".join(read_view(".spice")))

        primitives = [archive.read(name).decode() for name in members if re.search(r"/models/\w+/\w+\.v$", name)]
        (folder / "verilog" / "primitives.v").write_text("\n".join(primitives))
        powered = "\n".join(read_view(".functional.pp.v"))
        unpowered = "\n".join(read_view(".functional.v"))
        models = f"`ifdef USE_POWER_PINS\n{powered}\n`endif\n`ifndef USE_POWER_PINS\n{unpowered}\n`endif\n"
        (folder / "verilog" / f"{LIBRARY}.v").write_text(re.sub(r"(?m)^`include.*\n", "", models))

        _merge_gds(archive, [f"{cell}.gds" for cell in cells], folder / "gds" / f"{LIBRARY}.gds")


def _merge_gds(archive: zipfile.ZipFile, members: list[str], target: Path) -> None:
    import klayout.db as db

    layout = db.Layout()
    load_options = db.LoadLayoutOptions()
    load_options.cell_conflict_resolution = db.LoadLayoutOptions.CellConflictResolution.SkipNewCell
    for member in members:
        # KLayout reads only from a path, so `target` serves as the scratch file.
        target.write_bytes(archive.read(member))
        layout.read(str(target), load_options)
    save_options = db.SaveLayoutOptions()
    save_options.gds2_write_timestamps = False
    layout.write(str(target), save_options)
