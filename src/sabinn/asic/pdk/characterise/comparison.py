"""Measure the error of estimated Liberty files against the foundry's."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from sabinn.asic.pdk.cells import PROCESS_CORNERS, cell_classes
from sabinn.asic.pdk.liberty import Group, read_cells
from sabinn.asic.pdk.timing import TimingData
from sabinn.util.errors import InputError

# The range that builds work in. These are points of neither library's grid, so interpolation errors count.
_SLEWS = (0.05, 0.2, 0.6)
_LOADS = (0.002, 0.006, 0.02)
# Each quantity, and the least value that an error is divided by: margins and energies pass through zero.
QUANTITIES = {
    "delay": 0.01,
    "slew": 0.01,
    "pin capacitance": 0.0,
    "largest load": 0.0,
    "setup, recovery": 0.1,
    "hold, removal": 0.1,
    "pulse width": 0.0,
    "output energy": 0.001,
    "clock pin energy": 0.001,
    "other pin energy": 0.001,
    "leakage": 0.001,
}
_TIMING_TABLES = {"cell_rise": "delay", "cell_fall": "delay", "rise_transition": "slew", "fall_transition": "slew"}
_CHECKS = {kind: quantity for quantity in ("setup, recovery", "hold, removal") for kind in quantity.split(", ")}
_Sample = tuple[str, tuple[object, ...], float]


@dataclass(frozen=True)
class Error:
    """Relative errors: the median and 90th percentile of their size, and their median with its sign."""

    median: float
    ninetieth: float
    bias: float


def samples(path: Path) -> dict[str, dict[tuple[object, ...], float]]:
    """A Liberty file's values by quantity and place. Where several arcs fit a place, the worst counts."""
    found: dict[str, dict[tuple[object, ...], float]] = defaultdict(dict)
    for name, cell in read_cells(path, cell_classes()).items():
        try:
            for quantity, place, value in _cell_samples(cell):
                found[quantity][name, *place] = max(value, found[quantity].get((name, *place), value))
        except (KeyError, IndexError, ValueError):
            raise InputError(f"{path}: the tables of {name} cannot be read; copy the file again") from None
    if missing := [quantity for quantity in QUANTITIES if quantity not in found]:
        raise InputError(f"{path}: gives no {missing[0]} for the usable cells; give the whole library")
    return found


def errors(estimated: Path, foundry: Path) -> dict[str, Error]:
    ours, theirs, result = samples(estimated), samples(foundry), {}
    for quantity, floor in QUANTITIES.items():
        pairs = [(ours[quantity][place], true) for place, true in theirs[quantity].items() if place in ours[quantity]]
        relative = np.array([(value - true) / max(abs(true), floor) for value, true in pairs])
        median, ninetieth = np.percentile(np.abs(relative), [50, 90])
        result[quantity] = Error(float(median), float(ninetieth), float(np.median(relative)))
    return result


def table(estimated: TimingData, foundry: TimingData) -> str:
    """A Markdown table of the errors by quantity and corner."""
    columns = [errors(estimated.liberty[corner], foundry.liberty[corner]) for corner in PROCESS_CORNERS]
    rows = [["median / 90th percentile (bias)", *PROCESS_CORNERS], ["---"] * (1 + len(columns))]
    for quantity in QUANTITIES:
        found = (column[quantity] for column in columns)
        rows.append([quantity, *(f"{e.median:.0%} / {e.ninetieth:.0%} ({e.bias:+.0%})" for e in found)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _cell_samples(cell: Group) -> Iterator[_Sample]:
    if any(pin.each("timing") for pin in cell.each("pin")):
        yield "leakage", (), float(cell.attributes["cell_leakage_power"])
    for pin in cell.each("pin"):
        for quantity, place, value in (*_limits(pin), *_timing(pin), *_energy(pin)):
            yield quantity, (pin.name, *place), value


def _limits(pin: Group) -> Iterator[_Sample]:
    if pin.attributes["direction"] == "input":
        yield "pin capacitance", (), float(pin.attributes["capacitance"])
    elif pin.each("timing"):
        yield "largest load", (), float(pin.attributes["max_capacitance"])
    for level, kind in (("high", "rise_constraint"), ("low", "fall_constraint")):
        if width := pin.attributes.get(f"min_pulse_width_{level}"):
            yield "pulse width", (kind,), float(width)


def _timing(pin: Group) -> Iterator[_Sample]:
    for arc in pin.each("timing"):
        kind = arc.attributes.get("timing_type", "combinational")
        for values in arc.groups:
            place = (arc.attributes.get("related_pin"), kind, values.kind)
            if kind == "min_pulse_width":
                yield "pulse width", (values.kind,), values.lookup(_SLEWS[0])
            elif quantity := _CHECKS.get(kind.split("_")[0]):
                yield from ((quantity, (*place, *point), values.lookup(*point)) for point in product(_SLEWS, _SLEWS))
            elif quantity := _TIMING_TABLES.get(values.kind):
                yield from ((quantity, (*place, *point), values.lookup(*point)) for point in product(_SLEWS, _LOADS))


def _energy(pin: Group) -> Iterator[_Sample]:
    """A rise and a fall together, since libraries differ in how they split a cycle's energy between the two."""
    if pin.attributes["direction"] == "output":
        quantity, loads = "output energy", list(_LOADS)
    else:
        quantity, loads = "clock pin energy" if pin.attributes.get("clock") == "true" else "other pin energy", [0.0]
    for power, point in product(pin.each("internal_power"), product(_SLEWS, loads)):
        yield (
            quantity,
            (power.attributes.get("related_pin"), *point),
            sum(values.lookup(*point) for values in power.groups),
        )
