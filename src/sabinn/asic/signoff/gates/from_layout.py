"""The recovered cells as a machine."""

from collections.abc import Mapping
from pathlib import Path

from sabinn.asic.signoff.extraction import Names, Place, Recovered
from sabinn.asic.signoff.gates.latches import Latches
from sabinn.asic.signoff.gates.logic import FaultError, Logic, Machine
from sabinn.asic.signoff.gates.reader import Reader, at


def machine(
    found: Recovered,
    names: Names,
    logic: Logic,
    inputs: Mapping[str, int],
    outputs: list[str],
    library: Path,
) -> Machine:
    def name(place: Place) -> str:
        return names.cells.get(place) or at(place)

    reader = Reader(found, logic, library)
    if split := [label for label in [*inputs, *outputs] if len(found.ports.get(label, ())) != 1]:
        raise FaultError(f"the pin {split[0]} is missing from the layout, or in several pieces")
    ports = {label: next(iter(nets)) for label, nets in found.ports.items() if nets}
    for label, variable in inputs.items():
        reader.drive(ports[label], f"the input {label}", variable)
    reader.settle()
    values = {label: reader.read(ports, label, "the layout") for label in outputs}
    flip_flops = [(pins, reader.register(place, pins, name(place))) for place, pins in reader.stored]
    latches = Latches(reader, {pins["Q"]: register for pins, register in flip_flops if "Q" in pins}, inputs.values())
    registers = [latches.register(place, pins, name(place)) for place, pins in reader.latches]
    # These have no partner in the RTL. Their states stay free, so the proof holds whatever they are.
    masters = latches.masters(ports[label] for label in outputs)
    paired = [register for pins, register in flip_flops if pins.get("Q") not in masters]
    nets = {
        names.nets[place, pin]: reader.values[net]
        for place, pins in found.cells
        for pin, net in pins.items()
        if (place, pin) in names.nets and net in reader.values
    }
    return Machine(values, paired + registers, nets)
