"""The cells' layouts, abstracts, netlists and models, gathered from the `sky130` wheel."""

import re
import zipfile
from pathlib import Path

from sabinn.asic.pdk.cells import LIBRARY, WIRE_CORNERS
from sabinn.asic.tools import cache, wheels

_SOURCE = f"sky130/src/{LIBRARY}"
ENTRY = f"{wheels.SKY130.label}-cells-1"


def cell_views() -> Path:
    """A folder like the PDK's libs.ref/sky130_fd_sc_hd, without Liberty."""
    return cache.entry(ENTRY, "Fetching the sky130 cells", _gather)


def _gather(folder: Path) -> None:
    for view in ("techlef", "lef", "gds", "spice", "verilog"):
        (folder / view).mkdir()
    with wheels.fetched(wheels.SKY130, folder) as archive:
        names = sorted(name for name in archive.namelist() if name.startswith(_SOURCE))
        # The plain .lef files have well pins without shapes.
        cells = [name.removesuffix(".magic.lef") for name in names if name.endswith(".magic.lef")]
        for corner in WIRE_CORNERS:
            name = f"{LIBRARY}__{corner}.tlef"
            (folder / "techlef" / name).write_bytes(archive.read(f"{_SOURCE}/tech/{name}"))

        def texts(suffix: str) -> list[str]:
            return [archive.read(cell + suffix).decode() for cell in cells if cell + suffix in names]

        macros = [text[text.index("MACRO ") : text.rindex("END LIBRARY")] for text in texts(".magic.lef")]
        header = 'VERSION 5.7 ;\nBUSBITCHARS "[]" ;\nDIVIDERCHAR "/" ;\n'
        (folder / "lef" / f"{LIBRARY}.lef").write_text(header + "".join(macros) + "END LIBRARY\n")
        (folder / "spice" / f"{LIBRARY}.spice").write_text("\n".join(texts(".spice")))
        primitives = [archive.read(name).decode() for name in names if re.search(r"/models/\w+/\w+\.v$", name)]
        (folder / "verilog" / "primitives.v").write_text("\n".join(primitives))
        models = "".join(
            f"`{condition} USE_POWER_PINS\n" + "\n".join(texts(suffix)) + "\n`endif\n"
            for condition, suffix in (("ifdef", ".functional.pp.v"), ("ifndef", ".functional.v"))
        )
        (folder / "verilog" / f"{LIBRARY}.v").write_text(re.sub(r"(?m)^`include.*\n", "", models))
        _merge_layouts(archive, [f"{cell}.gds" for cell in cells], folder / "gds" / f"{LIBRARY}.gds")


def _merge_layouts(archive: zipfile.ZipFile, members: list[str], target: Path) -> None:
    import klayout.db as db

    layout, options = db.Layout(), db.LoadLayoutOptions()
    options.cell_conflict_resolution = db.LoadLayoutOptions.CellConflictResolution.SkipNewCell
    for member in members:
        target.write_bytes(archive.read(member))
        layout.read(str(target), options)
    save = db.SaveLayoutOptions()
    save.gds2_write_timestamps = False
    layout.write(str(target), save)
