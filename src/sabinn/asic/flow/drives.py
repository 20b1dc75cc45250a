"""What each cell can drive within the slew limit, as a table for the step that places buffers."""

from pathlib import Path

import numpy as np

from sabinn.asic.pdk.cells import cell_classes
from sabinn.asic.pdk.characterise.reading import Group, read_cells

_FEMTO = 1000


def table(liberty: Path, slew_ns: float) -> str:
    """A Tcl dictionary from `cell/pin` to fF: an input's own capacitance, and the most that an output may carry."""
    rows = []
    for name, cell in read_cells(liberty, cell_classes()).items():
        for pin in cell.each("pin"):
            if pin.attributes["direction"] == "input":
                own = max(float(pin.attributes.get(f"{edge}capacitance", 0)) for edge in ("", "rise_", "fall_"))
                rows.append(f"{name}/{pin.name} {own * _FEMTO:.2f}\n")
            elif pin.attributes["direction"] == "output":
                rows.append(f"{name}/{pin.name} {_most_load(pin, slew_ns) * _FEMTO:.2f}\n")
    return "".join(rows)


def _most_load(pin: Group, slew_ns: float) -> float:
    """In pF, when the cell's inputs are themselves as slow as they may be."""
    most = float(pin.attributes.get("max_capacitance", 1))
    for arc in pin.each("timing"):
        for edge in [*arc.each("rise_transition"), *arc.each("fall_transition")]:
            inputs, loads = edge.numbers("index_1"), edge.numbers("index_2")
            slews = [np.interp(slew_ns, inputs, column) for column in edge.numbers("values").reshape(len(inputs), -1).T]
            most = min(most, float(np.interp(slew_ns, np.maximum.accumulate(slews), loads)))
    return most
