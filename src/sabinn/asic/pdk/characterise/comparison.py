"""This module measures the error of estimated Liberty files against the foundry's."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sabinn.asic.pdk.cells import PROCESS_CORNERS, cell_classes
from sabinn.asic.pdk.liberty import LibertyGroup, read_cells
from sabinn.asic.pdk.timing import TimingData
from sabinn.util.errors import InputError

# The range in which builds operate. Neither library has these index values, so interpolation errors count too.
_SLEWS = (0.05, 0.2, 0.6)
_LOADS = (0.002, 0.006, 0.02)
# Each quantity, with the smallest value that its error is divided by, since margins and energies pass through zero.
_QUANTITIES = {
    "delay": 0.01,
    "slew": 0.01,
    "pin capacitance": 0.0,
    "maximum load": 0.0,
    "setup, recovery": 0.1,
    "hold, removal": 0.1,
    "pulse width": 0.0,
    "output energy": 0.001,
    "clock pin energy": 0.001,
    "other pin energy": 0.001,
    "leakage": 0.001,
}
_QUANTITY_OF_TABLE = {"cell_rise": "delay", "cell_fall": "delay", "rise_transition": "slew", "fall_transition": "slew"}
_QUANTITY_OF_CONSTRAINT = {
    "setup": "setup, recovery",
    "recovery": "setup, recovery",
    "hold": "hold, removal",
    "removal": "hold, removal",
}
# A key says where a value was read: the cell, pin, arc, table, slew and load, as far as they apply.
_Key = tuple[object, ...]


class _LibrarySample(NamedTuple):
    quantity: str
    key: _Key
    value: float


@dataclass(frozen=True)
class RelativeError:
    """The median and the 90th percentile of the absolute relative error, and the median of the signed one."""

    median: float
    percentile_90: float
    bias: float


def samples(path: Path) -> dict[str, dict[_Key, float]]:
    """Return a Liberty file's values by quantity and key. Where several arcs share a key, the largest value counts.

    Raises InputError if the file is damaged or incomplete.
    """
    values: dict[str, dict[_Key, float]] = defaultdict(dict)
    for name, cell in read_cells(path, cell_classes()).items():
        try:
            for sample in _cell_samples(cell):
                key = (name, *sample.key)
                earlier = values[sample.quantity].get(key, sample.value)
                values[sample.quantity][key] = max(sample.value, earlier)
        except (KeyError, IndexError, ValueError):
            raise InputError(f"{path}: the tables of {name} cannot be read; copy the file again") from None
    missing = [quantity for quantity in _QUANTITIES if quantity not in values]
    if missing:
        raise InputError(f"{path}: gives no {missing[0]} for the usable cells; give the whole library")
    return values


def errors(estimated: Path, foundry: Path) -> dict[str, RelativeError]:
    """Return the error of one Liberty file against another for each quantity, over the keys that both have."""
    estimates = samples(estimated)
    references = samples(foundry)
    result = {}
    for quantity, smallest_divisor in _QUANTITIES.items():
        relative = [
            (estimates[quantity][key] - reference) / max(abs(reference), smallest_divisor)
            for key, reference in references[quantity].items()
            if key in estimates[quantity]
        ]
        median, percentile_90 = np.percentile(np.abs(relative), [50, 90])
        result[quantity] = RelativeError(float(median), float(percentile_90), float(np.median(relative)))
    return result


def table(estimated: TimingData, foundry: TimingData) -> str:
    """Return a Markdown table of the errors, with a row for each quantity and a column for each process corner."""
    columns = [errors(estimated.liberty[corner], foundry.liberty[corner]) for corner in PROCESS_CORNERS]
    headings = ["median / 90th percentile (bias)", *PROCESS_CORNERS]
    rows = [headings, ["---"] * len(headings)]
    for quantity in _QUANTITIES:
        row = [quantity]
        for column in columns:
            error = column[quantity]
            row.append(f"{error.median:.0%} / {error.percentile_90:.0%} ({error.bias:+.0%})")
        rows.append(row)
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _cell_samples(cell: LibertyGroup) -> Iterator[_LibrarySample]:
    if any(pin.subgroups("timing") for pin in cell.subgroups("pin")):
        yield _LibrarySample("leakage", (), float(cell.attributes["cell_leakage_power"]))
    for pin in cell.subgroups("pin"):
        yield from _attribute_samples(pin)
        yield from _timing_samples(pin)
        yield from _energy_samples(pin)


def _attribute_samples(pin: LibertyGroup) -> Iterator[_LibrarySample]:
    if pin.attributes["direction"] == "input":
        yield _LibrarySample("pin capacitance", (pin.name,), float(pin.attributes["capacitance"]))
    elif pin.subgroups("timing"):
        yield _LibrarySample("maximum load", (pin.name,), float(pin.attributes["max_capacitance"]))
    # Liberty gives a pulse width either as an attribute or as a table. The key is the same for both.
    for level, table_kind in (("high", "rise_constraint"), ("low", "fall_constraint")):
        if width := pin.attributes.get(f"min_pulse_width_{level}"):
            yield _LibrarySample("pulse width", (pin.name, table_kind), float(width))


def _timing_samples(pin: LibertyGroup) -> Iterator[_LibrarySample]:
    for arc in pin.subgroups("timing"):
        timing_type = arc.attributes.get("timing_type", "combinational")
        constraint = _QUANTITY_OF_CONSTRAINT.get(timing_type.split("_")[0])
        for values in arc.groups:
            key = (pin.name, arc.attributes.get("related_pin"), timing_type, values.kind)
            if timing_type == "min_pulse_width":
                yield _LibrarySample("pulse width", (pin.name, values.kind), values.lookup(_SLEWS[0]))
            elif constraint:
                for point in product(_SLEWS, _SLEWS):
                    yield _LibrarySample(constraint, (*key, *point), values.lookup(*point))
            elif values.kind in _QUANTITY_OF_TABLE:
                for point in product(_SLEWS, _LOADS):
                    yield _LibrarySample(_QUANTITY_OF_TABLE[values.kind], (*key, *point), values.lookup(*point))


def _energy_samples(pin: LibertyGroup) -> Iterator[_LibrarySample]:
    """Yield the energy of a rise and a fall together, since libraries differ in how they split it between the two."""
    loads: tuple[float, ...] = (0.0,)
    if pin.attributes["direction"] == "output":
        quantity = "output energy"
        loads = _LOADS
    elif pin.attributes.get("clock") == "true":
        quantity = "clock pin energy"
    else:
        quantity = "other pin energy"
    for power in pin.subgroups("internal_power"):
        for point in product(_SLEWS, loads):
            energy = sum(values.lookup(*point) for values in power.groups)
            yield _LibrarySample(quantity, (pin.name, power.attributes.get("related_pin"), *point), energy)
