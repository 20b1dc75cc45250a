"""Tabulates the load that each cell can drive within the slew limit, for plugin/buffering.tcl."""

from pathlib import Path

import numpy as np

from sabinn.asic.pdk.cells import cell_classes
from sabinn.asic.pdk.liberty import LibertyGroup, read_cells

FILE_NAME = "load_limits.txt"
_FF_PER_PF = 1000


def load_table(liberty: Path, max_slew_ns: float) -> str:
    """Return a Tcl dict from `cell/pin` to fF: the capacitance of an input, or the maximum load of an output."""
    rows = []
    for cell_name, cell in read_cells(liberty, cell_classes()).items():
        for pin in cell.subgroups("pin"):
            if pin.attributes["direction"] == "input":
                picofarads = _input_capacitance(pin)
            elif pin.attributes["direction"] == "output":
                picofarads = _max_load(pin, max_slew_ns)
            else:
                continue
            rows.append(f"{cell_name}/{pin.name} {picofarads * _FF_PER_PF:.2f}\n")
    return "".join(rows)


def _input_capacitance(pin: LibertyGroup) -> float:
    return max(float(pin.attributes.get(name, 0)) for name in ("capacitance", "rise_capacitance", "fall_capacitance"))


def _max_load(pin: LibertyGroup, max_slew_ns: float) -> float:
    """Return the pF at which the output's slew reaches the limit, when the cell's inputs are at that limit too."""
    max_load = float(pin.attributes.get("max_capacitance", 1))
    for arc in pin.subgroups("timing"):
        for table in [*arc.subgroups("rise_transition"), *arc.subgroups("fall_transition")]:
            input_slews = table.numbers("index_1")
            loads = table.numbers("index_2")
            values = table.numbers("values").reshape(len(input_slews), -1)
            slew_at_each_load = [np.interp(max_slew_ns, input_slews, column) for column in values.T]
            # Inverting by interpolation needs a curve that never falls.
            rising_slews = np.maximum.accumulate(slew_at_each_load)
            max_load = min(max_load, float(np.interp(max_slew_ns, rising_slews, loads)))
    return max_load
